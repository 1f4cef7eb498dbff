"""The field given the data, at fixed parameters, with β integrated out under a flat prior.

Given V it is Gaussian, so each sweep yields a whole Gaussian component, not one draw: its mean
and, by selected inversion, its covariance on the mesh's edges. Their mixture is the
Rao-Blackwellised predictive law. Chains start from V = h, which has seen no data.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.system import prior_mean_auxiliary
from pyspde_ng.engines.refusals import ill_conditioned
from pyspde_ng.inference import sampler
from pyspde_ng.inference.chain import NUMERICAL_FAILURES, RETRIES
from pyspde_ng.model.model import Points

BURN_IN = 5
_FIRST, _SECOND = np.triu_indices(3)
_BATCH = 25  # joint draws solved for at once


class Request(NamedTuple):
    """What a chain is to keep."""

    nodes: np.ndarray
    pairs: np.ndarray  # of nodes i ≥ j, as i n + j
    sweeps: int
    draws: int = 0
    held_out: np.ndarray | None = None
    #: Count the sweeps in which each V exceeds this.
    threshold: np.ndarray | float = np.inf


class Sample(NamedTuple):
    """The last axis runs over sweeps or, for the two kinds of draws, over draws."""

    mean: np.ndarray  # of w at the nodes
    covariance: np.ndarray  # of w given β, for the pairs
    response: np.ndarray  # of −w to each coefficient: nodes × p × sweeps
    beta: np.ndarray
    beta_covariance: np.ndarray
    field_draws: np.ndarray
    beta_draws: np.ndarray
    mean_v: np.ndarray
    exceeded: np.ndarray


class _Component:
    """One Gaussian. w given β is linear in β, so p more solves integrate β out."""

    def __init__(self, state: Conditional, free: np.ndarray) -> None:
        problem, self.state = state.problem, state
        design = np.zeros((len(free), len(state.target)))
        design[:, problem.n :] = problem.designs["beta"] * free[:, None]
        solved = state.regress(np.vstack([state.target, design]))
        residual = state.residual(np.vstack([state.target, design]), solved)
        products = (residual[1:] * state.weight) @ residual.T
        precision = products[:, 1:] + np.diag(~free)
        self.root = np.linalg.inv(np.linalg.cholesky(precision)) * free
        shift = self.root.T @ self.root @ products[:, 0]
        self.beta = state.theta[problem.blocks["beta"]] + shift
        self.response, self.mean = solved[1:], solved[0] - shift @ solved[1:]

    def shifts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.standard_normal((count, len(self.beta))) @ self.root

    def draws(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        shifts = self.shifts(rng, count)
        noise = self.state.regress(self.state.noise(rng, count))
        return self.mean + noise - shifts @ self.response, self.beta + shifts


def run_chain(
    problem: Problem,
    theta: np.ndarray,
    free: np.ndarray,
    request: Request,
    rng: np.random.Generator,
) -> Sample:
    """`free` marks the coefficients to integrate out. A Gaussian model takes one sweep."""
    theta, auxiliary, p = theta.copy(), prior_mean_auxiliary(problem), len(free)
    nodes, sweeps = request.nodes, request.sweeps
    out = Sample(
        *(
            np.empty((*s, sweeps))
            for s in ((len(nodes),), request.pairs.shape, (len(nodes), p), (p,), (p, p))
        ),
        *(np.empty((rows, request.draws)) for rows in (len(nodes), p)),
        *np.zeros((2, len(auxiliary.log_v))),
    )
    share = np.linspace(0, request.draws, sweeps + 1).round().astype(int)
    sweep, failures, place = 0 if problem.is_gaussian else -BURN_IN, 0, None
    while sweep < sweeps:
        try:
            state = Conditional(problem, theta, auxiliary, request.held_out)
            if not problem.is_gaussian:
                state = Conditional(
                    problem, theta, sampler.collapsed_sweep(state, rng, sweep), request.held_out
                )
            component = _Component(state, free)
        except NUMERICAL_FAILURES as error:
            failures += 1
            if failures > RETRIES:
                raise ill_conditioned(problem) from error
            continue
        if sweep >= 0:
            if place is None:
                lower = state.system.gram.lower
                rows = np.repeat(np.arange(problem.n), np.diff(lower.indptr))
                place = np.searchsorted(rows * problem.n + lower.indices, request.pairs)
            if len(place):
                out.covariance[:, sweep] = state.covariance[place]
            out.mean[:, sweep], out.beta[:, sweep] = component.mean[nodes], component.beta
            out.response[..., sweep] = component.response[:, nodes].T
            out.beta_covariance[..., sweep] = component.root.T @ component.root
            out.mean_v[:] += state.v / sweeps
            out.exceeded[:] += (state.v > request.threshold) / sweeps
            for start in range(share[sweep], share[sweep + 1], _BATCH):
                batch = slice(start, min(start + _BATCH, share[sweep + 1]))
                w, beta = component.draws(rng, batch.stop - start)
                out.field_draws[:, batch], out.beta_draws[:, batch] = w[:, nodes].T, beta.T
        theta[problem.blocks["beta"]] = component.beta + component.shifts(rng, 1)[0]
        auxiliary, sweep, failures = state.auxiliary, sweep + 1, 0
    return out


class Interpolation:
    """From what chains keep at nodes and edges, to points."""

    def __init__(self, points: Points, n: int) -> None:
        self.points, corners = points, points.triangles
        self.nodes, self._corners = np.unique(corners, return_inverse=True)
        first, second = corners[:, _FIRST], corners[:, _SECOND]
        keys = np.maximum(first, second) * n + np.minimum(first, second)
        self.pairs, self._pairs = np.unique(keys, return_inverse=True)

    def chunks(self, width: int) -> list[slice]:
        """Runs of points whose arrays, `width` wide, stay in the cache."""
        size = max(1, 200_000 // width)
        return [slice(k, k + size) for k in range(0, len(self.points.triangle), size)]

    def _matrix(
        self, rows: slice, values: np.ndarray, index: np.ndarray, width: int
    ) -> sparse.csr_array:
        starts = np.arange(0, values.size + 1, values.shape[1])
        columns = index[self.points.triangle[rows]].ravel()
        return sparse.csr_array((values.ravel(), columns, starts), shape=(len(values), width))

    def _basis(self, rows: slice) -> sparse.csr_array:
        return self._matrix(rows, self.points.weights[rows], self._corners, len(self.nodes))

    def components(self, sample: Sample, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of B β + A w: points × sweeps."""
        weights, basis, trend = (
            self.points.weights[rows],
            self._basis(rows),
            self.points.trend[:, rows].T,
        )
        products = weights[:, _FIRST] * weights[:, _SECOND] * np.where(_FIRST == _SECOND, 1, 2)
        variance = self._matrix(rows, products, self._pairs, len(self.pairs)) @ sample.covariance
        response = basis @ sample.response.reshape(len(self.nodes), sample.beta.size)
        left = trend[:, :, None] - response.reshape(len(trend), *sample.beta.shape)
        variance += np.einsum("kis,ijs,kjs->ks", left, sample.beta_covariance, left)
        return basis @ sample.mean + trend @ sample.beta, np.maximum(variance, 1e-30)

    def draws(self, sample: Sample, rows: slice) -> np.ndarray:
        return (
            self._basis(rows) @ sample.field_draws
            + self.points.trend[:, rows].T @ sample.beta_draws
        )


def join(samples: list[Sample]) -> Sample:
    """Chains of equal length, one after another."""
    *series, mean_v, exceeded = zip(*samples, strict=True)
    joined = (np.concatenate(parts, axis=-1) for parts in series)
    return Sample._make([*joined, np.mean(mean_v, axis=0), np.mean(exceeded, axis=0)])
