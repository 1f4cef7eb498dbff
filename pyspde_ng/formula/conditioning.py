"""Designs whose columns are nearly parallel, as a trend in UTM coordinates makes them."""

import numpy as np
from scipy import linalg

from pyspde_ng.errors import InputError

#: A design of unit columns is made orthogonal if its least singular value is below this.
ILL_CONDITIONED = 1e-5
#: A column is collinear with earlier ones if they leave less than this of its spread,
_COLLINEAR = 1e-7
#: or less than this of its size, which rounding alone could leave.
_LOST = 1e-13


def _triangle(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R in the QR decomposition of the columns at unit length, and their lengths."""
    norms = np.linalg.norm(matrix, axis=0)
    norms = np.where(norms > 0, norms, 1)
    return np.asarray(np.linalg.qr(matrix / norms, mode="r")), norms


def check_rank(what: str, names: list[str], matrix: np.ndarray) -> None:
    r, norms = _triangle(matrix)
    spread = matrix.std(axis=0) * np.sqrt(len(matrix)) / norms
    least = np.maximum(_COLLINEAR * spread, _LOST * np.sqrt(len(matrix)))[: len(r)]
    for j in np.flatnonzero(np.abs(np.diag(r)) < least)[:1]:
        weights = np.abs(np.linalg.solve(r[:j, :j], r[:j, j]))
        others = [names[k] for k in np.flatnonzero(weights > 1e-5)]
        cause = f"collinear with {', '.join(others)}" if others else "zero throughout"
        remedy = "Remove it"
        if _LOST < spread[j] < 0.01:
            remedy += (
                ". If it is a power or a product of values far from zero, rounding has hidden its "
                "shape: use poly(x, 3), or center(x) for x"
            )
        raise InputError(f"In {what}, {names[j]} is {cause}, so it cannot be identified. {remedy}.")


def gram_schmidt(matrix: np.ndarray, free: np.ndarray) -> np.ndarray | None:
    """U, unit upper triangular, so that in `matrix` U⁻¹ each column is orthogonal to the `free`
    ones before it. The others then keep their coefficients, and can be held. None if needless.
    """
    if not 1 < len(free) <= len(matrix):
        return None
    r, norms = _triangle(matrix)
    if np.linalg.svd(r, compute_uv=False)[-1] >= ILL_CONDITIONED:
        return None
    q, own = np.linalg.qr(r[:, free])
    upper = np.eye(len(free))
    upper[free] = (q.T @ r) * norms / (np.diag(own) * norms[free])[:, None]
    return np.triu(upper, 1) + np.eye(len(free))


def orthogonalised(matrix: np.ndarray, upper: np.ndarray | None) -> np.ndarray:
    if upper is None:
        return matrix
    return linalg.solve_triangular(upper, matrix.T, "T", unit_diagonal=True, check_finite=False).T
