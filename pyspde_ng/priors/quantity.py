"""Priors on one quantity, which may follow from several parameters, as a field's range does."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from pyspde_ng.core.prior import Penalty, Prior
from pyspde_ng.core.problem import Problem

_STEP = 1e-4  # of central differences


@dataclass(frozen=True, eq=False)
class Quantity:
    """A function of the whole model's θ, with values on the whole real line.

    It also serves problems that lack some blocks, such as the Gaussian one that a fit starts from.
    """

    function: Callable[[np.ndarray], float]
    key: str  # of the block without which it has no meaning
    blocks: Mapping[str, slice]  # of the whole model
    absent: np.ndarray  # a whole θ, with the values that stand in for missing blocks
    entries: np.ndarray  # those of the whole θ that it depends on

    def evaluate(self, problem: Problem, theta: np.ndarray) -> tuple[float, np.ndarray]:
        """Returns its value, and its gradient in that problem's θ."""
        whole, gradient = self.absent.copy(), np.zeros(problem.size)
        places = np.r_[tuple(self.blocks[key] for key in problem.blocks)]
        whole[places] = theta
        for k in np.flatnonzero(np.isin(places, self.entries)):
            step = _STEP * (np.arange(len(whole)) == places[k])
            gradient[k] = (self.function(whole + step) - self.function(whole - step)) / (2 * _STEP)
        return self.function(whole), gradient


@dataclass(frozen=True, eq=False)
class QuantityPrior(Prior):
    quantity: Quantity

    @property
    def keys(self) -> tuple[str, ...]:
        return (self.quantity.key,)

    @abstractmethod
    def penalty(self, value: float) -> float:
        """Returns minus the log density of the quantity's value, up to a constant."""

    def slopes(self, value: float) -> tuple[float, float]:
        """Returns the first two derivatives of `penalty`."""
        low, middle, high = (self.penalty(value + step) for step in (-_STEP, 0, _STEP))
        return (high - low) / (2 * _STEP), (high - 2 * middle + low) / _STEP**2

    def evaluate(self, problem: Problem, theta: np.ndarray) -> Penalty:
        value, gradient = self.quantity.evaluate(problem, theta)
        first, second = self.slopes(value)
        information = max(second, 0.0) * np.outer(gradient, gradient)
        return Penalty(self.penalty(value), first * gradient, information)
