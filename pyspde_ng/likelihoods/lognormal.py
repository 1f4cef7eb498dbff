"""Positive responses whose logarithm is normal. The predictor is the logarithm of their mean."""

import numpy as np
from scipy import special

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Hyper, Law
from pyspde_ng.likelihoods.likelihood import Likelihood, check_support
from pyspde_ng.likelihoods.links import LOG

SD = Block("sigma_eps", link="log", limits=lambda _: (1e-3, 10.0), start=lambda _: np.log(0.7))


def _half_variance(theta: np.ndarray) -> float:
    return np.exp(2 * theta[0]) / 2


class Lognormal(Likelihood):
    link = LOG
    blocks = (SD,)
    #: INLA's predictor is the logarithm of the median.
    in_inla = Law("lognormal", (Hyper("prec", {"sigma_eps": -2}),), excess=_half_variance)

    @property
    def sd(self) -> float:
        return self.values["sigma_eps"]

    def _standard(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return (np.log(y) - predictor) / self.sd + self.sd / 2

    def check(self, name: str, y: np.ndarray) -> None:
        remedy = 'For zeros, give family="delta_lognormal"'
        check_support(name, y <= 0, "zero or negative", "lognormal", remedy)

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return -(self._standard(y, predictor) ** 2) / 2 - np.log(np.sqrt(2 * np.pi) * self.sd * y)

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope = self._standard(y, predictor) / self.sd
        return slope, np.full(slope.shape, self.sd**-2)

    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return special.ndtr(self._standard(y, predictor))

    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.link.inverse(predictor)
        return mean, mean**2 * np.expm1(self.sd**2)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        drawn = self.link.inverse(rng.normal(predictor - self.sd**2 / 2, self.sd))
        return np.maximum(drawn, np.finfo(float).tiny)

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return np.log(y) + 0 * mean

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        return self.sd * (self._standard(y, np.zeros(1)) + special.ndtri(probability))
