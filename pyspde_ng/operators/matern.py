"""The Matérn operator of an even order: K = κ² C + G, and K_α = K (C⁻¹ K)^(α/2 − 1)."""

import functools
import math

import numpy as np
from scipy import sparse

from pyspde_ng.core.block import Block
from pyspde_ng.core.elements import Elements
from pyspde_ng.core.inla_forms import Latent
from pyspde_ng.core.noise_blocks import largest_kappa
from pyspde_ng.core.operator import BoundOperator, Operator, Values
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.cholesky import Cholesky, LatestFactor
from pyspde_ng.operators import inla_matern

KAPPA = Block(
    "kappa",
    "nodes",
    "log",
    unit=lambda units: 1 / units.length,
    limits=lambda scales: (0.1, largest_kappa(scales)),
    start=lambda scales: scales.log_kappa,
)
_SPACING = 0.2  # of the table of log |K| over log κ
_KNOTS = np.arange(-2, 4)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_KNOTS))


class Matern(Operator):
    """A subclass that changes `stiffness` or `second_order` gets every smoothness with it."""

    blocks: tuple[Block, ...] = (KAPPA,)

    def __init__(self, elements: Elements, alpha: int = 2) -> None:
        super().__init__(elements)
        self.alpha, self.repeats = alpha, alpha // 2
        self._table: dict[int, float] = {}

    @functools.cached_property
    def pattern(self) -> sparse.csr_array:
        return patterns.product([self.graph] * self.repeats)

    @functools.cached_property
    def factor(self) -> LatestFactor:
        """Of K, through which K_α is solved."""
        return LatestFactor(self.graph)

    def stiffness(self, values: Values) -> np.ndarray:
        """The entries of G."""
        return self.elements.stiffness.data

    def second_order(self, values: Values) -> np.ndarray:
        """The entries of K."""
        diagonal = values["kappa"] ** 2 * self.elements.mass
        return self._plus_diagonal(self.stiffness(values), diagonal)

    def _plus_diagonal(self, entries: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
        entries = entries.copy()
        entries[self.diagonal] += diagonal
        return entries

    def powers(self, second_order: np.ndarray) -> list[sparse.csr_array]:
        """(C⁻¹K)^j for j < α/2."""
        h = self.elements.h
        step = sparse.diags_array(1 / h) @ patterns.on(self.graph, second_order)
        powers = [sparse.eye_array(len(h), format="csr")]
        while len(powers) < self.repeats:
            powers.append(powers[-1] @ step)
        return powers

    def entries(self, values: Values) -> np.ndarray:
        k = self.second_order(values)
        if self.repeats == 1:
            return k
        return (patterns.on(self.graph, k) @ self.powers(k)[-1])[self.pattern.nonzero()]

    def log_determinant(self, second_order: np.ndarray) -> float:
        mass = (self.repeats - 1) * np.log(self.elements.h).sum()
        return self.repeats * self.factor.of(second_order).log_determinant - float(mass)

    def log_determinant_slope(self, log_kappa: float) -> float:
        """d log |K_α| / d log κ, where one constant κ is the only parameter.

        It comes from a table that is filled on demand. A chain stays near one κ, so this spares it
        a factorisation and an inversion each step. The function is analytic, and six knots give
        its slope to about 1e-6.
        """
        cell = math.floor(log_kappa / _SPACING)
        knots, mass, stiffness = (
            (cell + _KNOTS).tolist(),
            self.elements.mass,
            self.elements.stiffness,
        )
        for knot in knots:
            if knot not in self._table:
                entries = self._plus_diagonal(stiffness.data, np.exp(2 * _SPACING * knot) * mass)
                self._table[knot] = self.log_determinant(entries)
        values = np.array([self._table[knot] - self._table[cell] for knot in knots])
        slope = np.polyval(np.polyder(_TO_POLYNOMIAL @ values), log_kappa / _SPACING - cell)
        return float(slope) / _SPACING

    def in_inla(self, copies: int) -> list[Latent]:
        if type(self) is not Matern:  # a subclass has a K of its own
            return []
        own = inla_matern.spde2(self.elements, copies) if self.repeats == 1 else []
        return [*own, inla_matern.written(self.elements, self.repeats)]

    def bind(self, coefficients: Values, designs: Values) -> "BoundMatern":
        return BoundMatern(self, coefficients, designs)


class BoundMatern(BoundOperator):
    """Derivatives in κ are exact, since it changes the diagonal of K alone."""

    operator: Matern

    @functools.cached_property
    def _second_order(self) -> np.ndarray:
        return self.operator.second_order(self.values)

    @functools.cached_property
    def _diagonal_slope(self) -> np.ndarray:
        return 2 * (self.values["kappa"] ** 2 * self.operator.elements.mass)

    def _either_side(self) -> list[tuple[sparse.csr_array, sparse.csr_array]]:
        """The powers of C⁻¹K around each factor K of the product."""
        powers = self.operator.powers(self._second_order)
        return list(zip(powers, powers[::-1], strict=True))

    def differential(self, name: str, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        if name != "kappa":
            return super().differential(name, x, transposed)
        change = self._diagonal_slope * self.designs[name]
        if self.operator.repeats == 1:
            return change * x
        return np.sum([(change * (b @ x)) @ a for a, b in self._either_side()], axis=0)

    def shares(self, name: str, gradient: np.ndarray) -> np.ndarray:
        if name != "kappa":
            return super().shares(name, gradient)
        if self.operator.repeats == 1:
            pulled = gradient[self.operator.diagonal]
        else:
            matrix = patterns.on(self.operator.pattern, gradient)
            pulled = np.sum([((a @ matrix) * b).sum(axis=1) for a, b in self._either_side()], 0)
        return self.designs[name] * (self._diagonal_slope * pulled)

    def _factor(self) -> Cholesky:
        return self.operator.factor.of(self._second_order)

    def solve(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        x = self._factor().solve(x)
        for _ in range(self.operator.repeats - 1):
            x = self._factor().solve(self.operator.elements.h * x)
        return x

    def log_determinant(self) -> float:
        return self.operator.log_determinant(self._second_order)

    def log_determinant_gradient(self, name: str) -> np.ndarray:
        operator, design = self.operator, self.designs[name]
        if type(operator) is Matern and len(design) == 1:
            return np.array([operator.log_determinant_slope(self.coefficients[name][0])])
        inverse = operator.repeats * operator.factor.inverse(self._second_order)
        if name == "kappa":
            return design @ (self._diagonal_slope * inverse[operator.diagonal])
        return self.differences(name, operator.second_order) @ inverse
