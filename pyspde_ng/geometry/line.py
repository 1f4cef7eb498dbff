"""A line: time, or the distance along a transect."""

from scipy import sparse

from pyspde_ng.core.elements import Elements
from pyspde_ng.errors import InputError
from pyspde_ng.geometry.base import Geometry
from pyspde_ng.mesh.line import mass_and_stiffness


class Line(Geometry):
    dimension = 1

    def elements(self, directional: bool) -> Elements:
        if directional:
            raise InputError(
                "A field on a line cannot be anisotropic, since it has one direction. "
                "Leave the anisotropy out, or give coords two columns."
            )
        h, stiffness = mass_and_stiffness(self.nodes)
        return Elements(h, sparse.csr_array(stiffness), self.dimension)
