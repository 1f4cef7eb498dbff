"""All terms and coefficients as one Gaussian vector given V, in the user's units."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.core.scheme import settled
from pyspde_ng.core.trend import integrate_trend
from pyspde_ng.prediction import chains
from pyspde_ng.results.result import Result

BURN_IN = 20


class Latent:
    """The nodes of each term in turn, and then the coefficients that are not held.

    In the user's units the vector is `origin` + `basis`⁻¹ u. Here u has x, and the coefficients'
    departure from their estimate, in standard units.
    """

    def __init__(self, result: Result) -> None:
        self.model = model = result.model
        self.problem, self.theta, self.free = result.arrays()
        problem, unit, parameters = self.problem, model.sites.z_unit, model.parameters
        self.count = problem.n if model.terms else 0  # a regression has one node that is unused
        sizes = [len(term.component.h) for term in model.terms]
        self.units = np.repeat([term.units(unit).response for term in model.terms], sizes)
        own = np.arange(model.problem.size)[model.problem.blocks["beta"]][self.free]
        zero, steps = np.zeros(model.problem.size), np.eye(model.problem.size)[own]
        jacobian = (parameters.linear(steps) - parameters.linear(zero))[:, own].T
        parts = sparse.diags_array(1 / self.units, shape=(self.count,) * 2), np.linalg.inv(jacobian)
        self._jacobian, self._basis = jacobian, sparse.csc_array(sparse.block_diag(parts))
        self._origin = np.r_[np.zeros(self.count), result.linear[own]]
        labels = np.repeat(
            np.array([term.name or term.part for term in model.terms], object), sizes
        )
        #: The name of each entry's term or coefficient.
        self.names = np.r_[labels, np.array(parameters.names, object)[own]]

    def _rows(self, state: Conditional) -> sparse.csr_array:
        """T with a column for each coefficient, as a function of the user's vector."""
        trend = sparse.csr_array(self.problem.designs["beta"][self.free].T)
        trend = sparse.vstack([sparse.csr_array((self.problem.n, trend.shape[1])), trend])
        whole = sparse.hstack([state.matrix[:, : self.count], trend], "csr")
        return sparse.csr_array(whole @ self._basis)

    def predictor(self, state: Conditional) -> dict[str, Any]:
        """The maps from the vector to the rows' linear predictor, and to the terms' nodes."""
        sites, count = self.model.sites, self.count
        matrix = sites.z_unit * self._rows(state)[self.problem.n :]
        trend = sites.z_unit * self.problem.value(self.theta, "beta") + sites.z_shift
        nodes = state.output[:count, :count], sparse.eye_array(len(self._jacobian))
        return {
            "A": sparse.csc_array(matrix),
            "offset": trend - matrix @ self._origin,
            "to_nodes": sparse.csc_array(sparse.block_diag(nodes)),
        }

    def laws(self, state: Conditional) -> dict[str, Any]:
        """The mean and the precision, before and after the data."""
        problem, count, rows = self.problem, self.count, self._rows(state)
        beta = np.arange(problem.size)[problem.blocks["beta"]][self.free]
        penalty, inverse = problem.penalty(self.theta), np.linalg.inv(self._jacobian)
        information = penalty.information[np.ix_(beta, beta)]
        of_trend = inverse.T @ information @ inverse
        of_trend = np.where(np.eye(len(beta), dtype=bool), of_trend, 0.0)  # priors are independent
        slope, curvature = penalty.gradient[beta] @ inverse, np.diag(of_trend)
        has_prior = curvature > 1e-12 * curvature.max(initial=0)
        centre = self._origin[count:] - slope / np.where(has_prior, curvature, 1.0)
        of_trend = sparse.diags_array(np.r_[np.zeros(count), curvature * has_prior])
        prior = _gram(rows[: problem.n], state.weight[: problem.n]) + of_trend
        solved, _, _, shift = integrate_trend(state, self.free)
        nodes = (solved[0] - shift @ solved[1:])[:count]
        noise_mean = state.solve_operators(state.target[: problem.n])[:count]
        return {
            "Q": sparse.csc_array(prior + _gram(rows[problem.n :], state.weight[problem.n :])),
            "mean": self._origin + np.r_[self.units * nodes, self._jacobian @ shift[self.free]],
            "prior_Q": sparse.csc_array(prior),
            "prior_mean": np.r_[self.units * noise_mean, centre * has_prior],
            "ratio": np.r_[(state.v[: problem.n] / problem.h)[:count], np.ones(len(beta))],
        }

    def given(self, auxiliary: Auxiliary | None = None) -> Conditional:
        return settled(self.problem, self.theta, auxiliary)

    def chain(self, rng: np.random.Generator, sweeps: int) -> Iterator[Auxiliary]:
        """Yields V after each sweep of a Markov chain whose law is that given the data."""
        states = chains.walk(self.problem, self.theta, self.free, range(-BURN_IN, sweeps), rng)
        return (state.auxiliary for state, _ in states)


def _gram(rows: sparse.csr_array, weight: np.ndarray) -> sparse.csr_array:
    """Symmetric to the last digit, as R's Matrix asks."""
    product = rows.T @ sparse.diags_array(weight) @ rows
    return (product + product.T) / 2


def latent_laws(
    result: Result, rng: np.random.Generator, sweeps: int, draws: int
) -> dict[str, Any]:
    """The laws at the posterior mean of V, and at each of `draws` evenly spaced sweeps."""
    latent = Latent(result)
    mean, kept = None, []
    if not latent.problem.is_deterministic:
        gap = -(-sweeps // max(draws, 1))
        sweeps, sums = gap * max(draws, 1), np.zeros((2, latent.problem.n + len(latent.problem.y)))
        for sweep, drawn in enumerate(latent.chain(rng, sweeps), 1):
            sums += np.exp(drawn.log_v), drawn.slack
            kept += [drawn] if draws and sweep % gap == 0 else []
        mean = Auxiliary(np.log(sums[0] / sweeps), sums[1] / sweeps)
    state = latent.given(mean)
    laws = {"term": latent.names, **latent.predictor(state), **latent.laws(state)}
    if latent.problem.is_deterministic:
        return laws | {"draws": [latent.laws(state)] * draws if draws else []}
    return laws | {"draws": [latent.laws(latent.given(each)) for each in kept]}
