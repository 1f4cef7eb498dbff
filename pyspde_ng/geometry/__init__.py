"""The spaces that fields live in. A new one is a file here, and an entry in `GEOMETRIES`."""

from pyspde_ng.geometry.base import Geometry
from pyspde_ng.geometry.plane import Plane
from pyspde_ng.mesh import Mesh

#: By the class of the mesh.
GEOMETRIES: dict[type, type[Geometry]] = {Mesh: Plane}
