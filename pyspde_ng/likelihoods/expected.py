"""The mean of a transformed or censored response given its terms, and the law of that mean.

With the linear predictor z, it is M(z) = E g⁻¹(z + ε). That rises with z, or under a square root
that is not censored, with |z|. So its quantiles follow from those of z.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyspde_ng.likelihoods import mixture_kernels as kernels
from pyspde_ng.likelihoods.marginal import Marginal, Outcome

_NODES, _WEIGHTS = special.roots_hermitenorm(16)
_REACH, _HALVINGS = 40.0, 44  # of the bisection for a z: in its sds, and how many steps


@dataclass(frozen=True)
class ExpectedOutcome:
    """How the linear predictor becomes M."""

    observed: Outcome  # of a response, with the linear predictor held
    field: Outcome  # of g⁻¹(z) alone

    is_whole = shows_zero = False

    @property
    def moments(self) -> int:
        return self.field.moments if self.observed.moments else 0

    @property
    def lacks(self) -> str:
        return (self.field if self.observed.moments else self.observed).lacks

    def scale_at(self, design: np.ndarray) -> np.ndarray:
        return self.observed.scale_at(design)

    def at(self, z: np.ndarray, error_sd: np.ndarray) -> np.ndarray:
        """Returns M of points × values of z. It is NaN if the error leaves y no mean."""
        with np.errstate(over="ignore", invalid="ignore"):
            each = Marginal(
                z.reshape(-1, 1),
                np.full((z.size, 1), 1e-30),
                error_sd.repeat(z.shape[1]),
                self.observed,
            )
            return each.moments()[0].reshape(z.shape)

    def respond(self, z: np.ndarray, error_sd: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.at(z, error_sd)

    def marginal(
        self, mean: np.ndarray, variance: np.ndarray, error_sd: np.ndarray
    ) -> "ExpectedMarginal":
        return ExpectedMarginal(mean, variance, error_sd, self)


@dataclass(frozen=True)
class ExpectedMarginal:
    mean: np.ndarray  # of z: points × components
    variance: np.ndarray
    error_sd: np.ndarray
    outcome: ExpectedOutcome

    @property
    def _mixture(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        return self.mean, self.variance, np.zeros((len(self.mean), 1)), np.ones(1)

    def _at(self, z: np.ndarray) -> np.ndarray:
        return self.outcome.at(z[:, None], self.error_sd)[:, 0]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Returns each component's mean, and the mixture's variance. NaN where not finite."""
        outcome, sd = self.outcome, np.sqrt(self.variance)
        if outcome.moments == 0:
            return np.nan * self.mean, np.nan * self.error_sd
        if outcome.field.transform.name == "log":  # too skewed for the quadrature
            shifted = self.mean + self.error_sd[:, None] ** 2 / 2
            return outcome.field.marginal(shifted, self.variance, 0 * self.error_sd).moments()
        means = outcome.observed.marginal(self.mean, self.variance, self.error_sd).moments()[0]
        centre = means.mean(axis=1, keepdims=True)
        squares = (((outcome.at(self.mean + sd * x, self.error_sd) - centre) ** 2) for x in _NODES)
        variance = _WEIGHTS @ [each.mean(axis=1) for each in squares] / _WEIGHTS.sum()
        return means, variance

    def quantile(self, probability: float) -> np.ndarray:
        folded, normal = self.outcome.field.transform.folded, special.ndtri(probability)
        return self._at(kernels.quantile(probability, normal, folded, *self._mixture))

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray]:
        """Returns P(M ≤ y)."""
        folded, reach = self.outcome.field.transform.folded, _REACH * np.sqrt(self.variance)
        low, high = (self.mean - reach).min(axis=1), (self.mean + reach).max(axis=1)
        if folded:
            low, high = 0 * low, np.maximum(high, -low)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_below = (found := self._at(middle)) <= y
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        below = kernels.distribution(low, *self._mixture)[0]
        if folded:
            below = below - kernels.distribution(-low, *self._mixture)[0]
        return (np.where(np.isnan(found), np.nan, below),)
