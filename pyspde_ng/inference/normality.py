"""The score test of a Gaussian field against NIG or GAL noise, at 1/η = 0.

To first order in 1/η both noises add the cumulants 3μσ²h/η and 3σ⁴h/η to a node's noise. With u
the gradient of the log-likelihood in that noise and M its curvature, their scores are Hermite
polynomials: Σ h (u⁴ − 6u²M + 3M²) for heavy tails, as in Cabral, Bolin and Rue's check of latent
Gaussian models, and Σ h (u³ − 3uM) for skewness. Their null laws are skewed, so they are
simulated. They are orthogonal to the Gaussian parameters' scores, so no refit is needed. Counts
enter through their matched rows, which are skewed themselves, so their null has simulated counts.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.scheme import settled
from pyspde_ng.core.simulation import draw_response

_BATCH = 20
_PLAINLY_GAUSSIAN = 0.25  # as the p-value of one batch


class Evidence(NamedTuple):
    tails: float  # each statistic, in standard deviations of its null law
    skewness: float
    p_tails: float
    p_skewness: float
    p_value: float  # of both together
    local: np.ndarray  # each node's share of `tails`


def score_test(
    state: Conditional, nodes: slice, rng: np.random.Generator, simulations: int
) -> Evidence:
    """Of the component that has those nodes."""
    problem, variance, weight = state.problem, state.variance[nodes], state.weight[nodes]
    exact = problem.observation.scheme.is_exact

    def terms(given: Conditional, u: np.ndarray) -> np.ndarray:
        square, spread = u * u, np.maximum(1 - given.leverage[nodes], 0) * weight
        tails = variance**2 / problem.h[nodes] * (square * (square - 6 * spread) + 3 * spread**2)
        return np.array([tails, variance * u * (square - 3 * spread)])

    def simulated(count: int) -> np.ndarray:
        if exact:
            noise = state.noise(rng, count)
            return terms(state, weight * state.residual(noise, state.regress(noise))[:, nodes])
        others = (_of_new_responses(state, rng) for _ in range(count))
        return np.stack([terms(other, -other.innovation[nodes]) for other in others], axis=1)

    local = terms(state, -state.innovation[nodes])
    batches = (min(_BATCH, simulations - done) for done in range(0, simulations, _BATCH))
    null = np.concatenate([simulated(count).sum(axis=2).T for count in batches])
    centre, scale = 0.0 if exact else null.mean(axis=0), null.std(axis=0)
    tails, skew = ((np.vstack([local.sum(axis=1), null]) - centre) / scale).T
    p_values = (
        np.mean(x >= x[0]) for x in (tails, np.abs(skew), np.maximum(tails, 0) ** 2 + skew**2)
    )
    p_tails, p_skewness, p_value = map(float, p_values)
    shares = local[0] / scale[0]
    return Evidence(float(tails[0]), float(skew[0]), p_tails, p_skewness, p_value, shares)


def _of_new_responses(state: Conditional, rng: np.random.Generator) -> Conditional:
    problem, theta = state.problem, state.theta
    drawn = problem.observation.with_responses(draw_response(problem, theta, rng), rng)
    return settled(replace(problem, observation=drawn), theta, None, None, 0.03)


def p_value(state: Conditional, nodes: slice, rng: np.random.Generator, level: float) -> float:
    """As precise as a decision at `level` needs: overwhelming evidence takes few simulations."""
    quick = score_test(state, nodes, rng, _BATCH)
    if max(quick.tails, abs(quick.skewness)) > 25:
        return 0.0
    if state.problem.observation.scheme.is_exact:
        return score_test(state, nodes, rng, round(5 / level) - 1).p_value
    if quick.p_value > _PLAINLY_GAUSSIAN:  # each simulation takes several factorisations here
        return quick.p_value
    return score_test(state, nodes, rng, round(1 / level) - 1).p_value
