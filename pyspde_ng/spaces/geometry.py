"""A mesh in standard units: its finite elements, and the basis at any points."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from pyspde_ng.core.elements import Elements
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import Mesh, elements
from pyspde_ng.mesh.line import mass_and_stiffness
from pyspde_ng.rounding import on_grid

if TYPE_CHECKING:
    from pyspde_ng.mesh.averages import Areas

#: Across a strip a twentieth of the range wide, the correlation is then 0.02. At 0.1 it is 0.09.
BARRIER_SHARE = 0.05
_DIRECTIONS = np.array([[[1.0, 0], [0, -1]], [[0, 1], [1, 0]]])


class Geometry(ABC):
    """A mesh, whose `vertices` are its nodes. Points and lengths are in the mesh's own units."""

    dimension: int

    def __init__(self, mesh: Any, standardise: Callable[[np.ndarray], np.ndarray]) -> None:
        self.mesh = mesh
        #: The nodes, in standard units.
        self.nodes = standardise(mesh.vertices)

    @property
    def stands_for(self) -> np.ndarray:
        """For each node of its `elements`, the node of the mesh whose covariates it has."""
        return np.arange(len(self.nodes))

    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The nodes of its `elements` in standard units, and the corners of each element."""
        return self.nodes, self.mesh.triangles

    @abstractmethod
    def elements(self, directional: bool) -> Elements:
        """Raises InputError if they are to be `directional`, and the space has no directions."""

    def basis(self, points: np.ndarray, areas: "Areas | None" = None) -> sparse.csr_array:
        """Points × nodes, in sorted rows. Raises OutsideMesh unless it `contains` them all.

        The rows that have `areas` get the average over those.
        """
        if areas:
            return areas.beside(self.basis(np.delete(points, areas.rows, axis=0)), self.mesh)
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

    def contains(self, points: np.ndarray, areas: "Areas | None" = None) -> np.ndarray:
        inside = self.mesh.locate(points)[0] >= 0
        if areas:
            inside[areas.rows] = areas.covered(self.mesh)
        return inside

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


class LineGeometry(Geometry):
    dimension = 1

    def elements(self, directional: bool) -> Elements:
        if directional:
            raise InputError(
                "A field on a line cannot be anisotropic, since it has one direction. "
                "Leave the anisotropy out, or give coords two columns."
            )
        h, stiffness = mass_and_stiffness(self.nodes)
        return Elements(h, sparse.csr_array(stiffness), self.dimension)


class PlaneGeometry(Geometry):
    """Triangles, which may hold a barrier.

    On a barrier the range is a small share p of the range elsewhere (Bakka et al., 2019):
    κ² w − ∇·(p² ∇w) = p × noise. So p² weighs the stiffness and the size h of the noise, but not
    the mass that κ² multiplies. Any Matérn operator can then be built on these elements.
    """

    dimension = 2
    mesh: Mesh

    def elements(self, directional: bool) -> Elements:
        triangles, weights, mass = self.mesh.triangles, np.ones(len(self.mesh.triangles)), None
        if self.mesh.barrier is not None:
            weights[self.mesh.barrier] = BARRIER_SHARE**2
            mass = elements.mass_and_stiffness(self.nodes, triangles)[0]

        def assembled(tensor: np.ndarray | None) -> tuple[np.ndarray, sparse.csc_array]:
            return elements.mass_and_stiffness(self.nodes, triangles, tensor, weights)

        h, stiffness = assembled(None)
        # An edge between two right angles has no stiffness, but its ends' covariance is needed.
        ends, entries = elements.edge_ends(triangles), sparse.coo_array(stiffness)
        index = np.c_[entries.coords, ends.T, ends.T[::-1]]
        stiffness = sparse.csr_array((np.r_[entries.data, np.zeros(2 * len(ends))], tuple(index)))
        if not directional:
            return Elements(h, stiffness, full_mass=mass)
        places = sparse.coo_array(stiffness).coords
        parts = [sparse.csr_array(assembled(tensor)[1])[places] for tensor in _DIRECTIONS]
        return Elements(h, stiffness, 2, np.array(parts), mass)

    def _mapped(self, points: np.ndarray, metric: np.ndarray | None) -> tuple[Mesh, np.ndarray]:
        if metric is None:
            return self.mesh, points
        return replace(
            self.mesh, vertices=self.mesh.vertices @ metric.T, crs=None
        ), points @ metric.T


class SphereGeometry(PlaneGeometry):
    """Its triangles are flat, so their elements are those of the plane."""

    def elements(self, directional: bool) -> Elements:
        if directional:
            raise InputError(
                "A field on the sphere cannot be anisotropic, since no direction is the same all "
                'over it. Leave the anisotropy out, or project a region with crs="auto".'
            )
        return super().elements(False)
