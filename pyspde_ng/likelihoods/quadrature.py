"""Averages of a likelihood over a normal law of its linear predictor."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pyspde_ng.likelihoods.likelihood import RowLaw

NODES, _WEIGHTS = special.roots_hermitenorm(32)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Tilted(NamedTuple):
    """A normal law of the predictor times the likelihood, as Gauss-Hermite nodes about its mode."""

    nodes: np.ndarray  # along the last axis
    weights: np.ndarray
    log_mass: np.ndarray  # the log density of y

    @classmethod
    def of(cls, law: RowLaw, y: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> "Tilted":
        """The last axis of each array has the length 1."""
        mode = law.near_mode(y, mean)
        reach = np.full(np.shape(mode), 4.0)
        for _ in range(200):
            slope, curvature = law.slopes(y, mode)
            curvature = np.maximum(curvature, 0) + 1 / variance
            step = np.clip(
                (slope - (mode - mean) / variance) / curvature, -np.abs(reach), np.abs(reach)
            )
            # Newton's method can swing from side to side, so each turn halves the longest step.
            reach = np.where(step * reach < 0, -reach / 2, reach)
            mode = mode + step
            if not (step**2 * curvature > 1e-8).any():
                break
        sd = curvature**-0.5
        nodes = mode + sd * NODES
        terms = law.log_density(y, nodes) - (nodes - mean) ** 2 / (2 * variance)
        terms += NODES**2 / 2 + np.log(WEIGHTS * sd / np.sqrt(variance))
        log_mass = special.logsumexp(terms, axis=-1)
        return cls(nodes, np.exp(terms - log_mass[..., None]), log_mass)

    def average(self, values: np.ndarray) -> np.ndarray:
        return (self.weights * values).sum(axis=-1)
