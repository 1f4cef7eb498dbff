"""The paper's own E- and M-steps, for a stationary κ and σ, from sufficient statistics.

The complete data are (y, w, V). Terms in V are replaced by their expectations given w, which is
the paper's Rao-Blackwellisation. K_α w is a polynomial in κ², so the sum of squares

    Σ (z − μV)² / V,   z = K_α w − hγ + μh,

is a quadratic form in c = (1, κ², …, κ^α, γ, μ), whose matrix is all that is kept of a draw.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.core.system import system_for
from pyspde_ng.noise import gig
from pyspde_ng.operators.matern import Matern


class Statistics(NamedTuple):
    field: np.ndarray  # the quadratic form in c
    sites: np.ndarray  # the one in (1, β) of Σ (y − Aw − Bβ)²
    shape: float


def expectation(
    state: Conditional, w: np.ndarray, drawn: Auxiliary, log_b: np.ndarray
) -> Statistics:
    """From a draw of w, and the V drawn after it from GIG laws with the given log b."""
    problem, laws, h, n = state.problem, state.laws, state.problem.h, state.problem.n
    (component,) = problem.components
    assert component.mixing is not None
    p, log_b = laws.p[:n] - 0.5, log_b[:n]
    a = laws.a[:n] + laws.skew[:n] ** 2 / laws.scale[:n]

    # Where the floor is felt, 1/(V + floor) has no closed expectation, so the draw stands in.
    v, floor = np.exp(drawn.log_v[:n]), laws.floor[:n]
    inverse, one, mean = 1 / (v + floor), v / (v + floor), v**2 / (v + floor)
    clear = np.exp(log_b) > 1e5 * floor
    law = p[clear], a[clear], log_b[clear]
    inverse[clear], one[clear] = np.exp(gig.log_moment(-1, *law)), 1.0
    mean[clear] = np.exp(gig.log_moment(1, *law))

    degree, powers = int(component.operator.alpha) // 2, [h * w]
    for _ in range(degree):
        powers.append(component.elements.stiffness @ (powers[-1] / h))
    skew = problem.designs[component.key("mu")]
    drift = problem.designs.get(component.key("drift"), np.zeros((0, n)))
    polynomial = [math.comb(degree, j) * powers[degree - j] for j in range(degree + 1)]
    z = np.vstack([*polynomial, -h * drift, h * skew])
    times_v = np.vstack([np.zeros((len(z) - len(skew), n)), skew])
    cross = (z * one) @ times_v.T
    field = (z * inverse) @ z.T - cross - cross.T + (times_v * mean) @ times_v.T

    residual = problem.observation.working_response() - component.weighted_basis @ w
    sites = np.vstack([residual, -problem.designs["beta"]])
    return Statistics(field, sites @ sites.T, component.mixing.shape_statistic(p, a, log_b, h))


def _least(
    form: np.ndarray, head: np.ndarray, tail: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, float]:
    """Minimises cᵀ form c, c = (head, tail), over the free part of the tail."""
    c, moving = np.r_[head, tail], np.r_[np.zeros(len(head), bool), free]
    c[moving] -= np.linalg.solve(form[np.ix_(moving, moving)], (form @ c)[moving])
    return c[len(head) :], float(c @ form @ c)


def maximisation(
    problem: Problem, theta: np.ndarray, free: np.ndarray, stats: Statistics
) -> np.ndarray:
    (component,), operator = problem.components, system_for(problem).parts[0].operator
    assert component.mixing is not None
    assert isinstance(operator, Matern)
    index = {
        block.name: np.arange(problem.size)[problem.blocks[key]]
        for key, (block, _) in problem.members.items()
    }
    new, n, kappa = theta.copy(), problem.n, index["kappa"][0]

    beta = index["beta"]
    new[beta], squares = _least(stats.sites, np.ones(1), theta[beta], free[beta])
    new[index["sigma_eps"]] = 0.5 * np.log(squares / len(problem.y))
    new[index["eta"]] = np.log(component.mixing.best_shape(stats.shape, problem.h))

    linear = np.r_[index.get("drift", beta[:0]), index["mu"]]
    order, sigma = np.arange(operator.repeats + 1), index["sigma"][0]

    def profile(log_kappa: float) -> tuple[np.ndarray, float, float]:
        """The best (γ, μ) and σ² for a κ, and the slope of the objective there."""
        head = np.exp(2 * log_kappa * order)
        tail, squares = _least(stats.field, head, theta[linear], free[linear])
        variance = squares / n if free[sigma] else np.exp(2 * theta[sigma])
        descent = (2 * order * head) @ (stats.field @ np.r_[head, tail])[: len(head)] / variance
        return tail, variance, operator.log_determinant_slope(log_kappa) - descent

    if free[kappa]:
        edge = theta[kappa] + np.copysign(0.3, profile(theta[kappa])[2])
        crosses = profile(edge)[2] * profile(theta[kappa])[2] <= 0
        new[kappa] = (
            optimize.brentq(lambda x: profile(x)[2], theta[kappa], edge) if crosses else edge
        )
    new[linear], variance, _ = profile(new[kappa])
    new[sigma] = 0.5 * np.log(variance)
    return np.where(free, new, theta)
