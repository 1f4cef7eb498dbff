"""A triangulated region of the plane."""

import numpy as np
from scipy import sparse

from pyspde_ng.core.elements import Elements
from pyspde_ng.geometry.base import Geometry
from pyspde_ng.mesh import Mesh, elements
from pyspde_ng.rounding import on_grid

_DIRECTIONS = np.array([[[1.0, 0], [0, -1]], [[0, 1], [1, 0]]])


class Plane(Geometry):
    dimension = 2
    mesh: Mesh

    def elements(self, directional: bool) -> Elements:
        triangles = self.mesh.triangles
        h, stiffness = elements.mass_and_stiffness(self.nodes, triangles)
        # An edge between two right angles has no stiffness, but its ends' covariance is needed.
        ends, entries = elements.edge_ends(triangles), sparse.coo_array(stiffness)
        index = np.c_[entries.coords, ends.T, ends.T[::-1]]
        stiffness = sparse.csr_array((np.r_[entries.data, np.zeros(2 * len(ends))], tuple(index)))
        if not directional:
            return Elements(h, stiffness)
        parts = (elements.mass_and_stiffness(self.nodes, triangles, d)[1] for d in _DIRECTIONS)
        places = sparse.coo_array(stiffness).coords
        return Elements(h, stiffness, 2, np.array([sparse.csr_array(g)[places] for g in parts]))

    def basis(self, points: np.ndarray) -> sparse.csr_array:
        found, weights = self.mesh.locate(points)
        if (found < 0).any():
            self.mesh.basis(points)  # raises, with the count and both extents
        weights = on_grid(weights, 26)
        weights[np.arange(len(weights)), weights.argmax(axis=1)] += 1 - weights.sum(axis=1)
        index = self.mesh.triangles[found].ravel(), np.arange(0, weights.size + 1, 3)
        basis = sparse.csr_array((weights.ravel(), *index), shape=(len(points), self.mesh.n))
        basis.eliminate_zeros()
        basis.sort_indices()
        return basis

    def contains(self, points: np.ndarray) -> np.ndarray:
        return self.mesh.locate(points)[0] >= 0

    def _mapped(self, points: np.ndarray, metric: np.ndarray | None) -> tuple[Mesh, np.ndarray]:
        if metric is None:
            return self.mesh, points
        return Mesh(self.mesh.vertices @ metric.T, self.mesh.triangles), points @ metric.T

    def edge_length_at(self, points: np.ndarray, metric: np.ndarray | None) -> np.ndarray:
        mesh, points = self._mapped(points, metric)
        return mesh.edge_length_at(points)

    def boundary_distance(self, points: np.ndarray, metric: np.ndarray | None) -> np.ndarray:
        mesh, points = self._mapped(points, metric)
        return mesh.boundary_distance(points)
