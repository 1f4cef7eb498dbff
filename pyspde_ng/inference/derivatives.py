"""Derivatives of log p(y | V, θ), with w integrated out and V held at fixed quantiles.

Averaged over V given y, the score is that of the likelihood itself (Fisher's identity). With
e = P t, the gradient is −e in the targets and ½ (D e² − 1 + leverage) in the log variances. All
traces are exact, from the selected inverse.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy import special

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.system import at_same_quantiles, mixture_rows


class Effect(NamedTuple):
    """What a unit change of a block's linear predictor does to its rows."""

    rows: slice
    target: np.ndarray | float
    log_variance: np.ndarray | float


class Derivatives:
    def __init__(self, state: Conditional) -> None:
        self.state = state

    @functools.cached_property
    def effects(self) -> dict[str, Effect]:
        """For each block but κ, which changes T itself."""
        state, problem = self.state, self.state.problem
        nodes, sites = slice(problem.n), slice(problem.n, None)
        out = {
            "sigma": Effect(nodes, 0.0, 2.0),
            "mu": Effect(nodes, state.v[nodes] - problem.h, 0.0),
            "drift": Effect(nodes, problem.h, 0.0),
            "sigma_eps": Effect(sites, 0.0, 2.0),
            "beta": Effect(sites, -1.0, 0.0),
        }
        for shape, family, rows, size in mixture_rows(problem):
            v, eta = state.v[rows], problem.scalar(state.theta, shape)
            dv = v * family.slope(state.auxiliary.log_v[rows], size, eta)
            out[shape] = Effect(rows, state.laws.skew[rows] * dv, dv / (v + state.laws.floor[rows]))
        if "power" in problem.blocks:
            out["power"] = Effect(
                sites, problem.transform_at(state.theta).power_slope(problem.y), 0.0
            )
        return {name: effect for name, effect in out.items() if name in problem.blocks}

    @functools.cached_property
    def terms(self) -> list[tuple[slice, np.ndarray]]:
        """The part of the score that depends on V: a block's rows, and each row's share."""
        state, problem, t = self.state, self.state.problem, self.state.matrix
        n, e = problem.n, state.innovation
        in_log_variance = 0.5 * (state.variance * e**2 - 1 + state.leverage)
        count, entries = np.diff(t.indptr[: n + 1]), slice(t.indptr[n])
        in_entries = np.repeat(e[:n], count) * state.mean[t.indices[entries]]
        in_entries -= np.repeat(state.weight[:n], count) * state.cross_covariance[entries]
        shares = {
            "kappa": (slice(n), 2 * state.k * state.system.operator.pull_back(state.k, in_entries))
        }
        for name, (rows, target, log_variance) in self.effects.items():
            shares[name] = rows, log_variance * in_log_variance[rows] - target * e[rows]
        return [
            (shares[name][0], problem.designs[name] * shares[name][1]) for name in problem.blocks
        ]

    @functools.cached_property
    def score(self) -> np.ndarray:
        """Of the penalised log-likelihood, with the Jacobian of the transform."""
        state, problem, operator = self.state, self.state.problem, self.state.system.operator
        score = np.concatenate([terms.sum(axis=1) for _, terms in self.terms])
        design = problem.designs["kappa"]
        if len(design) == 1:
            score[0] += operator.log_determinant_slope(state.theta[0])
        else:
            score[: len(design)] += design @ (
                2 * state.k * operator.log_determinant_gradient(state.k)
            )
        if "power" in problem.blocks:
            jacobian = special.xlogy(~problem.censored, problem.y).sum()
            score[problem.blocks["power"]] += problem.scalar(state.theta, "power") * jacobian
        return score - problem.penalty * state.theta

    @functools.cached_property
    def information(self) -> np.ndarray:
        """The average information given V: dmᵀ S⁻¹ dm + ½ (dS a)ᵀ S⁻¹ (dS a), with a = S⁻¹ r.

        m and S are the mean and covariance of y given V. Each vector is written as targets of
        the stacked rows, so that S⁻¹ becomes P and costs one solve.
        """
        state, problem, operator = self.state, self.state.problem, self.state.system.operator
        n, k, stretch = problem.n, state.k, state.variance * state.innovation
        of_mean, of_spread = np.zeros((2, problem.size, len(stretch)))
        for name, (rows, target, log_variance) in self.effects.items():
            block, design = problem.blocks[name], problem.designs[name]
            of_mean[block, rows] = design * target
            of_spread[block, rows] = design * (log_variance * stretch[rows])
        block, dk = problem.blocks["kappa"], 2 * k * problem.designs["kappa"]
        prior_mean = operator.solve(k, state.target[:n]) if state.target[:n].any() else np.zeros(n)
        of_mean[block, :n] = -operator.differential(k, dk, prior_mean)
        back = operator.solve(k, operator.differential(k, dk, state.innovation[:n]))
        of_spread[block, :n] = operator.differential(k, dk, state.mean - prior_mean)
        of_spread[block, :n] -= state.variance[:n] * back

        information = np.diag(problem.penalty)
        for targets, share in ((of_mean, 1.0), (of_spread, 0.5)):
            used = np.flatnonzero(targets.any(axis=1))
            residual = state.residual(targets[used], state.regress(targets[used]))
            information[np.ix_(used, used)] += share * (residual * state.weight) @ residual.T
        return information

    def curvature(self, free: np.ndarray) -> np.ndarray:
        """Minus the Hessian given V. This ends the use of `state`'s factorisation.

        The average information is exact among the parameters that only shift the mean, and is
        kept among penalised ones. The rest comes from differences of the score.
        """
        state, problem = self.state, self.state.problem
        out, score, step = self.information.copy(), self.score, 2e-4
        curved = np.flatnonzero(free & problem.logarithmic & (problem.penalty == 0))
        rows = np.empty((len(curved), problem.size))
        for row, j in zip(rows, curved, strict=True):
            theta = state.theta.copy()
            theta[j] += step
            moved = Conditional(
                problem, theta, at_same_quantiles(problem, state.auxiliary, state.theta, theta)
            )
            row[:] = (score - Derivatives(moved).score) / step
        out[curved], out[:, curved] = rows, rows.T
        return (out + out.T) / 2
