"""Meshes to and from the list that fmesher and INLA keep them in."""

import os
import tempfile
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng import rds
from pyspde_ng.arguments import typed
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import elements, globe, line, systems
from pyspde_ng.mesh.line import LineMesh
from pyspde_ng.mesh.mesh import Mesh
from pyspde_ng.mesh.sphere import SphereMesh
from pyspde_ng.rds.objects import crs_text

_GEOCENTRIC = f"+proj=geocent +R={1000 * globe.RADIUS:.0f} +units=km"


@typed()
def read_mesh(
    path: str | os.PathLike[str], name: str | None = None, *, max_bytes: int | None = None
) -> Mesh:
    """Reads a mesh that R's fmesher or INLA made: planar, on the sphere or on a line. Needs no R.

    A sphere gets the Earth's radius, in km. An element `barrier` of the mesh's list has the numbers
    of the triangles that correlation does not cross.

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
    """A Mesh from a Mesh, a file's path, an rpy2 mesh, an fmesher mesh as a dict, or nodes
    on a line."""
    if isinstance(obj, Mesh):
        return obj
    if isinstance(obj, str | os.PathLike):
        return read_mesh(obj)
    if isinstance(obj, Mapping):
        return _from_list(obj, None, "the list")
    if isinstance(obj, np.ndarray | pd.Index | pd.Series | list | range) and _is_flat(obj):
        line.check_size(len(obj))
        return LineMesh.through(pd.Series(obj))
    import r_bridge

    if not r_bridge.is_r_object(obj):
        raise InputError(
            f"A {type(obj).__name__} is not a mesh. "
            "Give the result of mesh_2d(), an fmesher mesh, or the path of a file with one; or, on "
            "a line, the nodes."
        )
    try:
        with tempfile.TemporaryDirectory() as folder:
            if r_bridge.mesh.save_unless_planar(obj, path := os.path.join(folder, "mesh.rds")):
                return _from_list(rds.read(path), None, "R")
        arrays = r_bridge.mesh_from_r(obj)
    except r_bridge.RError as error:
        raise InputError(str(error)) from error
    return Mesh(arrays.vertices, arrays.triangles, "fmesher", arrays.crs)


def _is_flat(values: Any) -> bool:
    return not any(pd.api.types.is_list_like(value) for value in values[:1])


def is_mesh_list(obj: Any) -> bool:
    if not isinstance(obj, Mapping) or "loc" not in obj:
        return False
    graph = obj.get("graph")
    return "tv" in graph if isinstance(graph, Mapping) else str(obj.get("manifold")) in ("R1", "S1")


def _from_list(obj: Any, name: str | None, source: object) -> Mesh:
    found = rds.find(obj, is_mesh_list, name=name, what="2D mesh", source=source)
    manifold = str(found.get("manifold", "R2"))
    meta = found.get("meta")
    is_ours = isinstance(meta, Mapping) and "engine" in meta
    engine = str(meta["engine"]) if is_ours else "fmesher"
    unbounded = is_ours and bool(meta.get("unbounded", False))
    if manifold == "R1":
        if not is_ours:  # a saved fit opens at any size
            line.check_size(np.size(found["loc"]))
        return replace(LineMesh.through(np.atleast_1d(found["loc"]), engine), unbounded=unbounded)
    if manifold not in ("R2", "S2"):
        raise InputError(
            f"The mesh in {source} has the manifold {manifold}. Make it in the plane, on the "
            "sphere, or on a line that is not cyclic."
        )
    try:
        vertices = np.asarray(found["loc"], dtype=float)[:, : 2 if manifold == "R2" else 3]
        barrier = None if found.get("barrier") is None else np.asarray(found["barrier"], float) - 1
        triangles = np.asarray(found["graph"]["tv"], dtype=float) - 1
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"The mesh in {source} is damaged. Make and save it again.") from error
    if manifold == "S2":
        return SphereMesh(vertices, triangles, engine, None, barrier, unbounded)
    crs = found.get("crs")
    # `input` has the system as it was given, unless R has since transformed the mesh.
    given = crs_text(crs.get("input")) if is_ours and isinstance(crs, Mapping) else None
    is_current = systems.readable(given) and systems.same(given, systems.readable(crs_text(crs)))
    system = given if is_current else crs_text(crs)
    return Mesh(vertices, triangles, engine, system, barrier, unbounded)


def mesh_to_r_list(mesh: Mesh) -> rds.RList:
    """The mesh as `rds.write` needs it for R to read fmesher's. `as_mesh` inverts this."""
    if isinstance(mesh, LineMesh):
        return _line_to_r_list(mesh)
    triangles, on_sphere = mesh.triangles, isinstance(mesh, SphereMesh)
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
    fields = {
        "meta": {"is.refined": True, **_meta(mesh)},
        "manifold": "S2" if on_sphere else "R2",
        "n": mesh.n,
        "loc": mesh.vertices if on_sphere else np.column_stack([mesh.vertices, np.zeros(mesh.n)]),
        "graph": graph,
        "segm": {
            "int": _segments(ends[:0], False),
            "bnd": _segments(ends[twins.ravel() < 0], True),
        },
        "idx": {"segm": None, "lattice": None, "loc": None},
        "crs": _sf_system(_GEOCENTRIC if on_sphere else mesh.crs),
    }
    if mesh.barrier is not None:
        fields["barrier"] = mesh.barrier + 1
    return rds.RList(fields, ("fm_mesh_2d", "inla.mesh"))


def _meta(mesh: Mesh) -> dict[str, Any]:
    return {"engine": mesh.engine} | ({"unbounded": True} if mesh.unbounded else {})


def _sf_system(crs: str | None) -> rds.RList:
    """sf reads `wkt` alone, and only as WKT."""
    text = np.ma.masked_all((), "U1") if crs is None else crs
    wkt = systems.wkt(crs) if crs and systems.readable(crs) else text
    return rds.RList({"input": text, "wkt": wkt}, "crs")


def _line_to_r_list(mesh: LineMesh) -> rds.RList:
    nodes = mesh.vertices[:, 0]
    fields = {
        "meta": _meta(mesh),
        "manifold": "R1",
        "n": mesh.n,
        "m": mesh.n,
        "loc": nodes,
        "mid": nodes,
        "interval": nodes[[0, -1]],
        "boundary": np.array(["neumann", "neumann"]),
        "cyclic": False,
        "degree": 1,
        "free.clamped": np.zeros(2, bool),
        "idx": {"loc": None},
    }
    return rds.RList(fields, ("fm_mesh_1d", "inla.mesh.1d"))


def _segments(edges: np.ndarray, is_boundary: bool) -> rds.RList:
    groups, flags = np.zeros(len(edges), int), np.full(len(edges), is_boundary)
    fields = {"loc": None, "idx": edges + 1, "grp": groups, "is.bnd": flags, "crs": None}
    return rds.RList(fields, ("fm_segm", "inla.mesh.segment"))
