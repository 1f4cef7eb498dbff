"""Markov steps for V under a likelihood that is not Gaussian.

The matched rows alone would not do here: they misjudge a jump's likelihood, and so the skewness.
Both steps hand them on, as a start for the next match.
"""

from collections.abc import Sequence

import numpy as np

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.core.scheme import ROUGH, Kernels
from pyspde_ng.likelihoods import propagation
from pyspde_ng.likelihoods.binomial import Binomial
from pyspde_ng.likelihoods.likelihood import RowLaw

CYCLES = 3  # of drawing x and then V
#: Each likelihood, and its rows. Any other rows are exact as they stand.
Laws = Sequence[tuple[RowLaw, slice]]


def _with_mixing(state: Conditional, drawn: Auxiliary) -> Conditional:
    return Conditional(state.problem, state.theta, drawn, state.held_out)


def augmented(
    state: Conditional, law: Binomial, rng: np.random.Generator, kernels: Kernels
) -> Auxiliary:
    """Given Pólya-Gamma variables the rows are Gaussian, so the collapsed sweep serves.

    `latent` keeps the linear predictor at the sites.
    """
    problem, n = state.problem, state.problem.n
    trend, given = problem.value(state.theta, "beta"), state.auxiliary
    predictor = given.latent
    if not len(predictor):
        state = state.problem.observation.scheme.settle(state, ROUGH)
        given, predictor = state.auxiliary, trend + state.matrix[n:] @ state.draw(rng)
    for cycle in range(CYCLES):
        state = propagation.with_rows(state, *law.augment(problem.y, predictor, rng))
        if cycle == 0:
            state = _with_mixing(state, kernels.collapsed(state))
        x = state.draw(rng)
        predictor = trend + state.matrix[n:] @ x
        state = _with_mixing(state, kernels.given_terms(state, x))
    return Auxiliary(np.r_[state.auxiliary.log_v[:n], given.log_v[n:]], given.slack, predictor)


def hamiltonian(
    state: Conditional, laws: Laws, rng: np.random.Generator, kernels: Kernels
) -> Auxiliary:
    """Draws x given V by a Metropolis step, and V given x, in turn. It serves any likelihood.

    `latent` keeps x. In a checkpoint of version 2 it may hold something else, and x starts afresh.
    """
    x = state.auxiliary.latent
    for _ in range(CYCLES):
        state = state.problem.observation.scheme.settle(state, ROUGH)
        x = _trajectory(state, laws, x, rng) if len(x) == state.problem.n else state.draw(rng)
        state = _with_mixing(state, kernels.given_terms(state, x))
    return state.auxiliary._replace(latent=x)


def _trajectory(
    state: Conditional, laws: Laws, x: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """One step of split Hamiltonian Monte Carlo (Shahbaba, Lan, Johnson and Neal, 2014).

    The matched rows' Gaussian law is followed exactly, as a rotation of x into a fresh draw. What
    the likelihood differs from those rows by acts in kicks. The angle is about a quarter turn, so
    an accepted step all but forgets where it began.
    """
    problem, n = state.problem, state.problem.n
    used, target, variance = propagation.own_rows(state)
    sites = state.matrix[n:]
    centre = problem.value(state.theta, "beta") + sites @ state.mean

    def energy(position: np.ndarray, velocity: np.ndarray) -> float:
        predictor, excess = centre + sites @ position, np.zeros(len(centre))
        for law, rows in laws:
            misfit = (target[rows] - predictor[rows]) ** 2 / (2 * variance[rows])
            excess[rows] = law.log_density(problem.y[rows], predictor[rows]) + misfit
        squares = (state.matrix @ position) ** 2 + (state.matrix @ velocity) ** 2
        return float(state.weight @ squares / 2 - excess[used].sum())

    def force(position: np.ndarray) -> np.ndarray:
        predictor, pull = centre + sites @ position, np.zeros(len(centre))
        for law, rows in laws:
            slope = law.slopes(problem.y[rows], predictor[rows])[0]
            pull[rows] = variance[rows] * slope + predictor[rows] - target[rows]
        return state.regress(np.r_[np.zeros(n), np.where(used, pull, 0.0)])

    count = int(rng.uniform(1, 2) * (3 + len(problem.y) ** 0.25))
    angle = rng.uniform(1.2, 1.7) / count
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    position, velocity = x - state.mean, state.regress(state.noise(rng))
    with np.errstate(all="ignore"):  # a trajectory that overflows is refused
        before, kick = energy(position, velocity), force(position) * angle / 2
        for _ in range(count):
            position, velocity = turn @ [position, velocity + kick]
            kick = force(position) * angle / 2
            velocity = velocity + kick
        accepted = energy(position, velocity) - before < rng.standard_exponential()
    return state.mean + position if accepted else x
