"""The examples of docs/architecture.md, run as they stand there."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from terms.covariances import assert_is_the_maximum, fit, kriging, short_fit

import pyspde_ng as ng
from pyspde_ng.likelihoods import LIKELIHOODS
from pyspde_ng.operators import OPERATORS
from pyspde_ng.operators.effect import Constant
from pyspde_ng.terms import EFFECTS

PAGE = (Path(__file__).parents[2] / "docs" / "architecture.md").read_text(encoding="utf-8")
RNG = np.random.default_rng(0)
#: The first and the last row have the lowest dose, so their rows of the basis are empty.
DATA = pd.DataFrame({"dose": np.r_[0, RNG.integers(15, size=78), 0].astype(float)})
DATA["z"] = RNG.normal(size=15).cumsum()[DATA.dose.astype(int)] + RNG.normal(0, 0.5, 80)
DATA["wait"] = RNG.exponential(np.exp(DATA.z / 2))
RANK = DATA.dose.rank(method="dense").to_numpy() - 1
WALK = np.minimum.outer(RANK, RANK)


@pytest.fixture(autouse=True)
def _registries():
    yield
    EFFECTS.pop("ordinal", None)
    LIKELIHOODS.pop("exponential", None)
    OPERATORS.pop("layered", None)


def run(heading, data=DATA):
    scope = {"data": data, "__name__": __name__}
    exec(re.search(rf"### {heading}\n.*?```python\n(.*?)```", PAGE, re.DOTALL)[1], scope)
    return scope


def test_the_term_has_the_dense_likelihood_and_can_be_saved(tmp_path):
    fitted = run("A term")["fit"]

    def covariance(sd, error):
        return sd**2 * WALK + error**2 * np.eye(80)

    assert_is_the_maximum(fitted, DATA.z, np.ones((80, 1)), covariance, ["dose.sd", "sigma_eps"])
    fitted.save(tmp_path / "fit.rds")
    pd.testing.assert_frame_equal(ng.load(tmp_path / "fit.rds").predict(DATA), fitted.predict(DATA))


def test_rows_that_no_term_touches_are_left_out_like_any_other():
    fitted = run("A term")["fit"]
    sd, error = fitted.params[["dose.sd", "sigma_eps"]]
    z, ones = DATA.z.to_numpy(), np.ones((80, 1))
    expected = np.vstack(
        [kriging(z, ones, sd**2 * WALK, error, new) for new in np.eye(80, dtype=bool)]
    )
    expected[:, 1] = np.hypot(expected[:, 1], error)
    np.testing.assert_allclose(fitted.loo()[["mean", "sd"]], expected, rtol=1e-6)


def test_such_rows_are_sampled_like_any_other():
    run("A term")
    held = {"dose.sigma": 1, "dose.mu": 0, "sigma_eps": 0.5}
    nearly = short_fit("z ~ ordinal(dose, noise='nig')", DATA, fixed=held | {"dose.eta": 90})
    exact = fit("z ~ ordinal(dose)", DATA, fixed={"dose.sd": 1, "sigma_eps": 0.5})
    found, expected = (each.predict(DATA)[["mean", "sd"]] for each in (nearly, exact))
    np.testing.assert_allclose(found, expected, atol=0.03)


def test_an_operator_that_is_not_square_is_refused():
    with pytest.raises(ValueError, match="square"):
        Constant(sparse.eye_array(4, 5) - sparse.eye_array(4, 5, k=1))


def test_the_likelihood_is_the_gamma_of_shape_one():
    fitted = run("A likelihood")["fit"]
    gamma = fit("wait ~ (1 | dose)", DATA, family="gamma", fixed={"shape": 1})
    assert fitted.log_likelihood == pytest.approx(gamma.log_likelihood, abs=1e-3)
    found, expected = (each.predict(DATA[:5], "observation") for each in (fitted, gamma))
    pd.testing.assert_frame_equal(found, expected, rtol=0.01)


def test_the_operator_is_the_anisotropic_one_along_the_axes():
    sites = pd.DataFrame(np.random.default_rng(0).uniform(0, 10, (60, 2)), columns=["x", "y"])
    sites["z"] = np.sin(sites.x / 4 + sites.y) + np.random.default_rng(1).normal(0, 0.3, 60)
    fitted = run("An operator", sites)["fit"]
    formula, held = "z ~ field('beds', anisotropic=True)", {"beds.aniso_2": 0}
    expected = ng.fit(formula, sites, mesh=fitted.mesh, fixed=held)
    assert fitted.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-3)
    ratio = np.exp(expected.params["beds.aniso_1"])
    assert fitted.params["beds.stretch"] == pytest.approx(ratio, rel=0.02)
