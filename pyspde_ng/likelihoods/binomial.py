"""Successes in a known number of trials, under a logit link."""

import numpy as np
from scipy import special

from pyspde_ng.core.inla_forms import Law
from pyspde_ng.errors import InputError
from pyspde_ng.likelihoods.counts import Count
from pyspde_ng.likelihoods.links import LOGIT
from pyspde_ng.noise.polya_gamma import polya_gamma


class Binomial(Count):
    link = LOGIT
    has_trials = True
    in_inla = Law("binomial")
    remedy = "Give the number of successes, and the number of trials as trials="

    def check(self, name: str, y: np.ndarray) -> None:
        super().check(name, y)
        if (over := y > self.trials).any():
            raise InputError(
                f"{name!r} has more successes than trials in {over.sum():,} rows, such as "
                f"{y[over][0]:g} of {self.trials[over][0]:g}. {self.remedy}."
            )

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        ways = -np.log(self.trials + 1) - special.betaln(y + 1, self.trials - y + 1)
        return ways + y * predictor - self.trials * np.logaddexp(0, predictor)

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean, variance = self.moments(predictor)
        return y - mean, variance

    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        below = special.betainc(np.maximum(self.trials - y, 1), y + 1, special.expit(-predictor))
        return np.where(y < self.trials, below, 1.0)

    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.trials * special.expit(predictor)
        return mean, mean * special.expit(-predictor)

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        return rng.binomial(self.trials.astype(np.int64), special.expit(predictor)).astype(float)

    def first_row(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        variance = 1 / (y + 0.5) + 1 / (self.trials - y + 0.5)
        return special.logit((y + 0.5) / (self.trials + 1)), variance

    def unbounded_side(self, y: np.ndarray) -> np.ndarray:
        return np.where(y == self.trials, 1.0, super().unbounded_side(y))

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        share = special.betaincinv(y + 1, np.maximum(self.trials - y, 1), probability)
        return special.logit(np.where(y < self.trials, share, 1.0))

    def augment(
        self, y: np.ndarray, predictor: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns a target and a variance for each row, given which its likelihood is normal."""
        omega = polya_gamma(rng, self.trials, predictor)
        return (y - self.trials / 2) / omega, 1 / omega
