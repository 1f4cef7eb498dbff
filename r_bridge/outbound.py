"""NumPy, SciPy and pandas objects as R objects."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from r_bridge import session
from r_bridge.mesh import MeshArrays, mesh_to_r
from r_bridge.values import is_r_object

Parts = dict[str, Any]

_SECOND = np.timedelta64(1, "s")
_EPOCH = np.datetime64(0, "s")


@session.uses_r
def to_r(obj: Any) -> Any:
    """An R copy of a Python object. Missing values and NaN become NA.

    Parameters
    ----------
    obj
        DataFrames become data frames, GeoDataFrames of points sf tables, sparse matrices
        `dgCMatrix`, arrays and lists of scalars vectors or matrices, dicts named lists, and
        `MeshArrays` meshes.

    Returns
    -------
    rpy2 object
        The copy, in the live R session.

    See Also
    --------
    r_bridge.from_r, write_rds

    Examples
    --------
    >>> import r_bridge
    >>> import pandas as pd
    >>> list(r_bridge.to_r(pd.DataFrame({"rain": [31.5, 0.0]})).rclass)
    ['data.frame']
    """
    return session.call("put_together", parts=_parts(obj))


def points_to_r(frame: pd.DataFrame, coords: Sequence[str], crs: Any = None) -> Any:
    """An R copy of a table of points, for R's package sf.

    Parameters
    ----------
    frame
        The table.
    coords
        The names of its columns of x and y.
    crs
        The coordinate reference system: well-known text, a name such as "EPSG:4326", an EPSG number
        or a pyproj CRS. By default `frame.attrs["crs"]`, where `from_r` puts it.

    Returns
    -------
    rpy2 object
        An sf table.

    See Also
    --------
    r_bridge.to_r

    Examples
    --------
    >>> import r_bridge
    >>> import pandas as pd
    >>> sites = pd.DataFrame({"lon": [10.5], "lat": [59.9], "rain": [31.5]})
    >>> "sf" in r_bridge.points_to_r(sites, ("lon", "lat"), "EPSG:4326").rclass
    True
    """
    names = list(coords)
    if len(names) != 2 or any(list(frame.columns).count(name) != 1 for name in names):
        raise ValueError(f"coords must name two of the columns {list(frame.columns)}, not {names}.")
    xy = frame[names].to_numpy(dtype=float, na_value=np.nan)
    crs = frame.attrs.get("crs") if crs is None else crs
    return session.call("put_together", parts=_point_parts(frame.drop(columns=names), xy, crs))


def sparse_parts(matrix: Any) -> Parts:
    """A sparse matrix as R's `sparse_matrix` takes it."""
    if matrix.dtype.kind == "c":
        raise TypeError("R's sparse matrices hold no complex numbers. Pass the real part.")
    columns = sparse.csc_array(matrix, dtype=float)
    return {
        "kind": "sparse",
        "data": columns.data,
        "indices": columns.indices,
        "indptr": columns.indptr,
        "shape": np.array(columns.shape),
    }


def _parts(obj: Any) -> Parts:
    if obj is None or is_r_object(obj):
        return {"kind": "plain", "value": obj}
    if isinstance(obj, MeshArrays):
        return {"kind": "plain", "value": mesh_to_r(*obj)}
    if sparse.issparse(obj):
        session.require("Matrix")
        return sparse_parts(obj)
    if "geopandas" in sys.modules and isinstance(obj, sys.modules["geopandas"].GeoDataFrame):
        return _geo_parts(obj)
    if isinstance(obj, pd.DataFrame):
        return _frame_parts(obj)
    if isinstance(obj, Mapping):
        return _list_parts(obj.values(), _labels(obj))
    if isinstance(obj, pd.Series) and obj.index.inferred_type == "string":
        return {"kind": "named", "values": _column_parts(obj), "names": _labels(obj.index)}
    if isinstance(obj, np.ndarray) and obj.ndim == 0:
        return _column_parts(pd.Series(obj.reshape(1)))
    if isinstance(obj, np.ndarray) and obj.ndim > 1:
        return {"kind": "array", "values": obj}
    if isinstance(obj, list | tuple) and not all(map(pd.api.types.is_scalar, obj)):
        return _list_parts(obj, None)
    if pd.api.types.is_scalar(obj):
        return _column_parts(pd.Series([obj]))
    if pd.api.types.is_array_like(obj) or isinstance(obj, list | tuple | range):
        return _column_parts(pd.Series(obj))
    raise TypeError(
        f"A {type(obj).__name__} has no R counterpart. "
        "Pass an array, sparse matrix, DataFrame, dict, list or mesh."
    )


def _labels(values: Any) -> np.ndarray:
    return np.array([str(value) for value in values], dtype=object)


def _list_parts(items: Any, names: np.ndarray | None) -> Parts:
    return {"kind": "list", "items": [_parts(item) for item in items], "names": names}


def _frame_parts(frame: pd.DataFrame) -> Parts:
    """Row names hold the index where they can. Any other index becomes leading columns."""
    index = frame.index
    names = None
    if not index.equals(pd.RangeIndex(len(frame))):
        if index.is_unique and index.inferred_type in ("string", "integer") and not index.hasnans:
            small = index.inferred_type == "integer" and np.abs(index).max() < 2**31
            names = index.to_numpy(dtype=int) if small else _labels(index)
        else:
            frame = frame.reset_index(allow_duplicates=True)
    return {
        "kind": "frame",
        "names": _labels(frame.columns),
        "columns": [_column_parts(column) for _, column in frame.items()],
        "rows": len(frame),
        "index": names,
    }


def _column_parts(column: pd.Series) -> Parts:
    if isinstance(column.dtype, pd.CategoricalDtype):
        codes = column.cat.codes.to_numpy(dtype=float)
        return {
            "kind": "factor",
            "codes": np.where(codes < 0, np.nan, codes + 1),
            "levels": _labels(column.cat.categories),
            "ordered": bool(column.cat.ordered),
        }
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biufc":
        return {"kind": "array", "values": column.to_numpy()}
    missing = column.isna().to_numpy()
    match pd.api.types.infer_dtype(column.dropna()):
        case "datetime64" | "datetime" | "date":
            return _time_parts(pd.to_datetime(column))
        case "timedelta64" | "timedelta":
            return {"kind": "duration", "seconds": pd.to_timedelta(column).to_numpy() / _SECOND}
        case "string":
            return {"kind": "array", "values": np.where(missing, None, column.to_numpy(object))}
        case "boolean" | "empty":
            return {"kind": "array", "values": _floats(column), "type": "logical"}
        case "integer":
            largest = max((abs(int(value)) for value in column.dropna()), default=0)
            if largest > 2**53:
                raise ValueError(
                    f"R cannot hold the integer {largest} exactly. Convert it to text."
                )
            storage = "integer" if largest < 2**31 else "double"
            return {"kind": "array", "values": _floats(column), "type": storage}
        case "floating" | "mixed-integer-float" | "decimal":
            return {"kind": "array", "values": _floats(column)}
        case other:
            raise TypeError(
                f"The column {column.name!r} holds {other} values, which R has no vector for. "
                "Convert it to numbers, text or dates."
            )


def _floats(column: pd.Series) -> np.ndarray:
    return column.to_numpy(dtype=float, na_value=np.nan)


def _time_parts(times: pd.Series) -> Parts:
    """A Date where there is neither a zone nor a time of day, else a POSIXct."""
    zone = times.dt.tz
    instants = times if zone is None else times.dt.tz_convert(None)
    seconds = (instants.to_numpy() - _EPOCH) / _SECOND
    if zone is None and not (np.nan_to_num(seconds) % 86400).any():
        return {"kind": "date", "days": seconds / 86400}
    # R knows zones by name. One that is only an offset is shown as UTC, at the same instant.
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
    return {"kind": "time", "seconds": seconds, "zone": name}


def _geo_parts(frame: Any) -> Parts:
    geometry = frame.geometry
    others = set(geometry.geom_type.dropna()) - {"Point"}
    if others:
        raise ValueError(
            f"The geometry holds {', '.join(sorted(others))}, and only points are converted. "
            "Use its centroid, or explode it."
        )
    table = pd.DataFrame(frame.drop(columns=geometry.name))
    return _point_parts(table, np.column_stack([geometry.x, geometry.y]), frame.crs)


def _point_parts(table: pd.DataFrame, xy: np.ndarray, crs: Any) -> Parts:
    session.require("sf")
    crs = crs.to_wkt() if hasattr(crs, "to_wkt") else crs
    return {"kind": "points", "table": _frame_parts(table), "xy": xy, "crs": crs}
