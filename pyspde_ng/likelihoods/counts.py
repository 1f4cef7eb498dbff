"""Counts: Poisson or negative binomial under a log link, and binomial under a logit link."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from pyspde_ng.core.block import Block
from pyspde_ng.core.observation import Matched, Observation, SiteRows, Slopes
from pyspde_ng.core.operator import Values
from pyspde_ng.likelihoods.count_laws import LAWS, CountLaw, Tilted
from pyspde_ng.likelihoods.count_marginal import CountOutcome

#: The variance is m + m² / size. At the upper limit the law is all but Poisson.
SIZE = Block("size", link="log", limits=lambda _: (1e-2, 1e4), start=lambda _: np.log(3.0))
#: Of a row whose likelihood is flat across all that the other rows allow.
_LEAST_PRECISION = 1e-7
_GAMMA_TERMS = 12


def polya_gamma(rng: np.random.Generator, shape: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """Draws of PG(shape, tilt), an endless sum of gamma variables (Polson, Scott and Windle, 2013).

    One more gamma variable, with the same mean and variance, stands for all but the first terms.
    """
    half = np.maximum(np.abs(tilt) / 2, 1e-2)[:, None]
    weights = 0.5 / ((np.pi * (np.arange(_GAMMA_TERMS) + 0.5)) ** 2 + half**2)
    tanh = np.tanh(half)
    mean = tanh / (4 * half) - weights.sum(axis=1, keepdims=True)
    variance = (tanh - half * (1 - tanh**2)) / (16 * half**3) - (weights**2).sum(1, keepdims=True)
    shapes = shape[:, None] * np.c_[np.ones_like(weights), mean**2 / variance]
    return (rng.standard_gamma(shapes) * np.c_[weights, variance / mean]).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Counts(Observation):
    y: np.ndarray
    name: str
    trials: np.ndarray

    is_discrete = True
    mixing = None

    @property
    def blocks(self) -> tuple[Block, ...]:
        return (SIZE,) * (self.name == "negbin")

    @functools.cached_property
    def censored(self) -> np.ndarray:
        return np.zeros(len(self.y), bool)

    def _law(self, values: Values) -> CountLaw:
        size = np.full(len(self.y), values["size"][0]) if self.blocks else self.trials
        return LAWS[self.name](size[:, None])

    def working_response(self) -> np.ndarray:
        if self.name == "binomial":
            return special.logit((self.y + 0.5) / (self.trials + 1))
        return np.log(self.y + 0.5)

    def gaussian(self) -> "Counts":
        return self

    def rows(self, values: Values) -> SiteRows:
        """The first step of a generalised linear model's fit. `match` and `augment` move it."""
        variance = 1 / (self.y + 0.5)
        if self.name == "binomial":
            variance = variance + 1 / (self.trials - self.y + 0.5)
        return SiteRows(self.working_response(), variance, 0 * variance)

    def match(self, values: Values, mean: np.ndarray, variance: np.ndarray) -> Matched:
        law, y = self._law(values), self.y[:, None]
        tilted = Tilted.of(law, y, mean[:, None], variance[:, None])
        centre = tilted.average(tilted.nodes)
        spread = tilted.average((tilted.nodes - centre[:, None]) ** 2)
        precision = np.maximum(1 / spread - 1 / variance, _LEAST_PRECISION)
        target = centre + (centre - mean) / (precision * variance)
        scores = {b.name: tilted.average(law.size_score(y, tilted.nodes)) for b in self.blocks}
        return Matched(target, 1 / precision, tilted.log_mass, scores)

    def augment(
        self, values: Values, predictor: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        shape, shift = (a[:, 0] for a in self._law(values).as_binomial(self.y[:, None]))
        omega = polya_gamma(rng, shape, predictor - shift)
        return shift + (self.y - shape / 2) / omega, 1 / omega

    def slopes(self, values: Values, u: np.ndarray) -> dict[str, Slopes]:
        """A row's variance is about 1/m + 1/size. That serves the information, not the score."""
        variance = u * self.rows(values).scale
        return {b.name: (0.0, -1 / np.maximum(values[b.name] * variance, 1)) for b in self.blocks}

    def log_jacobian(self, values: Values) -> float:
        return 0.0

    def log_jacobian_slopes(self, values: Values) -> dict[str, float]:
        return {}

    def respond(
        self, values: Values, predictor: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return self._law(values).draw(rng, predictor[:, None])[:, 0]

    def predictive(
        self, coefficients: Values, unit: float, with_error: bool, heavy: bool
    ) -> CountOutcome:
        size = float(SIZE.value(coefficients["size"])[0]) if self.blocks else None
        return CountOutcome(self.name, size, with_error)

    def description(self) -> tuple[list[Any], list[np.ndarray]]:
        return [self.name], [self.trials]


def from_settings(y: np.ndarray, trials: np.ndarray | None, settings: Any) -> Counts:
    return Counts(y, settings.family, np.ones(len(y)) if trials is None else trials)
