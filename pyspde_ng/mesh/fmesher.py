"""Meshing a domain with R's fmesher."""

import numpy as np
import shapely

import r_bridge
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import checks, elements
from pyspde_ng.mesh.domain import Domain
from pyspde_ng.mesh.shapes import rings_of
from pyspde_ng.mesh.sizes import Sizes
from pyspde_ng.mesh.units import GRID
from r_bridge.errors import TooManyNodes

# fmesher's tolerances are absolute: in the unit square it leaves small triangles unrefined.
_SCALE = 256.0


def triangulate(
    domain: Domain,
    seeds: np.ndarray,
    sizes: Sizes,
    min_angle: float,
    max_nodes: int,
    timeout: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and triangles, as `builtin.triangulate` gives them.

    Raises RError if fmesher fails, runs out of time, or returns another mesh than was asked for.
    """
    if timeout is None:
        timeout = 60 + (domain.estimate_nodes(sizes) + len(seeds)) / 200
    fine, coarse = sizes.max_edge
    ring = 0.0 if domain.whole is domain.inner else sizes.offset[1]
    try:
        mesh = r_bridge.mesh_2d(
            _SCALE * seeds,
            max_edge=(_SCALE * fine, _SCALE * coarse),
            cutoff=_SCALE * GRID / 4,
            offset=(_SCALE * sizes.offset[0], _SCALE * ring),
            min_angle=min_angle,
            boundary=[_SCALE * corners for corners in rings_of(domain.inner)],
            max_nodes=max_nodes,
            timeout=timeout,
        )
    except TooManyNodes as error:
        raise InputError(str(error)) from error
    vertices = mesh.vertices / _SCALE
    # fmesher's outer ring covers a hole that reaches out of the inner region.
    in_hole = shapely.contains_xy(domain.holes, elements.centroids(vertices, mesh.triangles))
    triangles = mesh.triangles[~in_hole]
    if defect := checks.defect(vertices, triangles, domain, seeds, sizes, min_angle):
        raise r_bridge.RError(f"fmesher returned a mesh that {defect}.")
    return vertices, triangles
