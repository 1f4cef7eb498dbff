"""The measurement error's variance factor U, as draws or as a quadrature rule."""

from typing import NamedTuple

import numpy as np

from pyspde_ng.model.problem import Problem
from pyspde_ng.noise import gig


class ErrorLaw(NamedTuple):
    """Var(ε | U) = σ_ε² U."""

    law: gig.Gig | None  # None where U = 1
    values: np.ndarray
    weights: np.ndarray
    moments: float  # E |ε|^k is finite for k below this

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
        """ε / σ_ε."""
        normal = rng.standard_normal(shape)
        if self.law is None:
            return normal
        law = gig.Gig(*(np.repeat(x, normal.size) for x in self.law))
        return normal * np.exp(0.5 * gig.sample_log(rng, law)).reshape(shape)

    def quantile(self, probability: float) -> float:
        """Of U."""
        below = np.cumsum(self.weights) - self.weights / 2
        return float(np.exp(np.interp(probability, below, np.log(self.values))))


GAUSSIAN = ErrorLaw(None, np.ones(1), np.ones(1), np.inf)


def error_law(problem: Problem, theta: np.ndarray) -> ErrorLaw:
    """The trapezoid rule in log U, wide enough for each moment of y that is finite."""
    if problem.error_family is None:
        return GAUSSIAN
    law = problem.error_family.prior(np.ones(1), problem.scalar(theta, "eta_eps"))
    p, a, b = (float(x[0]) for x in law)
    moments, degree = np.inf if a > 0 else -2 * p, problem.transform_at(theta).degree
    power = max([0, *(k / 2 for k in (degree, 2 * degree) if k < moments)])
    grid = np.arange(-30, 60, min(0.7, 0.9 * np.sqrt(2 / (a + b))))
    log_weight = p * grid - 0.5 * (a * np.exp(grid) + b * np.exp(-grid))
    tilted = log_weight + power * grid
    kept = (log_weight > log_weight.max() - 12) | (tilted > tilted.max() - 10)
    weights = np.exp(log_weight[kept] - log_weight.max())
    return ErrorLaw(law, np.exp(grid[kept]), weights / weights.sum(), moments)
