"""The Gamma family, against SciPy and quadrature."""

import numpy as np
import pandas as pd
import pytest
from api import stations
from counts.test_laws import averaged
from scipy import stats
from terms.covariances import fit

import pyspde_ng as ng
from pyspde_ng.likelihoods import LIKELIHOODS, Likelihood, LinkedOutcome


def given(predictor, shape):
    return stats.gamma(shape, scale=np.exp(predictor) / shape)


def grouped(shape, groups=15, each=6):
    rng, g = np.random.default_rng(2), np.arange(groups).repeat(each)
    y = given(1 + rng.normal(0, 0.8, groups)[g], shape).rvs(random_state=rng)
    return pd.DataFrame({"g": g, "y": y})


@pytest.mark.parametrize("shape", [0.6, 20])
def test_the_likelihood_and_its_maximum_agree_with_quadrature(shape):
    data = grouped(shape)
    fitted = fit("y ~ iid(g)", data, family="gamma")

    def exact(sd, shape, mean):
        def of_group(y):
            return averaged(lambda z: given(z, shape).pdf(y[:, None]).prod(axis=0), mean, sd)

        return sum(np.log(of_group(y.to_numpy())) for _, y in data.groupby("g").y)

    table = fitted.summary()
    # Expectation propagation is within 0.01 a group, and closer the less skewed the law is.
    assert fitted.log_likelihood == pytest.approx(exact(*table["estimate"]), abs=0.15 / shape**0.5)
    for step in np.diag(0.05 * table["se"]):
        change = exact(*table["estimate"] + step) - exact(*table["estimate"] - step)
        assert abs(change) / 0.1 < 0.06  # the distance to the maximum, in standard errors


@pytest.mark.parametrize(("shape", "sd"), [(0.4, 0.1), (3, 0.6), (200, 1.5)])
def test_the_predictive_law(shape, sd):
    outcome = LinkedOutcome(LIKELIHOODS["gamma"], {"shape": shape}, True)
    law = outcome.marginal(np.array([[2.0]]), np.array([[sd**2]]), np.ones(1))
    assert law.moments()[0][0, 0] == pytest.approx(np.exp(2 + sd**2 / 2))
    for level in (0.01, 0.5, 0.97):
        y = law.quantile(level)
        below, log_density = law.at_observations(y)
        exact = averaged(lambda z, y=y: given(z, shape).cdf(y[0]), 2, sd)
        assert (below[0], exact) == pytest.approx((level, level), abs=2e-4)
        density = averaged(lambda z, y=y: given(z, shape).pdf(y[0]), 2, sd)
        assert np.exp(log_density[0]) == pytest.approx(density, rel=1e-3)


def test_the_protocols_own_threshold_is_the_exact_one():
    law, y, p = LIKELIHOODS["gamma"]({"shape": 2.0}, np.ones(2)), np.array([0.1, 50]), 0.2
    np.testing.assert_allclose(Likelihood.threshold(law, y, p), law.threshold(y, p), atol=1e-8)


def test_a_nig_field_is_recovered():
    truth = {"kappa": 1.0, "sigma": 1.5, "mu": 1.0, "eta": 0.5, "shape": 8.0}
    data = pd.DataFrame(np.random.default_rng(0).uniform(0, 10, (500, 2)), columns=["x", "y"])
    data["z"] = ng.simulate(stations.mesh(), data, "nig", seed=1, family="gamma", **truth)
    fitted = stations.fit("z ~ 1", data, family="gamma", noise="nig", start={"eta": 1})
    table = fitted.summary().loc[list(truth)]
    assert fitted.converged
    assert (np.abs(table["estimate"] - list(truth.values())) < 3.5 * table["se"]).all()
    assert abs(fitted.cross_validate(3, sweeps=4, progress=False)["pit"].mean() - 0.5) < 0.04


def test_a_zero_is_refused():
    with pytest.raises(ng.InputError, match=r"1 values that are zero.*tweedie"):
        fit("y ~ 1", grouped(1).assign(y=lambda d: d.y * (d.index > 0)), family="gamma")
