"""Expectation propagation, against importance sampling from the dense posterior."""

from dataclasses import replace

import dense
import numpy as np
import pytest
from counts.test_laws import SIZES, given
from scipy import special, stats

from pyspde_ng.core.scheme import settled
from pyspde_ng.inference.derivatives import Derivatives
from pyspde_ng.inference.gaussian import log_likelihood
from pyspde_ng.likelihoods import family_named
from pyspde_ng.likelihoods.propagation import cavities

SITES = 12


def tiny(name):
    """The problem, θ, and the mean and covariance of the linear predictor."""
    continuous, theta = dense.tiny_problem(4, SITES)
    mean, covariance = dense.moments(continuous, theta, np.r_[continuous.h, np.zeros(SITES)])
    covariance += 1e-9 * np.eye(SITES)
    rng, size = np.random.default_rng(3), 1 if name == "binomial" else None
    y = given(name, rng.multivariate_normal(mean, covariance) - 1, size).rvs(random_state=rng)
    problem = replace(continuous, observation=family_named(name).observation(1.0 * y, None, None))
    own = [
        np.log([SIZES[name]]) if k == "size" else theta[continuous.blocks[k]]
        for k in problem.blocks
    ]
    return problem, np.concatenate(own), mean, covariance, size


@pytest.mark.parametrize("name", SIZES)
def test_likelihood_and_posterior(name):
    problem, theta, mean, covariance, size = tiny(name)
    eta = np.random.default_rng(0).multivariate_normal(mean, covariance, 200_000)
    terms = given(name, eta, size).logpmf(problem.y)
    state, weights = settled(problem, theta), special.softmax(terms.sum(axis=1))
    error = np.sqrt(weights @ weights)
    exact = special.logsumexp(terms.sum(axis=1)) - np.log(len(eta))
    assert error < 0.03
    assert log_likelihood(state) == pytest.approx(exact, abs=4 * error)
    centre = weights @ eta
    found = problem.value(theta, "beta") + state.matrix[problem.n :] @ state.mean
    assert (np.abs(found - centre) < 4 * error * np.sqrt(weights @ (eta - centre) ** 2)).all()

    left_out = special.softmax(terms.sum(axis=1, keepdims=True) - terms, axis=0)
    centre = (left_out * eta).sum(axis=0)
    sd, (own, variance) = np.sqrt((left_out * (eta - centre) ** 2).sum(axis=0)), cavities(state)
    assert (stats.norm.cdf(np.abs(own - centre) / sd) < 0.55).all()
    np.testing.assert_allclose(np.sqrt(variance), sd, rtol=0.08)


@pytest.mark.parametrize("name", SIZES)
def test_the_score_and_curvature_are_the_likelihood_s(name):
    problem, theta, *_ = tiny(name)

    def at(theta):
        return settled(problem, theta, None, None, 1e-9)

    def slopes(function):
        steps = 1e-4 * np.eye(len(theta))
        return np.array([(function(at(theta + s)) - function(at(theta - s))) / 2e-4 for s in steps])

    found = Derivatives(at(theta))
    np.testing.assert_allclose(found.score, slopes(log_likelihood), atol=1e-4)
    hessian = slopes(lambda state: Derivatives(state).score)
    curvature = found.curvature(np.ones(len(theta), bool))
    np.testing.assert_allclose(curvature, -hessian, atol=0.05 * np.abs(hessian).max())
