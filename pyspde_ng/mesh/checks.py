"""Whether a triangulation is the one that was asked for."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from pyspde_ng.mesh import elements
from pyspde_ng.mesh.domain import Domain
from pyspde_ng.mesh.sizes import Sizes
from pyspde_ng.mesh.units import GRID


def defect(
    vertices: np.ndarray,
    triangles: np.ndarray,
    domain: Domain,
    seeds: np.ndarray,
    sizes: Sizes,
    min_angle: float,
) -> str | None:
    """The first way in which a mesh fails the request, as the end of "a mesh that …", or None."""
    edges = elements.edge_vectors(vertices, triangles)
    areas = elements.signed_areas(edges)
    start, end = elements.edge_ends(triangles).T
    if not (areas > 0).all() or (np.diff(np.sort(start * len(vertices) + end)) == 0).any():
        return "has flat or overlapping triangles"

    centroids = elements.centroids(vertices, triangles)
    shapely.prepare(domain.inner)
    inner = shapely.contains_xy(domain.inner, centroids)
    slack = 2 * GRID * domain.inner.length
    if abs(areas[inner].sum() - domain.inner.area) > slack:
        return f"covers {areas[inner].sum() / domain.inner.area:.2%} of the inner region"
    ring, wanted = areas[~inner].sum(), domain.whole.area - domain.inner.area
    if domain.whole is domain.inner and ring > slack:
        return "has triangles in a hole or beyond the boundary"
    # Each engine rounds the ring's corners in its own way.
    if ring < wanted / 2 - slack:
        return f"covers {ring / wanted:.0%} of the outer ring"

    distances = KDTree(vertices[np.unique(triangles)]).query(seeds)[0]
    if lost := int((distances > GRID / 2).sum()):
        return f"has no node at {lost:,} of the sites that should have one"

    _, middle, long = np.sort(np.linalg.norm(edges, axis=2)).T
    excess = (long / np.where(inner, sizes.max_edge[0], max(sizes.max_edge))).max()
    if excess > 1.001:
        return f"has an edge of {excess:.3g} times max_edge"

    # The smallest angle is between the two longer sides. An outline's sharp corners and narrow
    # gaps force thin triangles, so those next to one are let pass.
    angles = np.degrees(np.arcsin(np.minimum(2 * areas / (middle * long), 1)))
    thin = np.flatnonzero(angles < min_angle - 0.5)
    outlines = shapely.GeometryCollection([domain.inner.boundary, domain.whole.boundary])
    free = thin[shapely.distance(outlines, shapely.points(centroids[thin])) > 2 * long[thin]]
    if len(free):
        return f"has an angle of {angles[free].min():.1f}°, under min_angle"
    return None
