"""Derivatives of log p(y | V, θ), with the fields integrated out and V held at fixed quantiles.

Averaged over V given y, the score is that of the likelihood itself (Fisher's identity). With
e = P t, the gradient is −e in the targets and ½ (D e² − 1 + leverage) in the log variances. All
traces are exact, from the selected inverse.
"""

import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.operator import BoundOperator
from pyspde_ng.core.rows import at_same_quantiles, mixture_rows
from pyspde_ng.core.system import Part
from pyspde_ng.inference import controls
from pyspde_ng.linalg import patterns

#: Of differences: in a nonlinear parameter, and in a linear one's standard errors given all else.
_STEP, _LINEAR_STEP = 2e-4, 0.02


class Effect(NamedTuple):
    """What a unit change of a block's linear predictor does to its rows."""

    rows: slice
    target: np.ndarray | float
    log_variance: np.ndarray | float


class OperatorBlock(NamedTuple):
    """A block that changes T itself."""

    name: str
    bound: BoundOperator
    part: Part
    multiplier: np.ndarray | float

    def site_changes(self) -> list[sparse.csr_array]:
        """d(A R) for each parameter; nothing where R is the identity."""
        operator = self.part.operator
        if operator.output_pattern is None:
            return []
        changes = self.bound.differences(self.name, operator.output)
        entries = (self.multiplier * (self.part.output_to_sites @ change) for change in changes)
        return [patterns.on(self.part.site_pattern, each) for each in entries]


class LoadingBlock(NamedTuple):
    """A block that multiplies a component in some of the sites' rows of T."""

    key: str
    bound: BoundOperator
    part: Part
    change: sparse.csr_array  # of A R


def _loading_blocks(state: Conditional) -> Iterator[LoadingBlock]:
    problem = state.problem
    members = zip(problem.operated, state.operators, state.system.parts, strict=True)
    for component, bound, part in members:
        for loading in component.loadings:
            is_log = problem.members[loading.key].block.link == "log"
            slope = problem.multiplier(state.theta, loading) if is_log else loading.scale
            entries, own = np.zeros(part.site_pattern.nnz), part.in_rows(loading.rows)
            entries[own] = slope * part.at_sites(bound)[own]
            yield LoadingBlock(loading.key, bound, part, patterns.on(part.site_pattern, entries))


def _joined(found: list[tuple[slice, np.ndarray]]) -> tuple[slice | np.ndarray, np.ndarray]:
    rows, shares = zip(*found, strict=True)
    return found[0] if len(found) == 1 else (np.r_[rows], np.hstack(shares))


class Derivatives:
    def __init__(self, state: Conditional) -> None:
        self.state, self._penalty = state, state.problem.penalty(state.theta)
        self._scheme = state.problem.observation.scheme
        members = zip(
            state.problem.operated,
            state.operators,
            state.system.parts,
            state.multipliers,
            strict=True,
        )
        #: With their keys. A block that two operators share is listed for each.
        self._operator_blocks = [
            (component.key(name), OperatorBlock(name, bound, part, multiplier))
            for component, bound, part, multiplier in members
            for name in (block.name for block in part.operator.blocks)
            if component.key(name) in state.problem.blocks
        ]
        self._loading_blocks = list(_loading_blocks(state))

    @functools.cached_property
    def effects(self) -> dict[str, Effect]:
        """For each block that moves the rows' targets or variances."""
        state, problem = self.state, self.state.problem
        sites = slice(problem.n, len(state.v))
        slopes = problem.observation.slopes(problem.observation_values(state.theta), state.v[sites])
        out = {name: Effect(sites, *slope) for name, slope in slopes.items()}
        out["beta"] = Effect(sites, -1.0, 0.0)
        for component in problem.components:
            nodes = problem.nodes[component.name]
            out[component.key("sigma")] = Effect(nodes, 0.0, 2.0)
            out[component.key("mu")] = Effect(nodes, state.v[nodes] - component.h, 0.0)
            out[component.key("drift")] = Effect(nodes, component.h, 0.0)
        for shape, mixing, rows, size in mixture_rows(problem):
            v, eta = state.v[rows], problem.scalar(state.theta, shape)
            dv = v * mixing.slope(state.auxiliary.log_v[rows], size, eta)
            out[shape] = Effect(rows, state.laws.skew[rows] * dv, dv / (v + state.laws.floor[rows]))
        return {key: out[key] for key in problem.blocks if key in out}

    @functools.cached_property
    def _site_scores(self) -> dict[str, np.ndarray]:
        return self._scheme.scores(self.state)

    def _gradients(self) -> tuple[np.ndarray, np.ndarray]:
        """In each row's log variance, and in each entry of T, but for log |K|."""
        state, t = self.state, self.state.matrix
        e, count = state.innovation, np.diff(t.indptr)
        in_entries = np.repeat(e, count) * state.mean[t.indices]
        in_entries -= np.repeat(state.weight, count) * state.cross_covariance
        return 0.5 * (state.variance * e**2 - 1 + state.leverage), in_entries

    def _determinant_gradient(self, block: OperatorBlock) -> np.ndarray | float:
        return block.bound.log_determinant_gradient(block.name)

    @functools.cached_property
    def terms(self) -> list[tuple[slice | np.ndarray, np.ndarray]]:
        """The part of the score that depends on V: a block's rows, and each row's share."""
        problem, e = self.state.problem, self.state.innovation
        in_log_variance, in_entries = self._gradients()
        terms: dict[str, list[tuple[slice, np.ndarray]]] = {key: [] for key in problem.blocks}
        sites = slice(problem.n, len(e))

        def at_sites(part: Part, changes: list[sparse.csr_array]) -> tuple[slice, np.ndarray]:
            products = in_entries[part.site_entries] * [change.data for change in changes]
            return sites, patterns.row_sums(part.site_pattern, products)

        for key, (rows, target, log_variance) in self.effects.items():
            share = log_variance * in_log_variance[rows] - target * e[rows]
            terms[key] = [(rows, problem.designs[key] * share)]
        for key, share in self._site_scores.items():
            terms[key] = [(sites, problem.designs[key] * share)]
        for key, block in self._operator_blocks:
            name, bound, part, _ = block
            terms[key].append((part.nodes, bound.shares(name, in_entries[part.entries])))
            if changes := block.site_changes():
                terms[key].append(at_sites(part, changes))
        for key, _, part, change in self._loading_blocks:
            terms[key].append(at_sites(part, [change]))
        return [_joined(found) for found in terms.values()]

    def output_stand_ins(self) -> dict[int, np.ndarray]:
        """For each parameter that changes the sites' rows of T, the change of x that undoes it."""
        state, solvers = self.state, {}
        out: dict[int, np.ndarray] = {}
        for key, _, part, change in self._loading_blocks:
            k, moved = state.problem.blocks[key].start, change @ state.mean[part.nodes]
            out[k] = -state.regress(np.r_[np.zeros(state.problem.n), moved])
        for key, (name, bound, part, _) in self._operator_blocks:
            if (pattern := part.operator.output_pattern) is None:
                continue
            if part not in solvers:
                solvers[part] = splu(patterns.on(pattern, bound.output).tocsc())
            changes = bound.differences(name, part.operator.output)
            for k, change in enumerate(changes, state.problem.blocks[key].start):
                out.setdefault(k, np.zeros(state.problem.n))
                moved = patterns.on(pattern, change) @ state.mean[part.nodes]
                out[k][part.nodes] = -solvers[part].solve(moved)
        return out

    @functools.cached_property
    def score(self) -> np.ndarray:
        """Of the penalised log-likelihood, with the Jacobian of the transform."""
        state, problem = self.state, self.state.problem
        score = np.concatenate([terms.sum(axis=1) for _, terms in self.terms])
        for key, block in self._operator_blocks:
            score[problem.blocks[key]] += self._determinant_gradient(block)
        values = problem.observation_values(state.theta)
        for key, slope in problem.observation.log_jacobian_slopes(values).items():
            score[problem.blocks[key]] += slope
        return score - self._penalty.gradient

    @functools.cached_property
    def information(self) -> np.ndarray:
        """The average information given V: dmᵀ S⁻¹ dm + ½ (dS a)ᵀ S⁻¹ (dS a), with a = S⁻¹ r.

        m and S are the mean and covariance of y given V. Each vector is written as targets of
        the stacked rows, so that S⁻¹ becomes P and costs one solve. With x̄ the prior mean and x̂
        the posterior one, an operator's are −dT x̄, and dT (x̂ − x̄) − D K⁻ᵀ dTᵀ e.
        """
        state, problem = self.state, self.state.problem
        n, e = problem.n, state.innovation
        stretch = state.variance * e
        of_mean, of_spread = np.zeros((2, problem.size, len(stretch)))
        for key, (rows, target, log_variance) in self.effects.items():
            block, design = problem.blocks[key], problem.designs[key]
            of_mean[block, rows] = design * target
            of_spread[block, rows] = design * (log_variance * stretch[rows])
        prior = state.solve_operators(state.target[:n]) if state.target[:n].any() else np.zeros(n)
        for key, member in self._operator_blocks:
            block, (name, bound, part, _) = problem.blocks[key], member
            nodes = part.nodes
            centre, departure = prior[nodes], state.mean[nodes] - prior[nodes]
            of_mean[block, nodes] -= bound.differential(name, centre)
            of_spread[block, nodes] += bound.differential(name, departure)
            back = bound.differential(name, e[nodes], transposed=True)
            for k, change in enumerate(member.site_changes()):
                of_mean[block.start + k, n:] -= change @ centre
                of_spread[block.start + k, n:] += change @ departure
                back[k] += e[n:] @ change
            of_spread[block, nodes] -= state.variance[nodes] * bound.solve(back, transposed=True)
        for key, bound, part, change in self._loading_blocks:
            k, nodes = problem.blocks[key].start, part.nodes
            of_mean[k, n:] -= change @ prior[nodes]
            of_spread[k, n:] += change @ (state.mean[nodes] - prior[nodes])
            back = bound.solve(e[n:] @ change, transposed=True)
            of_spread[k, nodes] -= state.variance[nodes] * back

        information = self._penalty.information.copy()
        for targets, share in ((of_mean, 1.0), (of_spread, 0.5)):
            used = np.flatnonzero(targets.any(axis=1))
            residual = state.residual(targets[used], state.regress(targets[used]))
            information[np.ix_(used, used)] += share * (residual * state.weight) @ residual.T
        # A block that the rows say nothing of gets the products of the sites' own scores.
        if keys := [b.name for b in problem.observation.blocks if b.name not in self.effects]:
            own, shares = problem.mask(keys), np.array([self._site_scores[key] for key in keys])
            if problem.observation.weights is not None:  # a row's information grows as its weight
                shares = shares / np.sqrt(problem.observation.weights)
            information[np.ix_(own, own)] += shares @ shares.T
        return information

    def curvature(self, free: np.ndarray, controlled: bool = False) -> np.ndarray:
        """Minus the Hessian given V; and below it, if `controlled`, minus the controls' slopes.

        The average information is exact among the parameters that only shift the mean, and is
        kept among pooled ones. The rest comes from differences.
        """
        state, problem = self.state, self.state.problem
        shares = controls.shares(state) if controlled else []
        own = controls.totals(shares)
        out, slopes = self.information.copy(), np.zeros((len(own), problem.size))
        centre = self._scheme.follow(state)
        score = self.score if centre is state else Derivatives(centre).score
        nonlinear, core = problem.mask(problem.nonlinear_blocks), free & ~problem.pooled
        unit = np.eye(problem.size)
        for j in np.flatnonzero(core & ~nonlinear & (np.diag(out) > 0) & bool(len(own))):
            step = _LINEAR_STEP / np.sqrt(out[j, j])
            shifted = controls.shares(state.shifted(state.theta + step * unit[j]))
            slopes[:, j] = (own - controls.totals(shifted)) / step
        curved = np.flatnonzero(core & nonlinear)
        rows = np.empty((len(curved), problem.size))
        for row, j in zip(rows, curved, strict=True):
            theta = state.theta + _STEP * unit[j]
            moved = Conditional(
                problem, theta, at_same_quantiles(problem, state.auxiliary, state.theta, theta)
            )
            row[:] = (score - Derivatives(self._scheme.follow(moved)).score) / _STEP
            if len(own):
                slopes[:, j] = controls.fall(shares, controls.shares(moved), _STEP) / _STEP
        out[curved], out[:, curved] = rows, rows.T
        return np.vstack([(out + out.T) / 2, slopes])


class RoughDerivatives(Derivatives):
    """With no selected inverse. The traces come from data simulated from the model, whose score
    has mean zero. They leave an error of 1/√`PROBES` standard errors, the same at each call."""

    PROBES = 8

    def _gradients(self) -> tuple[np.ndarray, np.ndarray]:
        state, t, n = self.state, self.state.matrix, self.state.problem.n
        noise, count = state.noise(np.random.default_rng(0), self.PROBES), np.diff(t.indptr)
        solved = state.regress(noise)
        innovations = state.weight * state.residual(noise, solved)
        in_entries = np.repeat(state.innovation, count) * state.mean[t.indices]
        for e, x in zip(innovations, solved - state.solve_operators(noise[:, :n]), strict=True):
            in_entries -= np.repeat(e / self.PROBES, count) * x[t.indices]
        excess = state.innovation**2 - np.mean(innovations**2, axis=0)
        return 0.5 * state.variance * excess, in_entries

    def _determinant_gradient(self, block: OperatorBlock) -> float:
        return 0.0
