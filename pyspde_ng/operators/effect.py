"""The operators of terms that have no mesh, such as random effects and time series."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from pyspde_ng.core.block import Block, Scales
from pyspde_ng.core.elements import Elements
from pyspde_ng.core.inla_forms import PRECISION, BuiltIn, Latent
from pyspde_ng.core.noise_blocks import ETA, MU, SIGMA
from pyspde_ng.core.operator import BoundOperator, Operator, Values
from pyspde_ng.linalg import patterns

#: A term whose sd is less than this share of the response's counts as absent.
NEGLIGIBLE = 1e-4


def standard_deviation(name: str, gain: float = 1.0, **changes: Any) -> Block:
    """Returns the block of a scale that may be zero. `gain` is its term's sd where it is 1."""
    return Block(
        name,
        link="log",
        limits=lambda scales: (NEGLIGIBLE * scales.spread / scales.gain, 1e3 * scales.spread),
        start=lambda scales: np.log(0.7 * scales.spread / gain),
        harmless=("lower",),
        **changes,
    )


class EffectOperator(Operator):
    """K for one copy of a term. A subclass gives `blocks` and `entries`.

    It keeps no factorisation, so it can be shared among threads and sent to workers.
    """

    blocks: tuple[Block, ...] = ()
    symmetric = False
    #: Whether K has a scale of its noise beside it. If not, its own blocks hold all the scales.
    has_scale = True

    def __init__(
        self,
        pattern: sparse.sparray,
        h: np.ndarray | None = None,
        neighbours: sparse.sparray | None = None,
    ) -> None:
        """`pattern` marks the entries of K, and `h` is the size of each row's noise, by default 1.

        `neighbours` marks the rows between which a jump may move, by default those that K ties.
        """
        if pattern.shape[0] != pattern.shape[1]:
            raise ValueError(f"K must be square, not {pattern.shape}. Put constraints in the basis")
        self.pattern = patterns.ones_on(sparse.csr_array(pattern).sorted_indices())
        near, n = self.pattern if neighbours is None else neighbours, self.pattern.shape[0]
        graph = sparse.csr_array(near + near.T + sparse.eye_array(n)).sorted_indices()
        super().__init__(Elements(np.ones(n) if h is None else h, patterns.ones_on(graph), 0))
        self._is_triangular = bool((self.pattern.indices <= patterns.rows_of(self.pattern)).all())

    @property
    def high_order(self) -> bool:
        return False

    def factorised(self, entries: np.ndarray) -> Any:
        """Returns SciPy's LU factorisation of K with those entries."""
        options = {"permc_spec": "NATURAL", "diag_pivot_thresh": 0} if self._is_triangular else {}
        try:
            return splu(patterns.on(self.pattern, entries).tocsc(), **options)
        except RuntimeError as error:
            raise np.linalg.LinAlgError("the operator is singular") from error

    def log_determinant(self, values: Values) -> float:
        entries = self.entries(values)
        if self._is_triangular:
            return float(np.log(np.abs(entries[self.pattern.indptr[1:] - 1])).sum())
        return float(np.log(np.abs(self.factorised(entries).U.diagonal())).sum())

    def in_inla(self, copies: int) -> list[Latent]:
        """Any K that has no parameters gives a precision which is known but for its scale."""
        if self.blocks or not self.has_scale:
            return []
        h, matrix = self.elements.h, patterns.on(self.pattern, self.entries({}))
        structure = matrix.T @ patterns.scaled_rows(matrix, 1 / h)
        return [BuiltIn("generic0", len(h), (PRECISION,), {"Cmatrix": structure}, copies)]


class Constant(EffectOperator):
    """A K that has no parameters."""

    def __init__(self, matrix: sparse.sparray, neighbours: sparse.sparray | None = None) -> None:
        matrix = sparse.csr_array(matrix).sorted_indices()
        super().__init__(matrix, None, neighbours)
        self._entries = matrix.data

    def entries(self, values: Values) -> np.ndarray:
        return self._entries


class Copied(Operator):
    """Independent copies of an `EffectOperator`, as the core uses them.

    The scale of their noise is shown as `sd` if that is Gaussian, and else as `sigma`.
    """

    symmetric = False

    def __init__(self, elements: Elements, base: EffectOperator, gaussian: bool) -> None:
        super().__init__(elements)
        self.base, self.blocks, self.gain = base, base.blocks, base.gain
        self.count = len(elements.h) // len(base.elements.h)
        self.pattern = patterns.repeated(base.pattern, self.count)
        scale = standard_deviation("sigma", base.gain, unit=SIGMA.unit, shown="sd" * gaussian)
        self.scale_blocks = (scale,) if base.has_scale else ()
        self.shape_blocks = (
            replace(MU, support="scalar", limits=lambda s: (-1e3 * s.spread, 1e3 * s.spread)),
            replace(ETA, start=lambda _: -0.7),
        )
        self._latest: tuple[np.ndarray, Any] = np.zeros(0), None

    @property
    def high_order(self) -> bool:
        return self.base.high_order

    def scales(self, spread: float) -> Scales:
        return Scales(spread, 1.0, dimension=0)

    def entries(self, values: Values) -> np.ndarray:
        return np.tile(self.base.entries(values), self.count)

    def solver(self, entries: np.ndarray) -> Any:
        """Returns the factorisation of one copy, which is kept until its entries change."""
        entries = entries[: self.base.pattern.nnz]
        if not np.array_equal(entries, self._latest[0]):
            self._latest = entries, self.base.factorised(entries)
        return self._latest[1]

    def in_inla(self, copies: int) -> list[Latent]:
        return self.base.in_inla(copies)

    def bind(self, coefficients: Values, designs: Values) -> "BoundCopied":
        return BoundCopied(self, coefficients, designs)


class BoundCopied(BoundOperator):
    operator: Copied

    def solve(self, x: np.ndarray, transposed: bool = False) -> np.ndarray:
        columns = x.reshape(-1, len(self.operator.base.elements.h)).T
        solved = self.operator.solver(self.entries).solve(columns, "T" if transposed else "N")
        return solved.T.reshape(x.shape)

    def log_determinant(self) -> float:
        return self.operator.count * self.operator.base.log_determinant(self.values)

    def log_determinant_gradient(self, name: str) -> np.ndarray:
        return self.operator.count * self.differences(name, self.operator.base.log_determinant)
