"""Poisson counts, under a log link."""

import numpy as np
from scipy import special

from pyspde_ng.likelihoods.counts import POISSON_SIZE, Count


class Poisson(Count):
    advice = 'family="negbin", or an offset for the effort behind each count'

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return y * predictor - np.exp(np.minimum(predictor, 300)) - special.gammaln(y + 1)

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.link.inverse(predictor)
        return y - mean, mean

    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return special.gammaincc(y + 1, self.link.inverse(predictor))

    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.link.inverse(predictor)
        return mean, mean

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        return rng.poisson(self.link.inverse(predictor)).astype(float)

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return np.minimum(mean, np.log(y + 1) + 3)

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        return np.log(special.gammaincinv(y + 1, probability))

    def as_binomial(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        size = POISSON_SIZE * (y + 1)
        return y + size, np.log(size)
