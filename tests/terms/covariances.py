"""Mixed models by dense algebra in the covariance form, which knows no operator or basis."""

import warnings

import numpy as np
from scipy import optimize, stats

import pyspde_ng as ng

QUIET = {"engine": "native", "workers": 1, "progress": False}


def fit(formula, data, **options):
    return ng.fit(formula, data, **QUIET | {"spatial": False} | options)


def short_fit(formula, data, **options):
    """A Monte Carlo fit that is stopped long before it converges."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.ConvergenceWarning)
        return fit(formula, data, **{"max_iterations": 16} | options)


def same(labels):
    labels = np.asarray(labels)
    return (labels[:, None] == labels).astype(float)


def log_likelihood(y, design, covariance):
    """With the coefficients at their best."""
    weighted = np.linalg.solve(covariance, design)
    beta = np.linalg.solve(design.T @ weighted, weighted.T @ y)
    return stats.multivariate_normal(design @ beta, covariance).logpdf(y)


def assert_is_the_maximum(fitted, y, design, covariance, names):
    """`covariance` takes the values of the named parameters, in the order given."""
    values = fitted.params[names].to_numpy()

    def at(shift):
        return log_likelihood(y, design, covariance(*(values * (1 + shift))))

    assert fitted.converged, fitted.message
    np.testing.assert_allclose(fitted.log_likelihood, at(0 * values), atol=1e-3)
    slopes = optimize.approx_fprime(0 * values, at, 1e-6) / values
    assert np.abs(slopes * fitted.summary().loc[names, "se"]).max() < 0.05


def kriging(y, design, covariance, error, new):
    """The mean and sd, with no error, of the rows marked `new` given the others."""
    old = ~new
    precision = np.linalg.inv(covariance[np.ix_(old, old)] + error**2 * np.eye(old.sum()))
    weights, known = covariance[np.ix_(new, old)] @ precision, design[old]
    of_beta, left = np.linalg.inv(known.T @ precision @ known), design[new] - weights @ known
    mean = (weights + left @ of_beta @ known.T @ precision) @ y[old]
    spread = covariance[np.ix_(new, new)] - weights @ covariance[np.ix_(old, new)]
    return np.c_[mean, np.sqrt(np.diag(spread + left @ of_beta @ left.T))]
