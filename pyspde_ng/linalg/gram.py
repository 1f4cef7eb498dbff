"""Tᵀ diag(weight) T for a sparse T of fixed pattern, by a precomputed map."""

import functools

import numpy as np
from scipy import sparse

from pyspde_ng.compiled import njit
from pyspde_ng.linalg import patterns


class Gram:
    """Maps each pair of entries in a row of T to its place in the product's lower triangle."""

    def __init__(self, pattern: sparse.csr_array, more: sparse.sparray | None = None) -> None:
        """`more` is a symmetric pattern that `lower` is to hold too."""
        ones = patterns.ones_on(pattern)
        whole = ones.T @ ones
        self.lower = sparse.csr_array(sparse.tril(whole if more is None else whole + more))
        self.lower.sort_indices()
        self._start = pattern.indptr.astype(np.int64)
        self._index = pattern.indices

    def _places(self, first: int, last: int) -> np.ndarray:
        """Of the pairs in a run of rows."""
        lower, starts = (self.lower.indptr, self.lower.indices), self._pair_start
        return _places(
            self._start[first : last + 1], self._index, *lower, starts[last] - starts[first]
        )

    @functools.cached_property
    def _place(self) -> np.ndarray:
        return self._places(0, len(self._start) - 1)

    def assemble(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """The product's entries on `lower`, from the entries of T."""
        return _assemble(self._start, self._place, values, weight, np.zeros(self.lower.nnz))

    def times(self, values: np.ndarray, symmetric: np.ndarray) -> np.ndarray:
        """T Σ on the pattern of T, from the entries of Σ on `lower`."""
        return _times(self._start, self._place, values, symmetric)

    def quadratic_forms(self, values: np.ndarray, rows: slice) -> sparse.csr_array:
        """The map from the entries of Σ on `lower` to the diagonal of T Σ Tᵀ, in a run of rows."""
        first, last, _ = rows.indices(len(self._start) - 1)
        starts = self._pair_start[first : last + 1]
        products = _products(self._start[first : last + 1], values, starts[-1] - starts[0])
        index = self._places(first, last).astype(np.int64), starts - starts[0]
        return sparse.csr_array((products, *index), shape=(last - first, self.lower.nnz))

    @functools.cached_property
    def _pair_start(self) -> np.ndarray:
        count = np.diff(self._start)
        return np.r_[0, np.cumsum(count * (count + 1) // 2)]

    def congruence(
        self, symmetric: np.ndarray, matrix: sparse.csr_array, rows: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        """Some entries of M Σ Mᵀ, from those of Σ on `lower`, which must hold all that count."""
        lower = self.lower.indptr, self.lower.indices, symmetric
        return _congruence(*lower, matrix.indptr, matrix.indices, matrix.data, rows, columns)


@njit(cache=True)
def _places(
    start: np.ndarray,
    index: np.ndarray,
    lower_start: np.ndarray,
    lower_index: np.ndarray,
    pairs: int,
) -> np.ndarray:
    place, k = np.empty(pairs, np.uint32), 0
    for row in range(len(start) - 1):
        for a in range(start[row], start[row + 1]):
            entry, end = lower_start[index[a]], lower_start[index[a] + 1]
            for b in range(start[row], a + 1):
                while lower_index[entry] != index[b]:
                    entry += 1
                    # A term that acts everywhere is tied to all nodes, too many to step through.
                    while entry + 32 < end and lower_index[entry + 32] <= index[b]:
                        entry += 32
                    if entry >= end:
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


@njit(cache=True)
def _products(start: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    out, k = np.empty(count), 0
    for row in range(len(start) - 1):
        for a in range(start[row], start[row + 1]):
            for b in range(start[row], a + 1):
                out[k] = values[a] * values[b] * (1.0 if a == b else 2.0)
                k += 1
    return out


@njit(cache=True)
def _congruence(
    lower_start: np.ndarray,
    lower_index: np.ndarray,
    symmetric: np.ndarray,
    start: np.ndarray,
    index: np.ndarray,
    values: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
) -> np.ndarray:
    out = np.zeros(len(rows))
    for k in range(len(rows)):
        for a in range(start[rows[k]], start[rows[k] + 1]):
            for b in range(start[columns[k]], start[columns[k] + 1]):
                i, j = max(index[a], index[b]), min(index[a], index[b])
                low, high = lower_start[i], lower_start[i + 1]
                while high - low > 1:
                    middle = (low + high) // 2
                    low, high = (middle, high) if lower_index[middle] <= j else (low, middle)
                if lower_index[low] != j:
                    raise IndexError("a covariance is not on the pattern")
                out[k] += values[a] * values[b] * symmetric[low]
    return out
