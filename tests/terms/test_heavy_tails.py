"""Terms with NIG and GAL noise: the model given V, and the recovery of known parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from terms.covariances import fit, short_fit

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import prior_mean_auxiliary

TRUE = {"sigma": 1.0, "mu": 1.5, "eta": 0.7}
OWN = {"ar1": {"rho": 0.6}, "ou": {"range": 5.0}, "sar": {"rho": 0.6}}


def written_out(kind, n):
    """The times, the size of each noise term, and the term as a matrix times its noise."""
    steps, lag = np.arange(n, dtype=float), np.subtract.outer(np.arange(n), np.arange(n))
    if kind == "iid":
        return steps, np.ones(n), np.eye(n)
    if kind == "ar1":
        first = np.r_[1 / np.sqrt(1 - 0.6**2), np.ones(n - 1)]
        return steps, np.ones(n), np.tril(0.6 ** np.abs(lag)) * first
    if kind == "sar":
        near = (np.abs(lag) == 1) * 1.0
        return steps, np.ones(n), np.linalg.inv(np.eye(n) - 0.6 * near / near.sum(axis=1)[:, None])
    if kind == "ou":
        times = 2 * (steps + np.r_[0, np.random.default_rng(0).uniform(-0.4, 0.4, n - 2), 0])
        h, rate = np.r_[2, np.diff(times)], 2 / 5.0
        variance = np.r_[1, 1 - np.exp(-2 * rate * h[1:])] / (2 * rate)
        decay = np.tril(np.exp(-rate * np.abs(np.subtract.outer(times, times))))
        return times, h, decay * np.sqrt(variance / h)
    order = int(kind[-1])
    return steps, np.ones(n - order), np.linalg.pinv(np.diff(np.eye(n), order, axis=0))


def model(kind, noise, n):
    call = "areal(t, model='sar'," if kind == "sar" else f"{kind}(t,"
    chain = {"neighbours": [(k, k + 1) for k in range(n - 1)]} if kind == "sar" else {}
    truth = {f"t.{name}": value for name, value in (TRUE | OWN.get(kind, {})).items()}
    return f"{call} noise='{noise}')", chain, truth


def simulated(kind, noise, n, rng, repeats=2):
    times, h, root = written_out(kind, n)
    eta = TRUE["eta"]
    v = rng.wald(h, eta * h**2) if noise == "nig" else rng.gamma(eta * h, 1 / eta)
    effect = root @ (TRUE["mu"] * (v - h) + TRUE["sigma"] * np.sqrt(v) * rng.normal(size=len(h)))
    return pd.DataFrame({"t": np.tile(times, repeats), "effect": np.tile(effect, repeats)})


KINDS = ["iid", "ar1", "ou", "rw1", "rw2", "sar"]


@pytest.mark.parametrize("noise", ["nig", "gal"])
@pytest.mark.parametrize("kind", KINDS)
def test_given_v_it_is_the_gaussian_model_that_is_written_out(kind, noise):
    rng, (term, options, truth) = np.random.default_rng(0), model(kind, noise, 20)
    data = simulated(kind, noise, 20, rng)
    data["z"] = data.effect + rng.normal(0, 0.5, 40)
    held = truth | {"sigma_eps": 0.5} | ({"t.slope": 0} if kind == "rw2" else {})
    problem, theta, _ = (
        fitted := short_fit(f"z ~ {term}", data, fixed=held, **options)
    )._result.arrays()
    _, h, root = written_out(kind, 20)

    floor = problem.components[0].floor

    def both(ratio):
        auxiliary = prior_mean_auxiliary(problem)
        auxiliary.log_v[: len(h)] += np.log(ratio)
        v, rows = h * ratio, np.vstack([root, root])
        mean = fitted.params["Intercept"] + rows @ (TRUE["mu"] * (v - h))
        dense = stats.multivariate_normal(
            mean, (rows * (v + floor * h)) @ rows.T + 0.25 * np.eye(40)
        )
        return Conditional(problem, theta, auxiliary).log_likelihood() - dense.logpdf(data.z)

    # The two differ by the change of units alone, which does not depend on V.
    differences = [both(rng.lognormal(size=len(h))) for _ in range(4)]
    assert np.ptp(differences) < 1e-4


@pytest.mark.parametrize("noise", ["nig", "gal"])
@pytest.mark.parametrize("kind", KINDS)
def test_known_parameters_are_recovered(kind, noise):
    rng, (term, options, truth) = np.random.default_rng(1), model(kind, noise, 400)
    data = simulated(kind, noise, 400, rng)
    fitted = fit(f"z ~ {term}", data.assign(z=data.effect + rng.normal(0, 0.4, 800)), **options)
    assert_recovers(fitted, truth | {"sigma_eps": 0.4})


@pytest.mark.parametrize("family", ["poisson", "gamma"])
def test_so_they_are_under_other_families(family):
    rng, (term, _, truth) = np.random.default_rng(2), model("iid", "nig", 0)
    data = simulated("iid", "nig", 300, rng, 2)
    mean = np.exp(3 + data.effect / 4)
    data["z"] = rng.poisson(mean) if family == "poisson" else rng.gamma(20, mean / 20)
    truth |= {"t.sigma": 1 / 4, "t.mu": 1.5 / 4, "Intercept": 3}
    assert_recovers(fit(f"z ~ {term}", data, family=family), truth)


def test_an_error_that_the_gaussian_model_misses_is_found():
    rng = np.random.default_rng(1)
    data = simulated("ar1", "nig", 400, rng, 1)
    data["z"] = data.effect + rng.normal(0, 0.4, 400)
    assert fit("z ~ ar1(t)", data).params["sigma_eps"] < 0.05
    fitted = fit("z ~ ar1(t, noise='nig')", data, max_iterations=400)
    assert fitted.converged
    assert fitted.params["sigma_eps"] > 0.1


def assert_recovers(fitted, truth):
    """Within twice the 95% interval, so about four standard errors."""
    assert fitted.converged, fitted.message
    table, truth = fitted.summary().loc[list(truth)], pd.Series(truth)
    reach = np.where(truth > table["estimate"], table["upper"], table["lower"]) - table["estimate"]
    assert ((truth - table["estimate"]) / reach < 2).all(), table
    assert (table["se"] < 0.5 * truth).all(), table
