"""What a model needs of the space that a field lives in."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pyspde_ng.core.elements import Elements
from pyspde_ng.rounding import on_grid


class Geometry(ABC):
    """A mesh, whose `vertices` are its nodes. Points and lengths are in the mesh's own units."""

    dimension: int

    def __init__(self, mesh: Any, standardise: Callable[[np.ndarray], np.ndarray]) -> None:
        self.mesh = mesh
        #: The nodes, in standard units.
        self.nodes = standardise(mesh.vertices)

    @abstractmethod
    def elements(self, directional: bool) -> Elements:
        """Raises InputError if they are to be `directional`, and the space has no directions."""

    def basis(self, points: np.ndarray) -> sparse.csr_array:
        """Points × nodes, in sorted rows. Raises OutsideMesh unless it `contains` them all."""
        found, weights = self.mesh.locate(points)
        if (found < 0).any():
            self.mesh.basis(points)  # raises, with the count and both extents
        weights = on_grid(weights, 26)
        weights[np.arange(len(weights)), weights.argmax(axis=1)] += 1 - weights.sum(axis=1)
        index = self.mesh.triangles[found].ravel(), np.arange(0, weights.size + 1, weights.shape[1])
        basis = sparse.csr_array((weights.ravel(), *index), shape=(len(points), self.mesh.n))
        basis.eliminate_zeros()
        basis.sort_indices()
        return basis

    def contains(self, points: np.ndarray) -> np.ndarray:
        return self.mesh.locate(points)[0] >= 0

    def _mapped(self, points: np.ndarray, metric: np.ndarray | None) -> tuple[Any, np.ndarray]:
        """The mesh and the points after the linear map of an anisotropic field."""
        return self.mesh, points

    def edge_length_at(self, points: np.ndarray, metric: np.ndarray | None) -> np.ndarray:
        """The longest edge of each point's element, measured after the linear map `metric`."""
        mesh, points = self._mapped(points, metric)
        return mesh.edge_length_at(points)

    def boundary_distance(self, points: np.ndarray, metric: np.ndarray | None) -> np.ndarray:
        mesh, points = self._mapped(points, metric)
        return mesh.boundary_distance(points)
