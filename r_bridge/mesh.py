"""Triangle meshes: made by fmesher, and passed to and from R."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from r_bridge import session, worker
from r_bridge.errors import RError, TooManyNodes
from r_bridge.values import is_r_object


class MeshArrays(NamedTuple):
    """A planar mesh: n × 2 coordinates, m × 3 indices from zero, and a CRS as WKT."""

    vertices: np.ndarray
    triangles: np.ndarray
    crs: str | None = None


def mesh_2d(
    points: ArrayLike,
    *,
    max_edge: tuple[float, float],
    cutoff: float,
    offset: tuple[float, float],
    min_angle: float,
    boundary: list[np.ndarray] | None = None,
    max_nodes: int,
    timeout: float = 600,
) -> MeshArrays:
    """A triangular mesh around some points, by R's `fmesher::fm_mesh_2d_inla`.

    Parameters
    ----------
    points
        N × 2 coordinates.
    max_edge
        The longest edge in the inner region, and in the extension around it.
    cutoff
        Points closer than this share a node.
    offset
        The margins of those two. An outer one of zero leaves the extension out.
    min_angle
        The smallest angle of a triangle, in degrees.
    boundary
        Rings that replace the inner region: not closed, with outer rings counter-clockwise and
        holes clockwise. Holes are left unmeshed.
    max_nodes
        A mesh that needs more nodes raises `RError`.
    timeout
        So does one that takes more seconds than this. fmesher runs in an R process of its own,
        which is then stopped.

    Returns
    -------
    MeshArrays
        A named tuple of `vertices`, `triangles`, which count from zero, and `crs`.

    See Also
    --------
    mesh_2d

    Examples
    --------
    >>> import r_bridge
    >>> sizes = {"max_edge": (1, 2), "cutoff": 0.1, "offset": (0.5, 2), "min_angle": 21}
    >>> mesh = r_bridge.mesh_2d([(0, 0), (2, 0), (1, 2)], **sizes, max_nodes=1000)
    >>> mesh.vertices.shape[1], mesh.triangles.shape[1]
    (2, 3)
    """
    locations = _coordinates(points, "points")
    rings = [_coordinates(ring, "A boundary ring") for ring in boundary or []]
    # fmesher does not return from some bad arguments.
    if any(len(ring) < 3 for ring in rings) or (rings and sum(map(_area, rings)) <= 0):
        raise ValueError(
            "The boundary encloses nothing. Give rings of three or more points, "
            "with outer rings counter-clockwise and holes clockwise."
        )
    if not np.isfinite([*max_edge, *offset, cutoff]).all() or min(max_edge) <= 0 or cutoff < 0:
        raise ValueError("max_edge must be positive, cutoff at least zero, and offset finite.")
    if not 0 <= min_angle <= 35:
        raise ValueError(f"min_angle is {min_angle}. Refinement ends only from 0 to 35 degrees.")
    if len(locations) == 0 and not rings:
        raise ValueError("There is nothing to mesh. Give points or a boundary.")
    if not timeout > 0:
        raise ValueError(f"timeout is {timeout}. Give a positive number of seconds.")

    origin, unit = _frame(np.vstack([locations, *rings]), max_edge[0])
    layers = 1 if offset[1] == 0 else 2
    margins = np.array(offset[:layers], dtype=float)
    arguments: dict[str, ArrayLike] = {
        "points": (locations - origin) / unit,
        "corners": (np.vstack([locations[:0], *rings]) - origin) / unit,
        "ring": [k for k, ring in enumerate(rings) for _ in ring],
        "max_edge": np.array(max_edge[:layers]) / unit,
        "cutoff": max(cutoff / unit, 1e-12),
        "offset": np.where(margins > 0, margins / unit, margins),  # Negative ones are relative.
        "min_angle": min_angle,
        "max_nodes": int(max_nodes),
    }
    made = worker.evaluate("fmesher", "build_mesh", arguments, timeout)
    vertices, triangles = made["vertices"] * unit + origin, made["triangles"].astype(np.int64) - 1
    if len(vertices) > max_nodes:
        raise TooManyNodes(
            f"The mesh needs more than {max_nodes:,} nodes. Raise max_edge or cutoff, "
            "which are in the units of the coordinates, or raise max_nodes."
        )
    if layers == 2 and any(_area(ring) < 0 for ring in rings):
        constraints = made["constraints"].astype(np.int64).reshape(-1, 2) - 1
        triangles = triangles[~_in_holes(vertices, triangles, constraints, rings)]
        used, inverse = np.unique(triangles, return_inverse=True)
        vertices, triangles = vertices[used], inverse.reshape(-1, 3)
    if rings:
        _check_area(_area(vertices[triangles]).sum(), rings, cutoff, extended=layers == 2)
    return MeshArrays(np.ascontiguousarray(vertices), np.ascontiguousarray(triangles))


def mesh_from_r(obj: Any) -> MeshArrays:
    """The arrays of a mesh in the live R session.

    Parameters
    ----------
    obj
        An `fm_mesh_2d` or an `inla.mesh`, held by rpy2.

    Returns
    -------
    MeshArrays
        A named tuple of `vertices`, `triangles`, which count from zero, and `crs`.

    See Also
    --------
    r_bridge.mesh_to_r, read_mesh

    Examples
    --------
    >>> import r_bridge
    >>> vertices, triangles = [(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)]
    >>> r_bridge.mesh_from_r(r_bridge.mesh_to_r(vertices, triangles)).vertices.shape
    (4, 2)
    """
    if not is_r_object(obj):
        raise TypeError(f"Expected an R mesh held by rpy2, not a {type(obj).__name__}.")
    return mesh_from_parts(session.evaluate("mesh_arrays", mesh=obj))


def mesh_from_parts(mesh: dict[str, Any]) -> MeshArrays:
    """The mesh that R's `mesh_arrays` describes."""
    return MeshArrays(
        np.ascontiguousarray(mesh["vertices"], dtype=float),
        np.ascontiguousarray(mesh["triangles"], dtype=np.int64) - 1,
        None if mesh["crs"] is None else mesh["crs"][0],
    )


def mesh_to_r(vertices: ArrayLike, triangles: ArrayLike, crs: str | None = None) -> Any:
    """An fmesher mesh with these vertices and triangles, in this order.

    A clockwise triangle is turned counter-clockwise, as fmesher needs.

    Parameters
    ----------
    vertices
        The n × 2 coordinates of the mesh's nodes.
    triangles
        The T × 3 numbers of each triangle's nodes, counted from zero.
    crs
        The coordinate reference system, as text.

    Returns
    -------
    rpy2 object
        An `fm_mesh_2d`.

    See Also
    --------
    r_bridge.mesh_from_r, Mesh.to_r

    Examples
    --------
    >>> import r_bridge
    >>> vertices, triangles = [(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)]
    >>> "fm_mesh_2d" in r_bridge.mesh_to_r(vertices, triangles).rclass
    True
    """
    vertices, triangles = checked_mesh(vertices, triangles)
    session.require("fmesher")
    return session.call("assemble_mesh", vertices=vertices, triangles=triangles + 1, crs=crs)


def load_mesh(path: str) -> Any:
    """The mesh in an .rds file, in the live R session."""
    session.require("fmesher")
    return session.call("readRDS", file=path)


def save_unless_planar(obj: Any, path: str) -> bool:
    """Saves a mesh that `MeshArrays` cannot describe, and says whether it was one."""
    return bool(session.evaluate("save_unless_planar", mesh=obj, path=path)[0])


def checked_mesh(vertices: ArrayLike, triangles: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """The arrays of a mesh that fmesher can take, with every triangle counter-clockwise."""
    xy, corners = _coordinates(vertices, "vertices"), np.asarray(triangles)
    if corners.ndim != 2 or corners.shape[1] != 3 or corners.dtype.kind not in "iu":
        raise ValueError("triangles must be an m × 3 array of integers.")
    if len(corners) == 0 or not np.array_equal(np.unique(corners), np.arange(len(xy))):
        raise ValueError(
            f"triangles must use each of the {len(xy)} vertices and no other, counting from zero."
        )
    areas = _area(xy[corners])
    if (areas == 0).any():
        raise ValueError(f"Triangle {np.argmax(areas == 0)} has no area. Remove it from the mesh.")
    return xy, np.where(areas[:, None] > 0, corners, corners[:, ::-1]).astype(np.int64)


def _coordinates(values: ArrayLike, name: str) -> np.ndarray:
    array = np.asarray(values, dtype=float)
    if array.ndim != 2 or array.shape[1] != 2:
        raise ValueError(f"{name} must have two columns, but has the shape {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite. Drop the rows with missing coordinates.")
    return array


def _area(rings: np.ndarray) -> Any:
    """The signed area of a ring, or of each in a stack. Counter-clockwise is positive."""
    x, y = np.moveaxis(rings - rings[..., :1, :], -1, 0)
    return (x[..., :-1] * y[..., 1:] - x[..., 1:] * y[..., :-1]).sum(axis=-1) / 2


def _check_area(area: float, rings: list[np.ndarray], cutoff: float, *, extended: bool) -> None:
    """Raises RError unless a mesh's area is the boundary's, whose corners the cutoff may move."""
    wanted = sum(map(_area, rings))
    length = sum(np.linalg.norm(ring - np.roll(ring, 1, axis=0), axis=1).sum() for ring in rings)
    slack = cutoff * length + 1e-6 * wanted
    if area < wanted - slack or (area > wanted + slack and not extended):
        raise RError(f"fmesher returned a mesh with {area / wanted:.2%} of the boundary's area.")


def _frame(points: np.ndarray, edge: float) -> tuple[np.ndarray, float]:
    """An origin and a unit in which fmesher's absolute tolerances suit these points.

    Coordinates of moderate size are left alone, so that they give the mesh that R users get.
    """
    extent = max(np.ptp(points, axis=0).max(), edge)
    if extent >= 0.1 and np.abs(points).max() <= 1000:
        return np.zeros(2), 1.0
    unit = 2.0 ** round(float(np.log2(extent / 16)))
    return unit * np.round(points.mean(axis=0) / unit), unit


def _in_holes(
    vertices: np.ndarray, triangles: np.ndarray, constraints: np.ndarray, rings: list[np.ndarray]
) -> np.ndarray:
    """Which triangles lie in holes, which fmesher fills when it adds the extension.

    The cutoff moves rings a little, so each region that the mesh's own constraint edges enclose
    is judged as a whole, by where most of its area lies.
    """
    import shapely
    from scipy import sparse

    def keys(edges: np.ndarray) -> np.ndarray:
        return edges.min(axis=1) * len(vertices) + edges.max(axis=1)

    edges = keys(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2))
    free = np.flatnonzero(~np.isin(edges, keys(constraints)))
    columns = np.unique(edges[free], return_inverse=True)[1]
    incidence = sparse.csr_array(
        (np.ones(len(free)), (free // 3, columns)), shape=(len(triangles), len(edges))
    )
    region = sparse.csgraph.connected_components(incidence @ incidence.T, directed=False)[1]

    x, y = vertices[triangles].mean(axis=1).T
    winding, enclosed = np.zeros(len(triangles)), np.zeros(len(triangles), dtype=bool)
    for ring in rings:
        inside = shapely.contains_xy(shapely.Polygon(ring), x, y)
        winding += np.sign(_area(ring)) * inside
        enclosed |= inside
    votes = np.where(enclosed & (winding <= 0), 1, -1) * _area(vertices[triangles])
    return (np.bincount(region, votes) > 0)[region]
