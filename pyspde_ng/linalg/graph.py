"""Orders and partitions of the graph of a sparse pattern. No other module knows who makes them.

METIS does where pymetis is installed, and `bisection` otherwise. Only the pattern's entries below
the diagonal are read, and the graph need not be connected.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from pyspde_ng.linalg import bisection

try:
    import pymetis
    from pymetis import CSRAdjacency
except ImportError:  # absent, or too old
    pymetis = None  # type: ignore[assignment, unused-ignore]

LEAF = 32  # vertices; nested dissection stops at about this size


def partitioner() -> str:
    """The name of the method in use."""
    return "METIS" if pymetis else "built-in"


def _graph(pattern: sparse.sparray) -> bisection.Graph:
    below = sparse.tril(pattern, -1)
    below.data = np.ones(below.nnz)
    both = sparse.csr_array(below + below.T)
    start, neighbour = both.indptr.astype(np.int64), both.indices.astype(np.int64)
    return bisection.Graph(start, neighbour, np.ones_like(neighbour), np.ones_like(start[1:]))


def _owners(graph: bisection.Graph) -> np.ndarray:
    """The vertex at which each edge is listed."""
    return np.repeat(np.arange(len(graph.weight)), np.diff(graph.start))


def balanced_parts(pattern: sparse.sparray, count: int, weights: np.ndarray) -> np.ndarray:
    """Each vertex's part, of `count` with about equal sums of the positive integers `weights`."""
    graph = _graph(pattern)._replace(weight=np.ascontiguousarray(weights, np.int64))
    if not pymetis:
        return bisection.partition(graph, count, 0.03, np.random.default_rng(0))
    edges = CSRAdjacency(graph.start, graph.neighbour)
    parts = pymetis.part_graph(count, edges, vweights=graph.weight, recursive=True)
    return np.asarray(parts.vertex_part, dtype=np.int64)


def nested_halves(
    pattern: sparse.sparray, depth: int, seed: int, cost: np.ndarray | None = None
) -> np.ndarray:
    """Each vertex's part, after `depth` rounds of bisection. Its bits are its sides of the cuts.

    Cutting an edge costs 1, or the larger of its ends' positive integers `cost`.
    """
    graph = _graph(pattern)
    if cost is not None:
        larger = np.maximum(cost[_owners(graph)], cost[graph.neighbour])
        graph = graph._replace(cost=larger.astype(np.int64))
    if not pymetis:
        return bisection.partition(graph, 2**depth, 0.02, np.random.default_rng(seed))
    parts = pymetis.part_graph(
        2**depth,
        CSRAdjacency(graph.start, graph.neighbour),
        eweights=None if cost is None else graph.cost,
        recursive=True,
        options=pymetis.Options(seed=seed, ufactor=100),
    )
    return np.asarray(parts.vertex_part, dtype=np.int64)


def _vertex_cover(left: np.ndarray, right: np.ndarray, n: int) -> np.ndarray:
    """A mask of the fewest vertices that touch all edges of a bipartite graph (König's theorem)."""
    ends = left.astype(np.int32), right.astype(np.int32)
    edges = sparse.csr_array((np.ones(len(left)), ends), shape=(n, n))
    mate = csgraph.maximum_bipartite_matching(edges, perm_type="row")  # of each right vertex
    matched = np.flatnonzero(mate >= 0)
    unmatched = np.setdiff1d(left, mate[matched])
    # Paths from the unmatched left vertices, which all follow vertex n, return by matched edges.
    tails = np.r_[left, matched, np.full(len(unmatched), n)].astype(np.int32)
    heads = np.r_[right, mate[matched], unmatched].astype(np.int32)
    paths = sparse.csr_array((np.ones(len(tails)), (tails, heads)), shape=(n + 1, n + 1))
    reached, cover = np.zeros(n + 1, bool), np.zeros(n, bool)
    reached[csgraph.breadth_first_order(paths, n, return_predecessors=False)] = True
    cover[left], cover[right] = ~reached[left], reached[right]
    return cover


def fill_reducing_order(pattern: sparse.sparray) -> np.ndarray:
    """The vertices in an order of elimination, by nested dissection."""
    graph = _graph(pattern)
    if pymetis:
        return np.asarray(pymetis.nested_dissection(CSRAdjacency(graph.start, graph.neighbour))[0])
    n = len(graph.weight)
    depth = max(0, int(np.ceil(np.log2(n / LEAF))))
    part = bisection.partition(graph, 2**depth, 0.1, np.random.default_rng(0))
    left, right = _owners(graph), graph.neighbour
    crossing = part[left] < part[right]
    left, right = left[crossing], right[crossing]
    cut = np.frexp(part[left] ^ part[right])[1]  # the height of the cut that each edge crosses
    height = np.zeros(n, np.int64)  # of the separator that holds each vertex
    for level in range(depth, 0, -1):
        uncovered = (cut == level) & (height[left] == 0) & (height[right] == 0)
        height[_vertex_cover(left[uncovered], right[uncovered], n)] = level
    # A separator follows the last of the parts that it divides.
    return np.lexsort((part, height, part | (2**height - 1)))
