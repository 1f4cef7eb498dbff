"""Finite elements of a uniform flow, on a line or in the plane."""

import math

import numpy as np
from scipy import sparse, special

from pyspde_ng.linalg import patterns

#: The flow into the mesh is turned aside smoothly, over speeds of this share of a cell a step.
_TURNING = 0.1


class Transport:
    """Its matrices are entries on `graph`, with each row over its node's lumped mass."""

    def __init__(self, graph: sparse.csr_array, vertices: np.ndarray, cells: np.ndarray) -> None:
        self.vertices, corners = vertices, cells.shape[1]
        affine = np.insert(vertices[cells], 0, 1.0, axis=2)
        #: Cells × axes × corners: the gradient of each corner's basis function.
        self._slopes = np.linalg.inv(affine)[:, 1:]
        sizes = np.abs(np.linalg.det(affine)) / math.factorial(corners - 1)
        lumped = np.bincount(cells.ravel(), sizes.repeat(corners)) / corners
        rows, columns = cells.repeat(corners, axis=1).ravel(), np.tile(cells, corners).ravel()
        self._cells, self._places = cells, patterns.places(graph, rows, columns)
        self._weights = sizes[:, None, None] / lumped[cells][:, :, None]
        # The integral of a basis function's gradient is zero, but for a node on the boundary.
        outward = np.zeros(vertices.shape)
        np.add.at(outward, cells, sizes[:, None, None] * self._slopes.transpose(0, 2, 1))
        self._spacing = lumped ** (1 / (corners - 1))
        length = np.linalg.norm(outward, axis=1)
        length[length < 1e-6 * lumped / self._spacing] = np.inf
        self._normals = outward / length[:, None]
        #: ∫ φ_i φ_j. With the lumped mass in its place, short waves would lag behind the flow.
        self.mass = self._assembled((1 + np.eye(corners)) / (corners * (corners + 1)))
        #: ∫ ∇φ_i · ∇φ_j.
        self.stiffness = self._assembled(np.einsum("cai,caj->cij", self._slopes, self._slopes))

    def _assembled(self, averages: np.ndarray) -> np.ndarray:
        """From each cell's average of the integrand, as cells × corners × corners."""
        return np.bincount(self._places, (self._weights * averages).ravel())

    def inflow(self, velocity: np.ndarray) -> np.ndarray:
        """The speed at which the flow enters the mesh at each node, smooth in the velocity."""
        inward, width = -self._normals @ velocity, _TURNING * self._spacing
        return inward**2 / np.hypot(inward, width) * special.expit(inward / width)

    def advection(self, velocity: np.ndarray) -> np.ndarray:
        """∫ φ_i v · ∇φ_j. Where the flow would enter the mesh it runs along the boundary, so that
        what comes in is like the field there."""
        at_corners = (velocity + self.inflow(velocity)[:, None] * self._normals)[self._cells]
        return self._assembled(at_corners @ self._slopes / self._cells.shape[1])

    def streamline_diffusion(self, velocity: np.ndarray) -> np.ndarray:
        """∫ τ (v · ∇φ_i) (v · ∇φ_j). It is zero where the flow crosses at most a cell in a step,
        and tends to that of upwind differences."""
        along = velocity @ self._slopes
        crossed = np.maximum(np.sqrt((along**2).sum(axis=1) / 2), 1)
        tau = (1 - 1 / crossed) ** 2 / (2 * crossed)
        return self._assembled(tau[:, None, None] * along[:, :, None] * along[:, None])
