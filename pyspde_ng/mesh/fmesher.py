"""Meshing a domain with R's fmesher."""

import numpy as np
import shapely

import r_bridge
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import elements
from pyspde_ng.mesh.domain import Domain
from pyspde_ng.mesh.polygons import rings_of
from pyspde_ng.mesh.sizes import Sizes
from pyspde_ng.mesh.units import GRID


def triangulate(
    domain: Domain, seeds: np.ndarray, sizes: Sizes, min_angle: float, max_nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and triangles, as `builtin.triangulate` gives them."""
    try:
        mesh = r_bridge.mesh_2d(
            seeds,
            max_edge=sizes.max_edge,
            cutoff=GRID / 4,
            offset=(sizes.offset[0], 0.0 if domain.whole is domain.inner else sizes.offset[1]),
            min_angle=min_angle,
            boundary=rings_of(domain.inner),
            max_nodes=max_nodes,
        )
    except r_bridge.RError as error:
        raise InputError(str(error)) from error
    # fmesher's outer ring covers a hole that reaches out of the inner region.
    in_hole = shapely.contains_xy(domain.holes, elements.centroids(mesh.vertices, mesh.triangles))
    return mesh.vertices, mesh.triangles[~in_hole]
