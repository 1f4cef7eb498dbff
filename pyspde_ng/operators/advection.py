"""A field that drifts: ∂x/∂t + v · ∇x − D Δx + x log(1/ρ) = noise, by implicit steps.

With the mass M, the advection A and the diffusion P, a step is Crank and Nicolson's in the flow
and Euler's in the diffusion:

    J y_t = ρ E y_(t−1) + √(1 − ρ²) u_t,    J = M + A/2 + P,    E = M − A/2,

where each u_t is a Matérn field, K u_t = noise. P has streamline diffusion too, where the flow
crosses more than a cell. The field is x_t = R y_t, with R = M + A/2 + r P. That filter undoes the
smoothing by J, so that x has nearly the covariance of u at any velocity, and κ and σ keep their
meaning. The first step is R y_1 = u_1. With no flow and no diffusion, this is the AR(1) of fields.

The operator is block bidiagonal, and all its later rows are alike. So its determinant and solves
need only the factors of one step's K, J and R.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.block import Block, Scales
from pyspde_ng.core.elements import Elements
from pyspde_ng.core.operator import BoundOperator, Operator, Values
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.lu import LU
from pyspde_ng.operators.autoregressive import RHO, graph_in_time
from pyspde_ng.operators.displacement import displacement
from pyspde_ng.operators.step_spectrum import Spectrum
from pyspde_ng.operators.transport import Transport


def _least_diffusion(scales: Scales) -> float:
    """It stands for none, and is taken off. A lower limit would take a search longer to reach."""
    return 1e-3 * scales.cell ** (2 / scales.dimension)


#: A very fast flow turns the sign of each wave, so a negative ρ would be a second, false maximum.
PERSISTENCE = replace(RHO, limits=lambda _: (0.01, 0.9999), other_start=None)
VELOCITY = tuple(
    Block(
        f"velocity_{axis}",
        unit=lambda u: u.length,
        limits=lambda _: (-10, 10),
        needs=("rho",),
        at_rest=0.0,
    )
    for axis in "xy"
)
DIFFUSION = Block(
    "diffusion",
    link="log",
    unit=lambda units: units.length**2,
    limits=lambda scales: (_least_diffusion(scales), 100.0),
    start=lambda scales: np.log(0.02) - 2 * scales.log_kappa,
    harmless=("lower",),
    needs=("rho",),
    at_rest=-30.0,
    stride=3.0,  # it often ends at its lower limit, far below its start
)


@dataclass(frozen=True, eq=False)
class InFlow:
    """Makes the operator, from the elements of all the steps."""

    in_space: Callable[[Elements], Operator]
    #: Those of one step, with the mesh's nodes in standard units and the corners of its cells.
    elements: Elements
    vertices: np.ndarray
    cells: np.ndarray

    def __call__(self, elements: Elements) -> Operator:
        base = self.in_space(self.elements)
        return Advected(elements, base, Transport(base.graph, self.vertices, self.cells))


class Step(NamedTuple):
    """Entries on the mesh's graph."""

    output: np.ndarray  # R
    implicit: np.ndarray  # J / √(1 − ρ²)
    explicit: np.ndarray  # −ρ E / √(1 − ρ²)


class Advected(Operator):
    """`base` is the K of one step. Values at the nodes are those of one step, and hold for all."""

    symmetric = False

    def __init__(self, elements: Elements, base: Operator, transport: Transport) -> None:
        super().__init__(elements)
        self.base, self._transport, self.nodes = base, transport, len(base.elements.h)
        self.steps, self.alpha = len(elements.h) // self.nodes, base.alpha
        self._velocity = VELOCITY[: elements.dimension]
        self.blocks = (*base.blocks, PERSISTENCE, *self._velocity, DIFFUSION)
        self.output_pattern = patterns.repeated(base.graph, self.steps)
        self._spacing = float(np.median(base.elements.h)) ** (1 / elements.dimension)
        self._no_diffusion = _least_diffusion(self.scales(1.0))
        self._within = patterns.product([base.pattern, base.graph])

    @property
    def high_order(self) -> bool:
        return self.base.high_order

    @functools.cached_property
    def graph(self) -> sparse.csr_array:
        return graph_in_time(patterns.ones_on(self.elements.stiffness), self.nodes)

    @functools.cached_property
    def _layout(self) -> sparse.csr_array:
        """The operator, with each entry's place among those of `distinct`, counted from one."""
        lag = sparse.eye_array(self.steps, k=-1, dtype=int, format="csr")
        first = sparse.csr_array(([1], ([0], [0])), lag.shape)
        places = 1 + np.arange(3 * self._within.nnz).reshape(3, -1)
        blocks = (
            sparse.kron(in_time, patterns.on(self._within, own), "csr")
            for in_time, own in zip((first, lag @ lag.T, lag), places, strict=True)
        )
        return sparse.csr_array(sum(blocks)).sorted_indices()

    @functools.cached_property
    def pattern(self) -> sparse.csr_array:
        return patterns.ones_on(self._layout)

    @functools.cached_property
    def _product(self) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        return patterns.multiplier(self.base.pattern, self.base.graph, self._within)

    def step(self, values: Values) -> Step:
        rho, diffusion = float(values["rho"][0]), float(values["diffusion"][0])
        kappa, transport = np.exp(np.log(values["kappa"]).mean()), self._transport
        spectrum = Spectrum(self.alpha, self.elements.dimension, kappa * self._spacing)
        velocity = np.array([values[block.name][0] for block in self._velocity])
        velocity *= spectrum.speed_factor(kappa * np.linalg.norm(velocity), diffusion * kappa**2)
        half = transport.advection(velocity) / 2
        spreading = max(diffusion - self._no_diffusion, 0) * transport.stiffness
        streamline, fresh = transport.streamline_diffusion(velocity), np.sqrt(1 - rho**2)
        restored = spectrum.restoring(rho, diffusion * kappa**2) * spreading + streamline / fresh
        # What flows in is new after 1/κ. A Matérn field has twice its variance on the boundary.
        kept = rho * np.exp(-kappa * transport.inflow(velocity))[patterns.rows_of(self.base.graph)]
        added = np.sqrt(1 - (rho**2 + kept**2) / 2)
        return Step(
            transport.mass + half + restored,
            (transport.mass + half + spreading + streamline) / added,
            (half - transport.mass) * kept / added,
        )

    def distinct(self, values: Values, step: Step) -> np.ndarray:
        """Returns the entries of K times each matrix of the step, one after another."""
        k = self.base.entries(values)
        return np.concatenate([self._product(k, matrix) for matrix in step])

    def repeated(self, distinct: np.ndarray) -> np.ndarray:
        """Returns the entries of all the steps."""
        return np.take(distinct, self._layout.data - 1, axis=-1)

    def entries(self, values: Values) -> np.ndarray:
        return self.repeated(self.distinct(values, self.step(values)))

    def output(self, values: Values) -> np.ndarray:
        return np.tile(self.step(values).output, self.steps)

    def factors(self, step: Step) -> list[LU]:
        """Returns those of the first step and of each later one."""
        return [LU(patterns.on(self.base.graph, entries)) for entries in step[:2]]

    def log_determinant(self, factors: list[LU]) -> float:
        """Returns that of the operator, but for K."""
        return factors[0].log_determinant + (self.steps - 1) * factors[1].log_determinant

    def guesses(self, basis: sparse.csr_array, residuals: np.ndarray) -> dict[str, float]:
        """From rest, a search does not find a flow that crosses the range in a step."""
        seen = np.diff(basis.indptr) > 0
        xy = basis[seen] @ np.tile(self._transport.vertices, (self.steps, 1))
        lag = displacement(xy, patterns.first_columns(basis)[seen] // self.nodes, residuals[seen])
        return {block.name: each for block, each in zip(self._velocity, lag, strict=True)}

    def bind(self, coefficients: Values, designs: Values) -> "BoundAdvected":
        of_one_step = {name: design[:, : self.nodes] for name, design in designs.items()}
        return BoundAdvected(self, coefficients, of_one_step)


class BoundAdvected(BoundOperator):
    """All its derivatives come from the differences of one step."""

    operator: Advected

    def __init__(self, operator: Advected, coefficients: Values, designs: Values) -> None:
        super().__init__(operator, coefficients, designs)
        self._base, self._step = (
            operator.base.bind(coefficients, designs),
            operator.step(self.values),
        )

    @functools.cached_property
    def _factors(self) -> list[LU]:
        return self.operator.factors(self._step)

    def _of_one_step(self, values: Values) -> np.ndarray:
        operator, step = self.operator, self.operator.step(values)
        log_determinant = operator.log_determinant(operator.factors(step))
        return np.r_[log_determinant, step.output, operator.distinct(values, step)]

    def _changes(self, name: str) -> list[np.ndarray]:
        """The derivatives of the three parts of `_of_one_step`."""
        changes = super().differences(name, self._of_one_step)
        return np.split(changes, [1, 1 + len(self._step.output)], axis=1)

    def differences(self, name: str, function: Callable) -> np.ndarray:
        if function == self.operator.output:
            return np.tile(self._changes(name)[1], self.operator.steps)
        return self.operator.repeated(self._changes(name)[2])

    def log_determinant(self) -> float:
        operator = self.operator
        return operator.steps * self._base.log_determinant() + operator.log_determinant(
            self._factors
        )

    def log_determinant_gradient(self, name: str) -> np.ndarray:
        of_base = self._base.log_determinant_gradient(name) if name in self._base.values else 0.0
        return self.operator.steps * of_base + self._changes(name)[0][:, 0]

    def solve(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        steps, nodes = self.operator.steps, self.operator.nodes
        rows, tie = x.reshape(-1, nodes), patterns.on(self.operator.base.graph, self._step.explicit)
        out = (rows.copy() if transposed else self._base.solve(rows)).reshape(-1, steps, nodes)
        tie, carried = tie.T if transposed else tie, 0.0
        for t in reversed(range(steps)) if transposed else range(steps):
            out[:, t] = self._factors[t > 0].solve(out[:, t] - carried, transposed)
            carried = (tie @ out[:, t].T).T
        out = self._base.solve(out.reshape(-1, nodes), True) if transposed else out
        return out.reshape(x.shape)
