"""A field in time, against the Kronecker product of dense covariances."""

import dense
import numpy as np
import pytest
from scipy import stats

from pyspde_ng.core.component import Component
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.inference.derivatives import Derivatives
from pyspde_ng.likelihoods.continuous import Continuous
from pyspde_ng.linalg import patterns
from pyspde_ng.operators import Anisotropic, Matern, Recipe
from pyspde_ng.operators.autoregressive import InTime
from pyspde_ng.spaces.geometry import PlaneGeometry
from pyspde_ng.terms.replicates import in_copies

STEPS, ROWS = 4, 40
KINDS = [(Matern, 2), (Matern, 4), (Anisotropic, 2), (Matern, 1.5)]


def in_time(kind, alpha, rho):
    rng, mesh = np.random.default_rng(0), dense.uneven_mesh(4)
    xy, step = rng.random((ROWS, 2)), rng.choice([0, 1, 3], ROWS)
    elements = PlaneGeometry(mesh, np.asarray).elements(kind.directional)
    basis = in_copies(mesh.basis(xy), step, STEPS)
    component = Component(
        "", elements.copies(STEPS), InTime(Recipe(kind, alpha), STEPS), "gaussian", basis
    )
    designs = {name: np.ones((1, STEPS * mesh.n)) for name in ("kappa", "sigma")}
    designs |= {name: np.ones((1, ROWS)) for name in ("beta", "sigma_eps")}
    problem = Problem((component,), Continuous(rng.normal(size=ROWS)), designs)
    values = dense.TRUTH | {"rho": rho, "sigma": 4.0 * 3 ** (alpha - 2)}
    theta = np.array([member.block.predictor(values[k]) for k, member in problem.members.items()])
    one = Component("", elements, Recipe(kind, alpha), "gaussian", mesh.basis(xy))

    def log_likelihood(theta):
        at = {key: problem.value(theta, key)[:1] for key in problem.blocks}
        left, seen = dense._field(one, at)
        response = seen @ np.linalg.inv(left)
        in_space = at["sigma"] ** 2 * (response * elements.h) @ response.T
        covariance = in_space * at["rho"] ** np.abs(step[:, None] - step)
        covariance += at["sigma_eps"] ** 2 * np.eye(ROWS)
        return stats.multivariate_normal(at["beta"] + np.zeros(ROWS), covariance).logpdf(problem.y)

    return Conditional(problem, theta, prior_mean_auxiliary(problem)), log_likelihood


@pytest.mark.parametrize("rho", [0.8, -0.4])
@pytest.mark.parametrize(("kind", "alpha"), KINDS)
def test_likelihood_and_score(kind, alpha, rho):
    state, exact = in_time(kind, alpha, rho)
    assert state.log_likelihood() == pytest.approx(exact(state.theta), abs=1e-6)
    steps = 1e-5 * np.eye(len(state.theta))
    slopes = [(exact(state.theta + step) - exact(state.theta - step)) / 2e-5 for step in steps]
    np.testing.assert_allclose(Derivatives(state).score, slopes, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize(("kind", "alpha"), KINDS)
def test_solves_and_differentials(kind, alpha, transposed):
    (bound,) = in_time(kind, alpha, 0.8)[0].operators

    def matrix(entries):
        whole = patterns.on(bound.operator.pattern, entries).toarray()
        return whole.T if transposed else whole

    x = np.random.default_rng(1).normal(size=(2, len(bound.operator.elements.h)))
    np.testing.assert_allclose(bound.solve(x, transposed) @ matrix(bound.entries).T, x, atol=1e-7)
    for block in bound.operator.blocks:
        expected = matrix(bound.differences(block.name, bound.operator.entries)[0]) @ x[0]
        found = bound.differential(block.name, x[0], transposed)[0]
        np.testing.assert_allclose(found, expected, atol=1e-6 * np.abs(expected).max())
