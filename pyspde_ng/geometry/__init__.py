"""The spaces that fields live in. A new one is a file here, and an entry in `GEOMETRIES`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyspde_ng.geometry.base import Geometry
from pyspde_ng.geometry.line import Line
from pyspde_ng.geometry.plane import Plane
from pyspde_ng.geometry.sphere import Sphere
from pyspde_ng.mesh import LineMesh, Mesh, SphereMesh

#: By the class of the mesh.
GEOMETRIES: dict[type, type[Geometry]] = {LineMesh: Line, SphereMesh: Sphere, Mesh: Plane}


def geometry_of(mesh: Any, standardise: Callable[[np.ndarray], np.ndarray]) -> Geometry:
    kind = next(GEOMETRIES[base] for base in type(mesh).__mro__ if base in GEOMETRIES)
    return kind(mesh, standardise)
