"""What to mesh: the regions and the nodes that both engines start from."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import shapely
from scipy.spatial import KDTree

from pyspde_ng.errors import InputError
from pyspde_ng.mesh.shapes import filled, polygons_of, without_slivers
from pyspde_ng.mesh.sizes import MIN_CUTOFF, NODE_DENSITY, Sizes

_SLIVER = 0.005  # the width of a gap that is closed, as a share of the inner edge


@dataclass(frozen=True)
class Domain:
    """The finely meshed region, the whole that is meshed, and the holes in both.

    The barrier is meshed, and lies outside the fine region.
    """

    inner: shapely.Geometry
    whole: shapely.Geometry
    holes: shapely.Geometry
    barrier: shapely.Geometry = field(default_factory=shapely.Polygon)

    def with_barrier(self, land: shapely.Geometry) -> "Domain":
        inner, barrier = (
            shapely.MultiPolygon(polygons_of(part))
            for part in (self.inner.difference(land), self.whole.intersection(land))
        )
        return replace(self, inner=inner, barrier=barrier)

    def estimate_nodes(self, sizes: Sizes) -> float:
        fine, coarse = (max(edge, 1e-100) for edge in sizes.max_edge)
        squares = self.inner.area / fine**2 + (self.whole.area - self.inner.area) / coarse**2
        return NODE_DENSITY * squares + self.inner.length / fine


def thin(xy: np.ndarray, distance: float) -> np.ndarray:
    """Points at least `distance` apart, with one of them that near to each point left out."""
    tree = KDTree(xy)
    keep = np.ones(len(xy), bool)
    for i in np.flatnonzero(tree.query(xy, k=2)[0][:, 1] <= distance):
        if keep[i]:
            keep[tree.query_ball_point(xy[i], distance)] = False
            keep[i] = True
    return xy[keep]


def convex_hull(xy: np.ndarray) -> shapely.Geometry:
    """The points' convex hull. A line through them is much cheaper to make than a multipoint."""
    return shapely.linestrings(xy).convex_hull


def hull_region(sites: np.ndarray, convex: shapely.Polygon, hull: Any, margin: float) -> Any:
    """The sites' convex or non-convex hull, widened by `margin`. A number is a bay's radius."""
    if hull == "convex":
        if margin < MIN_CUTOFF:
            return convex.simplify(MIN_CUTOFF / 8)
        return convex.buffer(margin, quad_segs=4).simplify(margin / 4)
    radius = hull if hull != "nonconvex" else max(0.05, 1.5 * np.sqrt(convex.area / len(sites)))
    # A morphological closing: what a disc of that radius cannot reach from outside.
    margin = max(margin, radius / 5)
    discs = shapely.buffer(shapely.points(thin(sites, margin / 2)), margin + radius, quad_segs=8)
    return filled(shapely.union_all(discs).buffer(-radius, quad_segs=8)).simplify(margin / 4)


def make_domain(
    region: shapely.Geometry, holes: shapely.Geometry, sites: np.ndarray, sizes: Sizes
) -> Domain:
    """The domain around `region` and the sites."""
    inner = shapely.MultiPolygon(polygons_of(region.difference(holes)))
    if inner.is_empty:
        raise InputError("The holes cover the whole region. Check their coordinates.")
    width = sizes.offset[1]
    if width < MIN_CUTOFF:
        return Domain(inner, inner, holes)
    core = convex_hull(np.vstack([shapely.get_coordinates(region), sites]))
    whole = core.buffer(width, quad_segs=4).simplify(width / 20)
    return Domain(inner, whole.difference(holes), holes)


def simplified(shape: Any, tolerance: float, sites: np.ndarray, *, is_hole: bool) -> Any:
    """`shape` without detail under `tolerance`, or with enough of it that no site is lost."""

    def meshed(candidate: shapely.Geometry) -> np.ndarray:
        shapely.prepare(candidate)
        if is_hole:
            return ~shapely.contains_xy(candidate, sites)
        return shapely.intersects_xy(candidate, sites)

    wanted = meshed(shape)
    while tolerance > MIN_CUTOFF / 4:
        candidate = shape.simplify(tolerance)
        if meshed(candidate)[wanted].all():
            return candidate
        tolerance /= 2
    return shape


def joined(shape: shapely.Geometry, edge: float, sites: np.ndarray) -> shapely.Geometry:
    """Without the slivers between polygons that nearly touch, unless a site lies in one.

    A gap takes about as many nodes as its length divided by its width.
    """
    width = _SLIVER * min(edge, 0.1)
    rough = shape.simplify(width / 2)  # a detailed coast is slow to buffer
    gaps = polygons_of(without_slivers(rough, width).difference(rough))
    if not any(gap.length > 40 * width for gap in gaps):
        return shape
    closed = without_slivers(shape, width)
    shapely.prepare([shape, closed])
    changed = shapely.contains_xy(closed, sites) & ~shapely.intersects_xy(shape, sites)
    return shape if changed.any() else closed


def coast_detail(land: shapely.Geometry, detail: float) -> float:
    """The detail that a coast may lose, such that no long and narrow spit or channel is pinched."""
    options: dict[str, Any] = {"quad_segs": 2, "join_style": "mitre"}
    spits = land.difference(land.buffer(-2 * detail, **options).buffer(2.1 * detail, **options))
    channels = land.buffer(2 * detail, **options).buffer(-2.1 * detail, **options).difference(land)
    strips = [s for s in polygons_of(spits) + polygons_of(channels) if s.length > 20 * detail]
    widths = [2 * strip.area / strip.length for strip in strips]
    return max(min([detail, *(width / 5 for width in widths)]), detail / 20)


def seed_nodes(domain: Domain, sites: np.ndarray, cutoff: float) -> tuple[Domain, np.ndarray]:
    """The sites that become free nodes, and the domain with any that lie on its outline."""
    shapely.prepare(domain.whole)
    outline = domain.inner.boundary
    shapely.prepare(outline)
    seeds = thin(sites, cutoff)
    near = shapely.dwithin(outline, shapely.points(seeds), cutoff / 2)
    if cutoff <= MIN_CUTOFF and near.any():
        inner = shapely.snap(domain.inner, shapely.multipoints(seeds[near]), cutoff / 2)
        whole = inner if domain.whole is domain.inner else domain.whole
        domain = replace(domain, inner=inner, whole=whole)
    return domain, seeds[~near & shapely.contains_xy(domain.whole, seeds)]
