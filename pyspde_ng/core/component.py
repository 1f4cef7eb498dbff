"""One field of a model: K x = h γ + μ (V − h) + σ √V Z, seen at the sites through a basis."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import sparse, special

from pyspde_ng.core.block import Block, Scales, Units
from pyspde_ng.core.elements import Elements
from pyspde_ng.core.operator import Operator
from pyspde_ng.linalg import patterns
from pyspde_ng.noise import NOISES, NoiseLaw


def sigma_over_sd(kappa: Any, alpha: float, dimension: int) -> Any:
    """σ over the sd of a stationary Matérn field."""
    half = dimension / 2
    return np.sqrt((4 * np.pi) ** half * special.poch(alpha - half, half)) * kappa ** (alpha - half)


def largest_kappa(scales: Scales) -> float:
    """Beyond it, the field is white noise at the nodes."""
    return 10 / scales.cell ** (1 / scales.dimension)


def _sigma_limits(s: Scales) -> tuple[float, float]:
    return 1e-3 * s.spread, 1e3 * s.spread * largest_kappa(s) ** (s.alpha - s.dimension / 2)


def _mu_limits(s: Scales) -> tuple[float, float]:
    most = 1e3 * s.spread * largest_kappa(s) ** s.alpha
    return -most, most


def _per_volume(units: Units) -> float:
    return units.response / units.length**units.alpha


SIGMA = Block(
    "sigma",
    "nodes",
    "log",
    unit=lambda u: u.response / u.length ** (u.alpha - u.dimension / 2),
    limits=_sigma_limits,
    start=lambda s: np.log(0.7 * s.spread * sigma_over_sd(s.kappa, s.alpha, s.dimension)),
)
MU = Block("mu", "nodes", unit=_per_volume, limits=_mu_limits, linear=True)
#: It starts where the tails are clearly heavy at the field's range.
ETA = Block(
    "eta",
    link="log",
    unit=lambda u: u.length**-u.dimension,
    limits=lambda s: (1e-2, 1e2 / s.cell),
    start=lambda s: s.dimension * s.log_kappa - 0.7,
)
DRIFT = Block("drift", "nodes", unit=_per_volume, linear=True, leading=False)


def qualified(field: str, name: str) -> str:
    """A field's block or parameter, as the whole model knows it."""
    return f"{field}.{name}" if field else name


@dataclass(frozen=True, eq=False)
class Component:
    name: str  # empty for a model's only field, unless the formula names it
    elements: Elements
    make_operator: Callable[[Elements], Operator]
    noise: str
    basis: sparse.csr_array  # A: sites × nodes
    #: What multiplies the field at each site, if anything does.
    weights: np.ndarray | None = None
    #: Equal for fields that divide the sites alike among their independent copies.
    replicates: object = None

    def __reduce__(self) -> tuple[type, tuple]:
        return Component, tuple(getattr(self, item.name) for item in fields(self))

    @functools.cached_property
    def operator(self) -> Operator:
        """For its description alone. Computing is for those of a thread's `System`."""
        return self.make_operator(self.elements)

    @property
    def h(self) -> np.ndarray:
        return self.elements.h

    @property
    def mixing(self) -> NoiseLaw | None:
        return NOISES[self.noise]

    @property
    def floor(self) -> float:
        """Q̂ is worse conditioned under an operator of high order, so the floor is higher there."""
        if self.mixing is None:
            return 0.0
        return self.mixing.floor * (100 if self.operator.high_order else 1)

    @property
    def blocks(self) -> tuple[Block, ...]:
        """All but the drift."""
        return (*self.operator.blocks, SIGMA, *((MU, ETA) if self.mixing else ()))

    @property
    def weighted_basis(self) -> sparse.csr_array:
        return patterns.scaled_rows(self.basis, self.weights)

    def key(self, name: str) -> str:
        return qualified(self.name, name)
