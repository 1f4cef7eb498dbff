"""Meshes: making them, their finite elements, and exchanging them with R."""

from pyspde_ng.mesh.build import mesh_2d
from pyspde_ng.mesh.line import LineMesh
from pyspde_ng.mesh.mesh import Mesh
from pyspde_ng.mesh.rlist import as_mesh, is_mesh_list, mesh_to_r_list, read_mesh
from pyspde_ng.mesh.sphere import SphereMesh

__all__ = [
    "LineMesh",
    "Mesh",
    "SphereMesh",
    "as_mesh",
    "is_mesh_list",
    "mesh_2d",
    "mesh_to_r_list",
    "read_mesh",
]
