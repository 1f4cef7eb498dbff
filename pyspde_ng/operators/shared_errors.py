"""The part of several responses' errors that is correlated within a row of the data.

Each error is σ_ε (√(1 − OWN) u + √OWN z), where z is independent and stays in the response's row
of T, and u is a term with a node for each row and response. So a response that is missing, held
out or censored needs no rule of its own. The price is that no correlation exceeds 1 − OWN.
"""

from collections.abc import Mapping

import numpy as np
from scipy import linalg, sparse

from pyspde_ng.core.block import Block
from pyspde_ng.core.operator import Values
from pyspde_ng.linalg import patterns
from pyspde_ng.operators import correlations
from pyspde_ng.operators.effect import EffectOperator

OWN = 0.01
_MOST = 0.999 * (1 - OWN)


def correlation(
    count: int, places: tuple[tuple[int, int], ...], place: tuple[int, int], *values: float
) -> float:
    """Returns that of two errors, from the values of the blocks at those `places`."""
    partials = _partials(count, dict(zip(places, values, strict=True)))
    return (1 - OWN) * correlations.correlation(count, *place, *partials)


def _partials(count: int, values: Mapping[tuple[int, int], float]) -> list[float]:
    return [values.get((i, j), 0.0) / (1 - OWN) for i in range(count) for j in range(i)]


class SharedErrors(EffectOperator):
    """For one row of the data, K is the inverse of a root of the correlations of u."""

    has_scale = False

    def __init__(self, count: int, names: Mapping[tuple[int, int], str]) -> None:
        """`names` are the blocks', by the places of two responses. Other pairs are held at zero."""
        super().__init__(sparse.csr_array(np.tril(np.ones((count, count)))))
        self.count, self.names = count, names

    @property
    def blocks(self) -> tuple[Block, ...]:  # type: ignore[override]
        return tuple(
            Block(
                name,
                link="correlation",
                above=OWN,
                limits=lambda _: (-_MOST, _MOST),
                harmless=("lower", "upper"),
            )
            for name in self.names.values()
        )

    def entries(self, values: Values) -> np.ndarray:
        given = {place: values[name][0] for place, name in self.names.items()}
        root = correlations.root(self.count, _partials(self.count, given))
        inverse = linalg.solve_triangular(root, np.eye(self.count), lower=True)
        return inverse[patterns.rows_of(self.pattern), self.pattern.indices]
