"""Gaussian messages on a binary tree of patches of a weighted least-squares problem.

The rows of T, each with a weight and a target, define a Gaussian in w. Rows are split into
patches, the leaves of a binary tree. The *border* of a subtree is the variables that it shares
with other rows. Its upward message is its own rows with all else integrated out; its downward
message is all other rows, likewise. Visiting the patches from left to right, and renewing
messages on the way, gives each patch its exact marginal under the current values of *all* rows,
those just changed included, for a few factorisations' worth of work in all. This carries the
forward-backward scheme of Gerlach, Carter and Kohn (2000) from a line over to a mesh.

Tree nodes are numbered as a heap: the root is 1, and the children of t are 2t and 2t + 1.
A Gaussian exp(−½ wᵀJw + bᵀw) is held as the lower triangle of [[J, b], [bᵀ, ·]].
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.compiled import njit
from pyspde_ng.linalg import fronts
from pyspde_ng.linalg.graph import nested_halves
from pyspde_ng.linalg.tiles import LANES


class Ragged(NamedTuple):
    """List k is ``items[start[k]:start[k + 1]]``."""

    start: np.ndarray
    items: np.ndarray


def ragged(group: np.ndarray, items: np.ndarray, groups: int) -> Ragged:
    start = np.r_[0, np.cumsum(np.bincount(group, minlength=groups))]
    return Ragged(start, items[np.argsort(group, kind="stable")].astype(np.int64))


@njit(cache=True)
def part(lists: Ragged, k: int) -> np.ndarray:
    return lists.items[lists.start[k] : lists.start[k + 1]]


class Tree(NamedTuple):
    depth: int
    rows: Ragged  # of each patch
    variables: Ragged  # of each patch
    border: Ragged  # of each tree node
    up: np.ndarray  # where each tree node's upward message is stored
    down: np.ndarray  # the same for the downward message at each depth
    storage: int
    front: int  # the order of the largest dense matrix


class Rows(NamedTuple):
    """T in compressed rows. A variance of infinity leaves a row out."""

    start: np.ndarray
    columns: np.ndarray
    values: np.ndarray
    variance: np.ndarray
    target: np.ndarray


class Scratch(NamedTuple):
    messages: np.ndarray
    front: np.ndarray
    position: np.ndarray  # of each variable in the front; −1 between uses
    places: np.ndarray  # room for those of a message or a row


def bisect(
    graph: sparse.sparray, size: int, seed: int, cost: np.ndarray | None = None
) -> tuple[np.ndarray, int]:
    """Patches of at most about `size` vertices, numbered in the tree's order, and its depth.

    Cutting an edge costs 1, or the larger of its ends' integers `cost`.
    """
    n = graph.shape[0]
    depth = max(0, int(np.ceil(np.log2(n / size))))
    if depth == 0:
        return np.zeros(n, np.int64), 0
    return nested_halves(graph, depth, seed, cost), depth


def build_tree(
    pattern: sparse.csr_array, patch: np.ndarray, depth: int, sampled: np.ndarray | None = None
) -> Tree:
    """The tree for rows that belong to the given patches.

    `sampled` marks the rows that `enter` may be asked for, by default all.
    """
    n, patches = pattern.shape[1], 2**depth
    leaf, variable = np.divmod(
        np.unique(np.repeat(patch, np.diff(pattern.indptr)) * n + pattern.indices), n
    )
    first, last = np.full(n, patches), np.zeros(n, np.int64)
    np.minimum.at(first, variable, leaf)
    np.maximum.at(last, variable, leaf)
    # In the order of their elimination, so that a message lands in runs of the front.
    rank = np.argsort(np.lexsort((last, first, np.frexp(first ^ last)[1])))

    def listed(group: np.ndarray, members: np.ndarray, groups: int) -> Ragged:
        order = np.argsort(rank[members], kind="stable")
        return ragged(group[order], members[order], groups)

    variables = listed(leaf, variable, patches)
    node, borders = leaf + patches, []
    for height in range(depth + 1):
        shared = first[variable] >> height != last[variable] >> height
        node, variable = np.divmod(np.unique(node[shared] * n + variable[shared]), n)
        borders.append((node, variable))
        node = node // 2
    node, variable = map(np.concatenate, zip(*borders, strict=True))
    border = listed(node, variable, 2 * patches)

    # A right child's message is kept. Left children at one depth use the same slot in turn.
    order = np.diff(border.start) + 1
    packed = order * (order + 1) // 2
    level = np.log2(np.maximum(np.arange(2 * patches), 1)).astype(np.int64)
    slots = np.r_[0, np.cumsum([packed[level == d].max() for d in range(depth + 1)])]
    up = slots[-1] + slots[level]
    kept = 2 * slots[-1] + np.r_[0, np.cumsum(packed[1::2])]
    up[1::2] = kept[:-1]
    rows = ragged(patch, np.arange(len(patch)), patches)
    inner = (order[2::2] + order[3::2] + order[1:patches]).max(initial=0) // 2 + order.max()
    front = max(inner, (np.diff(variables.start) + np.bincount(patch, sampled, patches)).max() + 1)
    return Tree(depth, rows, variables, border, up, slots[:-1], int(kept[-1]), int(front))


def scratch_for(trees: list[Tree], variables: int) -> Scratch:
    front = max(tree.front for tree in trees) + 2 * LANES
    storage = max(tree.storage for tree in trees)
    position, index = np.full(variables, -1, np.int64), np.empty(front, np.uint32)
    return Scratch(np.zeros(storage), np.empty(front * front), position, index)


@njit(inner=True)
def _place(position: np.ndarray, first: np.ndarray, second: np.ndarray, keep: np.ndarray) -> int:
    """Numbers the variables of `first` and `second`, with `keep` last. Returns how many go."""
    for v in keep:
        position[v] = 0
    count = 0
    for variables in (first, second):
        for v in variables:
            if position[v] < 0:
                position[v] = count
                count += 1
    for k in range(len(keep)):
        position[keep[k]] = count + k
    return count


@njit(inner=True)
def _forget(position: np.ndarray, variables: np.ndarray) -> None:
    for v in variables:
        position[v] = -1


@njit(inner=True)
def _add_message(scratch: Scratch, size: int, offset: int, variables: np.ndarray) -> None:
    index = scratch.places[: len(variables) + 1]
    for k in range(len(variables)):
        index[k] = scratch.position[variables[k]]
    index[-1] = size - 1
    fronts.add(scratch.front, fronts.padded(size), index, scratch.messages[offset:])


@njit(inner=True, error_model="numpy")
def _add_rows(scratch: Scratch, size: int, data: Rows, rows: np.ndarray) -> None:
    front, index, order = scratch.front, scratch.places, np.uint64(fronts.padded(size))
    for row in rows:
        weight, first, last = 1.0 / data.variance[row], data.start[row], data.start[row + 1]
        values, columns = data.values[first:last], data.columns[first:last]
        for a in range(len(values)):
            index[a] = i = np.uint32(scratch.position[columns[a]])
            scaled = weight * values[a]
            front[i * order + np.uint64(size - 1)] += scaled * data.target[row]
            for b in range(a + 1):
                front[min(i, index[b]) * order + max(i, index[b])] += scaled * values[b]


@njit(inner=True)
def _eliminate(front: np.ndarray, size: int, count: int) -> None:
    if not fronts.eliminate(front, fronts.padded(size), count):
        raise np.linalg.LinAlgError("a patch's precision is not positive definite")


@njit(inner=True)
def _send(scratch: Scratch, size: int, count: int, offset: int) -> None:
    _eliminate(scratch.front, size, count)
    fronts.pack(scratch.front, fronts.padded(size), count, size, scratch.messages[offset:])


@njit(inner=True)
def _combine(
    scratch: Scratch, border: Ragged, a: int, at_a: int, b: int, at_b: int, to: int, at_to: int
) -> None:
    """Multiplies messages on the borders of a and b, and integrates down to that of `to`."""
    first, second, keep = part(border, a), part(border, b), part(border, to)
    count = _place(scratch.position, first, second, keep)
    size = count + len(keep) + 1
    fronts.clear(scratch.front, fronts.padded(size))
    _add_message(scratch, size, at_a, first)
    _add_message(scratch, size, at_b, second)
    _send(scratch, size, count, at_to)
    _forget(scratch.position, first)
    _forget(scratch.position, second)


@njit(cache=True)
def leave(tree: Tree, scratch: Scratch, data: Rows, patch: int, skip: int) -> None:
    """Renews the upward messages of a patch and of the subtrees that end with it.

    Those on the path from the root to the patch `skip` are never read, and are left out.
    """
    node, unread = patch + 2**tree.depth, skip + 2**tree.depth
    if node == unread:
        return
    variables, keep = part(tree.variables, patch), part(tree.border, node)
    count = _place(scratch.position, variables, keep, keep)
    size = len(variables) + 1
    fronts.clear(scratch.front, fronts.padded(size))
    _add_rows(scratch, size, data, part(tree.rows, patch))
    _send(scratch, size, count, tree.up[node])
    _forget(scratch.position, variables)
    while node % 2 == 1 and node // 2 != unread // 2:
        left, parent, up = node - 1, node // 2, tree.up
        _combine(scratch, tree.border, left, up[left], node, up[node], parent, up[parent])
        node, unread = parent, unread // 2


@njit(cache=True, error_model="numpy")
def enter(
    tree: Tree, scratch: Scratch, data: Rows, patch: int, chosen: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """P and P t on the `chosen` rows of a patch, where P = D⁻¹ − D⁻¹T (TᵀD⁻¹T)⁻¹ TᵀD⁻¹.

    With w integrated out, the likelihood of the rows' variances D and targets t is
    proportional to (|D| |TᵀD⁻¹T|)^(−½) exp(−½ tᵀPt). Patches must be entered in order.
    P is a front, so P[j, i] is there for j ≤ i alone.
    """
    leaf = patch + 2**tree.depth
    for depth in range(1, tree.depth + 1):
        height = tree.depth - depth
        if patch % 2**height == 0:
            node, down = leaf >> height, tree.down
            parent, sibling = node // 2, node ^ 1
            above, beside = down[depth - 1], tree.up[sibling]
            _combine(scratch, tree.border, parent, above, sibling, beside, node, down[depth])
    m = len(chosen)
    precision, innovation = np.zeros((fronts.padded(m), fronts.padded(m))), np.empty(m)
    if m == 0:
        return precision, innovation
    front, variables = scratch.front, part(tree.variables, patch)
    count = _place(scratch.position, variables, variables[:0], variables[:0])
    size = count + m + 1
    order = fronts.padded(size)
    fronts.clear(front, order)
    _add_message(scratch, size, tree.down[tree.depth], part(tree.border, leaf))
    _add_rows(scratch, size, data, part(tree.rows, patch))
    for k in range(m):
        row, i = chosen[k], count + k
        for a in range(data.start[row], data.start[row + 1]):
            front[scratch.position[data.columns[a]] * order + i] = data.values[a]
        front[i * order + i] = data.variance[row]
        front[i * order + size - 1] = data.target[row]
    _eliminate(front, size, count)
    _forget(scratch.position, variables)
    weight = np.empty(m)
    for k in range(m):
        weight[k] = 1.0 / data.variance[chosen[k]]
    for j in range(m):
        column = front[(count + j) * order + count :]
        innovation[j] = column[m] * weight[j]
        for i in range(j, m):
            precision[j, i] = column[i] * weight[i] * weight[j]
    return precision, innovation
