"""The predictive law of a blend at some points, and those of its members that need a table."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pyspde_ng.prediction import sampling

#: The normal scores at which a continuous law is tabulated.
SCORES = np.linspace(-5, 5, 41)
#: A forest's law is equal masses at its quantiles of these levels.
ATOMS = (np.arange(400) + 0.5) / 400
_HALVINGS = 24


@dataclass(frozen=True)
class Atoms:
    values: np.ndarray  # points × masses, sorted

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        return self.values.mean(axis=1, keepdims=True), self.values.var(axis=1)

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray]:
        return ((self.values <= y[:, None]).mean(axis=1),)

    def quantile(self, probability: float) -> np.ndarray:
        return self.at(np.full((len(self.values), 1), probability))[:, 0]

    def at(self, probabilities: np.ndarray) -> np.ndarray:
        """Returns the quantiles at points × probabilities."""
        count = self.values.shape[1]
        places = np.clip(np.ceil(probabilities * count - 1e-9).astype(int) - 1, 0, count - 1)
        return np.take_along_axis(self.values, places, 1)

    def narrowed(self, share: np.ndarray) -> "Atoms":
        """With that share of each point's spread about its mean."""
        mean = self.moments()[0]
        return Atoms(mean + share[:, None] * (self.values - mean))


class Tabulated:
    """A continuous law whose own distribution function takes a search at each call."""

    def __init__(self, law: Any) -> None:
        self.moments, self.quantile = law.moments, law.quantile
        self._values = np.column_stack([law.quantile(p) for p in special.ndtr(SCORES)])

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray]:
        place = np.clip((self._values <= y[:, None]).sum(axis=1), 1, len(SCORES) - 1)
        low, high = (self._values[np.arange(len(y)), place - k] for k in (1, 0))
        with np.errstate(over="ignore"):
            share = (y - low) / np.maximum(high - low, 1e-300)
        return (special.ndtr(SCORES[place - 1] + share * (SCORES[1] - SCORES[0])),)


@dataclass(frozen=True)
class Mixed:
    laws: Sequence[Any]
    weights: np.ndarray

    @functools.cached_property
    def _each(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each member's means, as points × sweeps, and its variance."""
        return [law.moments() for law in self.laws]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        centres = np.array([means.mean(axis=1) for means, _ in self._each])
        mean, within = self.weights @ centres, np.array([variance for _, variance in self._each])
        return mean[:, None], self.weights @ (within + (centres - mean) ** 2)

    def mc_error(self) -> np.ndarray:
        """Of the mean."""
        errors = [
            law.mc_error() if isinstance(law, Mixed) else sampling.mc_error(means, 1)
            for law, (means, _) in zip(self.laws, self._each, strict=True)
        ]
        return np.sqrt(self.weights**2 @ np.square(errors))

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray]:
        return (self.weights @ np.array([law.distribution(y)[0] for law in self.laws]),)

    def quantile(self, probability: float) -> np.ndarray:
        """By bisection between the members' own. It lands on a count that has a probability."""
        each = [law.quantile(probability) for law in self.laws]
        low, high = np.min(each, axis=0), np.max(each, axis=0)
        high = np.where(self.distribution(low)[0] >= probability, low, high)
        for _ in range(_HALVINGS if (high > low).any() else 0):
            middle = (low + high) / 2
            is_low = self.distribution(middle)[0] < probability
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return np.where(np.floor(high) >= low, np.floor(high), high)
