"""Orders and partitions, by METIS and by the built-in bisection."""

import itertools

import numpy as np
import pytest
from resources import shared
from scipy import sparse

import pyspde_ng as ng
from pyspde_ng.linalg import cholmod, graph
from pyspde_ng.linalg.cholesky import Cholesky


@pytest.fixture(params=["METIS", "built-in"])
def _either(request, monkeypatch):
    if request.param == "METIS":
        pytest.importorskip("pymetis")
    else:
        monkeypatch.setattr(graph, "pymetis", None)
    assert graph.partitioner() == request.param
    monkeypatch.setattr(cholmod, "BINDINGS", [cholmod.CVXOPT])


either = pytest.mark.usefixtures("_either")


def path(n):
    return sparse.csr_array(sparse.diags([1.0, 1.0, 1.0], [-1, 0, 1], shape=(n, n)))


def grid(height, width):
    across, down = (
        sparse.kron(sparse.eye(height), path(width)),
        sparse.kron(path(height), sparse.eye(width)),
    )
    return sparse.csr_array(across + down)


def with_hub(pattern):
    ones = np.ones((1, pattern.shape[0]))
    return sparse.csr_array(sparse.bmat([[[[1.0]], ones], [ones.T, pattern]]))


def apart(*patterns):
    return sparse.csr_array(sparse.block_diag(patterns))


GRAPHS = {
    "grid": grid(20, 30),
    "path": path(300),
    "several meshes": apart(grid(20, 20), grid(9, 11), sparse.eye(7), grid(5, 3)),
    "coupled meshes": sparse.csr_array(sparse.kron(np.ones((2, 2)), grid(15, 15))),
    "no edges": sparse.csr_array(sparse.eye(200)),
    "star": with_hub(sparse.eye(200)),
    "complete": sparse.csr_array(np.ones((90, 90))),
}
each_graph = pytest.mark.parametrize("pattern", GRAPHS.values(), ids=GRAPHS)


def cut(pattern, part):
    edges = sparse.tril(pattern, -1)
    return np.count_nonzero(part[edges.row] != part[edges.col])


def factorised(pattern):
    """A diagonally dominant matrix with this pattern, and its factorisation."""
    matrix = sparse.csr_array(sparse.diags(2 * abs(pattern).sum(axis=1)) - abs(pattern))
    lower = sparse.csr_array(sparse.tril(matrix))
    lower.sort_indices()
    cholesky = Cholesky(lower)
    cholesky.factorise(lower.data)
    return matrix, cholesky


def operations(pattern):
    nodes = factorised(pattern)[1].supernodes
    width, height = np.diff(nodes.first), np.diff(nodes.row_start)
    return np.sum(height**3 - (height - width) ** 3)


@either
@pytest.mark.parametrize("pattern", [*GRAPHS.values(), path(2)[:1, :1]], ids=[*GRAPHS, "a vertex"])
def test_any_graph_can_be_factorised(pattern):
    matrix, cholesky = factorised(pattern)
    x = np.random.default_rng(0).standard_normal(pattern.shape[0])
    np.testing.assert_allclose(cholesky.solve(matrix @ x), x, atol=1e-10)


@either
@each_graph
def test_halves_are_even_at_each_depth(pattern):
    part = graph.nested_halves(pattern, 3, 1)
    for shift in range(3):
        sizes = np.bincount(part >> shift, minlength=8 >> shift)
        np.testing.assert_allclose(sizes, len(part) / (8 >> shift), rtol=0.2, atol=1)


@either
@each_graph
@pytest.mark.parametrize("count", [2, 5])
def test_parts_have_equal_weights(pattern, count):
    weights = np.random.default_rng(1).integers(1, 20, pattern.shape[0])
    totals = np.bincount(graph.balanced_parts(pattern, count, weights), weights, count)
    np.testing.assert_allclose(totals, weights.sum() / count, rtol=0.15)


@either
def test_a_vertex_may_outweigh_a_part():
    weights = np.r_[10**6, np.ones(35, int)]
    part = graph.balanced_parts(grid(6, 6), 4, weights)
    assert len(part) == 36
    assert set(part) <= {0, 1, 2, 3}


@either
def test_a_strip_is_cut_across():
    strip = grid(12, 100)
    assert cut(strip, graph.nested_halves(strip, 1, 1)) <= 1.25 * 12


@either
def test_equal_components_are_not_cut():
    pattern = apart(grid(15, 20), grid(10, 30))
    assert cut(pattern, graph.nested_halves(pattern, 1, 1)) == 0


@either
def test_a_costly_region_stays_whole():
    cost = np.ones((30, 60), int)
    cost[8:22, 22:38] = 1000
    part = graph.nested_halves(grid(30, 60), 1, 1, cost.ravel())
    assert len(set(part[cost.ravel() > 1])) == 1


@either
def test_the_seed_decides_the_halves():
    first, again, other = (graph.nested_halves(grid(30, 30), 4, seed) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@either
def test_a_vertex_that_touches_all_others_comes_late():
    order = graph.fill_reducing_order(with_hub(grid(30, 30)))
    assert 0 in order[-60:]


@pytest.mark.parametrize("seed", range(5))
def test_the_vertex_cover_is_a_smallest_one(seed):
    rng = np.random.default_rng(seed)
    left, right = rng.integers(5, size=8), 5 + rng.integers(5, size=8)
    masks = np.array(list(itertools.product([False, True], repeat=10)))
    covers = masks[(masks[:, left] | masks[:, right]).all(axis=1)]
    cover = graph._vertex_cover(left, right, 10)
    assert (cover[left] | cover[right]).all()
    assert cover.sum() == covers.sum(axis=1).min()


def stiffness(mesh):
    return sparse.csr_array(abs(mesh.fem()[1]))


def two_meshes():
    sites = np.random.default_rng(0).uniform(0, 10, (300, 2))
    meshes = (ng.mesh_2d(sites, (edge, 2), 0.1, engine="builtin") for edge in (0.25, 0.5))
    return apart(*map(stiffness, meshes))


@pytest.mark.parametrize(
    ("make", "allowed"),
    [
        (lambda: stiffness(ng.read_mesh(shared("reference/us_mesh_6k.rds"))), 1.25),
        (two_meshes, 1.25),
        # Its smallest separators are diagonal, and a cut with few edges does not find those.
        (lambda: grid(70, 70), 1.6),
    ],
    ids=["US mesh", "two meshes", "five-point grid"],
)
def test_the_built_in_method_is_nearly_as_good_as_metis(make, allowed, monkeypatch):
    pytest.importorskip("pymetis")
    monkeypatch.setattr(cholmod, "BINDINGS", [cholmod.CVXOPT])
    pattern = make()

    def costs():
        return operations(pattern @ pattern), cut(pattern, graph.nested_halves(pattern, 6, 1))

    metis = np.array(costs())
    monkeypatch.setattr(graph, "pymetis", None)
    np.testing.assert_array_less(costs(), [allowed, 1.1] * metis)
