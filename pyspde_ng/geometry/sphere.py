"""The sphere. Its triangles are flat, so their elements are those of the plane."""

from pyspde_ng.core.elements import Elements
from pyspde_ng.errors import InputError
from pyspde_ng.geometry.plane import Plane


class Sphere(Plane):
    def elements(self, directional: bool) -> Elements:
        if directional:
            raise InputError(
                "A field on the sphere cannot be anisotropic, since no direction is the same all "
                'over it. Leave the anisotropy out, or project a region with crs="auto".'
            )
        return super().elements(False)
