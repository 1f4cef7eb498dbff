"""The factorisation of a sparse matrix that is not symmetric."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


class LU:
    """Raises LinAlgError if the matrix is singular."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        try:
            self._factors = splu(matrix.tocsc())
        except RuntimeError as error:
            raise np.linalg.LinAlgError("the operator is singular") from error

    @property
    def log_determinant(self) -> float:
        """Of the determinant's absolute value."""
        return float(np.log(np.abs(self._factors.U.diagonal())).sum())

    def solve(self, b: np.ndarray, transposed: bool = False) -> np.ndarray:
        """The solution for a vector, or for each row of a matrix."""
        return self._factors.solve(b.T, "T" if transposed else "N").T
