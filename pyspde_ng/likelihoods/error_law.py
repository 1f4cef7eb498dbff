"""The measurement error's variance factor U, as draws or as a quadrature rule."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pyspde_ng.noise import MixingLaw, gig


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

    def refined(self) -> "ErrorLaw":
        """A rule with many more nodes, which also gives the density far out in the tails."""
        if self.law is None:
            return self
        grid, log_weight = _trapezoid(self.law, 0.2)
        kept = log_weight > -300
        return self._replace(values=np.exp(grid[kept]), weights=np.exp(log_weight[kept]))

    def quantile(self, probability: float) -> float:
        """Of U."""
        if self.law is None:
            return 1.0
        grid, log_weight = _trapezoid(self.law, 0.02)
        weights = np.exp(log_weight)
        return float(np.exp(np.interp(probability, np.cumsum(weights) - weights / 2, grid)))


GAUSSIAN = ErrorLaw(None, np.ones(1), np.ones(1), np.inf)


def _trapezoid(law: gig.Gig, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """Nodes in log U and their log weights. A `spacing` of one resolves the body of the law."""
    p, a, b = (float(x[0]) for x in law)
    grid = np.arange(-30, 60, spacing * min(0.7, 0.9 * np.sqrt(2 / (a + b))))
    return grid, special.log_softmax(p * grid - 0.5 * (a * np.exp(grid) + b * np.exp(-grid)))


def error_law(mixing: MixingLaw, shape: float, degree: float) -> ErrorLaw:
    """The trapezoid rule in log U, wide enough for each finite moment of y, a power of z."""
    law = mixing.prior(np.ones(1), shape)
    moments = np.inf if law.a[0] > 0 else -2 * float(law.p[0])
    power = max([0, *(k / 2 for k in (degree, 2 * degree) if k < moments)])
    grid, log_weight = _trapezoid(law, 1.0)
    # Past the grid, the terms of the highest moment fall geometrically: the last node takes them.
    log_weight[-1] -= np.log(-np.expm1((power - moments / 2) * (grid[1] - grid[0])))
    tilted = log_weight + power * grid
    kept = (log_weight > log_weight.max() - 12) | (tilted > tilted.max() - 10)
    return ErrorLaw(law, np.exp(grid[kept]), special.softmax(log_weight[kept]), moments)
