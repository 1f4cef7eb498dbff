import numpy as np
import pandas as pd
import pytest
from api.stations import FIELD, fit, mesh, run_script, short_fit, table
from resources import require_r

import pyspde_ng as ng
import r_bridge
from r_bridge import inla_model


@pytest.fixture(scope="module")
def inla():
    require_r("INLA")
    pytest.importorskip("rpy2")


@pytest.fixture(scope="module")
def automatic(inla):
    return fit(engine="auto", transform="sqrt")


def test_auto_takes_inla_whose_intervals_hold_the_native_estimates(automatic):
    summary, native = automatic.summary(), fit(transform="sqrt").params
    assert automatic.engine == "inla"
    assert "inla engine" in repr(automatic)
    assert native.between(summary["lower"], summary["upper"]).all()


def test_the_comparison_says_which_engine_ran_and_goes_to_r(automatic):
    scores = ng.compare({"INLA": automatic, "native": fit(transform="sqrt")}, folds=3)
    assert scores["engine"].tolist() == ["inla", "native"]
    assert scores.loc["INLA", "crps"] == pytest.approx(scores.loc["native", "crps"], rel=0.02)
    in_r = r_bridge.to_r(scores)
    assert "data.frame" in in_r.rclass
    back = r_bridge.from_r(in_r)
    pd.testing.assert_frame_equal(back, scores, check_names=False, check_dtype=False)


def test_an_inla_fit_is_saved_whole(automatic, tmp_path):
    automatic.save(tmp_path / "fit.rds")
    loaded = ng.load(tmp_path / "fit.rds")
    assert loaded.engine == "inla"
    for form in ("spde", "paper", "matern"):
        assert loaded.summary(form).equals(automatic.summary(form))
    assert loaded.predict(table()).equals(automatic.predict(table()))


def test_a_prior_pulls_the_estimate(inla):
    pulled = fit(engine="auto", priors={"Range": (100, 0.01)})
    assert pulled.engine == "inla"
    assert pulled.params["kappa"] < 0.5 * fit().params["kappa"]


@pytest.mark.parametrize("priors", [{"kappa": (1, 0.5)}, {"sd": (1, 2)}, {"sd": 1}])
def test_a_malformed_prior_is_refused(priors):
    with pytest.raises(ng.InputError, match="priors"):
        fit(engine="inla", priors=priors)


def test_predictions_at_held_hyperparameters_are_inlas_own(inla):
    data, new = table(), table(1, 30)
    (A, B), (A_new, B_new) = (
        (mesh().basis(d[["x", "y"]]), np.c_[np.ones(len(d)), d["a"]]) for d in (data, new)
    )
    priors = dict.fromkeys(("prior_range", "prior_sd", "prior_noise"), (1, 0.5))
    geometry = (mesh().vertices, mesh().triangles)
    own = r_bridge.inla_fit(
        *geometry, A, B, data["z"], **priors, fixed=FIELD, A_new=A_new, B_new=B_new
    )
    predicted = fit(fixed=FIELD).predict(new)
    np.testing.assert_allclose(predicted[["mean", "sd"]], np.c_[own.mean, own.sd], 0, atol=1e-5)


@pytest.mark.parametrize(
    "fixed",
    [
        {"kappa": 0.9, "Intercept": 19.0},
        {"sigma": 1.7, "a": 2.1},
        {"sigma_eps": 0.4},
        FIELD | {"Intercept": 19.0, "a": 2.1},
    ],
)
def test_inla_holds_parameters_as_the_native_engine_does(inla, fixed):
    fitted, native = fit(engine="inla", fixed=fixed), fit(fixed=fixed).summary()
    assert fitted.params[list(fixed)].to_dict() == pytest.approx(fixed, rel=1e-6)
    assert ((fitted.params - native["estimate"]).abs() <= native["se"] + 1e-6).all()


def test_auto_is_native_beyond_the_plain_model():
    assert short_fit(engine="auto").engine == fit(engine="auto", alpha=4).engine == "native"


def test_auto_is_native_where_inla_is_absent(monkeypatch):
    monkeypatch.setattr(r_bridge, "available", lambda *packages: False)
    assert fit(engine="auto").engine == "native"


def test_auto_falls_back_with_a_warning_where_inla_fails(monkeypatch):
    def crash(*arguments, **options):
        raise r_bridge.RError("it crashed")

    monkeypatch.setattr(r_bridge, "available", lambda *packages: True)
    monkeypatch.setattr(inla_model, "fit", crash)
    with pytest.warns(r_bridge.RWarning, match="INLA failed.*it crashed"):
        assert fit(engine="auto").engine == "native"


def test_neither_importing_nor_native_work_starts_r(tmp_path):
    script = """
import sys
import pyspde_ng as ng
from api.stations import fit, table
[getattr(ng, name) for name in ng.__all__]
fit().save("fit.rds")
ng.load("fit.rds").predict(table())
print([name for name in sys.modules if name.startswith("rpy2")])
"""
    assert run_script(tmp_path, script)[0].strip() == "[]"


def test_the_coefficients_have_the_correlations_of_a_native_fit(inla):
    def correlation(engine):
        result = ng.fit("z ~ far", data, mesh=mesh(), engine=engine)._result
        own = result.model.problem.blocks["beta"]
        (first, shared), (_, second) = result.covariance[own, own]
        return shared / np.sqrt(first * second)

    data = table().assign(far=lambda d: 3 + np.cos(np.arange(len(d))))
    assert correlation("inla") == pytest.approx(correlation("native"), rel=0.3)
