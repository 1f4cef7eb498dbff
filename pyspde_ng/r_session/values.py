"""Arguments as R sends them, and results as R takes them. r_package/R/values.R is the other end."""

import hashlib
import math
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import pyspde_ng as ng
from pyspde_ng.files import blends, fits
from pyspde_ng.mesh import as_mesh, is_mesh_list, mesh_to_r_list
from pyspde_ng.prediction.mixture import Mixture
from pyspde_ng.r_session.wording import in_r_terms
from pyspde_ng.results.result import Result
from pyspde_ng.terms.adjacency import Numbered

if TYPE_CHECKING:
    import xarray

_latest_fit: dict[bytes, Result | Mixture] = {}


def from_r(value: Any) -> Any:
    """From what `rds.read` gives, to what a caller in Python would have written."""
    r_class = getattr(value, "r_class", ()) if isinstance(value, Mapping) else ()
    if isinstance(value, pd.DataFrame):
        return numbered_from_one(value)
    if "pyspde_fit_file" in r_class:
        fit = _opened(value["path"])
        response = value.get("response")
        return fit if response is None else fit._of(response)
    if "pyspde_grid" in r_class:
        return _grid(value)
    if "pyspde_nb" in r_class:
        names = value.get("names")
        return Numbered(value["lists"], () if names is None else np.atleast_1d(names).tolist())
    if "inla.spde" in r_class:
        return value
    if is_mesh_list(value):
        return as_mesh(value)
    if isinstance(value, Mapping):
        return {name: from_r(item) for name, item in value.items()}
    if isinstance(value, np.ndarray) and value.ndim == 1:
        value = value.tolist()
    if isinstance(value, list):
        return [from_r(item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def _opened(path: str) -> ng.Fit | ng.Blend:
    """R sends a fit anew with each call. The latest is held, so that its chains are kept too."""
    with open(path, "rb") as file:
        digest = hashlib.file_digest(file, "sha256").digest()
    if digest not in _latest_fit:
        _latest_fit.clear()
        _latest_fit[digest] = blends.read_either(path, sys.maxsize)
    return ng.Blend(held) if isinstance(held := _latest_fit[digest], Mixture) else ng.Fit(held)


def numbered_from_one(table: pd.DataFrame) -> pd.DataFrame:
    """A table that was read with R's automatic row names, on the index that those stand for."""
    if isinstance(table.index, pd.RangeIndex) and table.index.start == 0:
        table.index = pd.RangeIndex(1, len(table) + 1)
    return table


def _grid(sent: Mapping[str, Any]) -> "xarray.Dataset":
    """R lists the dimensions, and each layer's cells, with the fastest dimension first."""
    import xarray

    axes = {name: table.iloc[:, 0].to_numpy() for name, table in reversed(sent["axes"].items())}
    shape = [len(values) for values in axes.values()]

    def arrays(table: pd.DataFrame | None, count: int) -> dict[Any, Any]:
        """Each column, over the `count` fastest dimensions."""
        columns = () if table is None else table.items()
        return {
            name: (list(axes)[-count:], _cells(column).reshape(shape[-count:]))
            for name, column in columns
        }

    grid = xarray.Dataset(arrays(sent["layers"], len(axes)), axes | arrays(sent["centres"], 2))
    return grid.assign_attrs({"crs": sent["crs"]} if sent["crs"] else {}, r_dimensions=list(axes))


def _cells(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iub" and column.hasnans:
        return column.to_numpy(float, na_value=np.nan)
    return column.to_numpy()


def cells_for_r(result: "xarray.Dataset", grid: "xarray.Dataset") -> pd.DataFrame:
    """A column for each layer of a result on `grid`, with the cells in R's order."""
    # A dimension that has the name of a result has been given a suffix.
    order = [d if d in result.dims else f"{d}_input" for d in grid.attrs["r_dimensions"]]
    size = math.prod(result.sizes[dim] for dim in order)
    return pd.DataFrame(
        {name: layer.transpose(*order).to_numpy().reshape(size) for name, layer in result.items()}
    )


def to_r(value: Any) -> Any:
    """What `rds.write` can write."""
    if isinstance(value, ng.Fit | ng.Blend):
        if isinstance(value, ng.Blend):
            saved = blends.to_list(value._mixture)
        else:
            saved = fits.to_list(value._result)
            saved["message"] = in_r_terms(saved["message"])
        if (tried := saved["candidates"]) is not None:
            worded = {name: tried[name].map(in_r_terms) for name in ("note", "arguments")}
            saved["candidates"] = tried.assign(**worded)
        return saved
    return mesh_to_r_list(value) if isinstance(value, ng.Mesh) else value
