"""Solves and selected inversion on a supernodal Cholesky factor."""

import numpy as np

from pyspde_ng.compiled import njit
from pyspde_ng.linalg import blas
from pyspde_ng.linalg.blas import N, T, at
from pyspde_ng.linalg.cholmod import Supernodes

_FAST = {"reassoc", "contract"}


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def solve(nodes: Supernodes, factor: np.ndarray, x: np.ndarray) -> None:
    """Each row of x ← (L Lᵀ)⁻¹ times it. The factor is read from memory once for all rows."""
    work = np.empty(np.diff(nodes.row_start).max())
    count = len(nodes.first) - 1
    for s in range(count):
        rows = nodes.rows[nodes.row_start[s] : nodes.row_start[s + 1]]
        height, width = len(rows), nodes.first[s + 1] - nodes.first[s]
        for b in x:
            for i in range(height):
                work[i] = b[rows[i]]
            for j in range(width):
                top = nodes.start[s] + j * height
                work[j] = pivot = work[j] / factor[top + j]
                column, rest = factor[top + j + 1 : top + height], work[j + 1 : height]
                for i in range(len(column)):
                    rest[i] -= pivot * column[i]
            for i in range(height):
                b[rows[i]] = work[i]
    for s in range(count - 1, -1, -1):
        rows = nodes.rows[nodes.row_start[s] : nodes.row_start[s + 1]]
        height, width = len(rows), nodes.first[s + 1] - nodes.first[s]
        for b in x:
            for i in range(height):
                work[i] = b[rows[i]]
            for j in range(width - 1, -1, -1):
                top = nodes.start[s] + j * height
                column, rest = factor[top + j + 1 : top + height], work[j + 1 : height]
                total = 0.0
                for i in range(len(column)):
                    total += column[i] * rest[i]
                b[rows[j]] = work[j] = (work[j] - total) / factor[top + j]


@njit(cache=True)
def owners(nodes: Supernodes) -> np.ndarray:
    """The supernode of each column."""
    owner = np.empty(nodes.first[-1], np.int64)
    for s in range(len(nodes.first) - 1):
        for j in range(nodes.first[s], nodes.first[s + 1]):
            owner[j] = s
    return owner


@njit(cache=True)
def locate(nodes: Supernodes, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Where entries of the factor's pattern are stored; each may be given in either triangle."""
    owner = owners(nodes)
    place = np.empty(len(rows), np.int64)
    for k in range(len(rows)):
        i, j = max(rows[k], columns[k]), min(rows[k], columns[k])
        s = owner[j]
        low, high = nodes.row_start[s], nodes.row_start[s + 1]
        height = high - low
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if nodes.rows[middle] <= i else (low, middle)
        place[k] = nodes.start[s] + (j - nodes.first[s]) * height + low - nodes.row_start[s]
    return place


@njit(cache=True)
def _gather(
    nodes: Supernodes,
    owner: np.ndarray,
    inverse: np.ndarray,
    rows: np.ndarray,
    relative: np.ndarray,
    block: np.ndarray,
) -> None:
    """block ← the lower triangle of Σ[rows, rows], from supernodes that are already inverted."""
    size, s = len(rows), -1
    for j in range(size):
        if owner[rows[j]] != s:
            s = owner[rows[j]]
            k = nodes.row_start[s] + rows[j] - nodes.first[s]
            for i in range(j, size):
                while nodes.rows[k] != rows[i]:
                    k += 1
                relative[i] = k - nodes.row_start[s]
        height = nodes.row_start[s + 1] - nodes.row_start[s]
        column = inverse[nodes.start[s] + (rows[j] - nodes.first[s]) * height :]
        out, index = block[j * size + j : (j + 1) * size], relative[j:size]
        for i in range(len(out)):
            out[i] = column[index[i]]


@njit(cache=True)
def invert(nodes: Supernodes, factor: np.ndarray, inverse: np.ndarray) -> None:
    """inverse ← Σ = (L Lᵀ)⁻¹ on the pattern of L, by Takahashi's recursion in blocks.

    For a supernode J with rows I below it, and Y = L_IJ L_JJ⁻¹:
    Σ_IJ = −Σ_II Y and Σ_JJ = L_JJ⁻ᵀ L_JJ⁻¹ − Yᵀ Σ_IJ.
    """
    owner = owners(nodes)
    tallest = np.diff(nodes.row_start).max()
    relative = np.empty(tallest, np.uint32)
    work = np.empty(2 * tallest * tallest)
    block = work[tallest * tallest :]
    for s in range(len(nodes.first) - 2, -1, -1):
        width = nodes.first[s + 1] - nodes.first[s]
        rows = nodes.rows[nodes.row_start[s] + width : nodes.row_start[s + 1]]
        below, height, top = len(rows), len(rows) + width, nodes.start[s]
        source = factor[top : top + height * width]
        for i in range(len(source)):
            work[i] = source[i]
        for j in range(width):
            work[j * height : j * height + j] = 0.0
        blas.invert_triangle(width, at(work, 0), height)
        if below:
            _gather(nodes, owner, inverse, rows, relative, block)
            y, out = at(work, width), at(inverse, top + width)
            blas.multiply_right(N, below, width, at(work, 0), height, y, height)
            blas.symm(below, width, -1.0, at(block, 0), below, y, height, out, height)
            blas.gemm(T, N, width, width, below, -1.0, y, height, out, height, 0.0, at(inverse, top), height)  # fmt: skip  # noqa: E501
        a, keep = at(work, 0), 1.0 if below else 0.0
        blas.gemm(T, N, width, width, width, 1.0, a, height, a, height, keep, at(inverse, top), height)  # fmt: skip  # noqa: E501
    work[0] = 0.0  # keeps `work` alive while BLAS holds its address
