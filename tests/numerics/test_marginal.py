"""The predictive law on the original scale, and its scores, for given components."""

import functools

import dense
import numpy as np
import pytest
import scoringrules
from scipy import integrate, signal, stats

from pyspde_ng.likelihoods.marginal import Marginal
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.prediction import scoring_rules
from pyspde_ng.prediction.posterior import outcome_of

HEIGHT, ERROR_SD, POWER = 2.5, 0.4, 0.6
MEAN, VARIANCE = np.array([-0.4, 0.3, 1.5, 0.1]), np.array([0.3, 0.05, 0.2, 0.6])
TRANSFORMS = {
    "none": (Transform(), lambda z: z),
    "censored": (Transform(censored=True), lambda z: np.maximum(z, 0)),
    "sqrt": (Transform("sqrt"), np.square),
    "censored sqrt": (Transform("sqrt", censored=True), lambda z: np.maximum(z, 0) ** 2),
    "log": (Transform("log"), np.exp),
    "boxcox": (Transform("boxcox"), lambda z: np.maximum(1 + POWER * z, 0) ** (1 / POWER)),
}
ERRORS = {
    "gaussian": (None, stats.norm()),
    "nig": (0.7, stats.norminvgauss(0.7, 0, scale=np.sqrt(0.7))),
    "t": (7.0, stats.t(7.0)),
}
PAIRS = [(transform, error) for transform in TRANSFORMS for error in ERRORS]
FINITE = [(t, e) for t, e in PAIRS if t != "log" or e == "gaussian"]
each_pair = pytest.mark.parametrize(("transform", "error"), PAIRS)


def marginal(transform, error, shape=None, mean=MEAN, variance=VARIANCE, points=1, **model):
    problem, theta = dense.tiny_problem(3, transform=TRANSFORMS[transform][0], error=error, **model)
    if error != "gaussian":
        theta[problem.blocks["eta_eps"]] = np.log(shape or ERRORS[error][0])
    components = (np.tile(x, (points, 1)) for x in (mean, variance))
    return Marginal(
        *components, np.full(points, ERROR_SD), outcome_of(problem, theta, HEIGHT, True)
    )


@functools.cache
def convolved(error):
    """The midpoints of cells of z, and their probabilities."""
    step = 5e-4
    z = np.arange(-80_000, 80_001) * step
    field = stats.norm.pdf(z[:, None], MEAN, np.sqrt(VARIANCE)).mean(axis=1)
    mass = signal.fftconvolve(field, ERRORS[error][1].pdf(z / ERROR_SD), "same")
    kept = np.abs(z) < (7 if error == "gaussian" else np.inf)
    return z[kept], mass[kept] / mass.sum()


def reference(transform, error):
    """Values of y in rising order, and their probabilities."""
    z, mass = convolved(error)
    y = HEIGHT * TRANSFORMS[transform][1](z)
    order = np.argsort(y, kind="stable")
    return y[order], mass[order]


@pytest.mark.parametrize(("transform", "error"), FINITE)
def test_the_mean_and_variance(transform, error):
    y, mass = reference(transform, error)
    means, variance = marginal(transform, error).moments()
    assert means.mean() == pytest.approx(mass @ y, rel=2e-4)
    assert variance[0] == pytest.approx(mass @ (y - mass @ y) ** 2, rel=1e-3)


@each_pair
def test_quantiles(transform, error):
    (y, mass), law = reference(transform, error), marginal(transform, error)
    for level in (0.001, 0.05, 0.5, 0.95, 0.999):
        expected = y[np.searchsorted(np.cumsum(mass), level)]
        assert law.quantile(level)[0] == pytest.approx(expected, rel=4e-3, abs=2e-3), level


@each_pair
def test_the_distribution_function(transform, error):
    (y, mass), at = reference(transform, error), np.array([-1, 0, 0.3, 2, 7, 20])
    below, _ = marginal(transform, error, points=len(at)).distribution(at)
    np.testing.assert_allclose(below, [mass[y <= t].sum() for t in at], atol=3e-4)


@each_pair
def test_the_density_integrates_to_the_distribution_function(transform, error):
    y = np.geomspace(0.01, 20, 801)
    below, log_density = marginal(transform, error, points=len(y)).distribution(y)
    found = integrate.cumulative_simpson(np.exp(log_density), x=y, initial=below[0])
    np.testing.assert_allclose(found, below, atol=1e-6)


@pytest.mark.parametrize("transform", ["censored", "censored sqrt", "boxcox"])
def test_a_zero_is_scored_by_its_probability(transform):
    y, mass = reference(transform, "nig")
    found = scoring_rules.site_scores(
        marginal(transform, "nig"), np.zeros(1), 1, np.random.default_rng(0)
    )
    assert found["log_score"][0] == pytest.approx(-np.log(mass[y == 0].sum()), abs=2e-3)


@pytest.mark.parametrize(("error", "shape"), [("nig", 0.1), ("nig", 3.0), ("t", 3.0), ("t", 12.0)])
def test_the_log_score_of_an_outlier(error, shape):
    y = HEIGHT * ERROR_SD * np.array([0.5, 3, 8, -15, 40])
    law = marginal("none", error, shape, np.zeros(1), np.full(1, 1e-12), len(y))
    exact = stats.t(shape) if error == "t" else stats.norminvgauss(shape, 0, scale=np.sqrt(shape))
    expected = np.log(HEIGHT * ERROR_SD) - exact.logpdf(y / (HEIGHT * ERROR_SD))
    found = scoring_rules.site_scores(law, y, 1, np.random.default_rng(0))["log_score"]
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("freedom", [2.02, 2.1, 2.5, 4.0, 200.0])
def test_the_variance_of_t_errors_near_its_limit(freedom):
    law = marginal("none", "t", freedom, np.zeros(1), np.full(1, 1e-12))
    expected = (HEIGHT * ERROR_SD) ** 2 * freedom / (freedom - 2)
    assert law.moments()[1][0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(("error", "shape"), [("nig", 0.05), ("nig", 50.0), ("t", 1.0), ("t", 5.0)])
def test_the_threshold_for_outliers_is_the_priors_quantile(error, shape):
    problem, theta = dense.tiny_problem(3, error=error)
    theta[problem.blocks["eta_eps"]] = np.log(shape)
    threshold = outcome_of(problem, theta, 1.0, True).error.quantile(0.99)
    assert dense.mixing_law(error, 1.0, shape).sf(threshold) == pytest.approx(0.01, rel=0.02)


@each_pair
def test_the_pit_of_the_laws_own_draws_is_uniform(transform, error, monkeypatch):
    monkeypatch.setattr(scoring_rules, "DRAWS", 3)
    rng, (y, mass) = np.random.default_rng(1), reference(transform, error)
    observed = y[np.searchsorted(np.cumsum(mass), rng.random(1500))]
    pit = scoring_rules.site_scores(marginal(transform, error, points=1500), observed, 1, rng)[
        "pit"
    ]
    assert stats.kstest(pit, "uniform").pvalue > 1e-4


def assert_mean(values, expected):
    assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize(("transform", "error"), FINITE)
def test_the_crps_and_the_scaled_crps(transform, error):
    (y, mass), count = reference(transform, error), 60
    below = np.cumsum(mass)[:-1]
    miss, spread = mass @ np.abs(y - 3), 2 * (below * (1 - below)) @ np.diff(y)
    law = marginal(
        transform, error, mean=np.tile(MEAN, 2), variance=np.tile(VARIANCE, 2), points=count
    )
    found = scoring_rules.site_scores(law, np.full(count, 3.0), 2, np.random.default_rng(2))
    assert_mean(found["crps"], miss - spread / 2)
    assert_mean(found["scaled_crps"], miss / spread + np.log(spread) / 2)


def test_the_crps_has_independent_errors_at_different_sites():
    law, rng = marginal("none", "gaussian", points=100), np.random.default_rng(6)
    crps = np.array(
        [scoring_rules.site_scores(law, np.ones(100), 1, rng)["crps"] for _ in range(20)]
    )
    assert stats.f_oneway(*crps).pvalue > 1e-4


@functools.cache
def normal_scores(sweeps):
    """One sweep is scored by quadrature, and several by draws."""
    mean, variance = np.ones(sweeps), np.full(sweeps, 0.09)
    law = marginal("none", "gaussian", mean=mean, variance=variance, points=600)
    return scoring_rules.site_scores(law, np.full(600, 4.0), 1, np.random.default_rng(3))


def test_the_normal_crps_matches_scoringrules():
    expected = scoringrules.crps_normal(4.0, HEIGHT, 0.5 * HEIGHT)
    assert normal_scores(1)["crps"] == pytest.approx(expected, rel=1e-4)
    assert_mean(normal_scores(4)["crps"], expected)


def test_the_monte_carlo_error_of_the_crps_is_its_spread():
    reported = np.sqrt(np.mean(normal_scores(4)["crps_mc_error"] ** 2))
    assert reported > 0
    assert reported == pytest.approx(normal_scores(4)["crps"].std(), rel=0.16)


def test_the_energy_score_matches_scoringrules():
    rng, y = np.random.default_rng(4), np.linspace(-1, 2, 6)
    draws = rng.standard_normal((6, 6)) @ rng.standard_normal((300, 6, 48))
    found = np.array([scoring_rules.energy_score(d, y) for d in draws])
    expected = scoringrules.es_ensemble(np.tile(y, (300, 1)), draws.mT, estimator="fair")
    assert_mean(found - expected, 0)


@pytest.mark.parametrize(
    ("transform", "error", "shape", "noise", "finite"),
    [
        ("none", "t", 1.0, "gaussian", 0),
        ("none", "t", 1.9, "gaussian", 1),
        ("sqrt", "t", 1.9, "gaussian", 0),
        ("sqrt", "t", 3.9, "gaussian", 1),
        ("sqrt", "t", 4.1, "nig", 2),
        ("boxcox", "t", 3.2, "gaussian", 1),
        ("log", "t", 30.0, "gaussian", 0),
        ("log", "nig", 0.5, "gaussian", 0),
        ("log", "gaussian", None, "gal", 0),
    ],
)
def test_what_does_not_exist_is_nan_with_a_statement(transform, error, shape, noise, finite):
    law = marginal(transform, error, shape, noise=noise)
    found = scoring_rules.site_scores(law, np.ones(1), 1, np.random.default_rng(5))
    exists = {name: np.isfinite(values[0]) for name, values in found.items()}
    assert exists["mean"] == exists["crps"] == exists["scaled_crps"] == (finite > 0)
    assert exists["sd"] == (finite == 2) == ("no finite" not in law.outcome.lacks)
    assert all(exists[name] for name in ("q0.05", "q0.95", "pit", "log_score"))
