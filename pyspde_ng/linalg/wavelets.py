"""Sparse orthonormal bases of the vectors that sum to zero, or that have no linear trend either.

A constraint on all n values would be a dense row. In these bases it holds by construction, and
each value depends on about log n coefficients. They are Haar's wavelets, and for a trend Alpert's
(1993).
"""

import functools

import numpy as np
from scipy import sparse


@functools.lru_cache(maxsize=256)
def wavelets(count: int, order: int) -> sparse.csr_array:
    """Returns `count` × (`count` − `order`) columns, orthogonal to polynomials of a lower order.

    The columns are sorted by the place of their jump. The result must not be changed.
    """
    if count <= order:
        return sparse.csr_array((count, 0))
    left = count // 2
    powers = np.vander(np.linspace(-1, 1, count), order, increasing=True)
    q, r = np.linalg.qr(np.c_[powers, powers * (np.arange(count) < left)[:, None]])
    across = (q * np.sign(np.diag(r)))[:, order:]
    first, second = wavelets(left, order), wavelets(count - left, order)
    halves = sparse.block_diag([first, second], "csc")
    parts = [halves[:, : first.shape[1]], sparse.csc_array(across), halves[:, first.shape[1] :]]
    return sparse.csr_array(sparse.hstack(parts)).sorted_indices()


def cleaned(matrix: sparse.sparray) -> sparse.csr_array:
    """Returns a product with wavelets, less the entries that would be zero but for rounding."""
    matrix = sparse.csr_array(matrix)
    matrix.data[np.abs(matrix.data) < 1e-11] = 0
    matrix.eliminate_zeros()
    return matrix.sorted_indices()
