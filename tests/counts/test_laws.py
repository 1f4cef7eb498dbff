"""The laws of counts, against SciPy and adaptive quadrature."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from pyspde_ng.likelihoods import LIKELIHOODS, propagation
from pyspde_ng.likelihoods.linked_marginal import LinkedOutcome
from pyspde_ng.likelihoods.quadrature import Tilted
from pyspde_ng.noise.polya_gamma import polya_gamma
from pyspde_ng.prediction.scoring_rules import site_scores

SIZES = {"poisson": 1.0, "binomial": 40.0, "negbin": 2.5}


def given(name, eta, size=None):
    size = size or SIZES[name]
    if name == "binomial":
        return stats.binom(int(size), special.expit(eta))
    if name == "negbin":
        return stats.nbinom(size, size / (size + np.exp(eta)))
    return stats.poisson(np.exp(eta))


def averaged(function, mean, sd):
    eta = mean + sd * np.linspace(-9, 9, 20_001)
    return integrate.simpson(function(eta) * stats.norm.pdf(eta, mean, sd), x=eta)


def marginal(name, means, sds, observed=True, copies=1):
    arrays = np.tile(means, (copies, 1)), np.tile(np.square(sds), (copies, 1))
    return LinkedOutcome(LIKELIHOODS[name], {"size": SIZES[name]}, observed).marginal(
        *arrays, np.full(copies, SIZES[name])
    )


@pytest.mark.parametrize(("y", "mean", "sd"), [(0, -2, 2), (3, 0, 0.05), (40, 1, 1), (1, 5, 3)])
@pytest.mark.parametrize("name", SIZES)
def test_a_matched_row_gives_the_same_two_moments(name, y, mean, sd):
    law = LIKELIHOODS[name]({"size": SIZES[name]}, np.array([SIZES[name]]))
    arrays = np.array([[y], [mean], [sd**2]], float)
    row = propagation.match(law, *arrays)
    mass, first, second = (
        averaged(lambda eta, k=k: eta**k * given(name, eta).pmf(y), mean, sd) for k in range(3)
    )
    variance = 1 / (1 / sd**2 + 1 / row.variance[0])
    centre = variance * (mean / sd**2 + row.target[0] / row.variance[0])
    assert row.log_mass[0] == pytest.approx(np.log(mass), abs=1e-3)
    assert centre == pytest.approx(first / mass, abs=2e-3 * variance**0.5)
    assert variance == pytest.approx(second / mass - (first / mass) ** 2, rel=5e-3)
    if name == "negbin":
        moved = averaged(lambda eta: given(name, eta, 2.5 * np.exp(1e-5)).pmf(y), mean, sd)
        tilted = Tilted.of(law, *arrays[..., None])
        assert tilted.average(law.score(law.blocks[0], y, tilted.nodes))[0] == pytest.approx(
            np.log(moved / mass) / 1e-5, abs=2e-3
        )


@pytest.mark.parametrize(
    ("means", "sds"), [([-1, 0], [1, 1.3]), ([2.5], [0.02]), ([6, 7], [0.5, 0.4])]
)
@pytest.mark.parametrize("name", SIZES)
def test_the_predictive_law_of_a_count(name, means, sds):
    def expected(function):
        return np.mean([averaged(function, *each) for each in zip(means, sds, strict=True)])

    def below(y):
        return expected(lambda eta: given(name, eta).cdf(y))

    law = marginal(name, 1.0 * np.array(means), sds)
    first, variance = law.moments()
    mean = expected(lambda eta: given(name, eta).mean())
    square = expected(lambda eta: given(name, eta).var() + given(name, eta).mean() ** 2)
    assert (first.mean(), variance[0]) == pytest.approx((mean, square - mean**2), rel=1e-4)
    for level in (0.05, 0.6, 0.99):
        y = law.quantile(level)
        assert below(y[0] - 1) < level <= below(y[0]) + 1e-6
        cdf, log_probability = law.at_observations(y)
        assert cdf[0] == pytest.approx(below(y[0]), abs=1e-4)
        assert np.exp(log_probability[0]) == pytest.approx(below(y[0]) - below(y[0] - 1), rel=1e-3)


@pytest.mark.parametrize(("name", "back"), [("poisson", np.exp), ("binomial", special.expit)])
def test_the_predictive_law_of_the_mean(name, back):
    law = marginal(name, [0.5], [0.8], False)
    assert law.moments()[0][0, 0] == pytest.approx(averaged(back, 0.5, 0.8))
    assert law.quantile(0.9)[0] == pytest.approx(back(stats.norm.ppf(0.9, 0.5, 0.8)), rel=1e-5)
    assert law.distribution(back(np.array([1.0])))[0][0] == pytest.approx(stats.norm.cdf(0.5 / 0.8))


@pytest.mark.parametrize("name", SIZES)
def test_scores_and_the_randomised_pit(name):
    rng, count = np.random.default_rng(0), 600
    y = given(name, rng.normal(-0.5, 0.7, count)).rvs(random_state=rng).astype(float)
    scores = site_scores(marginal(name, [-0.5], [0.7], copies=count), y, 1, rng)
    assert stats.kstest(scores["pit"], "uniform").pvalue > 1e-3
    values = np.arange(60)
    cdf = np.array([averaged(lambda eta, k=k: given(name, eta).cdf(k), -0.5, 0.7) for k in values])
    miss = scores["crps"] - ((cdf - (y[:, None] <= values)) ** 2).sum(axis=1)
    assert abs(miss.mean()) < 4 * miss.std() / np.sqrt(count)


@pytest.mark.parametrize(("shape", "tilt"), [(1, 0), (1, 3), (0.3, 12), (80, -5)])
def test_polya_gamma_draws_have_their_laplace_transform(shape, tilt):
    draws = polya_gamma(np.random.default_rng(1), *np.full((20_000, 2), [shape, tilt], float).T)
    for t in np.array([0.3, 1, 3]) / draws.mean():
        values = np.exp(-t * draws)
        exact = (np.cosh(tilt / 2) / np.cosh(np.sqrt(tilt**2 / 4 + t / 2))) ** shape
        assert abs(values.mean() - exact) < 4 * values.std() / np.sqrt(len(draws))
