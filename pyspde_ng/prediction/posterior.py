"""The field given the data, at fixed parameters, with β integrated out under a flat prior.

Given V it is Gaussian, so each sweep yields a whole Gaussian component, not one draw: its mean
and, by selected inversion, its covariance between the nodes around each point. Their mixture is
the Rao-Blackwellised predictive law.
"""

import functools
import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.trend import IntegratedTrend
from pyspde_ng.likelihoods import AnyOutcome
from pyspde_ng.likelihoods.expected import ExpectedOutcome
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.gram import Gram
from pyspde_ng.model.model import Points
from pyspde_ng.prediction import chains
from pyspde_ng.prediction.chains import Path

BURN_IN = 5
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
    #: Wide rows of a basis. The k-th counts as the node n + k, and its variance follows the pairs'.
    averages: sparse.csr_array | None = None
    keeps_path: bool = False
    #: Whether nothing but the draws will be read.
    is_for_draws: bool = False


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
    paths: tuple[Path, ...]  # of each chain, and empty unless they were asked for


class _Gaussian:
    """The fields given V. They are linear in β, so p more solves integrate β out."""

    def __init__(
        self, state: Conditional, trend: IntegratedTrend, output: sparse.csr_array
    ) -> None:
        problem, self.state, self.output = state.problem, state, output
        solved, _, self.root, shift = trend
        self.beta = state.theta[problem.blocks["beta"]] + shift
        solved = solved @ output.T
        self.response, self.mean = solved[1:], solved[0] - shift @ solved[1:]

    def draws(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        shifts = rng.standard_normal((count, len(self.beta))) @ self.root
        noise = self.state.regress(self.state.noise(rng, count)) @ self.output.T
        return self.mean + noise - shifts @ self.response, self.beta + shifts


def edges(problem: Problem) -> sparse.csr_array:
    """Returns a one for each edge of each mesh, as nodes × nodes."""
    each = [patterns.ones_on(c.elements.stiffness) * float(c.is_field) for c in problem.components]
    return patterns.diagonal_blocks(each)


def _covering(problem: Problem, request: Request) -> Problem:
    """The problem whose selected inverse has the pairs, which by itself has those of a mesh's
    edges."""
    i, j = np.divmod(request.pairs, problem.n)
    if request.held_out is not None or not len(i):  # each site's own pairs are there
        return problem
    across = (i != j) & (edges(problem)[i, j] == 0)
    if not across.any():
        return problem
    probes = sparse.csr_array((np.ones(across.sum()), (i[across], j[across])), (problem.n,) * 2)
    return problem.with_probes(probes)


def run_chain(
    problem: Problem,
    theta: np.ndarray,
    free: np.ndarray,
    request: Request,
    rng: np.random.Generator,
    path: Path | None = None,
    draw_rng: np.random.Generator | None = None,
) -> Sample:
    """`free` marks the coefficients to integrate out. A Gaussian model takes one sweep.

    Given the `path` of an earlier run it makes no sweep. Given a `draw_rng`, `rng` serves the
    sweeps alone, so that the path is the same whatever is asked for.
    """
    covering, held_out = _covering(problem, request), request.held_out
    counts = np.diff(np.linspace(0, request.draws, request.sweeps + 1).round().astype(int))
    if draw_rng is not None and request.sweeps > 1:  # so that any sweep may give a lone draw
        counts = np.roll(counts, draw_rng.integers(request.sweeps))
    sweeps = range(-BURN_IN, request.sweeps)
    if path is None and (covering is problem or problem.is_deterministic):
        states = chains.walk(covering, theta, free, sweeps, rng, held_out)
    else:
        walked = chains.walk(problem, theta, free, sweeps, rng, held_out)
        path = path or [chains.stop_at(state) for state, _ in walked]
        if request.is_for_draws:
            path, counts = list(itertools.compress(path, counts)), counts[counts > 0]
        states = chains.retrace(covering, path, free, held_out)
    return _collected(covering, states, request, counts, draw_rng or rng)


def _collected(
    problem: Problem,
    states: Iterable[tuple[Conditional, IntegratedTrend]],
    request: Request,
    counts: np.ndarray,
    rng: np.random.Generator,
) -> Sample:
    """`counts` has the number of draws from each state."""
    nodes, averages, paired = request.nodes, request.averages, len(request.pairs)
    moments = paired + (0 if averages is None else averages.shape[0])
    p, sweeps, share = len(problem.designs["beta"]), len(counts), np.r_[0, np.cumsum(counts)]
    shapes = (len(nodes),), (moments,), (len(nodes), p), (p,), (p, p)
    # Each sweep fills one stretch of memory.
    series = (np.moveaxis(np.zeros((sweeps, *shape)), 0, -1) for shape in shapes)
    draws = (np.empty((rows, request.draws)) for rows in (len(nodes), p))
    out = Sample._make([*series, *draws, *np.zeros((2, problem.n + len(problem.y))), ([],)])
    pairs = np.divmod(request.pairs, problem.n)
    for sweep, (state, trend) in enumerate(states):
        output = state.output
        if averages is not None:
            output = sparse.vstack([output, averages @ output], "csr")
        gaussian = _Gaussian(state, trend, output)
        if paired:
            congruence = state.system.gram.congruence
            out.covariance[:paired, sweep] = congruence(state.covariance, state.output, *pairs)
        if averages is not None and not request.is_for_draws:
            out.covariance[paired:, sweep] = state.variances(output[problem.n :])
        out.mean[:, sweep], out.beta[:, sweep] = gaussian.mean[nodes], gaussian.beta
        out.response[..., sweep] = gaussian.response[:, nodes].T
        out.beta_covariance[..., sweep] = gaussian.root.T @ gaussian.root
        out.mean_v[:] += state.v / sweeps
        out.exceeded[:] += (state.v > request.threshold) / sweeps
        out.paths[0].extend([chains.stop_at(state)] if request.keeps_path else [])
        for start in range(share[sweep], share[sweep + 1], _BATCH):
            batch = slice(start, min(start + _BATCH, share[sweep + 1]))
            w, beta = gaussian.draws(rng, batch.stop - start)
            out.field_draws[:, batch], out.beta_draws[:, batch] = w[:, nodes].T, beta.T
    return out


class Interpolation:
    """From what chains keep at nodes and pairs of nodes, to points and areas.

    A large area has too many pairs, so given the `problem` it is kept as a node of its own.
    """

    #: The length of the runs of points, where several models must go in step.
    run: int | None = None

    def __init__(self, points: Points, problem: Problem | None = None) -> None:
        self.points, basis, self._averages = points, points.basis, None
        if problem is not None and (wide := problem.are_wide(basis)).any():
            self._averages, own = basis[wide], patterns.selection(np.flatnonzero(wide), len(wide))
            basis = sparse.hstack([patterns.scaled_rows(basis, 1.0 * ~wide), own.T], "csr")
            basis.eliminate_zeros()
        self.nodes = np.flatnonzero(np.bincount(basis.indices))
        index = np.searchsorted(self.nodes, basis.indices), basis.indptr
        self._basis = sparse.csr_array((basis.data, *index), (basis.shape[0], len(self.nodes)))

    def request(
        self, sweeps: int, draws: int = 0, held_out: np.ndarray | None = None, laws: bool = True
    ) -> Request:
        """What a chain must keep for `draws`, and with `laws` for `components`."""
        pairs = self.pairs if laws else self.nodes[:0]
        request = Request(self.nodes, pairs, sweeps, draws, held_out, averages=self._averages)
        return request._replace(is_for_draws=not laws)

    @functools.cached_property
    def _gram(self) -> Gram:
        return Gram(self._basis)

    @functools.cached_property
    def pairs(self) -> np.ndarray:
        """Those of the nodes that share a point. Draws need none."""
        lower, n = self._gram.lower, self.points.basis.shape[1]
        first, second = self.nodes[patterns.rows_of(lower)], self.nodes[lower.indices]
        return (first * n + second)[first < n]

    def chunks(self, width: int) -> list[slice]:
        """Runs of points whose arrays, `width` wide, stay in the cache."""
        pairs = int(np.diff(self._basis.indptr).max(initial=0)) ** 2 // 50
        size = self.run or max(1, 200_000 // max(width, pairs))
        count = self._basis.shape[0] // self.points.submodels
        return [slice(k, k + size) for k in range(0, count, size)]

    def _rows(self, points: slice) -> slice:
        return slice(*(k and self.points.submodels * k for k in (points.start, points.stop)))

    def components(self, sample: Sample, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of B β + A w, with any known error: points × sweeps."""
        rows = self._rows(rows)
        basis, trend, known = self._basis[rows], self.points.trend[:, rows].T, self.points.known_sd
        variance = self._gram.quadratic_forms(self._basis.data, rows) @ sample.covariance
        response = basis @ sample.response.reshape(len(self.nodes), sample.beta.size)
        left = trend[:, :, None] - response.reshape(len(trend), *sample.beta.shape)
        variance += np.einsum("kis,ijs,kjs->ks", left, sample.beta_covariance, left)
        if known is not None:
            variance += known[rows, None] ** 2
        mean = basis @ sample.mean + trend @ sample.beta + self.points.shift
        return mean, np.maximum(variance, 1e-30)

    def draws(self, sample: Sample, rows: slice, rng: np.random.Generator) -> np.ndarray:
        """Joint draws of the same."""
        rows = self._rows(rows)
        trend, known = self.points.trend[:, rows].T, self.points.known_sd
        draws = self._basis[rows] @ sample.field_draws + trend @ sample.beta_draws
        draws += self.points.shift
        if known is not None:
            draws += known[rows, None] * rng.standard_normal(draws.shape)
        return draws


def outcome_of(problem: Problem, theta: np.ndarray, unit: float, with_error: bool) -> AnyOutcome:
    """How the linear predictor becomes y, whose `unit` that is."""
    own = {block.name: theta[problem.blocks[block.name]] for block in problem.observation.blocks}
    return problem.observation.predictive(own, unit, with_error, problem.predicts_heavy_tails)


def expected_of(problem: Problem, theta: np.ndarray, unit: float) -> ExpectedOutcome:
    """How it becomes the mean of a y that has an error."""
    own = {block.name: theta[problem.blocks[block.name]] for block in problem.observation.blocks}
    observed = problem.observation.predictive(own, unit, True, False)
    return ExpectedOutcome(observed, outcome_of(problem, theta, unit, False))  # type: ignore[arg-type]


def join(samples: list[Sample]) -> Sample:
    """Chains of equal length, one after another."""
    *series, mean_v, exceeded, paths = zip(*samples, strict=True)
    joined = (np.concatenate(parts, axis=-1) for parts in series)
    averages = np.mean(mean_v, axis=0), np.mean(exceeded, axis=0)
    return Sample._make([*joined, *averages, sum(paths, ())])
