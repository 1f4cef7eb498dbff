"""The sparse algebra against dense algebra."""

import numpy as np
import pytest
from dense import tiny_problem
from scipy import sparse

from pyspde_ng.core.system import bind_operators, system_for
from pyspde_ng.linalg import cholmod, dissection, fronts
from pyspde_ng.linalg.cholesky import Cholesky
from pyspde_ng.linalg.gram import Gram


def stacked(alpha=2, side=13):
    problem, theta = tiny_problem(side, 90, alpha=alpha)
    theta[problem.blocks["kappa"]] = np.log(150) / 2
    system = system_for(problem)
    matrix = system.matrix(bind_operators(problem, theta), [1.0])
    # Rows of unit length keep the dense reference accurate.
    matrix.data /= np.repeat(sparse.linalg.norm(matrix, axis=1), np.diff(matrix.indptr))
    return system, matrix


def on(pattern, matrix):
    return matrix[np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr)), pattern.indices]


@pytest.fixture(params=cholmod.BINDINGS, ids=lambda binding: binding.name)
def factorised(request, monkeypatch):
    """A factorisation that follows one of another matrix, and one that failed."""
    monkeypatch.setattr(cholmod, "BINDINGS", [request.param])
    t = stacked()[1]
    lower, matrix = Gram(t).lower, (t.T @ t).toarray()
    cholesky = Cholesky(lower)
    cholesky.factorise(on(lower, matrix + np.eye(len(matrix))))
    cholesky.selected_inverse()
    with pytest.raises(np.linalg.LinAlgError):
        cholesky.factorise(on(lower, matrix - 0.5 * np.eye(len(matrix))))
    cholesky.factorise(on(lower, matrix))
    return cholesky, lower, matrix


@pytest.mark.parametrize("shape", [(), (1,), (5,), (241,)])
def test_solves(factorised, shape):
    cholesky, _, matrix = factorised
    b = np.random.default_rng(0).standard_normal((*shape, len(matrix)))
    np.testing.assert_allclose(cholesky.solve(b), np.linalg.solve(matrix, b.T).T, atol=1e-8)


def test_the_log_determinant(factorised):
    cholesky, _, matrix = factorised
    assert cholesky.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)


def test_the_selected_inverse(factorised):
    cholesky, lower, matrix = factorised
    expected = on(lower, np.linalg.inv(matrix))
    np.testing.assert_allclose(cholesky.selected_inverse(), expected, atol=1e-9)


def test_a_matrix_with_nan_is_refused(factorised):
    cholesky, lower, matrix = factorised
    matrix[7, 7] = np.nan
    with pytest.raises(np.linalg.LinAlgError):
        cholesky.factorise(on(lower, matrix))


@pytest.mark.parametrize("alpha", [2, 4])
def test_the_gram_map_assembles_the_product(alpha):
    t = stacked(alpha)[1]
    gram, weight = Gram(t), np.random.default_rng(1).random(t.shape[0])
    found = gram.lower.copy()
    found.data = gram.assemble(t.data, weight)
    expected = np.tril(t.toarray().T * weight @ t.toarray())
    np.testing.assert_allclose(found.toarray(), expected, atol=1e-13)


@pytest.mark.parametrize("alpha", [2, 4])
def test_the_gram_map_multiplies_by_a_symmetric_matrix(alpha):
    t = stacked(alpha)[1]
    gram, matrix = Gram(t), np.cov(np.random.default_rng(2).random((t.shape[1], 9)))
    found = gram.times(t.data, on(gram.lower, matrix))
    np.testing.assert_allclose(found, on(t, t @ matrix), atol=1e-13)


@pytest.mark.parametrize(("alpha", "size"), [(2, 500), (2, 50), (2, 7), (2, 2), (4, 12)])
@pytest.mark.parametrize("changing", [False, True], ids=["still", "changing"])
def test_patch_precisions(alpha, size, changing):
    system, t = stacked(alpha, side=9)
    rng, (count, n), full = np.random.default_rng(3), t.shape, t.toarray()
    patch, depth = dissection.bisect(system.graph, size, 1)
    tree = dissection.build_tree(t, np.r_[patch, patch[t.indices[t.indptr[n:-1]]]], depth)
    scratch, patches = dissection.scratch_for([tree], n), 2**depth
    variance, target = np.exp(rng.standard_normal(count)), rng.standard_normal(count)
    variance[n::7] = np.inf
    index = t.indptr.astype(np.int64), t.indices.astype(np.int64)
    data = dissection.Rows(*index, t.data, variance, target)

    for k in range(patches):
        dissection.leave(tree, scratch, data, k, 0)
    for k in range(patches):
        rows = dissection.part(tree.rows, k)
        rows = rows[np.isfinite(variance[rows])]
        precision, innovation = dissection.enter(tree, scratch, data, k, rows)
        weighted = full / variance[:, None]
        p = np.diag(1 / variance) - weighted @ np.linalg.solve(full.T @ weighted, weighted.T)
        own = precision[: len(rows), : len(rows)]
        np.testing.assert_allclose(own, np.triu(p[np.ix_(rows, rows)]), atol=1e-8)
        np.testing.assert_allclose(innovation, (p @ target)[rows], atol=1e-8)
        if changing:
            variance[rows] = np.exp(rng.standard_normal(len(rows)))
            target[rows] = rng.standard_normal(len(rows))
        dissection.leave(tree, scratch, data, k, patches - 1)


def test_the_gram_map_refuses_unsorted_columns():
    gram = Gram(sparse.csr_array((np.ones(3), [2, 1, 0], [0, 3]), shape=(1, 3)))
    with pytest.raises(ValueError, match="increasing order"):
        gram.assemble(np.ones(3), np.ones(1))


@pytest.mark.parametrize(
    ("size", "count"),
    [(1, 1), (7, 0), (7, 2), (13, 7), (64, 64), (70, 33), (330, 8), (330, 120), (530, 90)],
)
def test_a_front_is_eliminated_and_inverted(size, count):
    """The sizes cover each remainder of a panel, and the orders from which BLAS takes over."""
    root = np.random.default_rng(size).standard_normal((size, 2 * size))
    matrix, order = root @ root.T / size, fronts.padded(size)
    factor, front = np.linalg.cholesky(matrix), np.zeros((order, order))
    front[:size, :size] = np.triu(matrix)
    assert fronts.eliminate(front.ravel(), order, count)
    found, rest = np.tril(front.T[:size, :size]), factor[count:, count:]
    np.testing.assert_allclose(found[:, :count], factor[:, :count], atol=1e-11)
    np.testing.assert_allclose(found[count:, count:], np.tril(rest @ rest.T), atol=1e-11)

    count, inverse = count - count % 4, np.tril(np.linalg.inv(matrix))
    front[:size, :size] = np.c_[factor[:, :count], inverse[:, count:]].T
    fronts.invert(front.ravel(), order, count, size, np.empty(order**2))
    np.testing.assert_allclose(np.tril(front.T[:size, :size]), inverse, atol=1e-10)


@pytest.mark.parametrize(("size", "bad"), [(9, 0), (9, 1), (9, 2), (9, 3), (9, 8), (530, 40)])
@pytest.mark.parametrize("pivot", [0.0, -1.0, np.nan])
def test_a_front_with_a_bad_pivot_is_refused(size, bad, pivot):
    front = np.eye(order := fronts.padded(size))
    front[bad, bad] = pivot
    assert not fronts.eliminate(front.ravel(), order, size)
