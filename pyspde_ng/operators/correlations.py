"""Correlation matrices, from partial correlations that are each free between −1 and 1."""

from collections.abc import Sequence

import numpy as np


def root(count: int, partials: Sequence[float]) -> np.ndarray:
    """Returns the Cholesky factor. `partials` fill the strict lower triangle, row by row.

    Entry (i, j) is the correlation of i and j given all before j. Any such values are valid.
    """
    partial = np.zeros((count, count))
    partial[np.tril_indices(count, -1)] = partials
    left = np.cumprod(np.c_[np.ones(count), np.sqrt(1 - partial**2)[:, :-1]], axis=1)
    return (partial + np.eye(count)) * left


def correlation(count: int, i: int, j: int, *partials: float) -> float:
    factor = root(count, partials)
    return factor[i] @ factor[j]
