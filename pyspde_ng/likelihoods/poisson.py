"""Poisson counts, under a log link."""

import numpy as np
from scipy import special

from pyspde_ng.core.inla_forms import Law
from pyspde_ng.likelihoods.counts import Count


class Poisson(Count):
    advice = 'family="negbin", or an offset for the effort behind each count'
    in_inla = Law("poisson")

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        near = np.maximum(y, 1)  # about its mode, so that large counts keep their digits
        excess, constant = (
            predictor - np.log(near),
            y * np.log(near) - near - special.gammaln(y + 1),
        )
        return y * excess - near * np.expm1(np.minimum(excess, 300)) + constant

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
