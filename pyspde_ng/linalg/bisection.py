"""Multilevel recursive bisection of a graph, for installations without METIS.

The graph is coarsened by heavy-edge matching, the coarsest graph is cut by growing a region from a
few random vertices, and the cut is improved at each finer level by the moves of Fiduccia and
Mattheyses. This is the scheme of Karypis and Kumar (1998). The graph need not be connected.
"""

from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from pyspde_ng.compiled import njit

COARSEST = 40  # vertices
TRIES = 4  # first cuts of the coarsest graph
PASSES = 8  # of refinement at each level, at most


class Graph(NamedTuple):
    """Vertex v has the edges ``start[v]:start[v + 1]``. All arrays are int64."""

    start: np.ndarray
    neighbour: np.ndarray  # of each edge, which is listed at both of its ends
    cost: np.ndarray  # of cutting each edge
    weight: np.ndarray  # of each vertex


@njit(cache=True)
def _match(graph: Graph, order: np.ndarray, heaviest: int, group: np.ndarray) -> int:
    """Pairs each vertex in turn along its costliest free edge, and counts the groups.

    `group` comes filled with −1. No pair weighs more than `heaviest`.
    """
    count = 0
    for v in order:
        if group[v] >= 0:
            continue
        partner, most = v, 0
        for e in range(graph.start[v], graph.start[v + 1]):
            u = graph.neighbour[e]
            fits = graph.weight[u] + graph.weight[v] <= heaviest
            if group[u] < 0 and graph.cost[e] > most and fits:
                partner, most = u, graph.cost[e]
        group[v] = group[partner] = count
        count += 1
    return count


@njit(cache=True)
def _merge(
    graph: Graph, group: np.ndarray, members: np.ndarray, slot: np.ndarray, out: Graph
) -> int:
    """Fills `out` from the `members`, sorted by group, and counts its edges."""
    size = 0
    for v in members:
        g = group[v]
        out.weight[g] += graph.weight[v]
        for e in range(graph.start[v], graph.start[v + 1]):
            other = group[graph.neighbour[e]]
            if other < 0 or other == g:
                continue
            if slot[other] < out.start[g]:
                slot[other], out.neighbour[size] = size, other
                size += 1
            out.cost[slot[other]] += graph.cost[e]
        out.start[g + 1] = size
    return size


def _contract(graph: Graph, group: np.ndarray, count: int) -> Graph:
    """The graph with a vertex for each of `count` groups. Group −1 is left out."""
    edges = len(graph.neighbour)
    out = Graph(*(np.zeros(size, np.int64) for size in (count + 1, edges, edges, count)))
    members = np.argsort(group, kind="stable")[np.count_nonzero(group < 0) :]
    size = _merge(graph, group, members, np.full(count, -1), out)
    return Graph(out.start, out.neighbour[:size], out.cost[:size], out.weight)


@njit(cache=True)
def _improve(graph: Graph, side: np.ndarray, target: int, slack: int) -> tuple[int, int]:
    """One pass, in which each vertex changes its `side` at most once. The best state is kept.

    Side 1 should weigh `target` ± `slack`. Returns by how much it misses that, and the cut's cost.
    """
    n = len(side)
    gain, moved, moves = np.zeros(n, np.int64), np.zeros(n, np.int64), np.zeros(n, np.int64)
    # A heap for each side, of −gain · n + vertex. Entries whose gain has changed are skipped.
    heaps = ([n for _ in range(0)], [n for _ in range(0)])
    excess, cut = -target, 0
    for v in range(n):
        across = 0
        for e in range(graph.start[v], graph.start[v + 1]):
            across += graph.cost[e] * (side[graph.neighbour[e]] != side[v])
            gain[v] -= graph.cost[e]
        gain[v] += 2 * across
        excess += side[v] * graph.weight[v]
        cut += side[v] * across
        if across > 0:
            heappush(heaps[side[v]], v - gain[v] * n)

    best, kept, count, spare = (max(abs(excess) - slack, 0), cut), 0, 0, 0
    patience = min(10 + n // 50, 100)  # moves without a gain
    for _ in range(n):
        v, balanced = -1, abs(excess) <= slack
        for s in range(2):
            heap = heaps[s]
            while len(heap) and (moved[heap[0] % n] or heap[0] // n != -gain[heap[0] % n]):
                heappop(heap)
            if len(heap):
                u = heap[0] % n
                allowed = balanced or (s == 1) == (excess > 0)
                if allowed and (v < 0 or gain[u] > gain[v]):
                    v = u
        if v < 0 and not balanced:  # the heavy side has no border left: take from another component
            while spare < n and (moved[spare] or (side[spare] == 1) != (excess > 0)):
                spare += 1
            v = spare if spare < n else -1
        if v < 0 or count - kept >= patience:
            break
        excess += (1 - 2 * side[v]) * graph.weight[v]
        cut -= gain[v]
        side[v], moved[v], moves[count] = 1 - side[v], 1, v
        count += 1
        for e in range(graph.start[v], graph.start[v + 1]):
            u = graph.neighbour[e]
            if not moved[u]:
                gain[u] += 2 * graph.cost[e] * (1 if side[u] != side[v] else -1)
                heappush(heaps[side[u]], u - gain[u] * n)
        if (max(abs(excess) - slack, 0), cut) < best:
            best, kept = (max(abs(excess) - slack, 0), cut), count
    for k in range(kept, count):
        side[moves[k]] = 1 - side[moves[k]]
    return best


def _refine(graph: Graph, side: np.ndarray, target: int, slack: int) -> tuple[int, int]:
    score = _improve(graph, side, target, slack)
    for _ in range(PASSES - 1):
        earlier, score = score, _improve(graph, side, target, slack)
        if score == earlier:
            break
    return score


def _bisect(
    graph: Graph, target: int, slack: int, rng: np.random.Generator
) -> tuple[tuple[int, int], np.ndarray]:
    """The score that `_improve` gives a cut, and each vertex's side of it."""
    n = len(graph.weight)
    if n > COARSEST:
        group, heaviest = np.full(n, -1), int(2 * graph.weight.sum() / COARSEST)
        count = _match(graph, rng.permutation(n), heaviest, group)
        if count < 0.9 * n:  # else few vertices have a free neighbour, as in a star
            side = _bisect(_contract(graph, group, count), target, slack, rng)[1][group]
            return _refine(graph, side, target, slack), side
    sides = [(np.arange(n) == first).astype(np.int64) for first in rng.integers(n, size=TRIES)]
    cuts = [(_refine(graph, side, target, slack), side) for side in sides]
    return min(cuts, key=lambda cut: cut[0])


def partition(graph: Graph, parts: int, imbalance: float, rng: np.random.Generator) -> np.ndarray:
    """Each vertex's part. Each cut separates the lower half of the parts from the upper half.

    At each cut, a side's weight may differ from its due by the share `imbalance`.
    """
    part = np.zeros(len(graph.weight), np.int64)
    if parts == 1 or len(part) < 2:
        return part
    first, total = parts // 2, int(graph.weight.sum())
    target, slack = total - total * first // parts, int(imbalance * total * first / parts)
    side = _bisect(graph, target, slack, rng)[1]
    for s, (offset, count) in enumerate([(0, first), (first, parts - first)]):
        inside = side == s
        part[inside] = offset
        if count > 1:
            group = np.where(inside, np.cumsum(inside) - 1, -1)
            half = _contract(graph, group, int(inside.sum()))
            part[inside] += partition(half, count, imbalance, rng)
    return part
