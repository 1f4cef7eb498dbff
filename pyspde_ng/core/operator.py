"""K = κ² C + G and K_α = K (C⁻¹ K)^(α/2 − 1), with their derivatives in k = κ² h."""

import functools
import math

import numpy as np
from scipy import sparse

from pyspde_ng.linalg.cholesky import Cholesky

_SPACING = 0.2  # of the table of log |K| over log κ
_KNOTS = np.arange(-2, 4)
_TO_POLYNOMIAL = np.linalg.inv(np.vander(_KNOTS))


class Operator:
    def __init__(self, h: np.ndarray, stiffness: sparse.csr_array, alpha: int) -> None:
        self.h, self._stiffness, self._repeats = h, stiffness, alpha // 2
        rows = np.repeat(np.arange(len(h)), np.diff(stiffness.indptr))
        self._diagonal = np.flatnonzero(rows == stiffness.indices)
        self._lower = np.flatnonzero(rows >= stiffness.indices)
        self.graph = self._on(stiffness, np.ones(stiffness.nnz))
        self.pattern = functools.reduce(lambda a, b: a @ b, [self.graph] * self._repeats)
        self.pattern.sort_indices()
        self._factorised = np.zeros(0)
        self._table: dict[int, float] = {}

    @staticmethod
    def _on(pattern: sparse.csr_array, values: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((values, pattern.indices, pattern.indptr), pattern.shape)

    def _k_values(self, k: np.ndarray) -> np.ndarray:
        values = self._stiffness.data.copy()
        values[self._diagonal] += k
        return values

    def _powers(self, k: np.ndarray) -> list[sparse.csr_array]:
        """(C⁻¹K)^j for j < α/2."""
        step = sparse.diags_array(1 / self.h) @ self._on(self.graph, self._k_values(k))
        powers = [sparse.eye_array(len(k), format="csr")]
        while len(powers) < self._repeats:
            powers.append(powers[-1] @ step)
        return powers

    def values(self, k: np.ndarray) -> np.ndarray:
        """The entries of K_α on `pattern`."""
        if self._repeats == 1:
            return self._k_values(k)
        product = self._on(self.graph, self._k_values(k)) @ self._powers(k)[-1]
        return product[self.pattern.nonzero()]

    def differential(self, k: np.ndarray, dk: np.ndarray, x: np.ndarray) -> np.ndarray:
        """dK_α x, for each row of dk."""
        if self._repeats == 1:
            return dk * x
        powers = self._powers(k)
        pairs = zip(powers, powers[::-1], strict=True)
        return np.sum([(dk * (b @ x)) @ a for a, b in pairs], axis=0)

    def pull_back(self, k: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Turns a gradient in the entries of K_α into one in k."""
        if self._repeats == 1:
            return gradient[self._diagonal]
        powers, matrix = self._powers(k), self._on(self.pattern, gradient)
        pairs = zip(powers, powers[::-1], strict=True)
        return np.sum([((a @ matrix) * b).sum(axis=1) for a, b in pairs], axis=0)

    @functools.cached_property
    def _cholesky(self) -> Cholesky:
        return Cholesky(sparse.csr_array(sparse.tril(self.graph)))

    def _factor(self, k: np.ndarray) -> Cholesky:
        if not np.array_equal(k, self._factorised):
            self._factorised = np.zeros(0)
            self._cholesky.factorise(self._k_values(k)[self._lower])
            self._factorised = k
        return self._cholesky

    def solve(self, k: np.ndarray, x: np.ndarray) -> np.ndarray:
        """K_α⁻¹ x, for a vector or for each row of a matrix."""
        x = self._factor(k).solve(x)
        for _ in range(self._repeats - 1):
            x = self._factor(k).solve(self.h * x)
        return x

    def log_determinant(self, k: np.ndarray) -> float:
        mass = (self._repeats - 1) * np.log(self.h).sum()
        return self._repeats * self._factor(k).log_determinant - float(mass)

    def log_determinant_gradient(self, k: np.ndarray) -> np.ndarray:
        inverse = self._factor(k).selected_inverse()
        return self._repeats * inverse[np.searchsorted(self._lower, self._diagonal)]

    def log_determinant_slope(self, log_kappa: float) -> float:
        """d log |K_α| / d log κ for a constant κ, from a table that is filled on demand.

        A chain stays near one κ, so this spares it a factorisation and an inversion each step.
        The function is analytic, and six knots give its slope to about 1e-6.
        """
        cell = math.floor(log_kappa / _SPACING)
        knots = (cell + _KNOTS).tolist()
        for knot in knots:
            if knot not in self._table:
                self._table[knot] = self.log_determinant(np.exp(2 * _SPACING * knot) * self.h)
        values = np.array([self._table[knot] - self._table[cell] for knot in knots])
        slope = np.polyval(np.polyder(_TO_POLYNOMIAL @ values), log_kappa / _SPACING - cell)
        return float(slope) / _SPACING
