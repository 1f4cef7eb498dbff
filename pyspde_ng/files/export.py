"""Sending results to R."""

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pyspde_ng import rds
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import Mesh, mesh_to_r_list
from pyspde_ng.spaces.georeference import as_dataset, is_grid, mappings
from pyspde_ng.tables import as_frame


def write_rds(obj: Any, path: str | os.PathLike[str]) -> None:
    """Writes an object as a file that R's readRDS() opens. Needs no R.

    Parameters
    ----------
    obj
        A table or a prediction, which becomes a data frame with NaN as NA; a grid gets a row for
        each cell. A mesh becomes an `fm_mesh_2d`, a sparse matrix a `dgCMatrix`, an array a vector
        or matrix, and a dict or list of these an R list.
    path
        The file. It is replaced whole or not at all.

    See Also
    --------
    read_table, rds.read, Fit.save

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> ng.write_rds({"stations": data, "year": 1948}, "for_r.rds")
    >>> ng.read_table("for_r.rds", "stations").shape
    (148, 3)
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("The file's name comes second: write_rds(obj, path).")
    rds.write(path, _for_r(obj))


def cells_as_rows(grid: Any) -> pd.DataFrame:
    grid = as_dataset(grid)
    used = {dim for layer in grid.values() for dim in layer.dims}
    grid = grid.drop_vars(mappings(grid)).drop_dims(set(grid.dims) - used if used else ())
    return grid.to_dataframe().reset_index()


def _for_r(obj: Any) -> Any:
    if isinstance(obj, Mesh):
        return mesh_to_r_list(obj)
    if isinstance(obj, pd.DataFrame):
        return as_frame(obj)
    if is_grid(obj):
        return cells_as_rows(obj)
    if isinstance(obj, Mapping):
        items = {key: _for_r(item) for key, item in obj.items()}
        return rds.RList(items, obj.r_class) if isinstance(obj, rds.RList) else items
    if isinstance(obj, list | tuple):
        return [_for_r(item) for item in obj]
    return obj
