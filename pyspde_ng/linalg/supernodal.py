"""A supernodal Cholesky factor: its multifrontal computation, solves, and selected inversion."""

from typing import NamedTuple

import numpy as np

from pyspde_ng.compiled import njit
from pyspde_ng.linalg import fronts
from pyspde_ng.linalg.blas import at
from pyspde_ng.linalg.cholmod import Supernodes
from pyspde_ng.linalg.tiles import LANES, subtract

_FAST = {"reassoc", "contract"}


class Assembly(NamedTuple):
    """How the supernodes' Schur complements, kept on a stack, add up in their parents."""

    owner: np.ndarray  # the supernode of each column
    parent: np.ndarray  # −1 for a root
    relative: np.ndarray  # each row's place among the parent's rows
    tallest: int
    stack: int


def assembly(nodes: Supernodes) -> Assembly:
    """The supernodes must be in a postorder of their tree, as CHOLMOD's are."""
    width, height = np.diff(nodes.first), np.diff(nodes.row_start)
    each, n, below = np.arange(len(width)), nodes.first[-1], height - width
    owner = np.repeat(each, width)
    top = nodes.rows[np.minimum(nodes.row_start[:-1] + width, len(nodes.rows) - 1)]
    parent = np.where(below > 0, owner[top], -1)
    found = np.searchsorted(
        np.repeat(each * n, height) + nodes.rows, np.repeat(parent * n, height) + nodes.rows
    )
    relative = np.maximum(found - np.repeat(nodes.row_start[parent], height), 0).astype(np.uint32)
    size = below * (below + 1) // 2
    taken = np.bincount(parent + 1, size, len(each) + 1)[1:]
    return Assembly(owner, parent, relative, int(height.max()), int(np.cumsum(size - taken).max()))


@njit(cache=True, error_model="numpy")
def factorise(nodes: Supernodes, plan: Assembly, factor: np.ndarray) -> bool:
    """factor ← L, from the matrix's lower triangle there. False if it is not positive definite."""
    front, stack = np.empty(fronts.padded(plan.tallest) ** 2), np.empty(plan.stack)
    waiting, count, used = np.empty(len(plan.parent), np.int64), 0, 0
    for s in range(len(plan.parent)):
        width, height = (
            nodes.first[s + 1] - nodes.first[s],
            nodes.row_start[s + 1] - nodes.row_start[s],
        )
        order, block = fronts.padded(height), factor[nodes.start[s] :]
        fronts.clear(front, order)
        _copy(block, height, front, order, width, height)
        while count and plan.parent[waiting[count - 1]] == s:
            count -= 1
            child = waiting[count]
            first = nodes.row_start[child] + nodes.first[child + 1] - nodes.first[child]
            index = plan.relative[first : nodes.row_start[child + 1]]
            used -= len(index) * (len(index) + 1) // 2
            fronts.add(front, order, index, stack[used:])
        if not fronts.eliminate(front, order, width):
            return False
        _copy(front, order, block, height, width, height)
        fronts.pack(front, order, width, height, stack[used:])
        waiting[count] = s
        count, used = count + 1, used + (height - width) * (height - width + 1) // 2
    for k in range(count):
        if plan.parent[waiting[k]] >= 0:
            raise ValueError("the supernodes are not in postorder")
    return True


@njit(inner=True, _nrt=False)
def _copy(
    source: np.ndarray, stride: int, out: np.ndarray, out_stride: int, width: int, height: int
) -> None:
    """The lower trapezium of a column-major block."""
    for j in range(width):
        column, copy = source[j * stride + j : j * stride + height], out[j * out_stride + j :]
        for i in range(len(column)):
            copy[i] = column[i]


@njit(cache=True, fastmath=_FAST, error_model="numpy")
def solve(nodes: Supernodes, plan: Assembly, factor: np.ndarray, x: np.ndarray) -> None:
    """Each row of x ← (L Lᵀ)⁻¹ times it. The factor is read from memory once for all rows."""
    work = np.empty(plan.tallest)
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


@njit(inner=True, fastmath=_FAST, _nrt=False)
def _less(out: np.ndarray, factor: float, row: np.ndarray) -> None:
    for k in range(len(out)):
        out[k] -= factor * row[k]


@njit(inner=True, error_model="numpy", _nrt=False)
def _divide(out: np.ndarray, pivot: float) -> None:
    for k in range(len(out)):
        out[k] /= pivot


@njit(cache=True, error_model="numpy")
def solve_many(nodes: Supernodes, plan: Assembly, factor: np.ndarray, x: np.ndarray) -> None:
    """Each column of x ← (L Lᵀ)⁻¹ times it. Their number is a multiple of `LANES`.

    Tiles read past the end of a supernode, so `factor` needs `LANES` spare entries.
    """
    many, count = x.shape[1], len(plan.parent)
    work = np.zeros((plan.tallest + LANES, many))
    for turn in range(2 * count):
        s = turn if turn < count else 2 * count - 1 - turn
        rows = nodes.rows[nodes.row_start[s] : nodes.row_start[s + 1]]
        height, width = len(rows), nodes.first[s + 1] - nodes.first[s]
        block = factor[nodes.start[s] :]
        for i in range(height):
            for k in range(many):
                work[i, k] = x[rows[i], k]
        if turn < count:
            _forward(block, height, width, work)
        else:
            _backward(block, height, width, work)
        for i in range(height if turn < count else width):
            for k in range(many):
                x[rows[i], k] = work[i, k]


@njit(inner=True, error_model="numpy", _nrt=False)
def _forward(block: np.ndarray, height: int, width: int, work: np.ndarray) -> None:
    many = work.shape[1]
    for i in range(0, height, LANES):
        subtract(
            many, min(i, width), at(work, i * many), at(work, 0), many, at(block, i), 1, height
        )
        for j in range(i, min(i + LANES, width)):
            _divide(work[j], block[j * height + j])
            for below in range(j + 1, min(i + LANES, height)):
                _less(work[below], block[j * height + below], work[j])


@njit(inner=True, error_model="numpy", _nrt=False)
def _backward(block: np.ndarray, height: int, width: int, work: np.ndarray) -> None:
    many = work.shape[1]
    for end in range(width, 0, -LANES):
        first, last = end - LANES, height
        if first >= 0:
            out, known, last = at(work, first * many), at(work, end * many), end
            subtract(
                many, height - end, out, known, many, at(block, first * height + end), height, 1
            )
        for j in range(end - 1, max(first, 0) - 1, -1):
            for below in range(j + 1, last):
                _less(work[j], block[j * height + below], work[below])
            _divide(work[j], block[j * height + j])


@njit(cache=True)
def locate(
    nodes: Supernodes, owner: np.ndarray, rows: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Where entries of the factor's pattern are stored; each may be given in either triangle."""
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


@njit(inner=True, _nrt=False)
def _gather(
    nodes: Supernodes,
    owner: np.ndarray,
    inverse: np.ndarray,
    rows: np.ndarray,
    relative: np.ndarray,
    block: np.ndarray,
    stride: int,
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
        out, index = block[j * stride + j : j * stride + size], relative[j:size]
        for i in range(len(out)):
            out[i] = column[index[i]]


@njit(cache=True)
def invert(nodes: Supernodes, plan: Assembly, factor: np.ndarray, inverse: np.ndarray) -> None:
    """inverse ← Σ = (L Lᵀ)⁻¹ on the pattern of L, from the last supernode to the first."""
    largest = fronts.padded(plan.tallest + LANES)
    front, work = np.zeros(largest**2), np.empty(largest**2)
    relative = np.empty(largest, np.uint32)
    for s in range(len(plan.parent) - 1, -1, -1):
        width, block = nodes.first[s + 1] - nodes.first[s], factor[nodes.start[s] :]
        rows = nodes.rows[nodes.row_start[s] + width : nodes.row_start[s + 1]]
        height, lead = len(rows) + width, -width % LANES
        count, order = lead + width, fronts.padded(lead + height)
        for j in range(lead):  # independent variables come first, to make the panels whole
            for i in range(order):
                front[j * order + i] = i == j
        own = front[lead * order + lead :]
        _copy(block, height, own, order, width, height)
        _gather(nodes, plan.owner, inverse, rows, relative, front[count * order + count :], order)
        fronts.invert(front, order, count, lead + height, work)
        _copy(own, order, inverse[nodes.start[s] :], height, width, height)
