"""The predictive law under a delta family: that of a presence times an amount.

Each point has a row for either linear predictor, in turn. The two are independent given the data.
"""

import functools
from dataclasses import dataclass

import numpy as np
from scipy import special

from pyspde_ng.likelihoods.linked_marginal import LinkedMarginal, LinkedOutcome
from pyspde_ng.likelihoods.marginal import ZEROS_AS_PROBABILITIES, Clip, Marginal, Outcome
from pyspde_ng.likelihoods.transform import Transform

#: The strata of a presence's law, over all its components and at least for each.
_STRATA, _FEWEST = 128, 6


@dataclass(frozen=True)
class DeltaOutcome:
    """How the two linear predictors become a response if both are `observed`, and else its mean.

    Its two parts have the names of the submodels, each of which can be predicted alone.
    """

    presence: LinkedOutcome
    positive: LinkedOutcome

    moments = 2
    lacks = ""
    is_whole = False

    @property
    def shows_zero(self) -> bool:
        return self.positive.observed

    def log_score_note(self, zeros: int, undefined: bool) -> str:
        return ZEROS_AS_PROBABILITIES

    def scale_at(self, design: np.ndarray) -> np.ndarray:
        return np.ones(design.shape[1])

    def marginal(self, mean: np.ndarray, variance: np.ndarray, ones: np.ndarray) -> "DeltaMarginal":
        return DeltaMarginal(mean, variance, self)

    def respond(self, z: np.ndarray, ones: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        return self.presence.respond(z[::2], ones, rng) * self.positive.respond(z[1::2], ones, rng)


@dataclass(frozen=True)
class DeltaMarginal:
    mean: np.ndarray  # (points · 2) × components
    variance: np.ndarray
    outcome: DeltaOutcome

    @property
    def link_variance(self) -> np.ndarray:
        return self.variance

    def _factor(self, outcome: LinkedOutcome, place: int) -> LinkedMarginal:
        mean, variance = self.mean[place::2], self.variance[place::2]
        return outcome.marginal(mean, variance, np.ones(len(mean)))

    @functools.cached_property
    def _presence(self) -> LinkedMarginal:
        return self._factor(self.outcome.presence, 0)

    @functools.cached_property
    def _amount(self) -> LinkedMarginal:
        return self._factor(self.outcome.positive, 1)

    @functools.cached_property
    def _chance(self) -> np.ndarray:
        return self._presence.moments()[0].mean(axis=1)

    @functools.cached_property
    def _of_mean(self) -> Marginal:
        """The mean's logarithm is the amount's predictor plus the log chance of a presence. That
        is all but linear across each of many equally likely strata of its own predictor."""
        presence, amount = self._presence, self._amount
        count = max(_STRATA // self.mean.shape[1], _FEWEST)
        cuts = special.ndtri(np.arange(1, count) / count)
        density = np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi)
        centre = -count * np.diff(density, prepend=0, append=0)
        spread = 1 - count * np.diff(cuts * density, prepend=0, append=0) - centre**2
        z = presence.mean[..., None] + np.sqrt(presence.variance[..., None]) * centre
        within, slope = presence.variance[..., None] * spread, special.expit(-z)
        mean = amount.mean[..., None] + special.log_expit(z) - slope * (1 - slope) * within / 2
        variance = amount.variance[..., None] + slope**2 * within
        mean, variance = (each.reshape(len(z), -1) for each in (mean, variance))
        return Outcome(Transform("log"), 1.0).marginal(mean, variance, np.zeros(len(z)))

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each component's mean, and the mixture's variance."""
        (chances, first), (amounts, second) = self._presence.moments(), self._amount.moments()
        chance, amount = chances.mean(axis=1), amounts.mean(axis=1)
        return chances * amounts, first * second + first * amount**2 + second * chance**2

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray]:
        """P(Y ≤ y)."""
        if not self.outcome.shows_zero:
            return self._of_mean.distribution(y)[:1]
        below = np.where(y > 0, self._amount.distribution(np.where(y > 0, y, 1))[0], 0.0)
        return (np.where(y < 0, 0.0, 1 - self._chance * (1 - below)),)

    def quantile(self, probability: float) -> np.ndarray:
        if not self.outcome.shows_zero:
            return self._of_mean.quantile(probability)
        among_amounts = 1 - (1 - probability) / np.maximum(self._chance, 1e-300)
        wanted = np.where(among_amounts > 0, among_amounts, 0.5)
        return (among_amounts > 0) * self._amount.solve(wanted, self._amount.mean.mean(axis=1))

    def at_observations(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """P(Y ≤ y), and the log density of y; at zero, the log probability."""
        below, log_density = self._amount.at_observations(np.where(y > 0, y, 1))
        log_chance = self._presence.at_observations(1.0 * (y > 0))[1]
        return 1 - self._chance * (1 - below * (y > 0)), log_chance + np.where(
            y > 0, log_density, 0
        )

    def just_below(self, y: np.ndarray, below: np.ndarray) -> np.ndarray:
        """P(Y < y)."""
        return np.where(y == 0, 0.0, below)

    def distances(self, y: np.ndarray, clip: Clip) -> None:
        return None

    def draw(self, rng: np.random.Generator, components: np.ndarray) -> np.ndarray:
        """Independent draws, one from each of the points × draws `components`."""
        return self._presence.draw(rng, components) * self._amount.draw(rng, components)
