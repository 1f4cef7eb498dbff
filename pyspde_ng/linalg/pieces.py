"""Wide rows of a weighted least-squares problem, each as a chain of short ones.

A row aᵀx ~ N(t, D) with m entries makes a dense block of order m in TᵀD⁻¹T. Cut a into K pieces,
and give each the variance D / K and the links s to its neighbours:

    a₁ᵀx − s₁ ~ t,    s₁ + a₂ᵀx − s₂ ~ 0,    …,    s_{K−1} + a_Kᵀx ~ 0.

The links are further variables, with a flat prior. Integrating them out gives the row again,
exactly. If each piece's variables lie together, the factor is about as sparse as without the row.
"""

import numpy as np
from scipy import sparse

from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.gram import Gram

#: A row that is left out needs some weight, or nothing would hold its links.
_LEAST_WEIGHT = 1e-30


class Pieces:
    """T, with the rows that are marked `wide` cut where the `group` of their columns changes.

    Groups are chained in the order of their numbers. A row's first piece keeps its place. The other
    pieces follow the last row, and the links follow the last column.
    """

    def __init__(self, pattern: sparse.csr_array, wide: np.ndarray, group: np.ndarray) -> None:
        (height, width), rows, groups = pattern.shape, patterns.rows_of(pattern), group.max() + 1
        cut = np.flatnonzero(wide[rows])
        keys = rows[cut] * groups + group[pattern.indices[cut]]
        keys, piece = np.unique(keys, return_inverse=True)
        owner = keys // groups
        later = np.flatnonzero(np.diff(owner, prepend=-1) == 0)
        self.links = len(later)
        #: The row of each piece, and its group.
        self.rows, self.groups = owner.copy(), keys % groups
        self.rows[later] = height + np.arange(self.links)
        #: The row of T that each row comes from, and into how many that is cut.
        self.origin = np.r_[np.arange(height), owner[later]]
        self.count = np.bincount(self.origin)[self.origin]
        rows[cut], links = self.rows[piece], width + np.arange(self.links)
        rows = np.r_[rows, self.rows[later], self.rows[later - 1]]
        columns = np.r_[pattern.indices, links, links]
        self._order = np.lexsort((columns, rows))
        shape = height + self.links, width + self.links
        self.pattern = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape)

    def entries(self, values: np.ndarray) -> np.ndarray:
        """On `pattern`, from those of T."""
        return np.r_[values, np.repeat([1.0, -1.0], self.links)][self._order]

    def gathered(self, values: np.ndarray) -> np.ndarray:
        """From the entries on `pattern` to those of T."""
        out = np.empty(len(values))
        out[self._order] = values
        return out[: len(values) - 2 * self.links]

    def weights(self, weight: np.ndarray) -> np.ndarray:
        own = weight[self.origin]
        return np.where(self.count > 1, self.count * np.maximum(own, _LEAST_WEIGHT), own)

    def log_determinant(self, weight: np.ndarray) -> float:
        """What the links add to that of TᵀD⁻¹T."""
        first, later = self.count[: len(weight)], self.weights(weight)[len(weight) :]
        return float(np.log(first).sum() + np.log(later).sum())


class GramOfPieces(Gram):
    """It takes the entries and the weights of T. `lower` has the links after T's own columns."""

    def __init__(self, pieces: Pieces, more: sparse.sparray | None = None) -> None:
        if more is not None:
            more = sparse.block_diag([more, sparse.csr_array((pieces.links,) * 2)], "csr")
        super().__init__(pieces.pattern, more)
        self._pieces = pieces

    def assemble(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        return super().assemble(self._pieces.entries(values), self._pieces.weights(weight))

    def times(self, values: np.ndarray, symmetric: np.ndarray) -> np.ndarray:
        """Given x, each of a row's pieces expects an equal share of aᵀx."""
        pieces = self._pieces
        shares = super().times(pieces.entries(values), symmetric)
        return pieces.gathered(shares * pieces.count[patterns.rows_of(pieces.pattern)])
