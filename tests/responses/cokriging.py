"""Data of several responses, and their covariance by dense algebra."""

import numpy as np
import pandas as pd
from scipy import linalg

import pyspde_ng as ng

QUIET = {"engine": "native", "workers": 1, "progress": False}
MESH = ng.mesh_2d(
    np.array([[0, 0], [10, 0], [10, 10], [0, 10.0]]), (1.4, 4), offset=(0.3, 3), engine="builtin"
)


def fit(formulas, data, **options):
    return ng.fit(formulas, data, **QUIET | {"mesh": MESH} | options)


def response_to_noise(rows, kappa):
    """Rows × nodes: what a unit of standard noise at each node does to a field."""
    h, stiffness = MESH.fem()
    operator = kappa**2 * np.diag(h) + stiffness.toarray()
    return MESH.basis(rows[["x", "y"]].to_numpy()) @ np.linalg.solve(operator, np.diag(h**0.5))


def field_covariance(rows, kappa, sigma):
    root = sigma * response_to_noise(rows, kappa)
    return root @ root.T


def three_responses(count=120, seed=0):
    """Two fields and correlated errors, in unlike units. `a` lacks the last third of the rows,
    `b` the first sixth, and `c` every fourth."""
    rng = np.random.default_rng([seed, 26])
    rows = pd.DataFrame(rng.uniform(0, 10, (count, 2)), columns=["x", "y"])
    first, second = (
        2 * response_to_noise(rows, kappa) @ rng.standard_normal(MESH.n) for kappa in (0.6, 1.0)
    )
    errors = rng.multivariate_normal([0] * 3, [[1, -0.7, 0.3], [-0.7, 1, 0], [0.3, 0, 1]], count)
    rows["w"], rows["g"], k = rng.standard_normal(count), np.arange(count) % 8, np.arange(count)
    rows["a"] = np.where(k < 2 * count / 3, 5 + rows.w + first + 0.3 * errors[:, 0], np.nan)
    rows["b"] = np.where(k >= count / 6, 900 + 20 * (second - first) + 6 * errors[:, 1], np.nan)
    rows["c"] = np.where(k % 4, 0.01 * (first + 0.5 * second + 0.4 * errors[:, 2]), np.nan)
    rows["n"] = rng.poisson(np.exp(1 - 0.8 * first))
    return rows


def designs(rows, *columns):
    """An intercept for each response, beside its list of columns."""
    return linalg.block_diag(*(np.c_[np.ones(len(rows)), rows[own]] for own in columns))


def predicted(y, design, covariance, old, new):
    """The mean and covariance of the entries `new` given those `old`, with β integrated out."""
    precision = np.linalg.inv(covariance[np.ix_(old, old)])
    weights, known = covariance[np.ix_(new, old)] @ precision, design[old]
    of_beta, left = np.linalg.inv(known.T @ precision @ known), design[new] - weights @ known
    mean = (weights + left @ of_beta @ known.T @ precision) @ y[old]
    spread = covariance[np.ix_(new, new)] - weights @ covariance[np.ix_(old, new)]
    return mean, spread + left @ of_beta @ left.T
