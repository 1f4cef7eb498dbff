"""The exact average of each node's basis function over polygons, in the plane or on the sphere.

A place p has the weights M⁻¹p in a triangle, where M has the triangle's corners as its columns, and
a place in the plane is (x, y, 1). Each ring is clipped to where all three weights are positive
(Sutherland and Hodgman, 1974). A basis function is linear on what is left.
"""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from pyspde_ng.errors import InputError, OutsideMesh
from pyspde_ng.mesh import areas, globe, systems

if TYPE_CHECKING:
    from pyspde_ng.mesh.mesh import Mesh

#: So much of a polygon must be in the mesh. A mesh's coast never quite follows the polygons'.
COVERED = 0.95
_MOST_CORNERS = 64  # of a tile, since each of its triangles meets all of them
_WIDEST_TILE = 15  # in degrees, so that a tile on the sphere is nearly flat
_HALVINGS = 30
_RUN = 500_000  # corners that are clipped at once
_SLIVER = 1e-10  # as a share of a polygon: what rounding leaves in a triangle that it only touches


class Areas:
    """The polygons among some rows' `shapes`, as rings of positions.

    `place` takes corners to positions, which projects them from `source` to `target`. Where
    positions are degrees, `latitude` is its column, and a place counts by the cosine of that.
    """

    def __init__(
        self,
        shapes: np.ndarray,
        source: str | None,
        target: str | None,
        place: Callable[[np.ndarray], np.ndarray],
        latitude: int | None = None,
    ) -> None:
        self._latitude = latitude
        self.shapes, self.rows = shapes, np.flatnonzero(areas.are_areas(shapes))
        # Rows of different times often have the same polygon.
        _, first, self._of_rows = np.unique(
            [*map(id, shapes[self.rows])], return_index=True, return_inverse=True
        )
        widest = (
            _WIDEST_TILE * areas.degree(source) if source and target == systems.SPHERE else None
        )
        tiles, owner = _tiles(shapes[self.rows[first]], widest or np.inf)
        if source and target and not systems.same(source, target):
            tiles = areas.bendable(tiles, source)
        rings, tile = shapely.get_rings(tiles, return_index=True)
        self._owner, self._count = owner[tile], len(first)
        self._sign = np.where(np.diff(tile, prepend=-1) > 0, 1.0, -1.0)  # a shell, or a hole
        self._lengths = shapely.get_num_coordinates(rings)
        self._starts = np.cumsum(self._lengths) - self._lengths
        self.corners = place(shapely.get_coordinates(rings))

    @functools.cached_property
    def rim(self) -> np.ndarray:
        """Enough of the corners for a mesh to be laid over: one to a hundredth of their extent."""
        cells = np.rint(100 * (self.corners / np.ptp(self.corners, axis=0).max())).astype(np.int64)
        keys = (cells - cells.min(axis=0)) @ 128 ** np.arange(cells.shape[1])
        return self.corners[np.unique(keys, return_index=True)[1]]

    def covered(self, mesh: "Mesh") -> np.ndarray:
        """Whether the mesh holds each of the `rows`."""
        return self._averages(mesh)[1][self._of_rows] >= COVERED

    def beside(self, points: sparse.csr_array, mesh: "Mesh") -> sparse.csr_array:
        """The basis of all rows, given that of the rows which are points."""
        averages, covered = (each[self._of_rows] for each in self._averages(mesh))
        if (short := covered < COVERED).any():
            raise OutsideMesh(
                f"{short.sum():,} of {len(short):,} polygons reach outside the mesh or onto a "
                f"barrier, by up to {1 - covered.min():.0%} of their area. Check their system, "
                "clip them to the region, or widen the mesh."
            )
        order = np.argsort(np.r_[np.flatnonzero(~areas.are_areas(self.shapes)), self.rows])
        return sparse.vstack([points, averages], "csr")[order].sorted_indices()

    def _averages(self, mesh: "Mesh") -> tuple[sparse.csr_array, np.ndarray]:
        """Polygons × nodes, over the part of each that is in the mesh; and that part's share."""
        triangles = np.delete(mesh.triangles, [] if mesh.barrier is None else mesh.barrier, axis=0)
        nodes, corners = mesh.vertices, np.nan_to_num(self.corners, posinf=np.nan, neginf=np.nan)
        ring, triangle = _meeting(
            _boxes(corners, self._starts),
            _boxes(nodes[triangles.ravel()], 3 * np.arange(len(triangles))),
        )
        if nodes.shape[1] == 2:
            origin = nodes.mean(axis=0)
            nodes, corners = (np.c_[xy - origin, np.ones(len(xy))] for xy in (nodes, corners))
        a, b, c = nodes[triangles].transpose(1, 0, 2)
        inverse = np.linalg.inv(np.stack([a, b, c], axis=2))
        sizes = np.linalg.norm(np.cross(b - a, c - a), axis=1) / 2

        parts = np.zeros((len(ring), 3))
        for run in np.array_split(np.arange(len(ring)), 1 + self._lengths[ring].sum() // _RUN):
            lengths = self._lengths[ring[run]]
            pair = np.arange(len(lengths)).repeat(lengths)
            at = np.arange(len(pair)) + (self._starts[ring[run]] - lengths.cumsum() + lengths)[pair]
            weights = np.einsum("kij,kj->ki", inverse[triangle[run]][pair], corners[at])
            parts[run] = _integrals(weights, pair, len(lengths))
        parts *= (self._sign[ring] * sizes[triangle] / self._sizes(corners)[ring])[:, None]
        covered = np.nan_to_num(np.bincount(self._owner[ring], parts.sum(axis=1), self._count))
        if self._latitude is not None:
            weights = np.abs(parts) + 1e-300
            middle = np.average(mesh.vertices[triangles[triangle], self._latitude], 1, weights)
            parts *= np.cos(np.radians(middle))[:, None]
        index = self._owner[ring].repeat(3), triangles[triangle].ravel()
        shares = sparse.csr_array((parts.ravel(), index), (self._count, mesh.n))
        shares.data[~(shares.data > _SLIVER)] = 0
        shares.eliminate_zeros()
        shares.data /= shares.sum(axis=1).repeat(np.diff(shares.indptr))
        return shares, covered

    def _sizes(self, corners: np.ndarray) -> np.ndarray:
        """For each ring, the area of its whole polygon."""
        spokes = corners - corners[self._starts].repeat(self._lengths, axis=0)
        normals = np.add.reduceat(np.cross(spokes, np.roll(spokes, -1, axis=0)), self._starts)
        return np.bincount(self._owner, self._sign * np.linalg.norm(normals, axis=1) / 2)[
            self._owner
        ]


def basis_of_shapes(mesh: "Mesh", table: pd.DataFrame, outside: Any) -> sparse.csr_array:
    """Rows × nodes, for a table of points and polygons. `outside` is for the points."""
    if (shapes := areas.shapes_of(table)) is None or mesh.vertices.shape[1] == 1:
        raise InputError("The table's geometry does not suit the mesh. Give its coordinates alone.")
    crs, target = systems.readable(systems.as_text(table.attrs.get("crs"))), None
    if mesh.crs == systems.SPHERE:
        crs, target, latitude = crs or systems.WGS84, systems.SPHERE, None
    else:
        system = systems.System.of(mesh.vertices, ("", ""), systems.readable(mesh.crs))
        shapes, latitude = areas.entered(shapes, crs, system), 1 if system.longitudes else None
    is_area, place = areas.are_areas(shapes), lambda xy: systems.project(xy, crs, target)
    points = mesh.basis(place(areas.centres(shapes[~is_area])), outside)
    if not is_area.any():
        return points
    return Areas(shapes, crs, target, place, latitude).beside(points, mesh)


def _tiles(shapes: np.ndarray, widest: float) -> tuple[np.ndarray, np.ndarray]:
    """Polygons that are small and have few corners, and the shape that each is a part of."""
    owner, done = np.arange(len(shapes)), []
    for left in reversed(range(_HALVINGS)):
        for _ in range(2):  # a collection may hold a multipolygon
            shapes, whole = shapely.get_parts(shapes, return_index=True)
            owner = owner[whole]
        shapes, owner = (each[shapely.area(shapes) > 0] for each in (shapes, owner))
        low, high = np.hsplit(shapely.bounds(shapes), 2)
        cut = (shapely.get_num_coordinates(shapes) > _MOST_CORNERS) | (high - low > widest).any(1)
        cut &= left > 0
        done.append((shapes[~cut], owner[~cut]))
        if not cut.any():
            break
        low, high = low[cut], high[cut]
        along = np.eye(2, dtype=bool)[(high - low).argmax(axis=1)]
        middle = (low + high) / 2
        halves = np.r_[
            np.c_[low, np.where(along, middle, high)], np.c_[np.where(along, middle, low), high]
        ]
        shapes = shapely.intersection(np.tile(shapes[cut], 2), shapely.box(*halves.T))
        owner = np.tile(owner[cut], 2)
    tiles, owners = zip(*done, strict=True)
    return np.concatenate(tiles), np.concatenate(owners)


def _boxes(corners: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Each ring's lower and upper ends. On the sphere its middle bulges beyond its corners."""
    low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
    bulge = ((high - low) ** 2).sum(axis=1, keepdims=True) / (2 * globe.RADIUS)
    bulge *= corners.shape[1] == 3
    return np.array([low - bulge, high + bulge])


def _meeting(ours: np.ndarray, theirs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of boxes that overlap."""
    first, second = (shapely.box(*low.T[:2], *high.T[:2]) for low, high in (ours, theirs))
    i, j = shapely.STRtree(second).query(first)
    level = (ours[0, i, -1] <= theirs[1, j, -1]) & (theirs[0, j, -1] <= ours[1, i, -1])
    return i[level], j[level]


def _previous(ring: np.ndarray) -> np.ndarray:
    """The corner before each, round its own ring."""
    previous, first = np.arange(len(ring)) - 1, np.flatnonzero(np.diff(ring, prepend=-1))
    previous[first] = np.r_[first, len(ring)][1:] - 1
    return previous


def _integrals(weights: np.ndarray, ring: np.ndarray, count: int) -> np.ndarray:
    """Of a triangle's three weights over the part of a ring that is in it, as shares of its area.

    `weights` has those of the corners of `count` rings, each in its own triangle.
    """
    for side in range(3):
        before, inside = weights[_previous(ring)], weights[:, side] >= 0
        crosses = inside != (before[:, side] >= 0)
        a, b = before[crosses], weights[crosses]
        before[crosses] = a + (b - a) * (a[:, side] / (a - b)[:, side])[:, None]
        kept = np.column_stack([crosses, inside])
        weights, ring = np.stack([before, weights], axis=1)[kept], ring.repeat(kept.sum(axis=1))
    weights /= weights.sum(axis=1, keepdims=True)
    hub, before = weights[np.searchsorted(ring, ring)], weights[_previous(ring)]
    fan = np.cross(before - hub, weights - hub)[:, 0]
    terms = fan[:, None] * (hub + before + weights) / 3
    integrals = np.column_stack([np.bincount(ring, each, count) for each in terms.T])
    return integrals * np.sign(integrals.sum(axis=1, keepdims=True))
