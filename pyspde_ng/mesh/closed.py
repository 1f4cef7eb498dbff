"""The mesher of the whole sphere: Delaunay refinement, on the convex hull of the nodes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from scipy.spatial import ConvexHull, KDTree

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import elements, globe, systems
from pyspde_ng.mesh.domain import thin
from pyspde_ng.mesh.mesh import refuse_on_barrier
from pyspde_ng.mesh.polygons import as_polygons
from pyspde_ng.mesh.sizes import NODE_DENSITY, Sizes, choose_sizes
from pyspde_ng.mesh.sphere import SphereMesh
from pyspde_ng.mesh.units import UnitSquare

_SPACING = 0.7  # of the lattice, as a share of max_edge
_LARGEST_LATTICE = 2_000_000  # beyond it, refinement alone makes the nodes
_LONGEST_EDGE = 0.5 * globe.RADIUS
_SHORTEST_EDGE = 0.05  # km; the hull of closer points is lost to rounding
_MOST_ANGLE = 30  # above it, refinement may not end
_ROUNDS = 200


def covered_area(sites: np.ndarray, margin: float) -> float:
    """Of what lies within `margin` of a site."""
    share = np.mean(KDTree(sites).query(globe.lattice(5000))[0] <= margin)
    return max(float(share), 1e-3) * globe.AREA


def over_globe(sites: np.ndarray, source: str, options: Mapping[str, Any]) -> SphereMesh:
    """For the `options` of `mesh_2d`. Its defaults are those of a square of the sites' area."""
    if options["engine"] == "fmesher":
        raise InputError(
            'Only the built-in engine meshes the whole sphere. Give engine="builtin", or make the '
            "mesh in R and read it with read_mesh()."
        )
    margin = globe.usual_gap(len(sites))
    side = math.sqrt(covered_area(sites, margin))
    given = {name: options[name] for name in ("max_edge", "cutoff", "offset")}
    square, units = shapely.box(0, 0, 1, 1), UnitSquare(np.array([[0, 0], [side, side]]))
    unit = choose_sizes(units, square, len(sites), bounded=False, **given)
    fine, coarse = (side * edge for edge in unit.max_edge)
    margin = max(margin, fine) if given["offset"] is None else side * unit.offset[0]
    land = None
    if options["barrier"] is not None:
        land = as_polygons(options["barrier"], "barrier", systems.System(systems.WGS84), source)
        refuse_on_barrier(globe.degrees(sites), _is_on(land, sites))
    sizes = Sizes((fine, coarse), (margin, 0.0), side * unit.cutoff)
    return closed_mesh(sites, sites, sizes, options["min_angle"], options["max_nodes"], land)


def closed_mesh(
    sites: np.ndarray,
    seeds: np.ndarray,
    sizes: Sizes,
    min_angle: float = 21,
    max_nodes: int = 500_000,
    land: shapely.Geometry | None = None,
) -> SphereMesh:
    """Fine within the inner offset of the sites, with nodes at the `seeds`. Lengths are in km.

    `land` is a barrier, in longitude and latitude.
    """
    fine, coarse = (min(edge, _LONGEST_EDGE) for edge in sizes.max_edge)
    tree, margin = KDTree(sites), sizes.offset[0]
    too_many = InputError(
        f"The mesh would have more than {max_nodes:,} nodes: max_edge is ({fine:.4g}, "
        f"{coarse:.4g}). On the sphere lengths are in km. Give a larger max_edge or cutoff, or "
        "raise max_nodes."
    )
    inner = covered_area(sites, margin)
    if NODE_DENSITY * (inner / fine**2 + (globe.AREA - inner) / coarse**2) > max_nodes:
        raise too_many

    def is_inner(points: np.ndarray, slack: float | np.ndarray = 0.0) -> np.ndarray:
        reach = margin + np.max(slack)
        return tree.query(points, distance_upper_bound=reach)[0] <= margin + slack

    nodes = thin(seeds, max(sizes.cutoff, _SHORTEST_EDGE)) if len(seeds) else seeds
    if land is not None:
        coast = _coast(land, _SPACING * fine)
        coast = thin(coast, min(sizes.cutoff, fine / 2) + _SHORTEST_EDGE)
        nodes = _joined(nodes, coast[is_inner(coast)], sizes.cutoff / 2 + _SHORTEST_EDGE)
    for edge, wanted in ((fine, True), (coarse, False)):
        count = globe.AREA / (math.sqrt(3) / 2 * (_SPACING * edge) ** 2)
        if count < _LARGEST_LATTICE:
            points = globe.lattice(math.ceil(count))
            nodes = _joined(nodes, points[is_inner(points) == wanted], 0.7 * _SPACING * edge)

    least_sine = math.sin(math.radians(min(min_angle, _MOST_ANGLE)))
    for _ in range(_ROUNDS):
        if len(nodes) > max_nodes:
            raise too_many
        hull = ConvexHull(nodes)
        triangles, centres = hull.simplices, globe.RADIUS * hull.equations[:, :3]
        radii = np.linalg.norm(centres - nodes[triangles[:, 0]], axis=1)
        lengths = np.linalg.norm(elements.edge_vectors(nodes, triangles), axis=2)
        longest = lengths.max(axis=1)
        poor = longest > np.where(is_inner(centres, radii / 2), fine, coarse)
        poor |= lengths.min(axis=1) < 2 * radii * least_sine
        if not poor.any():
            break
        nodes = np.vstack([nodes, _apart(centres[poor], radii[poor])])
    used, triangles = np.unique(triangles, return_inverse=True)
    mesh = SphereMesh(nodes[used], triangles.reshape(-1, 3))
    return mesh if land is None else _with_barrier(mesh, land, sites)


def _joined(nodes: np.ndarray, points: np.ndarray, distance: float) -> np.ndarray:
    """With those points that are farther than `distance` from every node."""
    clear = np.isinf(KDTree(nodes).query(points, distance_upper_bound=distance)[0])
    return np.vstack([nodes, points[clear]])


def _apart(centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Circumcentres that can be added together: none lies in the circle of a larger one."""
    tree, keep = KDTree(centres), np.ones(len(centres), bool)
    for k in np.argsort(-radii, kind="stable"):
        if keep[k]:
            keep[tree.query_ball_point(centres[k], radii[k])] = False
            keep[k] = True
    return centres[keep]


def _coast(land: shapely.Geometry, spacing: float) -> np.ndarray:
    step = math.degrees(spacing / globe.RADIUS)
    return globe.positions(shapely.get_coordinates(shapely.segmentize(land, step)))


def _is_on(land: shapely.Geometry, points: np.ndarray) -> np.ndarray:
    """Whether positions lie in a shape, whatever its range of longitude."""
    lon, lat = globe.degrees(points).T
    shapely.prepare(land)
    return np.any([shapely.contains_xy(land, lon + turn, lat) for turn in (-360, 0, 360)], axis=0)


def _with_barrier(mesh: SphereMesh, land: shapely.Geometry, sites: np.ndarray) -> SphereMesh:
    """A triangle counts by its centre, unless it holds a site."""
    blocked = _is_on(land, elements.centroids(mesh.vertices, mesh.triangles))
    blocked[mesh.locate(sites)[0]] = False
    return SphereMesh(mesh.vertices, mesh.triangles, barrier=np.flatnonzero(blocked))
