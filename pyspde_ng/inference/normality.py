"""The score test of a Gaussian field against NIG or GAL noise, at 1/η = 0.

To first order in 1/η both noises add the cumulants 3μσ²h/η and 3σ⁴h/η to a node's noise. With u
the gradient of the log-likelihood in that noise and M its curvature, their scores are Hermite
polynomials: Σ h (u⁴ − 6u²M + 3M²) for heavy tails, as in Cabral, Bolin and Rue's check of latent
Gaussian models, and Σ h (u³ − 3uM) for skewness. Their null laws are skewed, so they are
simulated. They are orthogonal to the Gaussian parameters' scores, so no refit is needed.
"""

from typing import NamedTuple

import numpy as np

from pyspde_ng.core.conditional import Conditional

_BATCH = 20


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
    variance, weight, h = state.variance[nodes], state.weight[nodes], state.problem.h[nodes]
    spread = np.maximum(1 - state.leverage[nodes], 0) * weight

    def terms(u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        square = u * u
        tails = variance**2 / h * (square * (square - 6 * spread) + 3 * spread**2)
        return tails, variance * u * (square - 3 * spread)

    local, skewness = terms(-state.innovation[nodes])
    statistics = [np.array([[local.sum(), skewness.sum()]])]
    for done in range(0, simulations, _BATCH):
        noise = state.noise(rng, min(_BATCH, simulations - done))
        u = weight * state.residual(noise, state.regress(noise))[:, nodes]
        statistics.append(np.column_stack([term.sum(axis=1) for term in terms(u)]))
    scale = np.concatenate(statistics[1:]).std(axis=0)
    tails, skew = (np.concatenate(statistics) / scale).T
    p_values = (
        np.mean(x >= x[0]) for x in (tails, np.abs(skew), np.maximum(tails, 0) ** 2 + skew**2)
    )
    p_tails, p_skewness, p_value = map(float, p_values)
    return Evidence(float(tails[0]), float(skew[0]), p_tails, p_skewness, p_value, local / scale[0])


def p_value(state: Conditional, nodes: slice, rng: np.random.Generator, level: float) -> float:
    """As precise as a decision at `level` needs: overwhelming evidence takes few simulations."""
    quick = score_test(state, nodes, rng, _BATCH)
    if max(quick.tails, abs(quick.skewness)) > 25:
        return 0.0
    return score_test(state, nodes, rng, round(5 / level) - 1).p_value
