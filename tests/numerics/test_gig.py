"""GIG draws and moments against quadrature in log V, and the truncated normal."""

import itertools

import numpy as np
import pytest
from numba import njit
from scipy import integrate, special, stats

from pyspde_ng.noise import gig
from pyspde_ng.noise.normal import tail_excess

LEVEL = 1e-4  # of each Kolmogorov-Smirnov test
LOG_B = [-5000.0, np.log(1e-300), -40.0, -3.0, 0.0, 4.0, 14.0]
ORDERS = [-300.0, -2.0, -1.0, -0.4999, -1e-3, 0.0, 1e-3, 0.3, 1.0, 25.0, 2000.0]


def log_integrand(p, a, log_b):
    """An even grid of x = log V that holds all the mass, and the log density of x on it."""

    def at(x):
        with np.errstate(over="ignore"):
            return p * x - 0.5 * (a * np.exp(x) + np.exp(log_b - x))

    x = np.linspace(min(log_b, 0) - 30, 30, 40_001)
    for _ in range(2):
        kept = np.flatnonzero(at(x) > at(x).max() - 45)
        x = np.linspace(x[kept[0] - 1], x[kept[-1] + 1], 40_001)
    return x, at(x)


def log_integral(p, a, log_b):
    x, values = log_integrand(p, a, log_b)
    return special.logsumexp(values) + np.log((x[-1] - x[0]) / (len(x) - 1))


@njit
def draws(rng, p, a, log_b, count):
    return np.array([gig.draw_log(rng, p, a, log_b) for _ in range(count)])


@pytest.mark.parametrize("p", ORDERS)
def test_draws_follow_the_density(p):
    rng = np.random.default_rng(1)
    for log_b in LOG_B:
        x, values = log_integrand(p, 1.7, log_b)
        below = integrate.cumulative_trapezoid(np.exp(values - values.max()), initial=0)
        uniform = np.interp(draws(rng, p, 1.7, log_b, 20_000), x, below / below[-1])
        assert stats.kstest(uniform, "uniform").pvalue > LEVEL, log_b


@pytest.mark.parametrize("p", ORDERS)
def test_moments_match_quadrature(p):
    for log_b in LOG_B:
        for power in (-1, 1):
            expected = log_integral(p + power, 1.7, log_b) - log_integral(p, 1.7, log_b)
            found = gig.log_moment(power, *np.array([[p], [1.7], [log_b]]))[0]
            assert found == pytest.approx(expected, abs=1e-6), (log_b, power)


@pytest.mark.parametrize("p", ORDERS)
def test_the_mean_logarithm_matches_quadrature(p):
    for log_b in LOG_B:
        x, values = log_integrand(p, 1.7, log_b)
        found = gig.mean_log(*np.array([[p], [1.7], [log_b]]))[0]
        assert found == pytest.approx(special.softmax(values) @ x, rel=1e-4, abs=1e-4), log_b


def test_a_draw_with_a_lost_parameter_raises():
    with pytest.raises(np.linalg.LinAlgError):
        gig.draw_log(np.random.default_rng(0), 0.5, 1.0, np.nan)


@pytest.mark.parametrize("p", [-1.0, 0.0, 0.3])
@pytest.mark.parametrize(
    ("a", "log_b"), [(1e8, 20.0), (1e14, 33.0), (2.7723222921878597e22, 31.57190648847664)]
)
def test_a_narrow_law_is_normal_in_log_v(p, a, log_b):
    """A large skew gives such laws, with mean log √(b/a) and variance 1/√(ab)."""
    x = draws(np.random.default_rng(3), p, a, log_b, 5000)
    z = (x - (log_b - np.log(a)) / 2) * np.exp((log_b + np.log(a)) / 4)
    assert stats.kstest(z, "norm").pvalue > LEVEL


@pytest.mark.parametrize("p", [1e9, 1e18, -1e18])
def test_a_high_order_is_normal_in_log_v(p):
    x = draws(np.random.default_rng(4), p, 2.0, np.log(2.0), 5000)
    z = (x - np.sign(p) * np.log(abs(p))) * np.sqrt(abs(p))
    assert stats.kstest(z, "norm").pvalue > LEVEL


def test_any_finite_parameters_give_a_finite_draw():
    rng, sizes = np.random.default_rng(5), 10.0 ** np.r_[-300, -120, -30:40:10, 90, 160, 300]
    for p, a, log_b in itertools.product([0.0, *sizes, *-sizes], sizes, [-1e6, -800, 0, 90, 1e4]):
        assert np.isfinite(gig.draw_log(rng, p, a, float(log_b))), (p, a, log_b)


def test_a_law_narrower_than_rounding_gives_its_mode():
    assert gig.draw_log(np.random.default_rng(0), -1.0, 1e300, 900.0) == pytest.approx(
        (900 - np.log(1e300)) / 2
    )


@pytest.mark.parametrize("shape", [np.nan, np.inf, -2.0, 0.0])
def test_a_gamma_draw_with_a_lost_shape_raises(shape):
    for law in [(shape, 1.0, 0.0), (-shape, 0.0, 1.0)]:
        with pytest.raises(np.linalg.LinAlgError):
            gig.draw_log_prior(np.random.default_rng(0), *law)


@njit
def excesses(rng, bound, count):
    return np.array([tail_excess(rng, bound) for _ in range(count)])


@pytest.mark.parametrize("bound", [-8.0, -0.5, 0.29, 0.31, 2.0, 40.0, 1e4])
def test_the_truncated_normal(bound):
    z = bound + excesses(np.random.default_rng(2), bound, 40_000)
    uniform = np.exp(stats.norm.logsf(z) - stats.norm.logsf(bound))
    assert stats.kstest(uniform, "uniform").pvalue > LEVEL


@pytest.mark.parametrize("bound", [9e7, 1e17, 1e200])
def test_the_far_tail_of_the_normal_is_exponential(bound):
    scaled = bound * excesses(np.random.default_rng(2), bound, 5000)
    assert stats.kstest(scaled, "expon").pvalue > LEVEL
