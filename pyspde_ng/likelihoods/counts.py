"""What the laws of counts share: their support, and the Pólya-Gamma variables that sample them."""

from abc import abstractmethod

import numpy as np

from pyspde_ng.errors import InputError
from pyspde_ng.likelihoods.likelihood import Likelihood
from pyspde_ng.likelihoods.links import LOG_COUNT

#: The sampler takes a Poisson row for a negative binomial one whose size is so many times its
#: count plus one, which changes its variance by 2%. A larger size would mix more slowly.
POISSON_SIZE = 50
_GAMMA_TERMS = 12


def nearly_whole(values: np.ndarray) -> np.ndarray:
    """Rounds those that miss a whole number by no more than arithmetic does, as k / n * n can."""
    whole = np.rint(values)
    return np.where(np.abs(values - whole) <= 1e-12 * np.maximum(whole, 1), whole, values)


def check_whole(what: str, values: np.ndarray, least: int, remedy: str) -> None:
    for fault, bad in ((f"below {least}", values < least), ("not whole", values % 1 != 0)):
        if bad.any():
            raise InputError(
                f"{what} has {bad.sum():,} values that are {fault}, such as {values[bad][0]:.12g}. "
                f"{remedy}."
            )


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


class Count(Likelihood):
    """A law of counts whose likelihood is, or is close to, that of a binomial count."""

    is_whole = True
    link = LOG_COUNT
    #: What to give in place of values that are no counts.
    remedy = "Give the counts themselves, with any effort as a term offset(log(effort))"

    @abstractmethod
    def as_binomial(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns n and c such that the likelihood is that of y in n trials, at log odds of the
        predictor less c."""

    def check(self, name: str, y: np.ndarray) -> None:
        check_whole(f"The count {name!r}", y, 0, f"{self.remedy}, and mark codes as missing")

    def first_row(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.log(y + 0.5), 1 / (y + 0.5)

    def unbounded_side(self, y: np.ndarray) -> np.ndarray:
        return np.where(y == 0, -1.0, 0.0)

    def augment(
        self, y: np.ndarray, predictor: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Returns a target and a variance for each row, given which its likelihood is normal."""
        shape, shift = self.as_binomial(y)
        omega = polya_gamma(rng, shape, predictor - shift)
        return shift + (y - shape / 2) / omega, 1 / omega
