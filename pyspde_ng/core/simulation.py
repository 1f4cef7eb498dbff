"""Draws from the model itself."""

from collections.abc import Collection

import numpy as np

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import mixture_rows, prior_mean_auxiliary
from pyspde_ng.core.scheme import settled
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.noise import gig


def prior_state(problem: Problem, theta: np.ndarray, rng: np.random.Generator) -> Conditional:
    auxiliary = prior_mean_auxiliary(problem)
    for shape, mixing, rows, size in mixture_rows(problem):
        auxiliary.log_v[rows] = gig.sample_log(
            rng, mixing.prior(size, problem.scalar(theta, shape))
        )
    return Conditional(problem, theta, auxiliary)


def draw_response(
    problem: Problem, theta: np.ndarray, rng: np.random.Generator, held: Collection[str] = ()
) -> np.ndarray:
    """y at the problem's sites, in its units. The terms named in `held` stay as fitted at V = h."""
    with single_thread():
        state, n = prior_state(problem, theta, rng), problem.n
        noise = state.noise(rng)
        x = state.solve_operators(state.target[:n] + noise[:n])
        fitted = settled(problem, theta).mean if held else x
    for name in held:
        x[problem.nodes[name]] = fitted[problem.nodes[name]]
    z = problem.value(theta, "beta") + state.matrix[n:] @ x
    return problem.observation.respond(problem.observation_values(theta), z, noise[n:], rng)
