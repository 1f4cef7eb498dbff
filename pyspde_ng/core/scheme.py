"""How the sites' rows of T come to stand for the observations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary, prior_mean_auxiliary

#: The most that settling further may move a site's posterior, in its own standard deviations.
TOLERANCE, ROUGH = 1e-3, 0.1


class Kernels(NamedTuple):
    """The two ways to draw V in a model whose rows are Gaussian."""

    #: Given the rows' targets, with the terms integrated out.
    collapsed: Callable[[Conditional], Auxiliary]
    #: Given x, which has a value for each node.
    given_terms: Callable[[Conditional, np.ndarray], Auxiliary]


class RowScheme:
    """The scheme of a response whose rows are Gaussian as they stand, given their variances.

    A subclass serves a likelihood that its rows only approximate.
    """

    #: Whether the rows' likelihood is the observations' own, and a row's noise is their error.
    is_exact = True

    def settle(self, state: Conditional, tolerance: float) -> Conditional:
        """Returns the state whose rows best stand for the observations, at its θ and V."""
        return state

    def follow(self, state: Conditional) -> Conditional:
        """Returns the state settled again after a small change of θ, smoothly in that change."""
        return state

    def log_correction(self, state: Conditional) -> float:
        """Returns the log-likelihood of the observations, less that of the settled rows."""
        return 0.0

    def scores(self, state: Conditional) -> dict[str, np.ndarray]:
        """Returns each site's share of the score, for the blocks whose rows do not give it."""
        return {}

    def refresh(self, state: Conditional, rng: np.random.Generator, kernels: Kernels) -> Auxiliary:
        """Returns a new V, by a Markov step that keeps its law given the observations.

        Whatever else the next step needs goes in the result's `latent`.
        """
        return kernels.collapsed(state)


def settled(
    problem: Problem,
    theta: np.ndarray,
    auxiliary: Auxiliary | None = None,
    held_out: np.ndarray | None = None,
    tolerance: float = TOLERANCE,
) -> Conditional:
    """Returns the law of the terms given y and V, which is h by default."""
    state = Conditional(problem, theta, auxiliary or prior_mean_auxiliary(problem), held_out)
    return problem.observation.scheme.settle(state, tolerance)
