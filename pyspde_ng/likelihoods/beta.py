"""Shares between 0 and 1, under a logit link. With the mean m, the variance is
m (1 − m) / (1 + precision)."""

import numpy as np
from scipy import special

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Hyper, Law
from pyspde_ng.likelihoods.likelihood import Likelihood, check_support
from pyspde_ng.likelihoods.links import LOGIT

PRECISION = Block("precision", link="log", limits=lambda _: (0.1, 1e6), start=lambda _: np.log(10))


def _trigamma(x: np.ndarray) -> np.ndarray:
    """To six digits, and many times as fast as SciPy's."""
    z = 1 / (x + 3)
    tail = z * (1 + z * (1 / 2 + z * (1 / 6 - z**2 * (1 / 30 - z**2 / 42))))
    return 1 / x**2 + 1 / (x + 1) ** 2 + 1 / (x + 2) ** 2 + tail


class Beta(Likelihood):
    link = LOGIT
    blocks = (PRECISION,)
    in_inla = Law("beta", (Hyper("phi", {"precision": 1}),))

    def _shapes(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        odds = np.exp(predictor.clip(-200, 200))
        b = self.values["precision"] / (1 + odds)
        return odds * b, b

    def check(self, name: str, y: np.ndarray) -> None:
        remedy = 'Divide percentages by 100. For successes in trials, give family="binomial"'
        check_support(name, (y <= 0) | (y >= 1), "not strictly between 0 and 1", "beta", remedy)

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        a, b = self._shapes(predictor)
        scale = special.gammaln(a) + special.gammaln(b) - special.gammaln(self.values["precision"])
        return (a - 1) * np.log(y) + (b - 1) * np.log1p(-y) - scale

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (a, b), precision = self._shapes(predictor), self.values["precision"]
        speed = a * b / precision
        slope = speed * (special.logit(y) - special.digamma(a) + special.digamma(b))
        expected = speed**2 * (_trigamma(a) + _trigamma(b))
        return slope, expected - slope * (b - a) / precision

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Far from the share the likelihood is not log-concave, and could hold the search."""
        return np.broadcast_to(special.logit(y), np.broadcast_shapes(y.shape, mean.shape))

    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        return special.betainc(*self._shapes(predictor), y.clip(0, 1))

    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = special.expit(predictor)
        return mean, mean * special.expit(-predictor) / (1 + self.values["precision"])

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        return rng.beta(*self._shapes(predictor)).clip(1e-300, 1 - 2.0**-53)
