"""What the core needs of a field's operator.

A field is w = R x, where K x is the noise. R is the identity, unless the operator has an `output`.
A new operator gives its blocks and the entries of K. Everything else here follows from those, and
a subclass overrides only what it can do faster.
"""

import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from pyspde_ng.core.block import Block, Scales
from pyspde_ng.core.elements import Elements
from pyspde_ng.core.inla_forms import Latent
from pyspde_ng.core.noise_blocks import ETA, MU, SIGMA
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.cholesky import LatestFactor
from pyspde_ng.linalg.lu import LU

#: Each block's value, by its name: at the nodes, or one number in an array.
Values = Mapping[str, np.ndarray]
_STEP = 1e-4  # of central differences in a parameter; their error is about 1e-9


class Operator(ABC):
    """The patterns of K and R, both nodes × nodes. Each thread has its own, since it keeps a
    factorisation.

    K must be square and invertible. Otherwise the normaliser of the noise would depend on V, and
    the collapsed sampler would be wrong. `System` refuses any other shape.
    """

    #: Its parameters. A field's include `kappa`, an inverse length.
    blocks: tuple[Block, ...]
    #: The scale of its noise, which is left out where K holds all the scales.
    scale_blocks: tuple[Block, ...] = (SIGMA,)
    #: The skewness and the shape of its noise, where that is NIG or GAL.
    shape_blocks: tuple[Block, ...] = (MU, ETA)
    #: K is in units of the mass times length to the power −α.
    alpha: float = 2
    #: Whether K is symmetric and positive definite.
    symmetric = True
    #: Whether it needs `Elements.directional`.
    directional = False
    output_pattern: sparse.csr_array | None = None
    #: How many copies of the mesh it ties together in time.
    steps = 1
    #: How far its noise builds up, as a walk's does: the term's sd over that of one step.
    gain = 1.0

    def __init__(self, elements: Elements) -> None:
        self.elements = elements

    @functools.cached_property
    def graph(self) -> sparse.csr_array:
        """Which nodes are neighbours."""
        return patterns.ones_on(self.elements.stiffness)

    @property
    def ties(self) -> sparse.csr_array:
        """Which nodes a sampler should keep together."""
        return self.graph

    @functools.cached_property
    def pattern(self) -> sparse.csr_array:
        """Where K has entries, nodes × nodes, in sorted rows."""
        return self.graph

    @functools.cached_property
    def diagonal(self) -> np.ndarray:
        """Where the diagonal lies among the entries of the graph."""
        return np.flatnonzero(patterns.rows_of(self.graph) == self.graph.indices)

    @property
    def inverse_length(self) -> str | None:
        """The name of the block that is one over the length of its correlation, if one is."""
        return next((block.name for block in self.blocks if block.name == "kappa"), None)

    def scales(self, spread: float) -> Scales:
        """Returns what its blocks' limits and starts depend on, if it is to explain that sd."""
        cell = float(np.quantile(self.elements.h, 0.1))
        return Scales(spread, cell, self.alpha, self.elements.dimension)

    @property
    def high_order(self) -> bool:
        """Whether K is of an order above two, which costs digits."""
        return self.alpha > 2

    @functools.cached_property
    def factor(self) -> LatestFactor:
        return LatestFactor(self.pattern)

    @abstractmethod
    def entries(self, values: Values) -> np.ndarray:
        """Returns the entries of K, one for each of `pattern`, given each block's values."""

    def output(self, values: Values) -> np.ndarray:
        """Returns the entries of R, one for each of `output_pattern`."""
        return np.zeros(0)

    def guesses(self, basis: sparse.csr_array, residuals: np.ndarray) -> dict[str, float]:
        """Returns what the rows' residuals suggest for some blocks' linear predictors. A search
        begins there if that is likelier than the blocks' own starts."""
        return {}

    def in_inla(self, copies: int) -> list[Latent]:
        """Returns the ways in which R-INLA can write it, best first, for so many like copies."""
        return []

    def bind(self, coefficients: Values, designs: Values) -> "BoundOperator":
        return BoundOperator(self, coefficients, designs)


class BoundOperator:
    """An operator at one θ. Derivatives have a row for each parameter of the named block."""

    def __init__(self, operator: Operator, coefficients: Values, designs: Values) -> None:
        self.operator, self.coefficients, self.designs = operator, coefficients, designs
        self._blocks = {block.name: block for block in operator.blocks}
        self._predictors = {name: coefficients[name] @ designs[name] for name in self._blocks}
        self.values = {name: b.value(self._predictors[name]) for name, b in self._blocks.items()}
        self._differences: dict[tuple[str, Callable], np.ndarray] = {}

    @functools.cached_property
    def entries(self) -> np.ndarray:
        return self.operator.entries(self.values)

    @functools.cached_property
    def output(self) -> np.ndarray:
        return self.operator.output(self.values)

    def differences(self, name: str, function: Callable[[Values], Any]) -> np.ndarray:
        """The derivatives of a function of the values."""

        def moved(step: np.ndarray) -> np.ndarray:
            value = self._blocks[name].value(self._predictors[name] + step)
            return np.asarray(function({**self.values, name: value}))

        if (name, function) not in self._differences:
            rows = [moved(_STEP * row) - moved(-_STEP * row) for row in self.designs[name]]
            self._differences[name, function] = np.array(rows) / (2 * _STEP)
        return self._differences[name, function]

    def differential(self, name: str, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        """dK x, or dKᵀ x."""
        changes = self.differences(name, self.operator.entries)
        matrices = (patterns.on(self.operator.pattern, change) for change in changes)
        return np.array([x @ matrix if transposed else matrix @ x for matrix in matrices])

    def shares(self, name: str, gradient: np.ndarray) -> np.ndarray:
        """Each node's share of the derivative of a function with that gradient in K's entries."""
        terms = gradient * self.differences(name, self.operator.entries)
        return patterns.row_sums(self.operator.pattern, terms)

    def _lu(self, entries: np.ndarray) -> LU:
        return LU(patterns.on(self.operator.pattern, entries))

    @functools.cached_property
    def _own_lu(self) -> LU:
        return self._lu(self.entries)

    def solve(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        """K⁻¹ x or K⁻ᵀ x, for a vector or for each row of a matrix."""
        if self.operator.symmetric:
            return self.operator.factor.of(self.entries).solve(x)
        return self._own_lu.solve(x, transposed)

    def log_determinant(self) -> float:
        if self.operator.symmetric:
            return self.operator.factor.of(self.entries).log_determinant
        return self._own_lu.log_determinant

    def log_determinant_gradient(self, name: str) -> np.ndarray:
        operator = self.operator
        if operator.symmetric:
            return self.differences(name, operator.entries) @ operator.factor.inverse(self.entries)
        return self.differences(name, lambda v: self._lu(operator.entries(v)).log_determinant)
