"""Posterior summaries of functions of weights · θ, from INLA's account of θ. No random draws."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import interpolate, special

LEVELS = (0.025, 0.975)


class Hyperposterior(NamedTuple):
    """INLA's posterior of the free hyperparameters θ.

    Each has a marginal density on a grid. Jointly θ = mode + axes z, where the z are independent
    and normal with the sd `below` to the left of zero and `above` to the right (Martins, Simpson,
    Lindgren and Rue, 2013, "Bayesian computing with INLA: new features").
    """

    mode: np.ndarray
    marginals: list[np.ndarray]
    axes: np.ndarray
    below: np.ndarray
    above: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        """That of θ."""
        variances = (1 - 2 / np.pi) * (self.above - self.below) ** 2 + self.above * self.below
        return self.axes * variances @ self.axes.T

    def summary(
        self, offset: float, weights: np.ndarray, back: Callable[[Any], Any] = np.exp
    ) -> list[float]:
        """The mean, sd, and quantiles at LEVELS of back(offset + weights · θ), which rises."""
        involved = np.flatnonzero(weights)
        if len(involved) == 0:
            return [back(offset), 0.0, back(offset), back(offset)]
        if len(involved) == 1:
            theta, mass = self._marginal(involved[0])
            logs = weights[involved[0]] * theta
        else:
            logs, mass = self._combination(weights)
        order = np.argsort(logs)
        values, mass = back(offset + logs[order]), mass[order] / mass.sum()
        mean = mass @ values
        quantiles = np.interp(LEVELS, np.cumsum(mass) - mass / 2, values)
        return [mean, np.sqrt(mass @ (values - mean) ** 2), *quantiles]

    def _marginal(self, i: int) -> tuple[np.ndarray, np.ndarray]:
        """Points and masses for one θ. INLA's grid is coarse, so the log density is splined."""
        x, density = self.marginals[i][self.marginals[i][:, 1] > 0].T
        x, first = np.unique(x, return_index=True)
        fine = np.linspace(x[0], x[-1], 2001)
        return fine, np.exp(interpolate.PchipInterpolator(x, np.log(density[first]))(fine))

    def _combination(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Points and masses for weights · θ: the convolution of its independent terms."""
        slopes = weights @ self.axes
        width = np.linalg.norm(slopes * np.maximum(self.below, self.above))
        edges = width * np.linspace(-6, 6, 1202)
        centres = (edges[1:] + edges[:-1]) / 2
        mass = (np.arange(len(centres)) == len(centres) // 2).astype(float)
        for slope, below, above in zip(slopes, self.below, self.above, strict=True):
            if slope == 0:
                continue
            z = edges / slope
            sd = np.where(z < 0, below, above)
            integral = sd * (special.ndtr(z / sd) - 0.5)
            mass = np.convolve(mass, np.abs(np.diff(integral)), mode="same")
        return weights @ self.mode + centres, mass
