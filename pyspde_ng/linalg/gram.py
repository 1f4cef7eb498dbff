"""Tᵀ diag(weight) T for a sparse T of fixed pattern, by a precomputed map."""

import numpy as np
from scipy import sparse

from pyspde_ng.compiled import njit


class Gram:
    """Maps each pair of entries in a row of T to its place in the product's lower triangle."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        ones = sparse.csr_array(
            (np.ones(pattern.nnz), pattern.indices, pattern.indptr), pattern.shape
        )
        self.lower = sparse.csr_array(sparse.tril(ones.T @ ones))
        self.lower.sort_indices()
        self._start = pattern.indptr.astype(np.int64)
        self._place = _places(self._start, pattern.indices, self.lower.indptr, self.lower.indices)

    def assemble(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The product's entries on `lower`, from the entries of T."""
        return _assemble(self._start, self._place, values, weight, np.zeros(self.lower.nnz))

    def times(self, values: np.ndarray, symmetric: np.ndarray) -> np.ndarray:
        """T Σ on the pattern of T, from the entries of Σ on `lower`."""
        return _times(self._start, self._place, values, symmetric)


@njit(cache=True)
def _places(
    start: np.ndarray, index: np.ndarray, lower_start: np.ndarray, lower_index: np.ndarray
) -> np.ndarray:
    count = np.diff(start)
    place = np.empty((count * (count + 1) // 2).sum(), np.uint32)
    k = 0
    for row in range(len(count)):
        for a in range(start[row], start[row + 1]):
            entry = lower_start[index[a]]
            for b in range(start[row], a + 1):
                while lower_index[entry] != index[b]:
                    entry += 1
                    if entry >= lower_start[index[a] + 1]:
                        raise ValueError("a row's columns are not in increasing order")
                place[k] = entry
                k += 1
    return place


@njit(cache=True)
def _assemble(
    start: np.ndarray, place: np.ndarray, values: np.ndarray, weight: np.ndarray, out: np.ndarray
) -> np.ndarray:
    k = 0
    for row in range(len(weight)):
        entries = values[start[row] : start[row + 1]]
        for a in range(len(entries)):
            scaled = weight[row] * entries[a]
            for b in range(a + 1):
                out[place[k + b]] += scaled * entries[b]
            k += a + 1
    return out


@njit(cache=True)
def _times(
    start: np.ndarray, place: np.ndarray, values: np.ndarray, symmetric: np.ndarray
) -> np.ndarray:
    out = np.zeros(len(values))
    k = 0
    for row in range(len(start) - 1):
        entries, result = values[start[row] : start[row + 1]], out[start[row] : start[row + 1]]
        for a in range(len(entries)):
            total = entries[a] * symmetric[place[k + a]]
            for b in range(a):
                total += entries[b] * symmetric[place[k + b]]
                result[b] += entries[a] * symmetric[place[k + b]]
            result[a] = total
            k += a + 1
    return out
