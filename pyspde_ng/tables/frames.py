"""Tables held in memory, as DataFrames."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.tables.geometry import flattened
from pyspde_ng.tables.plain import plain_columns

_R_INTEGER_NA = -(2**31)


def is_table(obj: Any) -> bool:
    """Whether `obj` is of a kind that `as_frame` converts."""
    if isinstance(obj, pd.DataFrame | Mapping) or _is_geometry(obj) or _is_foreign(obj):
        return True
    if isinstance(obj, np.ndarray):
        return obj.dtype.names is not None
    import r_bridge

    return r_bridge.is_r_object(obj) and "data.frame" in obj.rclass


def as_frame(obj: Any, shapes: bool = False) -> pd.DataFrame:
    """A DataFrame from a dict of columns, or a table of pandas, GeoPandas, polars, Arrow or R.

    A point geometry becomes two columns. `attrs["coords"]` names them, and `attrs["crs"]` has
    the coordinate system as WKT, or None. A plain DataFrame is returned as it is, not copied.
    Any other geometry is refused, unless `shapes` has it kept as the column `attrs["geometry"]`.
    """
    if not is_table(obj):
        raise InputError(
            f"A {type(obj).__name__} is not a table. Give a dict of columns, or a table of pandas, "
            "GeoPandas, polars, Arrow or R; read_table() reads a file."
        )
    if _is_geometry(obj):
        obj = obj.to_frame("geometry")
    if isinstance(obj, pd.DataFrame):
        return plain_columns(_with_r_na(flattened(obj, points_only=not shapes)))
    if _is_foreign(obj):
        return _from_foreign(obj)
    if not isinstance(obj, Mapping | np.ndarray):
        return _from_r(obj)
    if len(getattr(obj, "dims", ())) > 1:
        raise InputError(
            "A grid is not a table. Give .to_dataframe().reset_index(), which has a row a cell."
        )
    try:
        return as_frame(pd.DataFrame(dict(obj) if isinstance(obj, Mapping) else obj), True)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The columns make no table ({error}). Give equal-length vectors."
        ) from error


def _with_r_na(frame: pd.DataFrame) -> pd.DataFrame:
    """reticulate passes an integer NA as the number that R stores it as. This makes it missing."""
    if "rpycall" not in sys.modules:  # the module that reticulate gives every Python it starts
        return frame
    for k, (_, column) in enumerate(list(frame.items())):
        if column.dtype.kind == "i" and (missing := column == _R_INTEGER_NA).any():
            frame = frame.copy(deep=False)
            frame.isetitem(k, column.astype("Int64").mask(missing))
    return frame


def _from_r(obj: Any) -> pd.DataFrame:
    import r_bridge

    try:
        frame = r_bridge.from_r(obj)
    except r_bridge.RError as error:
        raise InputError(str(error)) from error
    if "sf" in obj.rclass:
        frame.attrs.setdefault("coords", ("X", "Y"))
    return frame


def _is_geometry(obj: Any) -> bool:
    return isinstance(obj, pd.Series) and obj.dtype.name == "geometry"


def _is_foreign(obj: Any) -> bool:
    """A table of polars, Arrow or the like. Their single columns have no names to list."""
    converts = hasattr(obj, "to_pandas") or hasattr(obj, "collect_schema")
    is_column = hasattr(obj, "dtype") or hasattr(obj, "type")
    is_grid = hasattr(obj, "dims")
    return converts and not (is_column or is_grid or isinstance(obj, type))


def _from_foreign(obj: Any) -> pd.DataFrame:
    if not hasattr(obj, "to_pandas"):
        obj = obj.collect()  # a lazy frame
    try:
        frame = obj.to_pandas()
    except ImportError:  # polars converts through pyarrow, which may be absent.
        frame = pd.DataFrame({name: obj[name].to_numpy() for name in obj.columns})
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"A {type(obj).__name__} is not a table. Give a pandas DataFrame.")
    return with_plain_columns(flattened(frame, points_only=True))


def with_plain_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Arrow's dates come as Python objects. This makes them dates, and the rest plain."""
    for name in frame.columns[frame.dtypes.eq(object)]:
        if pd.api.types.infer_dtype(frame[name]) == "date":
            frame[name] = frame[name].astype("datetime64[us]")
    return plain_columns(frame)
