"""Elimination and inversion in a front: a dense symmetric matrix, worked on a panel at a time.

A front is column-major, and its order is padded with zeros to a multiple of the panel's width.
"""

import math
from typing import Any

import numpy as np

from pyspde_ng.compiled import njit
from pyspde_ng.linalg import blas
from pyspde_ng.linalg.blas import N, T, at
from pyspde_ng.linalg.tiles import LANES, subtract

#: From these orders on, a front leaves the cache, and BLAS is faster.
LARGE, LARGE_INVERSE = 520, 300
_KERNEL: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}, "_nrt": False}


@njit(**_KERNEL)
def padded(size: int) -> int:
    """The order of a front for so many variables. Columns 64 apart would share cache lines."""
    order = (size + LANES - 1) // LANES * LANES
    return order if order % 64 else order + LANES


@njit(inner=True, **_KERNEL)
def clear(front: np.ndarray, order: int) -> None:
    """The lower triangle, and the corners above it that its panels hold."""
    for j in range(order):
        column = front[j * order + j - j % LANES : (j + 1) * order]
        for i in range(len(column)):
            column[i] = 0.0


@njit(inner=True, **_KERNEL)
def pack(front: np.ndarray, order: int, first: int, size: int, out: np.ndarray) -> None:
    """out ← the lower triangle of front[first:size, first:size], a column after another."""
    for j in range(first, size):
        column = front[j * order + j : j * order + size]
        for i in range(len(column)):
            out[i] = column[i]
        out = out[len(column) :]


@njit(inner=True, **_KERNEL)
def add(front: np.ndarray, order: int, index: np.ndarray, packed: np.ndarray) -> None:
    """Adds a packed triangle to the rows and columns `index`, which is unsigned."""
    rising = len(index) - 1
    while rising > 0 and index[rising - 1] < index[rising]:
        rising -= 1
    stride = np.uint64(order)
    for j in range(len(index)):
        rows, own = index[j:], np.uint64(index[j])
        if j >= rising:
            column = front[own * stride :]
            for i in range(len(rows)):
                column[rows[i]] += packed[i]
        else:
            for i in range(len(rows)):
                row = np.uint64(rows[i])
                front[min(row, own) * stride + max(row, own)] += packed[i]
        packed = packed[len(rows) :]


@njit(inner=True, **_KERNEL)
def _factor_panel(front: np.ndarray, order: int, j: int, pivots: int) -> bool:
    """Eliminates the first `pivots` of the four columns from j on, within those columns."""
    top = j * order + j
    a, b = front[top : (j + 1) * order], front[top + order : (j + 2) * order]
    c, d = front[top + 2 * order : (j + 3) * order], front[top + 3 * order : (j + 4) * order]
    second = third = fourth = 1.0
    cb = db = dc = 0.0
    least = a[0]
    first = 1.0 / math.sqrt(least)
    ba, ca, da = a[1] * first, a[2] * first, a[3] * first
    if pivots > 1:
        least = b[1] - ba * ba
        second = 1.0 / math.sqrt(least)
        cb, db = (b[2] - ca * ba) * second, (b[3] - da * ba) * second
    if pivots > 2:
        least = c[2] - ca * ca - cb * cb
        third = 1.0 / math.sqrt(least)
        dc = (c[3] - da * ca - db * cb) * third
    if pivots > 3:
        least = d[3] - da * da - db * db - dc * dc
        fourth = 1.0 / math.sqrt(least)
    for i in range(len(a)):
        a[i] = x = a[i] * first
        b[i] = y = (b[i] - x * ba) * second
        c[i] = z = (c[i] - x * ca - y * cb) * third
        d[i] = (d[i] - x * da - y * db - z * dc) * fourth
    return 0.0 < least < math.inf


@njit(**_KERNEL)
def eliminate(front: np.ndarray, order: int, count: int) -> bool:
    """Turns the first `count` columns into those of the Cholesky factor, and the rest into their
    Schur complement. Only the lower triangle counts. False if a pivot is not positive."""
    base = at(front, 0)
    if order >= LARGE and count > 16:
        rest, below = order - count, at(front, count)
        blas.cholesky(count, base, order)
        for j in range(count):
            if not front[j * order + j] > 0:
                return False
        blas.solve_right(T, rest, count, base, order, below, order)
        blas.downdate(rest, count, below, order, at(front, count * order + count), order)
        return True
    for j in range(0, order, LANES):
        left = base + 8 * j
        subtract(order - j, min(j, count), left + 8 * j * order, left, order, left, 1, order)
        if j < count and not _factor_panel(front, order, j, count - j):
            return False
    return True


@njit(inner=True, **_KERNEL)
def _invert_panel(front: np.ndarray, order: int, j: int, size: int, y: np.ndarray) -> None:
    """The four columns from j on: those of L on entry, and of Σ, with their mirror, on return."""
    top, rest = j * order + j, size - j - LANES
    a, b = front[top : top + size - j], front[top + order :]
    c, d = front[top + 2 * order :], front[top + 3 * order :]
    aa, bb, cc, dd = 1.0 / a[0], 1.0 / b[1], 1.0 / c[2], 1.0 / d[3]
    ba, ca, da, cb, db, dc = a[1], a[2], a[3], b[2], b[3], c[3]
    a[0] = b[1] = c[2] = d[3] = 1.0
    a[1] = a[2] = a[3] = b[0] = b[2] = b[3] = c[0] = c[1] = c[3] = d[0] = d[1] = d[2] = 0.0
    for i in range(len(a)):  # the first four rows of y become L_JJ⁻¹, and the others Y
        y[4 * i + 3] = z = d[i] * dd
        y[4 * i + 2] = x = (c[i] - z * dc) * cc
        y[4 * i + 1] = w = (b[i] - z * db - x * cb) * bb
        y[4 * i] = (a[i] - z * da - x * ca - w * ba) * aa
        a[i] = b[i] = c[i] = d[i] = 0.0
    corner, below, of_y = at(front, top), at(front, top + LANES), at(y, LANES * LANES)
    subtract(order - j - LANES, rest, below, below + 8 * LANES * order, order, of_y, 1, LANES)
    for i in range(LANES, len(a)):
        row = front[top + i * order :]
        row[0], row[1], row[2], row[3] = a[i], b[i], c[i], d[i]
    subtract(LANES, rest, corner, corner + 8 * LANES * order, order, of_y, 1, LANES)
    for k in range(LANES):
        for i in range(k, LANES):
            total = front[top + k * order + i]
            for m in range(i, LANES):
                total += y[LANES * m + i] * y[LANES * m + k]
            front[top + k * order + i] = front[top + i * order + k] = total


@njit(**_KERNEL)
def invert(front: np.ndarray, order: int, count: int, size: int, work: np.ndarray) -> None:
    """Takahashi's recursion. On entry the first `count` columns, whole panels, hold L, and the
    rest holds its part of Σ = (L Lᵀ)⁻¹. On return the first hold theirs too.

    For columns J with rows I below them, and Y = L_IJ L_JJ⁻¹:
    Σ_IJ = −Σ_II Y and Σ_JJ = L_JJ⁻ᵀ L_JJ⁻¹ − Yᵀ Σ_IJ.
    """
    if order < LARGE_INVERSE or count <= 2 * LANES:
        for j in range(count, size):
            column, row = front[j * order + j : j * order + size], front[j * order + j :]
            for i in range(len(column)):
                row[np.uint64(i * order)] = column[i]
        for j in range(count - LANES, -1, -LANES):
            _invert_panel(front, order, j, size, work)
        return
    for j in range(count):
        source, copy = front[j * order : j * order + size], work[j * size :]
        for i in range(len(source)):
            copy[i] = source[i] if i >= j else 0.0
    rest, root, y, out = size - count, at(work, 0), at(work, count), at(front, count)
    blas.invert_triangle(count, root, size)
    blas.gemm(T, N, count, count, count, 1.0, root, size, root, size, 0.0, at(front, 0), order)
    if rest:
        blas.multiply_right(N, rest, count, root, size, y, size)
        blas.symm(rest, count, -1.0, at(front, count * order + count), order, y, size, out, order)
        blas.gemm(T, N, count, count, rest, -1.0, y, size, out, order, 1.0, at(front, 0), order)
