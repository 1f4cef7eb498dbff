"""Rows that average many nodes, against dense algebra and against the same rows uncut."""

from dataclasses import replace

import dense
import geopandas
import numpy as np
import pytest
import shapely
from scipy import sparse

from pyspde_ng.core import problem as problems
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.core.system import System
from pyspde_ng.inference import sampler
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.linalg import dissection

AREAS = geopandas.GeoSeries([shapely.box(0, 0, 1, 1), shapely.box(0, 0, 0.8, 0.5)])


def with_areas(side=12, **options):
    """The first two of its sites are large areas."""
    problem, theta = dense.tiny_problem(side, **options)
    (field,), averages = problem.components, dense.uneven_mesh(side).basis(AREAS)
    field = replace(field, basis=sparse.vstack([averages, field.basis[2:]], "csr"))
    return Problem((field,), problem.observation, problem.designs), theta


def state_of(problem, theta, held_out=None):
    auxiliary = prior_mean_auxiliary(problem)
    log_v = auxiliary.log_v + np.random.default_rng(0).normal(size=len(auxiliary.log_v))
    state = Conditional(problem, theta, auxiliary._replace(log_v=log_v), held_out)
    assert state.system.wide.sum() == 2
    return state


@pytest.mark.parametrize("held_out", [None, np.array([0, 5])])
@pytest.mark.parametrize("alpha", [2, 1.5])
def test_the_law_of_the_field_is_that_of_dense_algebra(alpha, held_out):
    state = state_of(*with_areas(noise="nig", alpha=alpha), held_out)
    t = state.matrix.toarray()
    precision = t.T * state.weight @ t
    covariance = np.linalg.inv(precision)
    np.testing.assert_allclose(state.mean, covariance @ (state.weight * state.target @ t), 1e-6)
    cross = (t @ covariance)[state.matrix.nonzero()]
    np.testing.assert_allclose(state.cross_covariance, cross, atol=1e-7 * np.abs(cross).max())
    determinant = state.system.log_determinant(state.weight)
    assert determinant == pytest.approx(np.linalg.slogdet(precision)[1], abs=1e-6)


@pytest.mark.parametrize("held_out", [None, np.array([0])])
def test_each_patch_gets_the_exact_likelihood_of_its_rows(held_out):
    state = state_of(*with_areas(noise="nig"), held_out)
    weighted = state.matrix.toarray() * state.weight[:, None]
    whole = np.diag(state.weight) - weighted @ np.linalg.solve(
        state.matrix.T @ weighted, weighted.T
    )
    partitions = sampler._Partitions(state, None)
    tree, scratch = partitions.patches[0].tree, partitions.scratch
    (rows, _), count = sampler._in_pieces(state, partitions.pieces[0]), 2**tree.depth
    assert partitions.pieces[0].links >= count - 1 > 0
    for k in range(count):
        dissection.leave(tree, scratch, rows, k, 0)
    for k in range(count):
        own = dissection.part(tree.rows, k)
        own = own[own < state.problem.n]
        precision, innovation = dissection.enter(tree, scratch, rows, k, own)
        found, expected = precision[: len(own), : len(own)], whole[np.ix_(own, own)]
        np.testing.assert_allclose(np.triu(found), np.triu(expected), atol=1e-7 * expected.max())
        np.testing.assert_allclose(innovation, (whole @ state.target)[own], 1e-6, 1e-8)
        dissection.leave(tree, scratch, rows, k, count - 1)


def test_a_wide_row_has_the_same_error_and_slack_as_if_it_were_uncut(monkeypatch):
    def batches(wide):
        monkeypatch.setattr(problems, "WIDE", wide)
        censored = Transform("sqrt", censored=True)
        problem, theta = with_areas(6, sites=8, noise="gal", error="t", transform=censored)
        auxiliary, rng, kept = prior_mean_auxiliary(problem), np.random.default_rng(1), []
        for turn in range(600):
            state = Conditional(problem, theta, auxiliary)
            auxiliary = sampler.collapsed_sweep(state, rng, turn)
            kept.append(np.r_[auxiliary.log_v[problem.n :][:2], auxiliary.slack[problem.n :][:2]])
        assert state.system.wide.sum() == 2 * (wide == 10)
        return np.reshape(kept, (20, -1, 4)).mean(axis=1)

    monkeypatch.setattr(sampler, "PATCH_SIZE", 10)
    cut, whole = batches(10), batches(1000)
    error = np.sqrt((cut.var(axis=0, ddof=1) + whole.var(axis=0, ddof=1)) / len(cut))
    assert (np.abs(cut.mean(axis=0) - whole.mean(axis=0)) < 4 * error).all()


def test_a_polygon_over_the_whole_mesh_leaves_the_factor_and_the_patches_sparse():
    sizes = []
    for problem, theta in (dense.tiny_problem(50), with_areas(50)):
        state = Conditional(problem, theta, prior_mean_auxiliary(problem))
        front = sampler._Partitions(state, None).patches[0].tree.front
        sizes.append([System(problem).cholesky.supernodes.start[-1], front])
    assert (np.divide(sizes[1], sizes[0]) < 1.5).all()  # uncut, both grow over tenfold
