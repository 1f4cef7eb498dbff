"""A bridge to R through rpy2, in terms of NumPy, SciPy and pandas objects.

Importing it starts no R. The first call that needs R starts it.
"""

import importlib
from typing import TYPE_CHECKING, Any

from r_bridge.diagnosis import Finding, available, diagnose, installed
from r_bridge.errors import RError, RUnavailable, RWarning
from r_bridge.mesh import MeshArrays, mesh_2d, mesh_from_r, mesh_to_r
from r_bridge.values import is_r_object

if TYPE_CHECKING:
    from r_bridge.inbound import from_r
    from r_bridge.inla import InlaResult, inla_fit
    from r_bridge.outbound import points_to_r, to_r

__all__ = [
    "Finding",
    "InlaResult",
    "MeshArrays",
    "RError",
    "RUnavailable",
    "RWarning",
    "available",
    "diagnose",
    "from_r",
    "inla_fit",
    "installed",
    "is_r_object",
    "mesh_2d",
    "mesh_from_r",
    "mesh_to_r",
    "points_to_r",
    "to_r",
]

# These modules import pandas and SciPy, so they load on first use.
_LAZY = {
    "InlaResult": "inla",
    "inla_fit": "inla",
    "from_r": "inbound",
    "points_to_r": "outbound",
    "to_r": "outbound",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)
