"""The mesh."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import sparse

from pyspde_ng.errors import InputError, OutsideMesh
from pyspde_ng.mesh import elements, systems
from pyspde_ng.mesh.points import as_points, describe_extent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from pyspde_ng.mesh.locator import Locator


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Triangles that cover a planar region. `mesh_2d` and `read_mesh` make one.

    A field has a value at each corner, or node, and is linear on each triangle. A mesh cannot be
    changed, and two are equal if their vertices and triangles are. Each parameter is also an
    attribute.

    Parameters
    ----------
    vertices
        The n × 2 coordinates of the nodes.
    triangles
        The T × 3 numbers of each triangle's nodes, counted from zero. They are turned
        counter-clockwise.
    engine
        What made the mesh.
    crs
        Its coordinate reference system, as text, if known.

    See Also
    --------
    mesh_2d, read_mesh

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
    >>> square.n, square.triangles.shape
    (4, (2, 3))
    """

    vertices: np.ndarray
    triangles: np.ndarray
    engine: str = "builtin"
    crs: str | None = None

    def __post_init__(self) -> None:
        vertices = as_points(self.vertices, "mesh's vertices")[0].copy()
        if not np.isfinite(vertices).all():
            raise InputError("Some of the mesh's vertices are NaN or infinite. Make it again.")
        triangles = _checked_triangles(vertices, self.triangles)
        object.__setattr__(self, "crs", systems.as_text(self.crs))
        for name, array in (("vertices", vertices), ("triangles", triangles)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __reduce__(self) -> tuple[Any, ...]:
        return Mesh, (self.vertices, self.triangles, self.engine, self.crs)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mesh)
            and np.array_equal(self.vertices, other.vertices)
            and np.array_equal(self.triangles, other.triangles)
        )

    def __hash__(self) -> int:
        return hash(self.triangles.tobytes())

    def __repr__(self) -> str:
        return (
            f"<Mesh of {self.n:,} nodes and {len(self.triangles):,} triangles, "
            f"engine {self.engine}, {describe_extent(self.vertices)}>"
        )

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.vertices)

    @cached_property
    def _fem(self) -> tuple[np.ndarray, sparse.csc_array]:
        return elements.mass_and_stiffness(self.vertices, self.triangles)

    @cached_property
    def _locator(self) -> "Locator":
        from pyspde_ng.mesh.locator import Locator

        return Locator(self.vertices, self.triangles)

    def _placed(self, points: Any) -> np.ndarray:
        """In the mesh's system and range of longitude. Bare numbers are in that system already."""
        given = as_points(points)
        if systems.readable(self.crs):
            given = given.east_first()
            system = systems.System.of(self.vertices, ("", ""), self.crs)
            return system.points(given.xy, given.source(self.crs))
        if systems.in_degrees(given.xy, given.names, given.crs):
            return systems.System.of(self.vertices, ("lon", "lat"), None).points(given.xy, None)
        return given.xy

    def fem(self) -> tuple[np.ndarray, sparse.csc_array]:
        """The matrices of the finite element method, from which a field's covariance is built.

        Returns
        -------
        h : ndarray
            The lumped mass: the area that each node stands for. It is fmesher's ``diag(c0)``.
        G : scipy.sparse.csc_array
            The n × n stiffness matrix, which stands for the negative Laplacian. It is fmesher's
            `g1`.

        See Also
        --------
        Mesh.basis

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
        >>> h, G = square.fem()
        >>> print(h.sum().round(6), G.shape)
        4.0 (4, 4)
        """
        h, stiffness = self._fem
        return h.copy(), stiffness.copy()

    def locate(self, points: Any) -> tuple[np.ndarray, np.ndarray]:
        """Finds the triangle that holds each point.

        A point within a millionth of the mesh's extent of the boundary counts as inside.

        Parameters
        ----------
        points
            N × 2 coordinates. A table that states a coordinate system is projected to the mesh's.

        Returns
        -------
        triangle : ndarray
            Each point's row of `triangles`, or −1 outside the mesh.
        weights : ndarray
            N × 3 barycentric weights: the point is this average of its triangle's corners. They are
            zero outside the mesh.

        See Also
        --------
        Mesh.basis

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
        >>> triangle, weights = square.locate([(1.5, 0.5), (9, 9)])
        >>> triangle.tolist(), weights[0].round(2).tolist()
        ([0, -1], [0.25, 0.5, 0.25])
        """
        return self._locator(self._placed(points))

    def basis(self, points: Any, outside: Literal["raise", "zero"] = "raise") -> sparse.csr_array:
        """The matrix that interpolates from the nodes to some points.

        Parameters
        ----------
        points
            N × 2 coordinates. A table that states a coordinate system is projected to the mesh's.
        outside
            What a point gives that is NaN or outside the mesh: "raise" for an error, or "zero" for
            an empty row.

        Returns
        -------
        scipy.sparse.csr_array
            A, with a row for each point and a column for each node. If w has the values at the
            nodes, ``A @ w`` has those at the points.

        See Also
        --------
        Mesh.locate, Mesh.fem

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
        >>> A = square.basis([(1, 0)])
        >>> (A @ [10, 20, 0, 0]).round(6).tolist()
        [15.0]
        """
        if outside not in ("raise", "zero"):
            raise InputError(f'outside={outside!r} is unknown. Give "raise" or "zero".')
        xy = self._placed(points)
        found, weights = self._locator(xy)
        if outside == "raise" and (found < 0).any():
            raise OutsideMesh(self._outside_message(xy, int((found < 0).sum())))
        columns = self.triangles.astype(np.int32)[found].ravel()
        starts = np.arange(0, 3 * len(xy) + 1, 3, dtype=np.int32)
        matrix = sparse.csr_array((weights.ravel(), columns, starts), shape=(len(xy), self.n))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    def _outside_message(self, xy: np.ndarray, count: int) -> str:
        missing = int(np.isnan(xy).any(axis=1).sum())
        note = f" ({missing:,} of them have a missing coordinate)" if missing else ""
        return (
            f"{count:,} of {len(xy):,} points are outside the mesh{note}. The points span "
            f"{describe_extent(xy)}; the mesh spans {describe_extent(self.vertices)}. Check the "
            "units and the order of the coordinates, drop these points, or widen the mesh. A point "
            "in a hole or a bay of the mesh is outside it too."
        )

    def edge_length_at(self, points: Any) -> np.ndarray:
        """How coarse the mesh is at some points. It should be well below the field's range.

        Parameters
        ----------
        points
            N × 2 coordinates. A table that states a coordinate system is projected to the mesh's.

        Returns
        -------
        ndarray
            The longest edge of the triangle that holds each point, or NaN outside the mesh.

        See Also
        --------
        Mesh.boundary_distance, Fit.check

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
        >>> square.edge_length_at([(1.5, 0.5), (9, 9)]).round(2).tolist()
        [2.83, nan]
        """
        found, _ = self.locate(points)
        edges = elements.edge_vectors(self.vertices, self.triangles[found])
        return np.where(found < 0, np.nan, np.linalg.norm(edges, axis=2).max(axis=1))

    def boundary_edges(self) -> np.ndarray:
        """The edges on the mesh's boundary, that of holes included.

        Returns
        -------
        ndarray
            A row for each edge, with the numbers of its two nodes. The mesh is on its left.

        See Also
        --------
        Mesh.boundary_distance

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
        >>> sorted(square.boundary_edges().tolist())
        [[0, 1], [1, 2], [2, 3], [3, 0]]
        """
        return elements.edge_ends(self.triangles)[elements.twin_edges(self.triangles) < 0]

    def boundary_distance(self, points: Any) -> np.ndarray:
        """How far some points are from the boundary, near which a field's variance is inflated.

        Parameters
        ----------
        points
            N × 2 coordinates. A table that states a coordinate system is projected to the mesh's.

        Returns
        -------
        ndarray
            Each point's distance to the boundary or to a hole, or NaN outside the mesh.

        See Also
        --------
        Mesh.edge_length_at, Fit.check

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
        >>> square.boundary_distance([(1, 0.5), (9, 9)]).tolist()
        [0.5, nan]
        """
        import shapely

        xy = self._placed(points)
        inside = np.flatnonzero(self._locator(xy)[0] >= 0)
        tree = shapely.STRtree(shapely.linestrings(self.vertices[self.boundary_edges()]))
        distances = np.full(len(xy), np.nan)
        (rows, _), nearest = tree.query_nearest(
            shapely.points(xy[inside]), return_distance=True, all_matches=False
        )
        distances[inside[rows]] = nearest
        return distances

    def plot(self, ax: "Axes | None" = None, *, points: Any = None) -> "Axes":
        """Draws the mesh.

        Parameters
        ----------
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        points
            N × 2 coordinates to mark on it, such as the sites.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        mesh_2d

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
        >>> square.plot(points=[(1, 0.5)]).get_title()
        '4 nodes (builtin)'
        """
        from matplotlib.collections import LineCollection

        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(layout="constrained")
        x, y = self.vertices.T
        width = float(np.clip(25 / np.sqrt(self.n), 0.1, 0.6))
        ax.triplot(x, y, self.triangles, color="0.45", linewidth=width)
        outline = list(self.vertices[self.boundary_edges()])
        ax.add_collection(LineCollection(outline, colors="black", linewidths=1))
        if points is not None:
            x, y = self._placed(points).T
            size = float(np.clip(4000 / max(len(x), 1), 1, 12))
            ax.scatter(x, y, s=size, color="tab:red", linewidths=0, zorder=3)
        ax.set_aspect("equal")
        ax.set_title(f"{self.n:,} nodes ({self.engine})")
        return ax

    def to_r(self) -> Any:
        """Passes the mesh to the live R session. Needs R, rpy2 and fmesher.

        Returns
        -------
        rpy2 object
            An fmesher mesh, of class `fm_mesh_2d`.

        See Also
        --------
        write_rds, read_mesh

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
        >>> "fm_mesh_2d" in square.to_r().rclass
        True
        """
        import r_bridge

        return r_bridge.mesh_to_r(self.vertices, self.triangles, self.crs)


def _checked_triangles(vertices: np.ndarray, given: Any) -> np.ndarray:
    n = len(vertices)
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim != 2 or values.shape[1] != 3 or not values.size or (values % 1 != 0).any():
        raise InputError("The mesh's triangles are malformed. Give T × 3 whole numbers.")
    if values.min() < 0 or values.max() >= n:
        raise InputError(
            f"The triangles name vertices {values.min():.0f} to {values.max():.0f}. "
            f"With {n} vertices they must lie in 0 to {n - 1}: count from zero."
        )
    triangles = values.astype(np.int64, order="C")
    if unused := int((np.bincount(triangles.ravel(), minlength=n) == 0).sum()):
        raise InputError(f"{unused} of the mesh's vertices are in no triangle. Remove them.")
    edges = elements.edge_vectors(vertices, triangles)
    areas = elements.signed_areas(edges)
    if flat := int((np.abs(areas) <= 1e-14 * np.einsum("tik,tik->t", edges, edges)).sum()):
        raise InputError(f"{flat} of the mesh's triangles have no area. Mesh with a cutoff.")
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    start, end = elements.edge_ends(triangles).T
    if (np.diff(np.sort(start * n + end)) == 0).any():
        raise InputError("Some of the mesh's triangles overlap or repeat. Make the mesh again.")
    return triangles
