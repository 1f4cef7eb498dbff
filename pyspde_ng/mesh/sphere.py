"""A mesh on the sphere."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import globe, systems
from pyspde_ng.mesh.mesh import Mesh
from pyspde_ng.mesh.points import as_points, describe_extent
from pyspde_ng.tables import is_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TOLERANCE = 1e-6  # a weight may be this far below zero
_CHUNK = 50_000
_PIECES = 8  # into which a boundary edge is cut, to measure distances to it


class SphereMesh(Mesh):
    """Flat triangles whose corners lie on the globe. `vertices` is n × 3, in km from its centre.

    Points are longitudes and latitudes, or else directions from the centre, in three columns.
    """

    def _checked_vertices(self) -> np.ndarray:
        vertices = np.array(self.vertices, dtype=float)
        radii = np.linalg.norm(vertices, axis=1) if vertices.shape[1:] == (3,) else np.zeros(1)
        if not np.ptp(radii) < 0.01 * radii.min():
            raise InputError("The mesh's vertices do not lie on a sphere. Make it again.")
        in_km = np.abs(radii / globe.RADIUS - 1).max() < 1e-9
        return vertices if in_km else globe.onto_surface(vertices)

    def _system(self) -> str:
        return systems.SPHERE

    def _locator_of(self, triangles: np.ndarray) -> "_Locator":
        return _Locator(self.vertices[triangles])

    def _placed(self, points: Any) -> np.ndarray:
        if not is_table(points) and np.shape(points)[1:] == (3,):
            return globe.onto_surface(np.asarray(points, dtype=float))
        given = as_points(points).east_first()
        return systems.project(given.xy, given.crs or systems.WGS84, systems.SPHERE)

    def _extent_of(self, xy: np.ndarray) -> str:
        return describe_extent(globe.degrees(xy).round(2), ("longitude", "latitude"))

    def _distance_to(self, edges: np.ndarray, xy: np.ndarray) -> np.ndarray:
        start, end = self.vertices[edges.T]
        along = globe.onto_surface(np.linspace(start, end, _PIECES + 1).reshape(-1, 3))
        return globe.arc(KDTree(along).query(xy)[0])

    @cached_property
    def _centre(self) -> np.ndarray:
        return globe.cap(self.vertices)[0]

    def _flat(self, xy: np.ndarray) -> np.ndarray:
        """A region is drawn about its centre, and the whole globe in longitude and latitude."""
        if len(self.boundary_edges()):
            return systems.project(xy, systems.SPHERE, globe.azimuthal(self._centre))
        return globe.degrees(xy)

    def _drawn(self, ax: "Axes") -> np.ndarray:
        if len(self.boundary_edges()):
            ax.set(xlabel="km east of the centre", ylabel="km north of the centre")
            return super()._drawn(ax)
        ax.set(xlabel="longitude", ylabel="latitude")
        return np.ptp(globe.degrees(self.vertices)[self.triangles, 0], axis=1) < 180


class _Locator:
    """Finds the triangle through which the line from the globe's centre to a point passes."""

    def __init__(self, corners: np.ndarray) -> None:
        self._corners = corners
        centres = globe.onto_surface(corners.mean(axis=1))
        radii = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1)
        self._all = KDTree(centres)
        # By size, so that a few large triangles do not widen the search among the small ones.
        size = np.floor(np.log2(radii))
        groups = (np.flatnonzero(size == each) for each in np.unique(size))
        self._groups = [(rows, KDTree(centres[rows]), 1.01 * radii[rows].max()) for rows in groups]

    def _weights(self, points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
        """−1 for a triangle on the far side."""
        spokes = self._corners[triangles] - points[:, None]
        volumes = np.einsum(
            "pk,pik->pi", points, np.cross(*(np.roll(spokes, -k, 1) for k in (1, 2)))
        )
        total = volumes.sum(axis=1, keepdims=True)
        return np.divide(volumes, total, out=np.full_like(volumes, -1), where=total > 0)

    def _best(self, points: np.ndarray) -> np.ndarray:
        """For each point, the triangle that it is deepest in, of all that are near enough."""
        best, depth, tree = (
            np.zeros(len(points), np.int64),
            np.full(len(points), -1.0),
            KDTree(points),
        )
        for rows, centres, radius in self._groups:
            pairs = tree.sparse_distance_matrix(centres, radius, output_type="ndarray")
            point, triangle = pairs["i"], rows[pairs["j"]]
            least = self._weights(points[point], triangle).min(axis=1)
            np.maximum.at(depth, point, least)
            deepest = least == depth[point]
            best[point[deepest]] = triangle[deepest]
        return best

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found, weights = np.full(len(points), -1), np.zeros((len(points), 3))
        known = np.flatnonzero(np.isfinite(points).all(axis=1))
        for rows in np.split(known, range(_CHUNK, len(known), _CHUNK)):
            for search in (lambda p: self._all.query(p)[1], self._best):
                triangle = search(points[rows])
                own = self._weights(points[rows], triangle)
                inside = own.min(axis=1) >= -_TOLERANCE
                own = np.maximum(own[inside], 0)
                found[rows[inside]] = triangle[inside]
                weights[rows[inside]] = own / own.sum(axis=1, keepdims=True)
                rows = rows[~inside]
        return found, weights
