"""Triangular meshes: making them, their finite elements, and exchanging them with R."""

from pyspde_ng.mesh.build import mesh_2d
from pyspde_ng.mesh.mesh import Mesh
from pyspde_ng.mesh.rlist import as_mesh, is_mesh_list, mesh_to_r_list, read_mesh

__all__ = ["Mesh", "as_mesh", "is_mesh_list", "mesh_2d", "mesh_to_r_list", "read_mesh"]
