"""`range` and `sd` in `fixed` and `start`."""

import numpy as np
import pandas as pd
import pytest

import pyspde_ng as ng

RNG = np.random.default_rng(2)
DATA = pd.DataFrame({name: RNG.uniform(0, 10, 50) for name in ("x", "y", "range")})
DATA["z"] = np.sin(DATA["x"] / 2) + RNG.normal(0, 0.2, 50)


def fit(formula="z ~ 1", **options):
    mesh = ng.mesh_2d(DATA[["x", "y"]], max_edge=(2.5, 6), cutoff=1.2, engine="builtin")
    return ng.fit(formula, DATA, **{"mesh": mesh, "engine": "native", "workers": 1} | options)


def test_a_range_and_an_sd_are_held_as_kappa_and_sigma(tmp_path):
    fit(fixed={"sd": 2, "range": 4}).save(tmp_path / "fit.rds")
    kappa = np.sqrt(8) / 4
    found = ng.load(tmp_path / "fit.rds").summary().loc[["kappa", "sigma"]]
    np.testing.assert_allclose(found["estimate"], [kappa, 2 * np.sqrt(4 * np.pi) * kappa], 1e-6)
    assert (found["se"] == 0).all()


def test_the_range_of_a_named_field_on_a_line_follows_its_alpha():
    found = fit("z ~ field('a', alpha=3)", coords=("x",), mesh=None, fixed={"a.range": 4})
    assert found.params["a.kappa"] == pytest.approx(np.sqrt(8 * 2.5) / 4)


def test_a_nig_field_holds_its_range():
    held = {"range": 4, "sigma": 1, "mu": 0, "eta": 1, "sigma_eps": 0.2, "Intercept": 0}
    assert fit(noise="nig", fixed=held).params["kappa"] == pytest.approx(np.sqrt(8) / 4)


def test_a_search_starts_from_a_range():
    assert fit(start={"range": 4}).trace.equals(fit(start={"kappa": np.sqrt(8) / 4}).trace)


def test_a_covariate_called_range_keeps_its_name():
    found = fit("z ~ range", fixed={"range": 0.01}).summary()
    assert found.loc["range", "estimate"] == pytest.approx(0.01)
    assert found.loc["kappa", "se"] > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"fixed": {"range": 4, "kappa": 1}}, "say the same"),
        ({"fixed": {"range": -1}}, "range"),
        ({"fixed": {"sd": 1}}, "Give the range too"),
        ({"fixed": {"range": 4}, "alpha": "estimate"}, "Give alpha too"),
        ({"fixed": {"range": 4}, "varying": {"kappa": "~ x"}}, "kappa varies"),
        ({"fixed": {"range": 4, "sd": 1}, "noise": "nig"}, "Give sigma"),
    ],
)
def test_what_gives_no_one_value_is_refused(options, words):
    with pytest.raises(ng.InputError, match=words):
        fit(**options)
