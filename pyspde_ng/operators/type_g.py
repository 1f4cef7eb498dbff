"""The bivariate type G model of Bolin and Wallin (2020), whose fields each stay Matérn.

With K₁ and K₂ the fields' own operators, S = diag(σ₁, σ₂), and a noise of its own in each row,

    S D S⁻¹ diag(K₁, K₂) x = noise,    D = rotation(angle) [[1, 0], [−ρ, √(1 + ρ²)]].

The rows of D⁻¹ have unit length, so neither parameter changes a field's own covariance. The
correlation of what drives the two fields is `cor` = ρ / √(1 + ρ²). The angle decides how each
field mixes the two noises, and has no effect where both are Gaussian.
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from pyspde_ng.core.block import Block
from pyspde_ng.core.component import Component
from pyspde_ng.core.coupling import Coupling
from pyspde_ng.core.elements import Elements
from pyspde_ng.core.operator import BoundOperator, Operator, Values
from pyspde_ng.linalg import patterns


def dependence(cor: float, angle: float) -> np.ndarray:
    """Returns D."""
    cos, sin, length = np.cos(angle), np.sin(angle), 1 / np.sqrt(1 - cor**2)
    return np.array([[cos, -sin], [sin, cos]]) @ [[1, 0], [-cor * length, length]]


@dataclass(frozen=True)
class TypeG(Coupling):
    cor: str  # the keys of its two blocks
    angle: str
    start: float = 0.0  # of the correlation

    def blocks(self, heavy_tailed: bool) -> tuple[Block, ...]:
        cor = Block(
            self.cor,
            link="correlation",
            limits=lambda _: (-0.999, 0.999),
            start=lambda _: np.arctanh(self.start),
        )
        return (cor, Block(self.angle, limits=lambda _: (-np.pi, np.pi)))[: 1 + heavy_tailed]

    def merged(self, first: Component, second: Component) -> Component:
        make = functools.partial(Bivariate, coupling=self, fields=(first, second))
        basis = patterns.side_by_side([first.weighted_basis, second.weighted_basis])
        return Component("", first.elements.copies(2), make, "gaussian", basis)


class Bivariate(Operator):
    """Of two fields on one mesh, which may have any operators."""

    symmetric = False

    def __init__(self, elements: Elements, coupling: TypeG, fields: Sequence[Component]) -> None:
        super().__init__(elements)
        self.coupling, self.size = coupling, len(fields[0].h)
        self.own = [field.make_operator(field.elements) for field in fields]
        #: For each field, the key of each of its operator's blocks by its name.
        self.keys = [{b.name: field.key(b.name) for b in field.operator.blocks} for field in fields]
        self.sigmas = [field.key("sigma") for field in fields]
        blocks = {
            field.key(block.name): block
            for field in fields
            for block in (*field.operator.blocks, *field.operator.scale_blocks)
        }
        self.blocks = (*(replace(b, name=k) for k, b in blocks.items()), *coupling.blocks(True))
        self.graph = patterns.diagonal_blocks([own.graph for own in self.own])
        self._half = patterns.side_by_side([own.pattern for own in self.own])
        self.pattern = sparse.vstack([self._half] * 2, format="csr")
        if any(own.output_pattern is not None for own in self.own):
            eye = sparse.eye_array(self.size, format="csr")
            self.output_pattern = patterns.diagonal_blocks(
                [eye if own.output_pattern is None else own.output_pattern for own in self.own]
            )

    @property
    def ties(self) -> sparse.csr_array:
        return sparse.csr_array(
            self.graph + sparse.kron(1 - np.eye(2), sparse.eye_array(self.size))
        )

    def of_field(self, k: int, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Returns one field's share of values or designs, by its own names."""
        return {name: values[key][..., : self.size] for name, key in self.keys[k].items()}

    def mixing(self, values: Values) -> np.ndarray:
        """Returns S D S⁻¹ at each node, as 2 × 2 × nodes."""
        sigma = np.array([values[key][: self.size] for key in self.sigmas])
        matrix = dependence(values[self.coupling.cor][0], values[self.coupling.angle][0])
        return matrix[..., None] * sigma[:, None] / sigma

    def entries(self, values: Values) -> np.ndarray:
        field, entries = self._half.indices // self.size, np.empty(self._half.nnz)
        for k, own in enumerate(self.own):
            entries[field == k] = own.entries(self.of_field(k, values))
        return (self.mixing(values)[:, field, patterns.rows_of(self._half)] * entries).ravel()

    def output(self, values: Values) -> np.ndarray:
        return np.concatenate(
            [
                np.ones(self.size)
                if o.output_pattern is None
                else o.output(self.of_field(k, values))
                for k, o in enumerate(self.own)
            ]
        )

    def bind(self, coefficients: Values, designs: Values) -> "BoundBivariate":
        """A Gaussian model has no angle."""
        angle = self.coupling.angle
        return BoundBivariate(
            self, {angle: np.zeros(1), **coefficients}, {angle: np.ones((1, 1)), **designs}
        )


class BoundBivariate(BoundOperator):
    """Solves and the determinant come from the two fields' own."""

    operator: Bivariate

    @functools.cached_property
    def _own(self) -> list[BoundOperator]:
        of_field = self.operator.of_field
        return [
            own.bind(of_field(k, self.coefficients), of_field(k, self.designs))
            for k, own in enumerate(self.operator.own)
        ]

    @property
    def _cor(self) -> float:
        return float(self.values[self.operator.coupling.cor][0])

    def solve(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        (a, b), (c, d) = self.operator.mixing(self.values)
        (first, second), determinant = np.split(x, 2, axis=-1), a * d - b * c
        if transposed:
            first, second = self._own[0].solve(first, True), self._own[1].solve(second, True)
            halves = (d * first - c * second) / determinant, (a * second - b * first) / determinant
        else:
            halves = (
                self._own[0].solve((d * first - b * second) / determinant),
                self._own[1].solve((a * second - c * first) / determinant),
            )
        return np.concatenate(halves, axis=-1)

    def log_determinant(self) -> float:
        mixing = -self.operator.size * np.log1p(-(self._cor**2)) / 2
        return sum(own.log_determinant() for own in self._own) + mixing

    def log_determinant_gradient(self, name: str) -> np.ndarray:
        gradient = np.zeros(len(self.designs[name]))
        for own, keys in zip(self._own, self.operator.keys, strict=True):
            gradient += sum(own.log_determinant_gradient(n) for n in keys if keys[n] == name)
        return gradient + (name == self.operator.coupling.cor) * self.operator.size * self._cor
