"""Penalised-complexity priors (Simpson and others, 2017), as R-INLA has them.

Each makes a distance from the simplest model exponential, at the rate that gives the user's bound
the user's probability. Densities are those of the logarithm of a positive parameter, and of the
artanh of one that is bounded on both sides.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from pyspde_ng.priors.quantity import Quantity, QuantityPrior

#: Returns the distance at a value, and the size of its slope there.
Distance = Callable[[float], tuple[float, float]]


@dataclass(frozen=True, eq=False)
class PenalisedComplexity(QuantityPrior):
    distance: Distance
    rate: float

    def penalty(self, value: float) -> float:
        distance, slope = self.distance(value)
        return self.rate * distance - np.log(slope)


def _power(exponent: float, log_bound: float, value: float) -> tuple[float, float]:
    distance = np.exp(exponent * (value - log_bound))
    return distance, abs(exponent) * distance


def of_sd(quantity: Quantity, bound: float, probability: float) -> PenalisedComplexity:
    """P(sd > bound) = probability."""
    distance = functools.partial(_power, 1.0, np.log(bound))
    return PenalisedComplexity(quantity, distance, -np.log(probability))


def of_range(
    quantity: Quantity, bound: float, probability: float, dimension: int
) -> PenalisedComplexity:
    """P(range < bound) = probability (Fuglstad, Simpson, Lindgren and Rue, 2019)."""
    distance = functools.partial(_power, -dimension / 2, np.log(bound))
    return PenalisedComplexity(quantity, distance, -np.log(probability))


def _from_one(value: float) -> tuple[float, float]:
    distance = np.sqrt(2 * special.expit(-2 * value))
    return distance, distance * special.expit(2 * value)


def of_correlation(quantity: Quantity, bound: float, probability: float) -> PenalisedComplexity:
    """P(ρ > bound) = probability, with ρ = 1 as the simplest model (Sørbye and Rue, 2017)."""
    near, far = np.sqrt(1 - bound), np.sqrt(2)

    def excess(rate: float) -> float:
        return (
            near * special.exprel(-rate * near) / (far * special.exprel(-rate * far)) - probability
        )

    return PenalisedComplexity(quantity, _from_one, optimize.brentq(excess, -490, 1e9))


def _of_artanh(distance: Distance, value: float) -> tuple[float, float]:
    share = special.expit(2 * value)
    found, slope = distance(share)
    return found, slope * 2 * share * special.expit(-2 * value)


def of_share(
    quantity: Quantity, bound: float, probability: float, distance: Distance
) -> PenalisedComplexity:
    """P(share < bound) = probability, for a `distance` of the share that its term supplies."""
    rate = -np.log1p(-probability) / distance(bound)[0]
    return PenalisedComplexity(quantity, functools.partial(_of_artanh, distance), rate)
