"""Priors in the native engine, against densities that are written out."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from terms.covariances import fit, log_likelihood, same

import pyspde_ng as ng

RNG, N = np.random.default_rng(0), 60
DATA = pd.DataFrame(RNG.uniform(0, 10, (N, 2)), columns=["x", "y"])
DATA["g"], DATA["a"] = np.arange(N) % 12, RNG.normal(0, 5, N)
DATA["z"] = 10 * (np.sin(DATA.g / 2) + np.sin(DATA.x / 2) + RNG.normal(size=N)) + DATA.a
DESIGN, LAG = np.c_[np.ones(N), DATA.a], np.abs(np.subtract.outer(*[DATA.g.to_numpy()] * 2))


def pc_sd(sd, bound, probability):
    """The log density of log sd."""
    return stats.expon(scale=-bound / np.log(probability)).logpdf(sd) + np.log(sd)


def mode(log_posterior, start):
    return optimize.minimize(lambda p: -log_posterior(*p), start, method="Nelder-Mead").x


def assert_near(fitted, expected):
    table = fitted.summary().loc[list(expected)]
    assert fitted.converged
    assert (np.abs(table["estimate"] - pd.Series(expected)) < 0.03 * table["se"]).all(), table


def test_the_estimate_is_the_mode_of_the_logarithms():
    def log_posterior(log_sd, log_error, intercept, slope):
        sd, error = np.exp([log_sd, log_error])
        law = stats.multivariate_normal(
            DESIGN @ [intercept, slope], sd**2 * same(DATA.g) + error**2 * np.eye(N)
        )
        return law.logpdf(DATA.z) + pc_sd(sd, 2, 0.05) + stats.norm(0, 0.2).logpdf(slope)

    best = mode(log_posterior, [1, 2.5, 1, 0.5])
    fitted = fit("z ~ a + (1 | g)", DATA, priors={"g.sd": (2, 0.05), "a": ("normal", 0, 0.2)})
    assert_near(fitted, {"g.sd": np.exp(best[0]), "sigma_eps": np.exp(best[1]), "a": best[3]})


def test_a_correlation_is_shrunk_towards_one():
    def mass(rate):
        return np.expm1(-rate * np.sqrt(1 - 0.7)) / np.expm1(-rate * np.sqrt(2)) - 0.9

    def log_posterior(log_sd, log_error, turn):
        sd, error, rho = np.exp(log_sd), np.exp(log_error), np.tanh(turn)
        prior = -optimize.brentq(mass, 0.1, 99) * np.sqrt(1 - rho) + np.log(
            (1 - rho**2) / np.sqrt(1 - rho)
        )
        return log_likelihood(DATA.z, DESIGN, sd**2 * rho**LAG + error**2 * np.eye(N)) + prior

    best = mode(log_posterior, [2, 2.5, 1])
    fitted = fit("z ~ a + ar1(g)", DATA, priors={"g.rho": (0.7, 0.9)})
    assert_near(fitted, {"g.sd": np.exp(best[0]), "g.rho": np.tanh(best[2])})


def test_a_field_has_the_priors_of_its_range_and_sd():
    mesh = ng.mesh_2d(DATA[["x", "y"]], (2, 5), 1, engine="builtin")
    options = {"spatial": True, "mesh": mesh, "fixed": {"sigma_eps": 10}}
    fitted = fit("z ~ a", DATA, priors={"range": (8, 0.1), "sd": (5, 0.05)}, **options)
    shown = fitted.summary("matern")["estimate"]

    def log_posterior(reach, sd):
        kappa = np.sqrt(8) / reach
        held = {"kappa": kappa, "sigma": np.sqrt(4 * np.pi) * kappa * sd, "sigma_eps": 10}
        prior = pc_sd(1 / reach, 1 / 8, 0.1) + pc_sd(sd, 5, 0.05)
        return fit("z ~ a", DATA, **options | {"fixed": held}).log_likelihood + prior

    best = shown[["range", "sd"]].to_numpy()
    for step in 1 + 0.05 * np.eye(2):
        assert abs(log_posterior(*best * step) - log_posterior(*best / step)) < 0.005


def test_a_prior_reaches_a_sampled_fit():
    data = DATA.assign(z=DATA.z + 60 * (DATA.g == 3))
    options = {"fixed": {"g.eta": 0.5, "g.mu": 0}}
    free = fit("z ~ a + iid(g, noise='nig')", data, **options).params["g.sigma"]
    tight = {"g.sigma": ("normal", np.log(free / 3), 0.02)}
    found = fit("z ~ a + iid(g, noise='nig')", data, priors=tight, **options).params["g.sigma"]
    assert found == pytest.approx(free / 3, rel=0.02)


def test_uncertainty_widens_predictions_and_priors_are_saved(tmp_path):
    fitted = fit("z ~ a + (1 | g)", DATA, priors={"g.sd": (10, 0.05)})
    fitted.save(tmp_path / "fit.rds")
    new = pd.DataFrame({"a": [0.0], "g": [99]})
    wide = fitted.predict(new, uncertainty=True)
    assert wide["sd"][0] > fitted.predict(new)["sd"][0]
    pd.testing.assert_frame_equal(
        ng.load(tmp_path / "fit.rds").predict(new, uncertainty=True), wide
    )


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"gg.sd": (1, 0.05)}, "does not have. Did you mean 'g.sd'"),
        ({"range": (1, 0.05)}, "does not have"),
        ({"g.sd": (1, 5)}, "a value and a probability"),
        ({"g.sd": (-1, 0.05)}, "positive"),
        ({"a": (1, 0.05)}, "no penalised-complexity prior"),
        ({"a": ("normal", 0, 0)}, "positive"),
    ],
)
def test_bad_priors_are_refused(priors, message):
    with pytest.raises(ng.InputError, match=message):
        fit("z ~ a + (1 | g)", DATA, priors=priors)
