"""A fit's chains serve its later predictions."""

import gc

import numpy as np
import pytest
from synthetic import SKEWED, fit, observe, stations

from pyspde_ng.inference import sampler
from pyspde_ng.prediction import kept, posterior
from pyspde_ng.r_session.values import from_r
from pyspde_ng.rds import RList

DATA = observe(stations(60, 0), 0, noise="nig", **SKEWED).assign(g=list("abc") * 20)
HOW = {"sweeps": 4, "workers": 1}
ONE_RUN = 2 * (posterior.BURN_IN + HOW["sweeps"])
LATER = {
    "predict": lambda fitted: fitted.predict(DATA[20:], "observation", **HOW),
    "sample": lambda fitted: fitted.sample(DATA[20:], 3, seed=0, **HOW),
    "total": lambda fitted: fitted.total(DATA[20:], 1, n=50, **HOW),
}


def counted(monkeypatch, module, name):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(1) or function(*given))
    return calls


@pytest.fixture
def sweeps(monkeypatch):
    return counted(monkeypatch, sampler, "swept")


def held(model="field"):
    fixed, formula, data, options = SKEWED | {"Intercept": 0, "elev": 0}, "z ~ elev", DATA, {}
    if model == "terms":
        fixed, formula = fixed | {"g.sd": 0.5}, "z ~ elev + (1 | g)"
    if model == "counts":
        data, options = DATA.assign(z=np.arange(60) % 4), {"family": "poisson"}
        del fixed["sigma_eps"]
    return fit(data, formula, noise="nig", fixed=fixed, **options)


@pytest.mark.filterwarnings(
    "ignore::pyspde_ng.ConvergenceWarning", "ignore::pyspde_ng.MomentWarning"
)
@pytest.mark.parametrize("model", ["field", "terms", "counts"])
@pytest.mark.parametrize("later", LATER.values(), ids=LATER)
def test_a_later_call_makes_no_sweep_and_is_as_a_first(model, later, sweeps, monkeypatch):
    fitted = held(model)
    fitted.predict(DATA[:3], **HOW)
    found = later(fitted)
    assert len(sweeps) == ONE_RUN
    monkeypatch.setattr(kept, "MOST_BYTES", 0)
    np.testing.assert_allclose(later(held(model)), found, 1e-7)
    assert len(sweeps) == 2 * ONE_RUN


def test_a_later_prediction_of_one_field_factorises_nothing(monkeypatch):
    fitted = held()
    fitted.predict(DATA[:3], **HOW)
    runs = counted(monkeypatch, posterior, "run_chain")
    later = fitted.predict(DATA[20:], **HOW)
    assert not runs
    assert not later.equals(fitted.predict(DATA[20:], seed=1, **HOW))


def test_unseeded_draws_are_new_and_share_their_chains(sweeps):
    fitted = held()
    assert not fitted.sample(DATA, 2, **HOW).equals(fitted.sample(DATA, 2, **HOW))
    assert len(sweeps) == ONE_RUN


def test_a_fit_that_r_sends_again_keeps_them(sweeps, tmp_path):
    held().save(tmp_path / "fit.rds")
    for _ in range(2):
        from_r(RList({"path": tmp_path / "fit.rds"}, "pyspde_fit_file")).predict(DATA, **HOW)
    assert len(sweeps) == ONE_RUN


def test_they_go_with_their_fit():
    fitted = held()
    fitted.predict(DATA[:3], **HOW)
    assert kept._latest
    del fitted
    gc.collect()
    assert not kept._latest
