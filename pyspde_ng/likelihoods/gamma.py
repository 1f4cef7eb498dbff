"""Positive responses under a log link. With the mean m, the variance is m² / shape."""

import numpy as np
from scipy import special

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Hyper, Law
from pyspde_ng.likelihoods.likelihood import Likelihood, check_support
from pyspde_ng.likelihoods.links import LOG

SHAPE = Block("shape", link="log", limits=lambda _: (1e-2, 1e6), start=lambda _: np.log(2))


class Gamma(Likelihood):
    link = LOG
    blocks = (SHAPE,)
    in_inla = Law("gamma", (Hyper("prec", {"shape": 1}),))

    @property
    def shape(self) -> float:
        return self.values["shape"]

    def check(self, name: str, y: np.ndarray) -> None:
        check_support(
            name,
            y <= 0,
            "zero or negative",
            "gamma",
            'For zeros, give family="tweedie" or "delta_gamma"',
        )

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        scaled = self.shape * y * self.link.inverse(-predictor)
        power = self.shape * (np.log(self.shape * y) - predictor)
        return power - scaled - np.log(y) - special.gammaln(self.shape)

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scaled = self.shape * y * self.link.inverse(-predictor)
        return scaled - self.shape, scaled

    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return special.gammainc(self.shape, self.shape * y * self.link.inverse(-predictor))

    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.link.inverse(predictor)
        return mean, mean**2 / self.shape

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        drawn = rng.gamma(self.shape, self.link.inverse(predictor) / self.shape)
        return np.maximum(drawn, np.finfo(float).tiny)

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        return np.maximum(mean, np.log(y) - 3)

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        with np.errstate(divide="ignore"):
            return np.log(self.shape * y) - np.log(special.gammainccinv(self.shape, probability))
