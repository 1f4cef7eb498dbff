"""The default penalty, which shrinks a NIG or GAL field towards the Gaussian one.

Few sites leave σ, μ and η on a ridge, with no maximum or a barely curved one. As in the
penalised-complexity priors of Cabral, Bolin and Rue (2023), the shape is split into two numbers
that have no unit and vanish for a Gaussian field, and each is penalised:

    tails = √(κᵈ / η),    skew = μ / (σ √η),    penalty = RATE · tails + ½ (skew / SCALE)².

tails² is about half the field's excess kurtosis. skew² is the variance that the jumps' mean adds,
over the rest. Parameters that vary in space enter by their averages over the nodes.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyspde_ng.core.component import Component
from pyspde_ng.core.problem import Problem

RATE, SCALE = 0.3, 1.0


class Shrinkage(NamedTuple):
    value: float
    gradient: np.ndarray
    #: The Gauss-Newton part of the Hessian, which is never indefinite.
    information: np.ndarray


def free_shapes(problem: Problem, free: np.ndarray) -> tuple[str, ...]:
    """The keys of the blocks to shrink. Shrinking one that is held would only bias κ or σ."""
    keys = (c.key(name) for c in problem.heavy_tailed for name in ("mu", "eta"))
    return tuple(key for key in keys if free[problem.blocks[key]].any())


def _average(problem: Problem, component: Component, **weights: float) -> np.ndarray:
    """The vector whose product with θ sums those blocks' mean linear predictors."""
    out = np.zeros(problem.size)
    for name, weight in weights.items():
        key = component.key(name)
        out[problem.blocks[key]] = weight * problem.designs[key].mean(axis=1)
    return out


def _terms(problem: Problem, theta: np.ndarray, component: Component) -> Iterator[Shrinkage]:
    if component.key("eta") in problem.shrunk:
        slope = _average(problem, component, kappa=component.elements.dimension / 2, eta=-0.5)
        value = RATE * np.exp(slope @ theta)
        yield Shrinkage(value, value * slope, value * np.outer(slope, slope))
    if (key := component.key("mu")) in problem.shrunk:
        slope, design = _average(problem, component, sigma=-1, eta=-0.5), problem.designs[key]
        factor = np.exp(slope @ theta) / SCALE / np.sqrt(design.shape[1])
        skew = factor * problem.value(theta, key)
        jacobian = np.outer(slope, skew)
        jacobian[problem.blocks[key]] = factor * design
        yield Shrinkage(skew @ skew / 2, jacobian @ skew, jacobian @ jacobian.T)


def shrinkage(problem: Problem, theta: np.ndarray) -> Shrinkage:
    terms = [Shrinkage(0.0, np.zeros(problem.size), np.zeros((problem.size,) * 2))]
    terms += [term for c in problem.heavy_tailed for term in _terms(problem, theta, c)]
    return Shrinkage._make(map(sum, zip(*terms, strict=True)))
