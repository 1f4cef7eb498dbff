"""Sparse matrices as a fixed pattern, in sorted rows, and entries that change."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse


def on(pattern: sparse.csr_array, entries: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array((entries, pattern.indices, pattern.indptr), pattern.shape)


def ones_on(pattern: sparse.csr_array) -> sparse.csr_array:
    """SciPy drops entries that are zero, so patterns are combined as matrices of ones."""
    return on(pattern, np.ones(pattern.nnz))


def product(factors: Sequence[sparse.csr_array]) -> sparse.csr_array:
    """The pattern of a product."""
    out = sparse.csr_array(functools.reduce(lambda a, b: a @ b, map(ones_on, factors)))
    out.sort_indices()
    return ones_on(out)


def multiplier(
    left: sparse.csr_array, right: sparse.csr_array, out: sparse.csr_array
) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """The map from the entries of two matrices to those of their product, on the pattern `out`."""
    met = on(right, np.arange(right.nnz))[left.indices]
    source = rows_of(met)
    place = places(out, rows_of(left)[source], met.indices)
    return functools.partial(_multiplied, source, met.data, place)


def _multiplied(
    of_left: np.ndarray,
    of_right: np.ndarray,
    place: np.ndarray,
    left: np.ndarray,
    right: np.ndarray,
) -> np.ndarray:
    return np.bincount(place, left[of_left] * right[of_right])


def rows_of(pattern: sparse.csr_array) -> np.ndarray:
    """Each entry's row."""
    return np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))


def places(pattern: sparse.csr_array, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Where entries that the pattern has lie among its entries."""
    width = np.int64(pattern.shape[1])
    return np.searchsorted(rows_of(pattern) * width + pattern.indices, rows * width + columns)


def from_lower(pattern: sparse.csr_array, lower: sparse.csr_array) -> np.ndarray:
    """Where each entry of a symmetric pattern, or its mirror image, lies in a lower triangle."""
    rows, columns = rows_of(pattern), pattern.indices
    return places(lower, np.maximum(rows, columns), np.minimum(rows, columns))


def scaled_rows(matrix: sparse.csr_array, factors: np.ndarray | None) -> sparse.csr_array:
    """With the same pattern, also where a factor is zero."""
    return matrix if factors is None else on(matrix, matrix.data * factors[rows_of(matrix)])


def side_by_side(parts: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return parts[0] if len(parts) == 1 else sparse.hstack(parts, format="csr")


def diagonal_blocks(parts: Sequence[sparse.csr_array]) -> sparse.csr_array:
    return parts[0] if len(parts) == 1 else sparse.csr_array(sparse.block_diag(parts, "csr"))


def row_sums(pattern: sparse.csr_array, entries: np.ndarray) -> np.ndarray:
    """Sums the last axis of `entries`, which lie on the pattern, by rows. An empty row gives 0."""
    starts, filled = pattern.indptr[:-1], np.diff(pattern.indptr) > 0
    if filled.all():
        return np.add.reduceat(entries, starts, axis=-1)
    out = np.zeros((*entries.shape[:-1], len(starts)))
    out[..., filled] = np.add.reduceat(entries, starts[filled], axis=-1)
    return out


def first_columns(pattern: sparse.csr_array) -> np.ndarray:
    """The column of each row's first entry. An empty row gives 0."""
    return np.where(np.diff(pattern.indptr) > 0, np.r_[pattern.indices, 0][pattern.indptr[:-1]], 0)


def repeated(matrix: sparse.csr_array, count: int) -> sparse.csr_array:
    """So many copies along the diagonal."""
    (rows, columns), copy = matrix.shape, np.arange(count)[:, None]
    index, starts = matrix.indices + columns * copy, matrix.indptr[:-1] + matrix.nnz * copy
    parts = np.tile(matrix.data, count), index.ravel(), np.r_[starts.ravel(), count * matrix.nnz]
    return sparse.csr_array(parts, (count * rows, count * columns))


def selection(columns: np.ndarray, width: int) -> sparse.csr_array:
    """A row for each of `columns`, with a one in that column."""
    count = len(columns)
    return sparse.csr_array((np.ones(count), columns, np.arange(count + 1)), (count, width))


def spaced(matrix: sparse.csr_array, first: int, step: int) -> sparse.csr_array:
    """`step` times as many rows, which are empty but for `[first::step]`."""
    starts = matrix.indptr.repeat(step)[step - 1 - first :][: step * matrix.shape[0] + 1]
    shape = step * matrix.shape[0], matrix.shape[1]
    return sparse.csr_array((matrix.data, matrix.indices, starts), shape)


def in_rows(matrix: sparse.csr_array, marked: np.ndarray) -> sparse.csr_array:
    """Returns the same, with no entries in the rows that are not marked."""
    kept, starts = marked[rows_of(matrix)], np.r_[0, np.cumsum(marked * np.diff(matrix.indptr))]
    return sparse.csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)
