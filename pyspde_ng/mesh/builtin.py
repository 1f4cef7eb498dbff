"""The mesher that needs no R: constrained Delaunay refinement, on pythoncdt."""

import math
from typing import Any

import numpy as np
import pythoncdt as cdt
import shapely
from scipy.spatial import KDTree

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import elements
from pyspde_ng.mesh.domain import Domain
from pyspde_ng.mesh.shapes import rings_of
from pyspde_ng.mesh.sizes import Sizes
from pyspde_ng.mesh.units import GRID

# The lattice's spacing as a share of max_edge: about the mean edge in fmesher's meshes.
_SPACING = 0.7


def triangulate(
    domain: Domain, seeds: np.ndarray, sizes: Sizes, min_angle: float, max_nodes: int
) -> tuple[np.ndarray, np.ndarray]:
    """Vertices and triangles. Some vertices may be in no triangle.

    Starts from the outlines, the seeds and a triangular lattice in the gaps between them, then
    refines small angles and halves long edges in turn.
    """
    fine, coarse = sizes.max_edge
    # Snap rounding gives the two regions the same vertices along the outline that they share.
    inner = shapely.intersection(domain.whole, domain.inner, grid_size=GRID)
    ring = shapely.difference(domain.whole, domain.inner, grid_size=GRID)
    regions, shortest = [(inner, fine), (ring, coarse)], 4 * GRID
    if not domain.barrier.is_empty:
        # A coast meets other outlines at any angle, and refining a sharp one makes specks.
        regions, shortest = _around_barrier(domain, fine, coarse), max(fine / 30, shortest)
    outline, segments = _outline(regions)
    nodes = np.vstack([outline, seeds])
    for region, edge in regions:
        nodes = np.vstack([nodes, _lattice(region, _SPACING * edge, nodes)])

    # Typed Any because NumPy's stubs do not declare arrays to be buffers before Python 3.12.
    mesher: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.TRY_RESOLVE, GRID / 4
    )
    mesher.insert_vertices(nodes)
    mesher.insert_edges(segments.astype(np.uint32))
    shapely.prepare(domain.inner)
    while True:
        skipped = mesher.collect_outer_triangles_and_holes()
        budget = max(max_nodes + 4 - mesher.vertices_count(), 0)
        criterion = cdt.RefinementCriterion.SMALLEST_ANGLE
        mesher.refine_triangles(budget, criterion, math.radians(min_angle), skipped, shortest)
        if mesher.vertices_count() > max_nodes + 3:  # CDT adds three of its own.
            raise InputError(
                f"The mesh needs more than {max_nodes:,} nodes. Raise max_edge or cutoff, which "
                "are in the unit of the coordinates, lower min_angle, or raise max_nodes."
            )
        vertices, triangles = _arrays(mesher)
        triangles = np.delete(triangles, list(skipped), axis=0)
        midpoints = _long_edge_midpoints(vertices, triangles, domain, sizes)
        if len(midpoints) == 0:
            return vertices, triangles
        mesher.insert_vertices(midpoints)


def _around_barrier(
    domain: Domain, fine: float, coarse: float
) -> list[tuple[shapely.Geometry, float]]:
    """The faces into which all outlines cut the domain, each with its longest edge."""
    shapes = domain.whole, domain.inner, domain.barrier
    lines = shapely.union_all([shape.boundary for shape in shapes], grid_size=GRID)
    faces = shapely.get_parts(shapely.polygonize(shapely.get_parts(lines)))
    within = shapely.point_on_surface(faces)
    meshed, inner = (shapely.intersects(shape, within) for shape in shapes[:2])
    return [(faces[k], fine if inner[k] else coarse) for k in np.flatnonzero(meshed)]


def _arrays(mesher: cdt.Triangulation) -> tuple[np.ndarray, np.ndarray]:
    vertices = mesher.vertices_array()
    triangles = mesher.triangles_array()["vertices"].astype(np.int64)
    return np.column_stack([vertices["x"], vertices["y"]]), triangles


def _outline(regions: list[tuple[shapely.Geometry, float]]) -> tuple[np.ndarray, np.ndarray]:
    """The points and segments of the regions' outlines, cut to each region's longest edge.

    A segment between two regions is listed twice, which tells CDT that it bounds no hole.
    """
    sides: dict[tuple[complex, complex], list[float]] = {}
    for region, edge in regions:
        for ring in rings_of(region):
            corners = ring[:, 0] + 1j * ring[:, 1]
            for side in np.sort(np.column_stack([corners, np.roll(corners, -1)])):
                sides.setdefault(tuple(side), []).append(edge)
    pieces = []
    for (start, end), edges in sides.items():
        cuts = np.linspace(start, end, math.ceil(abs(end - start) / (0.9 * min(edges))) + 1)
        pieces += [np.column_stack([cuts[:-1], cuts[1:]])] * len(edges)
    points, index = np.unique(np.vstack(pieces), return_inverse=True)
    return np.column_stack([points.real, points.imag]), index.reshape(-1, 2)


def _lattice(region: shapely.Geometry, spacing: float, nodes: np.ndarray) -> np.ndarray:
    """Points of a triangular lattice in `region`, clear of its outline and of `nodes`."""
    core = region.buffer(-0.6 * spacing, quad_segs=2)
    if core.is_empty:
        return np.empty((0, 2))
    # Row by row, so that a thin or scattered region does not pay for its bounding box.
    left, bottom, right, top = core.bounds
    height = spacing * math.sqrt(3) / 2
    levels = np.arange(bottom + height / 100, top, height)
    rows = shapely.linestrings(np.array([left, right]), levels[:, None].repeat(2, axis=1))
    pieces, row = shapely.get_parts(shapely.intersection(rows, core), return_index=True)
    runs = [np.empty((0, 2))]
    for (start, y, end, _), k in zip(shapely.bounds(pieces), row, strict=True):
        if start < end:
            shift = k % 2 / 2
            x = np.arange(math.ceil(start / spacing - shift), end / spacing - shift) + shift
            runs.append(np.column_stack([x * spacing, np.full(len(x), y)]))
    points = np.vstack(runs)
    return points[np.isinf(KDTree(nodes).query(points, distance_upper_bound=0.7 * spacing)[0])]


def _long_edge_midpoints(
    vertices: np.ndarray, triangles: np.ndarray, domain: Domain, sizes: Sizes
) -> np.ndarray:
    """The midpoint of the longest edge of each triangle that is too large for its region."""
    fine, coarse = sizes.max_edge
    lengths = np.linalg.norm(elements.edge_vectors(vertices, triangles), axis=2)
    large = lengths.max(axis=1) > min(fine, coarse)
    triangles, lengths = triangles[large], lengths[large]
    inner = shapely.contains_xy(domain.inner, elements.centroids(vertices, triangles))
    ends = elements.edge_ends(triangles)[3 * np.arange(len(triangles)) + lengths.argmax(axis=1)]
    long = ends[lengths.max(axis=1) > np.where(inner, fine, coarse)]
    return np.unique(vertices[long].mean(axis=1), axis=0)
