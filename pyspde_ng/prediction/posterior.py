"""The field given the data, at fixed parameters, with β integrated out under a flat prior.

Given V it is Gaussian, so each sweep yields a whole Gaussian component, not one draw: its mean
and, by selected inversion, its covariance between the nodes around each point. Their mixture is
the Rao-Blackwellised predictive law. Chains start from V = h, which does not depend on the data.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng import deadline
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.core.scheme import settled
from pyspde_ng.core.trend import integrate_trend
from pyspde_ng.engines.refusals import ill_conditioned
from pyspde_ng.inference import sampler
from pyspde_ng.inference.chain import NUMERICAL_FAILURES, RETRIES
from pyspde_ng.likelihoods import AnyOutcome
from pyspde_ng.likelihoods.expected import ExpectedOutcome
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.gram import Gram
from pyspde_ng.model.model import Points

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


class _Gaussian:
    """The fields given V. They are linear in β, so p more solves integrate β out."""

    def __init__(self, state: Conditional, free: np.ndarray, output: sparse.csr_array) -> None:
        problem, self.state, self.output = state.problem, state, output
        solved, _, self.root, shift = integrate_trend(state, free)
        self.beta = state.theta[problem.blocks["beta"]] + shift
        solved = solved @ output.T
        self.response, self.mean = solved[1:], solved[0] - shift @ solved[1:]

    def shifts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.standard_normal((count, len(self.beta))) @ self.root

    def draws(self, rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
        shifts = self.shifts(rng, count)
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
) -> Sample:
    """`free` marks the coefficients to integrate out. A Gaussian model takes one sweep."""
    theta, auxiliary, p = theta.copy(), prior_mean_auxiliary(problem), len(free)
    problem, nodes, sweeps = _covering(problem, request), request.nodes, request.sweeps
    averages, paired = request.averages, len(request.pairs)
    moments = paired + (0 if averages is None else averages.shape[0])
    out = Sample(
        *(
            np.zeros((*s, sweeps))
            for s in ((len(nodes),), (moments,), (len(nodes), p), (p,), (p, p))
        ),
        *(np.empty((rows, request.draws)) for rows in (len(nodes), p)),
        *np.zeros((2, len(auxiliary.log_v))),
    )
    share = np.linspace(0, request.draws, sweeps + 1).round().astype(int)
    sweep, failures = 0 if problem.is_deterministic else -BURN_IN, 0
    pairs = np.divmod(request.pairs, problem.n)
    while sweep < sweeps:
        deadline.check()
        try:
            if problem.is_deterministic:
                state = settled(problem, theta, auxiliary, request.held_out)
            else:
                state = Conditional(problem, theta, auxiliary, request.held_out)
                state = sampler.swept(state, rng, sweep)
            output = state.output
            if averages is not None:
                output = sparse.vstack([output, averages @ output], "csr")
            gaussian = _Gaussian(state, free, output)
        except NUMERICAL_FAILURES as error:
            failures += 1
            if failures > RETRIES:
                raise ill_conditioned(problem) from error
            continue
        if sweep >= 0:
            if paired:
                congruence = state.system.gram.congruence
                out.covariance[:paired, sweep] = congruence(state.covariance, state.output, *pairs)
            if averages is not None:
                out.covariance[paired:, sweep] = state.variances(output[problem.n :])
            out.mean[:, sweep], out.beta[:, sweep] = gaussian.mean[nodes], gaussian.beta
            out.response[..., sweep] = gaussian.response[:, nodes].T
            out.beta_covariance[..., sweep] = gaussian.root.T @ gaussian.root
            out.mean_v[:] += state.v / sweeps
            out.exceeded[:] += (state.v > request.threshold) / sweeps
            for start in range(share[sweep], share[sweep + 1], _BATCH):
                batch = slice(start, min(start + _BATCH, share[sweep + 1]))
                w, beta = gaussian.draws(rng, batch.stop - start)
                out.field_draws[:, batch], out.beta_draws[:, batch] = w[:, nodes].T, beta.T
        if problem.observation.scheme.is_exact:  # else the chain of V holds β at its estimate
            theta[problem.blocks["beta"]] = gaussian.beta + gaussian.shifts(rng, 1)[0]
        auxiliary, sweep, failures = state.auxiliary, sweep + 1, 0
    return out


class Interpolation:
    """From what chains keep at nodes and pairs of nodes, to points and areas.

    A large area has too many pairs, so given the `problem` it is kept as a node of its own.
    """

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
        return Request(self.nodes, pairs, sweeps, draws, held_out, averages=self._averages)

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
        size = max(1, 200_000 // width)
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
    *series, mean_v, exceeded = zip(*samples, strict=True)
    joined = (np.concatenate(parts, axis=-1) for parts in series)
    return Sample._make([*joined, np.mean(mean_v, axis=0), np.mean(exceeded, axis=0)])
