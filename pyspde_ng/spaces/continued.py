"""A field that goes on beyond its mesh, for prediction.

At a point s beyond the mesh, whose nearest point on it is p,

    w(s) = a w(p) + √(1 − a²) u(s),    a = m ρ(D + d) / ρ(D).

ρ is the field's correlation, d the distance from p to s, and D that from p to the nearest site. So
what the data say of w(p) dies away as it does in kriging. A mesh's boundary is a mirror, in which
p sees each site twice, so m falls quickly from 1 to the share (1 + ρ(2D)) / 2 that is direct.

u is a copy of the field that no row has seen. It lives on a lattice of further nodes, and so has
the field's noise, operator and steps in time.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import sparse, spatial, special

from pyspde_ng.core.elements import Elements
from pyspde_ng.linalg import patterns
from pyspde_ng.mesh import Mesh
from pyspde_ng.spaces.geometry import Geometry, LineGeometry, PlaneGeometry

if TYPE_CHECKING:
    from pyspde_ng.mesh.averages import Areas

_FORGOTTEN = 1e-6  # an a that counts as zero
_UNMIRRORING = 4  # the rate at which m falls, in units of κ
_NEAREST_EDGES, _CHUNK = 8, 50_000


class Chart(NamedTuple):
    """The map from positions to a lattice whose edges have length 1."""

    #: To a line or a plane, in the mesh's unit.
    flatten: Callable[[np.ndarray], np.ndarray]
    origin: np.ndarray
    matrix: np.ndarray

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        return (self.flatten(xy) - self.origin) @ self.matrix.T


@dataclass(frozen=True, eq=False)
class Continued:
    """It stands in for a field's `mesh`."""

    mesh: Mesh
    lattice: Mesh
    chart: Chart
    #: The node of the mesh whose covariates, and so whose parameters, the lattice takes.
    typical: int
    #: Of ρ: κ in the mesh's unit, the smoothness, and the map under which it is isotropic.
    kappa: float
    nu: float
    metric: np.ndarray
    #: The lattice's variance at a node and covariance along an edge, over the variance of u.
    covariances: np.ndarray


class ContinuedGeometry(Geometry):
    """Its nodes are the mesh's, and then the lattice's. No edge joins the two."""

    def __init__(self, inner: Geometry, continued: Continued, sites: np.ndarray, length: float):
        """`sites` has their positions, and `length` is the standard unit."""
        self.mesh, self.nodes, self.dimension = inner.mesh, inner.nodes, inner.dimension
        self._inner, self._continued, self._sites = inner, continued, sites
        back = np.linalg.inv(continued.chart.matrix).T / length
        kind = LineGeometry if self.dimension == 1 else PlaneGeometry
        self._outer = kind(continued.lattice, lambda vertices: vertices @ back)

    @property
    def stands_for(self) -> np.ndarray:
        return np.r_[self._inner.stands_for, [self._continued.typical] * self._outer.mesh.n]

    def cells(self) -> tuple[np.ndarray, np.ndarray]:
        (first, inner), (second, outer) = self._inner.cells(), self._outer.cells()
        return np.r_[first, second], np.r_[inner, outer + len(first)]

    def elements(self, directional: bool) -> Elements:
        inner, outer = self._inner.elements(directional), self._outer.elements(directional)
        return Elements(
            np.r_[inner.h, outer.h],
            patterns.diagonal_blocks([inner.stiffness, outer.stiffness]),
            self.dimension,
            np.c_[inner.directional, outer.directional] if directional else None,
        )

    def basis(self, points: np.ndarray, areas: "Areas | None" = None) -> sparse.csr_array:
        rows = rows_beyond(self._inner, points, areas)
        anchored, kept = points.copy(), np.ones(len(points))
        fresh = sparse.csr_array((len(points), self._outer.mesh.n))
        if len(rows):
            anchored[rows] = nearest_on(self.mesh, points[rows], self._continued.metric)
            kept[rows] = self._kept(points[rows], anchored[rows])
            own = patterns.scaled_rows(self._unseen(points[rows]), np.sqrt(1 - kept[rows] ** 2))
            fresh = sparse.csr_array(patterns.selection(rows, len(points)).T @ own)
        seen = patterns.scaled_rows(self._inner.basis(anchored, areas), kept)
        basis = sparse.hstack([seen, fresh], "csr")
        basis.eliminate_zeros()
        return basis.sorted_indices()

    def _kept(self, points: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """a."""
        nu, scaled = self._continued.nu, self._continued.kappa * self._continued.metric.T
        near = np.maximum(spatial.KDTree(self._sites @ scaled).query(anchors @ scaled)[0], 1e-6)
        beyond = np.linalg.norm((points - anchors) @ scaled, axis=1)
        kept = np.exp(_log_correlation(near + beyond, nu) - _log_correlation(near, nu))
        direct = (1 + np.exp(_log_correlation(2 * near, nu))) / 2
        kept *= direct + (1 - direct) * np.exp(-_UNMIRRORING * beyond)
        return np.where(kept < _FORGOTTEN, 0.0, np.minimum(kept, 1.0))

    def _unseen(self, points: np.ndarray) -> sparse.csr_array:
        """The basis of u, scaled so that its variance does not depend on the lattice."""
        basis = self._outer.basis(self._continued.chart(points))
        squares, (at_node, along_edge) = basis.power(2).sum(axis=1), self._continued.covariances
        return patterns.scaled_rows(basis, (squares * at_node + (1 - squares) * along_edge) ** -0.5)


def _log_correlation(x: np.ndarray, nu: float) -> np.ndarray:
    """Matérn's, at κ times the distance."""
    return nu * np.log(x / 2) + np.log(2 * special.kve(nu, x)) - x - special.gammaln(nu)


def rows_beyond(geometry: Geometry, points: np.ndarray, areas: "Areas | None") -> np.ndarray:
    """Those of the points outside the mesh. A polygon is never continued, so it is not one."""
    rows = np.flatnonzero(~geometry.contains(points))
    return np.setdiff1d(rows, areas.rows) if areas else rows


def nearest_on(mesh: Mesh, points: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """The point of the mesh's boundary that is nearest to each, after the linear map `metric`."""
    edges = mesh.boundary_edges()
    start, end = (mesh.vertices[edges[:, k]] @ metric.T for k in (0, -1))
    middles, found = spatial.KDTree((start + end) / 2), []
    ranks = range(1, min(_NEAREST_EDGES, len(edges)) + 1)
    for chunk in np.split(points @ metric.T, range(_CHUNK, len(points), _CHUNK)):
        near = middles.query(chunk, ranks)[1]
        along, offset = (end - start)[near], chunk[:, None] - start[near]
        share = (offset * along).sum(axis=2) / np.maximum((along**2).sum(axis=2), 1e-300)
        gaps = offset - np.clip(share, 0, 1)[..., None] * along
        found.append(chunk - gaps[np.arange(len(chunk)), (gaps**2).sum(axis=2).argmin(axis=1)])
    return np.vstack(found) @ np.linalg.inv(metric).T
