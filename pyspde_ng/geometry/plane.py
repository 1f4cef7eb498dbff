"""A triangulated region of the plane, which may hold a barrier.

On a barrier the range is a small share p of the range elsewhere (Bakka et al., 2019):
κ² w − ∇·(p² ∇w) = p × noise. So p² weighs the stiffness and the size h of the noise, but not the
mass that κ² multiplies. Any Matérn operator can then be built on these elements.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pyspde_ng.core.elements import Elements
from pyspde_ng.geometry.base import Geometry
from pyspde_ng.mesh import Mesh, elements

#: Across a strip a twentieth of the range wide, the correlation is then 0.02. At 0.1 it is 0.09.
BARRIER_SHARE = 0.05
_DIRECTIONS = np.array([[[1.0, 0], [0, -1]], [[0, 1], [1, 0]]])


class Plane(Geometry):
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
