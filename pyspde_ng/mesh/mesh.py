"""The mesh."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from scipy import sparse

from pyspde_ng import arguments
from pyspde_ng.errors import InputError, OutsideMesh
from pyspde_ng.mesh import elements, systems
from pyspde_ng.mesh.points import as_points, describe_extent
from pyspde_ng.tables import as_frame, is_table
from pyspde_ng.tables.geometry import shape_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

#: From points to their triangles and weights.
Locate = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False, repr=False)
class Mesh:
    """Triangles that cover a planar region. `mesh_2d` and `read_mesh` make one.

    A field has a value at each corner, or node, and is linear on each triangle. A mesh cannot be
    changed, and two are equal if their vertices, triangles and barriers are. Each parameter is also
    an attribute.

    Meshes on the sphere and on a line have the same methods. On the sphere, vertices have three
    columns, in km from its centre, and points are longitudes and latitudes. On a line both have
    one column, and `triangles` has the two ends of each segment.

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
    barrier
        The rows of `triangles` that correlation does not cross, or None. A point in one of them
        counts as outside the mesh.
    unbounded
        Whether a fit's predictions go on beyond it, and fade to the trend there. That is so for the
        meshes that a fit chooses itself.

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
    barrier: np.ndarray | None = None
    unbounded: bool = False

    def __post_init__(self) -> None:
        vertices = self._checked_vertices()
        if not np.isfinite(vertices).all():
            raise InputError("Some of the mesh's vertices are NaN or infinite. Make it again.")
        triangles = self._checked_triangles(vertices)
        barrier = _checked_barrier(self.barrier, len(triangles))
        if arguments.flag("unbounded", self.unbounded) and barrier is not None:
            raise InputError("A mesh with a barrier cannot be unbounded. Leave one of them out.")
        object.__setattr__(self, "crs", self._system())
        for name, array in (("vertices", vertices), ("triangles", triangles), ("barrier", barrier)):
            if array is not None:
                array.flags.writeable = False
            object.__setattr__(self, name, array)

    def _checked_vertices(self) -> np.ndarray:
        return as_points(self.vertices, "mesh's vertices")[0].copy()

    def _checked_triangles(self, vertices: np.ndarray) -> np.ndarray:
        return _checked_triangles(vertices, self.triangles)

    def _system(self) -> str | None:
        return systems.as_text(self.crs)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, item.name) for item in fields(self))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mesh)
            and np.array_equal(self.vertices, other.vertices)
            and np.array_equal(self.triangles, other.triangles)
            and np.array_equal(self._is_open, other._is_open)
        )

    def __hash__(self) -> int:
        return hash(self.triangles.tobytes())

    def __repr__(self) -> str:
        blocked = "" if self.barrier is None else f" ({len(self.barrier):,} on a barrier)"
        return (
            f"<Mesh of {self.n:,} nodes and {len(self.triangles):,} triangles{blocked}, "
            f"engine {self.engine}, {self._extent_of(self.vertices)}>"
        )

    @property
    def n(self) -> int:
        """The number of nodes."""
        return len(self.vertices)

    @cached_property
    def _fem(self) -> tuple[np.ndarray, sparse.csc_array]:
        return elements.mass_and_stiffness(self.vertices, self.triangles)

    @cached_property
    def _is_open(self) -> np.ndarray:
        """Whether each triangle is off the barrier."""
        return ~np.isin(
            np.arange(len(self.triangles)), [] if self.barrier is None else self.barrier
        )

    def _locator_of(self, triangles: np.ndarray) -> Locate:
        from pyspde_ng.mesh.locator import Locator

        return Locator(self.vertices, triangles)

    @cached_property
    def _locator(self) -> Locate:
        """It knows the open triangles alone, so a point on the barrier's edge is in one of them."""
        search = self._locator_of(self.triangles[self._is_open])
        if self.barrier is None:
            return search
        rows = np.r_[np.flatnonzero(self._is_open), -1]

        def locate(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            found, weights = search(xy)
            return rows[found], weights

        return locate

    def _extent_of(self, xy: np.ndarray) -> str:
        return describe_extent(xy)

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
            A table's polygons give the averages over them, and must be in the mesh.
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
        if is_table(points) and shape_column(table := as_frame(points, shapes=True)) is not None:
            from pyspde_ng.mesh.averages import basis_of_shapes

            return basis_of_shapes(self, table, outside)
        xy = self._placed(points)
        found, weights = self._locator(xy)
        if outside == "raise" and (found < 0).any():
            raise OutsideMesh(self._outside_message(xy, found < 0))
        columns = self.triangles.astype(np.int32)[found].ravel()
        starts = np.arange(0, weights.size + 1, weights.shape[1], dtype=np.int32)
        matrix = sparse.csr_array((weights.ravel(), columns, starts), shape=(len(xy), self.n))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    def _outside_message(self, xy: np.ndarray, outside: np.ndarray) -> str:
        if self.barrier is not None:
            blocked = self._locator_of(self.triangles[self.barrier])(xy[outside])[0] >= 0
            if blocked.any():
                return _on_barrier(self._extent_of(xy[outside][blocked]), blocked.sum(), len(xy))
        missing = int(np.isnan(xy).any(axis=1).sum())
        note = f" ({missing:,} of them have a missing coordinate)" if missing else ""
        return (
            f"{outside.sum():,} of {len(xy):,} points are outside the mesh{note}. "
            f"{self._spans(xy)} {self._outside_remedy()}"
        )

    def _spans(self, xy: np.ndarray) -> str:
        points, own = self._extent_of(xy), self._extent_of(self.vertices)
        return f"The points span {points}; the mesh spans {own}."

    def _outside_remedy(self) -> str:
        return (
            "Check the units and the order of the coordinates, drop these points, or widen the "
            "mesh. A point in a hole or a bay of the mesh is outside it too."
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
        corners = self.vertices[self.triangles[found]]
        edges = corners - np.roll(corners, 1, axis=1)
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
            Each point's distance to the boundary or to a hole, or NaN outside the mesh. What lies
            on a barrier does not count, and with no boundary at all the distance is infinite.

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
        xy = self._placed(points)
        inside = self._locator(xy)[0] >= 0
        outer = (elements.twin_edges(self.triangles) < 0) & self._is_open.repeat(3)
        distances = np.where(inside, np.inf, np.nan)
        if outer.any():
            edges = elements.edge_ends(self.triangles)[outer]
            distances[inside] = self._distance_to(edges, xy[inside])
        return distances

    def _distance_to(self, edges: np.ndarray, xy: np.ndarray) -> np.ndarray:
        import shapely

        tree = shapely.STRtree(shapely.linestrings(self.vertices[edges]))
        return tree.query_nearest(shapely.points(xy), return_distance=True, all_matches=False)[1]

    def plot(self, ax: "Axes | None" = None, *, points: Any = None) -> "Axes":
        """Draws the mesh, with any barrier shaded.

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
        from matplotlib.collections import LineCollection, PolyCollection

        if ax is None:
            import matplotlib.pyplot as plt

            _, ax = plt.subplots(layout="constrained")
        flat, drawn = self._flat(self.vertices), self._drawn(ax)
        x, y = flat.T
        width = float(np.clip(25 / np.sqrt(self.n), 0.1, 0.6))
        ax.triplot(x, y, self.triangles[drawn], color="0.45", linewidth=width)
        if self.barrier is not None:
            land = list(flat[self.triangles[drawn & ~self._is_open]])
            ax.add_collection(PolyCollection(land, facecolors="wheat", linewidths=0, zorder=0))
        outline = list(flat[self.boundary_edges()])
        ax.add_collection(LineCollection(outline, colors="black", linewidths=1))
        if points is not None:
            x, y = self._flat(self._placed(points)).T
            size = float(np.clip(4000 / max(len(x), 1), 1, 12))
            ax.scatter(x, y, s=size, color="tab:red", linewidths=0, zorder=3)
        ax.set_aspect("equal")
        ax.set_title(f"{self.n:,} nodes ({self.engine})")
        return ax

    def _flat(self, xy: np.ndarray) -> np.ndarray:
        """Where `plot` draws these positions."""
        return xy

    def _drawn(self, ax: "Axes") -> np.ndarray:
        """Labels the axes, and says which triangles `plot` draws."""
        return np.ones(len(self.triangles), bool)

    def to_r(self) -> Any:
        """Passes the mesh to the live R session. Needs R, rpy2 and fmesher.

        Returns
        -------
        rpy2 object
            An fmesher mesh, of class `fm_mesh_2d`, or on a line `fm_mesh_1d`.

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
        from pyspde_ng import rds
        from pyspde_ng.mesh.rlist import mesh_to_r_list

        if type(self) is Mesh and self.barrier is None:
            return r_bridge.mesh_to_r(self.vertices, self.triangles, self.crs)
        with tempfile.TemporaryDirectory() as folder:
            rds.write(path := Path(folder, "mesh.rds"), mesh_to_r_list(self))
            return r_bridge.mesh.load_mesh(str(path))


def refuse_on_barrier(xy: np.ndarray, blocked: np.ndarray) -> None:
    if blocked.any():
        raise InputError(_on_barrier(describe_extent(xy[blocked]), blocked.sum(), len(xy)))


def _on_barrier(extent: str, count: int, total: int) -> str:
    return (
        f"{count:,} of {total:,} points lie on the barrier, where the field has no meaning. They "
        f"span {extent}. Drop them, move them off it, or check that the barrier is the land and "
        "not the water."
    )


def _checked_barrier(given: Any, triangles: int) -> np.ndarray | None:
    if given is None or np.size(given) == 0:
        return None
    rows = np.unique(given)
    if rows.dtype.kind not in "iuf" or not np.isin(rows, np.arange(triangles)).all():
        raise InputError(
            f"The barrier must list triangles by their numbers, from 0 to {triangles - 1} (in R, "
            "from 1). For polygons, give barrier= to mesh_2d."
        )
    if len(rows) == triangles:
        raise InputError("The barrier covers the whole mesh. Check its coordinates.")
    return rows.astype(np.int64)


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
    areas = elements.oriented_areas(vertices, triangles)
    if flat := int((np.abs(areas) <= 1e-14 * np.einsum("tik,tik->t", edges, edges)).sum()):
        raise InputError(f"{flat} of the mesh's triangles have no area. Mesh with a cutoff.")
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    start, end = elements.edge_ends(triangles).T
    if (np.diff(np.sort(start * n + end)) == 0).any():
        raise InputError("Some of the mesh's triangles overlap or repeat. Make the mesh again.")
    return triangles
