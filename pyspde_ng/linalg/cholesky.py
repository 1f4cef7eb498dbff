"""A sparse Cholesky factorisation whose pattern is analysed once."""

import functools

import numpy as np
from scipy import sparse

from pyspde_ng.linalg import cholmod, patterns, supernodal
from pyspde_ng.linalg.tiles import LANES

#: From so many numbers on, several right-hand sides are solved for side by side, in tiles.
MANY = 40_000


class Cholesky:
    """Factorises symmetric matrices with one pattern, given as a lower triangle in sorted rows.

    `factorise` takes the values in that triangle's order, and `selected_inverse` returns them so.
    """

    def __init__(self, lower: sparse.csr_array) -> None:
        self._order, self.supernodes = cholmod.BINDINGS[0].analyse(lower)
        self._rank, self._plan = np.argsort(self._order), supernodal.assembly(self.supernodes)
        locate = functools.partial(supernodal.locate, self.supernodes, self._plan.owner)
        self._diagonal = locate(self._rank, self._rank)
        self._place = locate(self._rank[patterns.rows_of(lower)], self._rank[lower.indices])
        self._factor = np.empty(self.supernodes.start[-1] + LANES)

    def factorise(self, values: np.ndarray) -> None:
        """Raises LinAlgError if the matrix is not positive definite."""
        self._factor.fill(0.0)
        self._factor[self._place] = values
        if not supernodal.factorise(self.supernodes, self._plan, self._factor):
            raise np.linalg.LinAlgError("the matrix is not positive definite")
        self.log_determinant = 2 * float(np.log(self._factor[self._diagonal]).sum())
        if not np.isfinite(self.log_determinant):
            raise np.linalg.LinAlgError("the matrix has entries that are not finite")

    def solve(self, b: np.ndarray) -> np.ndarray:
        """The solution for a vector, or for each row of a matrix."""
        rows = np.atleast_2d(b)
        if len(rows) <= LANES or rows.size < MANY:
            x = np.take(rows, self._order, axis=1)
            supernodal.solve(self.supernodes, self._plan, self._factor, x)
            return np.take(x, self._rank, axis=1).reshape(b.shape)
        x = np.zeros((rows.shape[1], -(-len(rows) // LANES) * LANES))
        x[self._rank, : len(rows)] = rows.T
        supernodal.solve_many(self.supernodes, self._plan, self._factor, x)
        return np.take(x, self._rank, axis=0)[:, : len(rows)].T.reshape(b.shape)

    def selected_inverse(self) -> np.ndarray:
        """The inverse's entries on the matrix's own pattern."""
        supernodal.invert(self.supernodes, self._plan, self._factor, self._inverse)
        return self._inverse[self._place]

    @functools.cached_property
    def _inverse(self) -> np.ndarray:
        return np.empty(len(self._factor))


class LatestFactor:
    """The factor of a symmetric matrix that is given whole, kept until its entries change."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        self._pattern, self._entries = pattern, np.zeros(0)
        self._in_lower = np.flatnonzero(patterns.rows_of(pattern) >= pattern.indices)
        self._lower = sparse.csr_array(sparse.tril(patterns.ones_on(pattern)))
        self._cholesky = Cholesky(self._lower)
        self._inverse: np.ndarray | None = None

    def of(self, entries: np.ndarray) -> Cholesky:
        if not np.array_equal(entries, self._entries):
            self._entries, self._inverse = np.zeros(0), None
            self._cholesky.factorise(entries[self._in_lower])
            self._entries = entries
        return self._cholesky

    def inverse(self, entries: np.ndarray) -> np.ndarray:
        """The inverse's entries on the whole pattern."""
        cholesky = self.of(entries)
        if self._inverse is None:
            self._inverse = cholesky.selected_inverse()[self._mirror]
        return self._inverse

    @functools.cached_property
    def _mirror(self) -> np.ndarray:
        return patterns.from_lower(self._pattern, self._lower)
