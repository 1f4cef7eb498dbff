"""Non-Gaussian Matérn fields for station data. Start at `auto`, `fit`, `compare` and `mesh_2d`.

Names load on first use, so importing the package is quick, and never starts R.
"""

import importlib
from typing import TYPE_CHECKING, Any

from pyspde_ng._version import __version__
from pyspde_ng.errors import ConvergenceWarning, DataWarning, InputError, MomentWarning

if TYPE_CHECKING:
    from pyspde_ng import datasets
    from pyspde_ng.api.auto import auto
    from pyspde_ng.api.blended_model import Blend
    from pyspde_ng.api.blending import blend
    from pyspde_ng.api.comparison import compare
    from pyspde_ng.api.fitted_model import Fit
    from pyspde_ng.api.fitting import fit, load
    from pyspde_ng.api.inla_results import from_inla
    from pyspde_ng.api.many import fit_many
    from pyspde_ng.api.normality import nongaussianity
    from pyspde_ng.api.raster_files import read_grid, values_at, write_grid
    from pyspde_ng.api.simulation import simulate
    from pyspde_ng.files.export import write_rds
    from pyspde_ng.mesh import Mesh, mesh_2d, read_mesh
    from pyspde_ng.tables import read_table, write_table

_HOMES = {
    "Blend": "api.blended_model",
    "Fit": "api.fitted_model",
    "Mesh": "mesh",
    "auto": "api.auto",
    "blend": "api.blending",
    "compare": "api.comparison",
    "fit": "api.fitting",
    "fit_many": "api.many",
    "from_inla": "api.inla_results",
    "load": "api.fitting",
    "mesh_2d": "mesh",
    "nongaussianity": "api.normality",
    "read_grid": "api.raster_files",
    "read_mesh": "mesh",
    "read_table": "tables",
    "simulate": "api.simulation",
    "values_at": "api.raster_files",
    "write_grid": "api.raster_files",
    "write_rds": "files.export",
    "write_table": "tables",
}

__all__ = [
    "Blend",
    "ConvergenceWarning",
    "DataWarning",
    "Fit",
    "InputError",
    "Mesh",
    "MomentWarning",
    "__version__",
    "auto",
    "blend",
    "compare",
    "datasets",
    "fit",
    "fit_many",
    "from_inla",
    "load",
    "mesh_2d",
    "nongaussianity",
    "read_grid",
    "read_mesh",
    "read_table",
    "simulate",
    "values_at",
    "write_grid",
    "write_rds",
    "write_table",
]


def __getattr__(name: str) -> Any:
    if name == "datasets":
        return importlib.import_module(f"{__name__}.datasets")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
