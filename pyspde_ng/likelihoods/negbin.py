"""Negative binomial counts, under a log link. With the mean m, the variance is m + m² / size."""

import numpy as np
from scipy import special

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Hyper, Law
from pyspde_ng.likelihoods.counts import Count

#: At the upper limit the law is all but Poisson.
SIZE = Block(
    "size", link="log", limits=lambda _: (1e-2, 1e4), start=lambda _: np.log(3), harmless=("upper",)
)


class NegativeBinomial(Count):
    blocks = (SIZE,)
    in_inla = Law("nbinomial", (Hyper("size", {"size": 1}),))

    @property
    def size(self) -> float:
        return self.values["size"]

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        odds = predictor - np.log(self.size)
        ways = -np.log(y + self.size) - special.betaln(y + 1, self.size)
        return ways - y * np.logaddexp(0, -odds) - self.size * np.logaddexp(0, odds)

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odds = predictor - np.log(self.size)
        above, below = special.expit(odds), special.expit(-odds)
        return y * below - self.size * above, (y + self.size) * above * below

    def first_row(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """However large a count is, the size keeps it from being exact."""
        target, variance = super().first_row(y)
        return target, np.maximum(variance, 1e-3)

    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return special.betainc(self.size, y + 1, special.expit(np.log(self.size) - predictor))

    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.link.inverse(predictor)
        return mean, mean + mean**2 / self.size

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        factor = rng.standard_gamma(self.size, predictor.shape) / self.size
        return rng.poisson(self.link.inverse(predictor) * factor).astype(float)

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        share = special.betaincinv(self.size, y + 1, 1 - probability)
        return np.log(self.size) - special.logit(share)

    def score(self, block: Block, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        ways = special.digamma(y + self.size) - special.digamma(self.size)
        direct = self.size * (ways - np.logaddexp(0, predictor - np.log(self.size)))
        return direct - self.slopes(y, predictor)[0]

    def variance_slope(self, block: Block, variance: np.ndarray) -> np.ndarray:
        """A row's variance is about 1/m + 1/size."""
        return -1 / np.maximum(self.size * variance, 1)
