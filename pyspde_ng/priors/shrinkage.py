"""The default penalty, which shrinks a NIG or GAL field towards the Gaussian one.

Few sites leave σ, μ and η on a ridge, with no maximum or a barely curved one. As in the
penalised-complexity priors of Cabral, Bolin and Rue (2023), the shape is split into two numbers
that have no unit and vanish for a Gaussian field, and each is penalised:

    tails = √(κᵈ / η),    skew = μ / (σ √η),    penalty = RATE · tails + ½ (skew / SCALE)².

tails² is about half the field's excess kurtosis. skew² is the variance that the jumps' mean adds,
over the rest. Parameters that vary in space enter by their averages over the nodes. A term that is
no field has no κ, and its η is that of one level or step.
"""

from dataclasses import dataclass

import numpy as np

from pyspde_ng.core.component import Component, qualified
from pyspde_ng.core.prior import Penalty, Prior
from pyspde_ng.core.problem import Problem

RATE, SCALE = 0.3, 1.0


def _average(problem: Problem, component: Component, weights: dict[str, float]) -> np.ndarray:
    """The vector whose product with θ sums those blocks' mean linear predictors."""
    out = np.zeros(problem.size)
    for name, weight in weights.items():
        key = component.key(name)
        out[problem.blocks[key]] = weight * problem.designs[key].mean(axis=1)
    return out


@dataclass(frozen=True)
class Tails(Prior):
    name: str  # of the component

    @property
    def keys(self) -> tuple[str, ...]:
        return (qualified(self.name, "eta"),)

    def evaluate(self, problem: Problem, theta: np.ndarray) -> Penalty:
        component, weights = problem.component(self.name), {"eta": -0.5}
        if kappa := component.operator.inverse_length:
            weights[kappa] = component.elements.dimension / 2
        slope = _average(problem, component, weights)
        value = RATE * np.exp(slope @ theta)
        return Penalty(value, value * slope, value * np.outer(slope, slope))


@dataclass(frozen=True)
class Skew(Prior):
    name: str  # of the component

    @property
    def keys(self) -> tuple[str, ...]:
        return (qualified(self.name, "mu"),)

    def evaluate(self, problem: Problem, theta: np.ndarray) -> Penalty:
        (key,), component = self.keys, problem.component(self.name)
        slope = _average(problem, component, {"sigma": -1, "eta": -0.5})
        design = problem.designs[key]
        factor = np.exp(slope @ theta) / SCALE / np.sqrt(design.shape[1])
        skew = factor * problem.value(theta, key)
        jacobian = np.outer(slope, skew)
        jacobian[problem.blocks[key]] = factor * design
        return Penalty(skew @ skew / 2, jacobian @ skew, jacobian @ jacobian.T)


def shrinkage(problem: Problem, free: np.ndarray) -> tuple[Prior, ...]:
    """Returns the penalties on each free μ and η. One on a held value would only bias κ or σ."""
    every = (kind(c.name) for c in problem.heavy_tailed for kind in (Skew, Tails))
    return tuple(prior for prior in every if free[problem.blocks[prior.keys[0]]].any())
