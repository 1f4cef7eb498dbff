"""Default meshes in the plane and on the sphere: lattices, refined only where the sites crowd.

A node at each site would give the field more variance there than at new points, which matters for
a rough field, and short edges cost an operator of high order its digits.
"""

import numpy as np
from scipy import spatial

from pyspde_ng.mesh import Mesh, SphereMesh, globe, mesh_2d, systems
from pyspde_ng.mesh.build import WIDEST_REGION
from pyspde_ng.spaces.coordinates import check_spread
from pyspde_ng.spaces.region import Demand, Layout, Region

NEEDED = 5  # nodes along one range, for which a mesh may exceed its usual size
_CROWD = 5  # so many sites within half a spacing make a crowd
_LATTICE_AREA = np.sqrt(3) / 2  # of a node, over the square of the spacing
_LONGEST_EDGE = 1 / 0.7  # that `mesh_2d` must allow, over the spacing that it then uses

Pair = tuple[float, float]


class SurfaceRegion(Region):
    _area: float

    def finest(self, term: Demand, reach: float = np.inf) -> float:
        least, spacing = np.sqrt(self._area / np.array(self._budget(term)) / _LATTICE_AREA)
        return float(np.clip(reach / NEEDED, least, spacing))

    def _lengths(
        self, spacing: float, reach: float, stretch: float = 1.0
    ) -> tuple[float, Pair, Pair]:
        """The spacing, and the `max_edge` and `offset` of `mesh_2d`."""
        length = self._sites.length
        spacing = min(spacing, length / self._sites.least_across)
        inner = max(spacing, min(reach / 2, length / 25))
        outer = np.clip(1.25 * reach, 0.25 * length * stretch, 4 * length)
        return spacing, (_LONGEST_EDGE * spacing, max(3 * spacing, outer / 2.5)), (inner, outer)

    def _crowded(self, xy: np.ndarray, spacing: float, enough: float) -> tuple[np.ndarray, float]:
        """Points at which the sites are much closer than the nodes, and the cutoff for there."""
        if enough >= spacing / 2:
            return xy[:0], spacing
        xy, origin = np.unique(xy, axis=0), xy.min(axis=0)
        apart = spatial.KDTree(xy).query(xy, [min(_CROWD, len(xy))])[0][:, 0]
        xy, cell = xy[apart < spacing / 2], max(enough, spacing / 8)
        while cell < spacing / 2:
            cells = np.unique(np.rint((xy - origin) / cell), axis=0)
            if len(cells) * spacing**2 < self._area:  # no more than the lattice has
                return origin + cell * cells, 0.7 * cell
            cell *= 1.4
        return xy[:0], spacing


class PlaneRegion(SurfaceRegion):
    def __init__(self, sites: Layout, xy: np.ndarray | None = None) -> None:
        """`xy` has the sites' extent on a map, if they are not in the plane themselves."""
        super().__init__(sites)
        hull = spatial.ConvexHull(sites.standard_extent if xy is None else xy / sites.length)
        xy = sites.extent if xy is None else xy
        self._xy, self._corners = xy[: len(sites.xy)], xy[hull.vertices]
        self._area = (hull.volume + 0.02 * hull.area) * sites.length**2

    def mesh(
        self, spacing: float, reach: float, metric: np.ndarray | None = None, enough: float = np.inf
    ) -> Mesh:
        origin = self._corners.min(axis=0)
        metric = np.eye(2) if metric is None else metric
        spacing, edges, offset = self._lengths(spacing, reach, float(np.linalg.norm(metric, 2)))
        crowded, cutoff = self._crowded(self._xy, spacing, enough)
        points = (np.r_[self._corners, crowded] - origin) @ metric.T
        mesh = mesh_2d(points, edges, cutoff, offset, engine="builtin")
        vertices = mesh.vertices @ np.linalg.inv(metric).T + origin
        return Mesh(vertices, mesh.triangles, mesh.engine, self._sites.crs)


class SphereRegion(SurfaceRegion):
    """A region of the sphere is meshed on a map, unless its margin would reach round the globe."""

    def __init__(self, sites: Layout) -> None:
        from pyspde_ng.mesh.closed import covered_area

        super().__init__(sites)
        centre, self._radius = globe.cap(sites.extent)
        self._map, self._flat = globe.azimuthal(centre), None
        self._gap = globe.usual_gap(self._distinct)
        if self._radius < WIDEST_REGION:
            xy = systems.project(sites.extent, systems.SPHERE, self._map)
            check_spread(xy)
            self._flat = PlaneRegion(sites, xy)
        self._area = self._flat._area if self._flat else covered_area(sites.extent, self._gap)

    def mesh(
        self, spacing: float, reach: float, metric: np.ndarray | None = None, enough: float = np.inf
    ) -> Mesh:
        from pyspde_ng.mesh.closed import closed_mesh
        from pyspde_ng.mesh.sizes import Sizes

        spacing, edges, (inner, outer) = self._lengths(spacing, reach)
        if self._flat and self._radius + inner + outer < WIDEST_REGION:
            flat = self._flat.mesh(spacing, reach, None, enough)
            vertices = systems.project(flat.vertices, self._map, systems.SPHERE)
            return SphereMesh(vertices, flat.triangles)
        crowded, cutoff = self._crowded(self._sites.xy, spacing, enough)
        margin = max(spacing, self._gap * np.sqrt(self._area / globe.AREA))
        sizes = Sizes(edges, (margin, 0.0), cutoff)
        return closed_mesh(self._sites.extent, globe.onto_surface(crowded), sizes)
