"""One random term of a model: K x = h γ + μ (V − h) + σ √V Z, seen at the sites through a basis."""

import functools
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.block import Block
from pyspde_ng.core.elements import Elements, unconnected
from pyspde_ng.core.operator import Operator, Values
from pyspde_ng.linalg import patterns
from pyspde_ng.noise import NOISES, NoiseLaw


def qualified(field: str, name: str) -> str:
    """A field's block or parameter, as the whole model knows it."""
    return f"{field}.{name}" if field else name


class Loading(NamedTuple):
    """A block that multiplies a component in the rows of one response."""

    key: str
    submodel: int
    rows: slice
    #: The multiplier where the block's value is 1.
    scale: float = 1.0
    start: float = 0.0

    @property
    def block(self) -> Block:
        return Block("loading", start=lambda _: self.start)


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
    #: The blocks that it takes from another component, each with that one's name.
    borrowed: tuple[tuple[str, str], ...] = ()
    #: Which of the model's linear predictors it is a term of.
    submodel: int = 0
    #: How it enters the others.
    loadings: tuple[Loading, ...] = ()
    #: The spread of its own response about the trend, over that of all rows.
    relative_spread: float = 1.0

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
        operator = self.operator
        shape = operator.shape_blocks if self.mixing else ()
        return (*operator.blocks, *operator.scale_blocks, *shape)

    @property
    def weighted_basis(self) -> sparse.csr_array:
        return patterns.scaled_rows(self.basis, self.weights)

    def among(self, submodels: int) -> "Component":
        """Returns the same with that many rows for each site, of which it touches its own."""
        if submodels == 1:
            return self
        weights = None if self.weights is None else self.weights.repeat(submodels)
        basis = patterns.spaced(self.basis, self.submodel, submodels)
        return replace(self, basis=basis, weights=weights)

    def key(self, name: str) -> str:
        return qualified(dict(self.borrowed).get(name, self.name), name)

    def enters(self, submodel: int) -> bool:
        return submodel in (self.submodel, *(loading.submodel for loading in self.loadings))

    @property
    def is_field(self) -> bool:
        """Whether its nodes are those of a mesh."""
        return self.elements.dimension > 0


def placeholder(rows: int) -> Component:
    """Stands in for the terms of a model that has none: one node that no row sees."""
    return Component("", unconnected(1), _Constant, "gaussian", sparse.csr_array((rows, 1)))


class _Constant(Operator):
    blocks = scale_blocks = ()

    def entries(self, values: Values) -> np.ndarray:
        return np.ones(1)
