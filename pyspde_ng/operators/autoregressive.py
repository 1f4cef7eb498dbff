"""An AR(1) of fields: x_t = ρ x_(t−1) + √(1 − ρ²) u_t, where each u_t is a field of its own.

The operator is B(ρ) ⊗ K, with B lower bidiagonal. The first step is u_1 itself, so every step has
the covariance of one field, and κ and σ keep their meaning.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import scipy
from scipy import sparse

from pyspde_ng.core.block import Block
from pyspde_ng.core.elements import Elements
from pyspde_ng.core.inla_forms import CORRELATION, BuiltIn, Latent
from pyspde_ng.core.operator import BoundOperator, Operator, Values
from pyspde_ng.errors import InputError
from pyspde_ng.linalg import patterns

RHO = Block(
    "rho",
    link="correlation",
    limits=lambda _: (-0.999, 0.9999),
    start=lambda _: 0.6,
    other_start=-0.6,
)


def graph_in_time(graph: sparse.csr_array, nodes: int) -> sparse.csr_array:
    """Returns the graph of separate steps, with each node tied to itself in the next step."""
    lag = sparse.eye_array(graph.shape[0], k=-nodes, format="csr")
    return patterns.ones_on((graph + lag + lag.T).sorted_indices())


@dataclass(frozen=True)
class InTime:
    """Makes the operator, from the elements of all the steps."""

    in_space: Callable[[Elements], Operator]
    steps: int
    #: How many of the steps make the one that ρ refers to.
    parts: int = field(default=1, repr=False)

    def __call__(self, elements: Elements) -> Operator:
        return Autoregressive(self.in_space(elements), self.steps, self.parts)


class Autoregressive(Operator):
    """`base` is I ⊗ K, so that this is (B ⊗ I) times that."""

    symmetric = False

    def __init__(self, base: Operator, steps: int, parts: int = 1) -> None:
        super().__init__(base.elements)
        self._parts = parts
        self.base, self.steps, self.nodes = base, steps, len(base.elements.h) // steps
        self.blocks, self.alpha = (*base.blocks, RHO), base.alpha
        self.output_pattern = base.output_pattern
        self._lag = sparse.eye_array(len(base.elements.h), k=-self.nodes, format="csr")

    @property
    def high_order(self) -> bool:
        return self.base.high_order

    @functools.cached_property
    def graph(self) -> sparse.csr_array:
        return graph_in_time(self.base.graph, self.nodes)

    @functools.cached_property
    def pattern(self) -> sparse.csr_array:
        own = self.base.pattern
        return patterns.ones_on((own + self._lag @ own).sorted_indices())

    @functools.cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """Where the entries of the base lie in their own step's rows, and in the next step's."""
        rows, columns = patterns.rows_of(self.base.pattern), self.base.pattern.indices
        early = rows < self.nodes * (self.steps - 1)
        return (
            patterns.places(self.pattern, rows, columns),
            patterns.places(self.pattern, rows[early] + self.nodes, columns[early]),
        )

    def coupled(self, entries: np.ndarray, rho: float) -> np.ndarray:
        """The entries of B ⊗ K, from those of I ⊗ K."""
        (own, next_step), out = self.places, np.empty(self.pattern.nnz)
        out[own], out[next_step] = entries, -rho * entries[: len(next_step)]
        out[len(own) - len(next_step) :] /= np.sqrt(1 - rho**2)
        return out

    def rho(self, values: Values) -> float:
        """Between one of its own steps and the next."""
        if (rho := float(values["rho"][0])) < 0 and self._parts > 1:
            raise InputError(
                "A time lies between the fit's steps, where a negative rho says nothing. Round it, "
                "or fit with a finer step=."
            )
        return rho if self._parts == 1 else rho ** (1 / self._parts)

    def entries(self, values: Values) -> np.ndarray:
        return self.coupled(self.base.entries(values), self.rho(values))

    def output(self, values: Values) -> np.ndarray:
        return self.base.output(values)

    def in_inla(self, copies: int) -> list[Latent]:
        return [
            form._replace(group=CORRELATION)
            if isinstance(form, BuiltIn)
            else form._replace(blocks={**form.blocks, "lag": (RHO.name,)}, steps=self.steps)
            for form in self.base.in_inla(copies)
        ]

    def bind(self, coefficients: Values, designs: Values) -> "BoundAutoregressive":
        return BoundAutoregressive(self, coefficients, designs)


class BoundAutoregressive(BoundOperator):
    """All but ρ's derivatives are the base's own, passed through B."""

    operator: Autoregressive

    def __init__(self, operator: Autoregressive, coefficients: Values, designs: Values) -> None:
        super().__init__(operator, coefficients, designs)
        self._base = operator.base.bind(coefficients, designs)
        self._rho = operator.rho(self.values)
        self._gain = 1 / np.sqrt(1 - self._rho**2)

    @functools.cached_property
    def entries(self) -> np.ndarray:
        return self.operator.coupled(self._base.entries, self._rho)

    def _by_step(self, x: np.ndarray) -> np.ndarray:
        """A copy, whose last axis but one runs over the steps."""
        return x.reshape(*x.shape[:-1], self.operator.steps, -1).copy()

    def _times_b(self, x: np.ndarray, transposed: bool) -> np.ndarray:
        out = self._by_step(x)
        if transposed:
            out[..., 1:, :] *= self._gain
            out[..., :-1, :] -= self._rho * out[..., 1:, :]
        else:
            out[..., 1:, :] = self._gain * (out[..., 1:, :] - self._rho * out[..., :-1, :])
        return out.reshape(x.shape)

    def differential(self, name: str, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        if name == "rho":
            return super().differential(name, x, transposed)
        if transposed:
            return self._base.differential(name, self._times_b(x, True), True)
        return self._times_b(self._base.differential(name, x), False)

    def shares(self, name: str, gradient: np.ndarray) -> np.ndarray:
        if name == "rho":
            return super().shares(name, gradient)
        own, next_step = self.operator.places
        pulled = gradient[own]
        pulled[len(own) - len(next_step) :] *= self._gain
        pulled[: len(next_step)] -= self._rho * self._gain * gradient[next_step]
        return self._base.shares(name, pulled)

    def solve(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        out = self._by_step(self._base.solve(x, transposed))
        if transposed:
            out = np.flip(scipy.signal.lfilter([1], [1, -self._rho], np.flip(out, -2), axis=-2), -2)
        out[..., 1:, :] /= self._gain
        if not transposed:
            out = scipy.signal.lfilter([1], [1, -self._rho], out, axis=-2)
        return out.reshape(x.shape)

    @property
    def _later_nodes(self) -> int:
        return self.operator.nodes * (self.operator.steps - 1)

    def log_determinant(self) -> float:
        return self._base.log_determinant() + self._later_nodes * float(np.log(self._gain))

    def log_determinant_gradient(self, name: str) -> np.ndarray:
        if name == "rho":
            return self._later_nodes * self._rho * self.designs[name][:, 0]
        return self._base.log_determinant_gradient(name)
