"""Meshes to and from the list that fmesher and INLA keep them in."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from pyspde_ng import rds
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import elements
from pyspde_ng.mesh.mesh import Mesh
from pyspde_ng.rds.objects import crs_text


def read_mesh(
    path: str | os.PathLike[str], name: str | None = None, *, max_bytes: int | None = None
) -> Mesh:
    """Reads a mesh that R's fmesher or INLA made. Needs no R.

    Parameters
    ----------
    path
        An .rds or .rda file. The mesh may be at any depth of lists in it.
    name
        Which mesh, where the file has several, as in "mesh" or "shrimp$mesh".
    max_bytes
        How far a compressed file may expand: by default PYSPDE_NG_MAX_BYTES, or 512 MiB.

    Returns
    -------
    Mesh
        With the same nodes, in the same order.

    See Also
    --------
    mesh_2d, write_rds

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> square = ng.Mesh([(0, 0), (2, 0), (2, 2), (0, 2)], [(0, 1, 2), (0, 2, 3)])
    >>> ng.write_rds(square, "mesh.rds")
    >>> ng.read_mesh("mesh.rds") == square
    True
    """
    return _from_list(rds.read(path, max_bytes=max_bytes), name, path)


def as_mesh(obj: Any) -> Mesh:
    """A Mesh from a Mesh, a file's path, an rpy2 mesh, or an fmesher mesh as a dict."""
    if isinstance(obj, Mesh):
        return obj
    if isinstance(obj, str | os.PathLike):
        return read_mesh(obj)
    if isinstance(obj, Mapping):
        return _from_list(obj, None, "the list")
    import r_bridge

    if not r_bridge.is_r_object(obj):
        raise InputError(
            f"A {type(obj).__name__} is not a mesh. "
            "Give the result of mesh_2d(), an fmesher mesh, or the path of a file with one."
        )
    try:
        arrays = r_bridge.mesh_from_r(obj)
    except r_bridge.RError as error:
        raise InputError(str(error)) from error
    return Mesh(arrays.vertices, arrays.triangles, "fmesher", arrays.crs)


def is_mesh_list(obj: Any) -> bool:
    graph = obj.get("graph") if isinstance(obj, Mapping) else None
    return isinstance(graph, Mapping) and "tv" in graph and "loc" in obj


def _from_list(obj: Any, name: str | None, source: object) -> Mesh:
    found = rds.find(obj, is_mesh_list, name=name, what="2D mesh", source=source)
    manifold = str(found.get("manifold", "R2"))
    if manifold != "R2":
        raise InputError(
            f"The mesh in {source} is not planar: its manifold is {manifold}. "
            "Project the coordinates and make the mesh in the plane."
        )
    try:
        vertices = np.asarray(found["loc"], dtype=float)[:, :2]
        triangles = np.asarray(found["graph"]["tv"], dtype=float) - 1
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"The mesh in {source} is damaged. Make and save it again.") from error
    meta = found.get("meta")
    engine = meta.get("engine", "fmesher") if isinstance(meta, Mapping) else "fmesher"
    return Mesh(vertices, triangles, str(engine), crs_text(found.get("crs")))


def mesh_to_r_list(mesh: Mesh) -> rds.RList:
    """The mesh as `rds.write` needs it for R to read an `fm_mesh_2d`. `as_mesh` inverts this."""
    triangles = mesh.triangles
    twins = elements.twin_edges(triangles).reshape(-1, 3)
    ends = elements.edge_ends(triangles)
    start, end = np.vstack([ends, ends[:, ::-1]]).T
    adjacency = sparse.coo_array((np.ones(len(start), bool), (start, end))).tocsc()
    one_triangle = np.empty(mesh.n, int)
    one_triangle[triangles] = np.arange(len(triangles))[:, None]
    # vt is in its compact form, one triangle a node. fmesher expands it when it needs to.
    graph = {
        "tv": triangles + 1,
        "vt": one_triangle[:, None] + 1,
        "tt": np.ma.masked_where(twins < 0, twins // 3 + 1),
        "tti": np.ma.masked_where(twins < 0, twins % 3 + 1),
        "vv": adjacency,
    }
    crs = np.ma.masked_all((), "U1") if mesh.crs is None else mesh.crs
    fields = {
        "meta": {"is.refined": True, "engine": mesh.engine},
        "manifold": "R2",
        "n": mesh.n,
        "loc": np.column_stack([mesh.vertices, np.zeros(mesh.n)]),
        "graph": graph,
        "segm": {
            "int": _segments(ends[:0], False),
            "bnd": _segments(ends[twins.ravel() < 0], True),
        },
        "idx": {"segm": None, "lattice": None, "loc": None},
        "crs": rds.RList({"input": crs, "wkt": crs}, "crs"),
    }
    return rds.RList(fields, ("fm_mesh_2d", "inla.mesh"))


def _segments(edges: np.ndarray, is_boundary: bool) -> rds.RList:
    groups, flags = np.zeros(len(edges), int), np.full(len(edges), is_boundary)
    fields = {"loc": None, "idx": edges + 1, "grp": groups, "is.bnd": flags, "crs": None}
    return rds.RList(fields, ("fm_segm", "inla.mesh.segment"))
