"""How far the patterns in some data move in a step, roughly."""

import numpy as np
from scipy import ndimage, sparse

_BINS = 24  # along the longer side of the region


def displacement(xy: np.ndarray, step: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Returns the lag at which each step's values covary most with those of the step before.

    The sites span at most 1, and the values have mean zero.
    """
    shape = (_BINS + 1,) * xy.shape[1]
    rounded = np.rint(_BINS * (xy - xy.min(axis=0))).astype(int)
    bins = np.ravel_multi_index(tuple(rounded.T), shape, mode="clip")
    # A pattern that lasts would put the peak at zero. A bin with few rows keeps most of its mean.
    values = values - (np.bincount(bins, values) / (np.bincount(bins) + 2))[bins]

    def by_lag(values: np.ndarray) -> np.ndarray:
        binned = sparse.csr_array((values, (step, bins)))
        pairs, out = sparse.coo_array(binned[1:].T @ binned[:-1]), np.zeros(2 * np.array(shape) - 1)
        later, earlier = (np.array(np.unravel_index(each, shape)) for each in pairs.coords)
        np.add.at(out, tuple(later - earlier + _BINS), pairs.data)
        return ndimage.gaussian_filter(out, 1.0, mode="constant")

    products, pairs = by_lag(values), by_lag(np.ones(len(values)))
    if not pairs.any():
        return np.zeros(len(shape))
    # A lag with few pairs is shrunk to zero, or its noise would make the peak.
    covariance = products / (pairs + np.median(pairs[pairs > 0]))
    return np.array(np.unravel_index(covariance.argmax(), covariance.shape)) / _BINS - 1
