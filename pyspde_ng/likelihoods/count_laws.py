"""The law of a count given its linear predictor η, and that law averaged over a normal η.

Each law has one `size` a row: the trials of a binomial, or the shape of a negative binomial.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

NODES, _WEIGHTS = special.roots_hermitenorm(32)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
#: The largest log mean. Its counts are still whole numbers in double precision.
_HIGHEST = 34.0
#: The sampler takes a Poisson row for a negative binomial one whose size is so many times its
#: count plus one, which changes its variance by 2%. A larger size would mix more slowly.
POISSON_SIZE = 50


@dataclass(frozen=True)
class CountLaw(ABC):
    size: np.ndarray

    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return np.exp(np.minimum(eta, _HIGHEST))

    def link(self, mean: np.ndarray) -> np.ndarray:
        return np.log(np.maximum(mean, 0))

    def as_binomial(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """n and c such that the likelihood is that of y in n trials, at the log odds η − c."""
        size = POISSON_SIZE * (y + 1)
        return y + size, np.log(size)

    def size_score(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """The derivative of `log_probability` in the logarithm of an estimated size."""
        return 0 * eta

    @abstractmethod
    def moments(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The count's mean and variance."""

    @abstractmethod
    def log_probability(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def slopes(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of `log_probability` in η: the first derivative, and minus the second."""

    @abstractmethod
    def below(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        """P(Y ≤ y). As a function of η it is 1 less the distribution of a threshold."""

    @abstractmethod
    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """The η at which `below` is 1 − `probability`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, eta: np.ndarray) -> np.ndarray: ...


class Poisson(CountLaw):
    def moments(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.inverse_link(eta)
        return mean, mean

    def log_probability(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return y * eta - np.exp(np.minimum(eta, 300)) - special.gammaln(y + 1)

    def slopes(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.inverse_link(eta)
        return y - mean, mean

    def below(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return special.gammaincc(y + 1, self.inverse_link(eta))

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        return np.log(special.gammaincinv(y + 1, probability))

    def draw(self, rng: np.random.Generator, eta: np.ndarray) -> np.ndarray:
        return rng.poisson(self.inverse_link(eta)).astype(float)


class Binomial(CountLaw):
    def inverse_link(self, eta: np.ndarray) -> np.ndarray:
        return special.expit(eta)

    def link(self, mean: np.ndarray) -> np.ndarray:
        return special.logit(np.clip(mean, 0, 1))

    def as_binomial(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self.size, 0 * y

    def moments(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.size * special.expit(eta)
        return mean, mean * special.expit(-eta)

    def log_probability(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        ways = -np.log(self.size + 1) - special.betaln(y + 1, self.size - y + 1)
        return ways + y * eta - self.size * np.logaddexp(0, eta)

    def slopes(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = self.moments(eta)
        return y - mean, variance

    def below(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        failures = np.maximum(self.size - y, 1)
        return np.where(y < self.size, special.betainc(failures, y + 1, special.expit(-eta)), 1.0)

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        share = special.betaincinv(y + 1, np.maximum(self.size - y, 1), probability)
        return special.logit(np.where(y < self.size, share, 1.0))

    def draw(self, rng: np.random.Generator, eta: np.ndarray) -> np.ndarray:
        return rng.binomial(self.size.astype(np.int64), special.expit(eta)).astype(float)


class NegativeBinomial(CountLaw):
    def as_binomial(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = np.minimum(self.size, POISSON_SIZE * (y + 1))
        return y + size, np.log(size)

    def moments(self, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.inverse_link(eta)
        return mean, mean + mean**2 / self.size

    def log_probability(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        odds = eta - np.log(self.size)
        ways = -np.log(y + self.size) - special.betaln(y + 1, self.size)
        return ways + y * odds - (y + self.size) * np.logaddexp(0, odds)

    def slopes(self, y: np.ndarray, eta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odds = eta - np.log(self.size)
        expected = (y + self.size) * special.expit(odds)
        return y - expected, expected * special.expit(-odds)

    def size_score(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        ways = special.digamma(y + self.size) - special.digamma(self.size)
        direct = self.size * (ways - np.logaddexp(0, eta - np.log(self.size)))
        return direct - self.slopes(y, eta)[0]

    def below(self, y: np.ndarray, eta: np.ndarray) -> np.ndarray:
        return special.betainc(self.size, y + 1, special.expit(np.log(self.size) - eta))

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        share = special.betaincinv(self.size, y + 1, 1 - probability)
        return np.log(self.size) - special.logit(share)

    def draw(self, rng: np.random.Generator, eta: np.ndarray) -> np.ndarray:
        factor = rng.standard_gamma(self.size, eta.shape) / self.size
        return rng.poisson(self.inverse_link(eta) * factor).astype(float)


LAWS: dict[str, type[CountLaw]] = {
    "poisson": Poisson,
    "binomial": Binomial,
    "negbin": NegativeBinomial,
}


class Tilted(NamedTuple):
    """A normal law of η times the likelihood of y, by Gauss-Hermite quadrature about its mode."""

    nodes: np.ndarray  # along the last axis
    weights: np.ndarray
    log_mass: np.ndarray  # the log probability of y

    @classmethod
    def of(cls, law: CountLaw, y: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> "Tilted":
        """The last axis of each array has the length 1."""
        mode = np.minimum(mean, np.log(y + 1) + 3) if isinstance(law, Poisson) else mean
        reach = np.full(np.shape(mode), 4.0)
        for _ in range(200):
            slope, curvature = law.slopes(y, mode)
            curvature = curvature + 1 / variance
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
        terms = law.log_probability(y, nodes) - (nodes - mean) ** 2 / (2 * variance)
        terms += NODES**2 / 2 + np.log(WEIGHTS * sd / np.sqrt(variance))
        log_mass = special.logsumexp(terms, axis=-1)
        return cls(nodes, np.exp(terms - log_mass[..., None]), log_mass)

    def average(self, values: np.ndarray) -> np.ndarray:
        return (self.weights * values).sum(axis=-1)
