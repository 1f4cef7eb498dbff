"""Each law of mixing variances against SciPy's."""

import numpy as np
import pytest
from dense import mixing_law
from scipy import stats

from pyspde_ng.noise import ERRORS, NOISES, gig

FAMILIES = NOISES | ERRORS
LEVELS = np.array([1e-6, 0.01, 0.2, 0.5, 0.8, 0.99, 1 - 1e-6])
CASES = [
    *(("nig", h, eta) for h, eta in [(1e-3, 0.1), (0.3, 2.0), (1.0, 0.05), (20.0, 10.0)]),
    *(("gal", h, eta) for h, eta in [(0.1, 0.5), (0.3, 2.0), (1.0, 7.0), (20.0, 50.0)]),
    *(("t", 1.0, eta) for eta in (1.0, 4.0, 200.0)),
]
each_law = pytest.mark.parametrize(("name", "h", "eta"), CASES)


def log_quantiles(name, h, eta):
    return np.log(mixing_law(name, h, eta).ppf(LEVELS))


@each_law
def test_prior_draws(name, h, eta):
    log_v = gig.sample_log(np.random.default_rng(1), FAMILIES[name].prior(np.full(30_000, h), eta))
    assert stats.kstest(np.exp(log_v), mixing_law(name, h, eta).cdf).pvalue > 1e-4


def test_gal_draws_that_underflow():
    law = FAMILIES["gal"].prior(np.full(30_000, 1e-4), 2.0)
    log_v = gig.sample_log(np.random.default_rng(2), law)
    # Nearly all are tiny, and there P(V < v) = (η v)^k / Γ(k + 1).
    assert np.median(log_v) < -3000
    assert stats.kstest(np.exp(2e-4 * (log_v + np.log(2))), "uniform").pvalue > 1e-4


@each_law
def test_the_normaliser(name, h, eta):
    family, log_v = FAMILIES[name], log_quantiles(name, h, eta)
    law = [x[0] for x in family.prior(np.array([h]), eta)]
    found = [gig.log_kernel(x, *law) for x in log_v] + family.log_normaliser(np.array([h]), eta)
    expected = mixing_law(name, h, eta).logpdf(np.exp(log_v)) + log_v
    np.testing.assert_allclose(found, expected, atol=1e-8)


@each_law
def test_the_slope_of_a_quantile(name, h, eta):
    more, less = (log_quantiles(name, h, eta * np.exp(d)) for d in (1e-3, -1e-3))
    found = FAMILIES[name].slope(log_quantiles(name, h, eta), np.full(len(LEVELS), h), eta)
    np.testing.assert_allclose(found, (more - less) / 2e-3, rtol=1e-4, atol=1e-5)


@each_law
@pytest.mark.parametrize("factor", [0.5, 1.02, 5.0])
def test_a_move_keeps_the_quantile(name, h, eta, factor):
    size = np.full(len(LEVELS), h)
    moved = FAMILIES[name].move(log_quantiles(name, h, eta), size, eta, factor * eta)
    np.testing.assert_allclose(moved, log_quantiles(name, h, factor * eta), atol=1e-4)


def test_a_gal_move_keeps_a_quantile_that_underflows():
    h, log_v = np.full(3, 1e-4), np.array([-1e3, -1e4, -1e5])
    moved = FAMILIES["gal"].move(log_v, h, 2.0, 3.0)
    np.testing.assert_allclose(3 * (moved + np.log(3)), 2 * (log_v + np.log(2)), atol=1.0)


@pytest.mark.parametrize("name", ["nig", "gal"])
def test_the_paper_form_is_the_papers_law(name):
    h, eta = 0.7, 3.0
    _, shape, c = FAMILIES[name].paper_form(eta)
    b = shape * h**2
    papers = {
        "gal": stats.gamma(shape * h),
        "nig": stats.geninvgauss(-0.5, np.sqrt(2 * b), scale=np.sqrt(b / 2)),
    }
    v = np.exp(log_quantiles(name, h, eta))
    np.testing.assert_allclose(papers[name].pdf(v * c**-1) / c, mixing_law(name, h, eta).pdf(v))
