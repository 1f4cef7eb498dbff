"""Tables held in memory, as DataFrames."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.rds import with_points


def is_table(obj: Any) -> bool:
    """Whether `obj` is of a kind that `as_frame` converts."""
    if isinstance(obj, pd.DataFrame | Mapping) or _is_geometry(obj):
        return True
    if isinstance(obj, np.ndarray):
        return obj.dtype.names is not None
    import r_bridge

    return r_bridge.is_r_object(obj) and "data.frame" in obj.rclass


def as_frame(obj: Any) -> pd.DataFrame:
    """A DataFrame from one, a dict of columns, a GeoDataFrame, or an rpy2 data frame or sf table.

    A point geometry becomes two columns. `attrs["coords"]` names them, and `attrs["crs"]` has
    the coordinate system as WKT, or None. A plain DataFrame is returned as it is, not copied.
    """
    if not is_table(obj):
        raise InputError(
            f"A {type(obj).__name__} is not a table. Give a DataFrame, a dict of columns, a "
            "GeoDataFrame or an R data frame; read_table() reads a file."
        )
    if _is_geometry(obj):
        obj = obj.to_frame("geometry")
    if isinstance(obj, pd.DataFrame):
        return _without_geometry(obj)
    if not isinstance(obj, Mapping | np.ndarray):
        return _from_r(obj)
    try:
        return pd.DataFrame(dict(obj) if isinstance(obj, Mapping) else obj)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The columns make no table ({error}). Give equal-length vectors."
        ) from error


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


def _without_geometry(frame: pd.DataFrame) -> pd.DataFrame:
    names = [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    if not names:
        return frame
    import shapely

    name = getattr(frame, "active_geometry_name", None) or names[0]
    shapes = np.asarray(frame[name])
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    others = present & (shapely.get_type_id(shapes) != shapely.GeometryType.POINT)
    if others.any():
        raise InputError(
            f"{others.sum():,} geometries are not points (the first is a "
            f"{shapes[others][0].geom_type}). Give points, such as the shapes' centroids."
        )
    xy = np.full((len(frame), 2), np.nan)
    xy[present] = shapely.get_coordinates(shapes[present])
    crs = frame[name].array.crs
    return with_points(pd.DataFrame(frame.drop(columns=names)), xy, crs.to_wkt() if crs else None)
