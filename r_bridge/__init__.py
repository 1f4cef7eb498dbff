"""A bridge to R through rpy2, in terms of NumPy, SciPy and pandas objects.

Importing it starts no R. The first call that needs R starts it.
"""

from r_bridge.diagnosis import Finding, available, diagnose
from r_bridge.errors import RError, RUnavailable, RWarning
from r_bridge.mesh import MeshArrays, mesh_2d, mesh_from_r, mesh_to_r
from r_bridge.values import is_r_object

__all__ = [
    "Finding",
    "MeshArrays",
    "RError",
    "RUnavailable",
    "RWarning",
    "available",
    "diagnose",
    "is_r_object",
    "mesh_2d",
    "mesh_from_r",
    "mesh_to_r",
]
