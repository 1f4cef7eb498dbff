"""R objects as NumPy, SciPy and pandas objects."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from r_bridge import session
from r_bridge.mesh import mesh_from_parts
from r_bridge.values import is_r_object

Parts = dict[str, Any]


def from_r(obj: Any) -> Any:
    """A Python copy of an R object.

    Parameters
    ----------
    obj
        An R object, held by rpy2.

    Returns
    -------
    object
        Data frames become DataFrames, sparse Matrix objects `csc_array`, vectors and matrices
        arrays, named vectors Series, lists dicts or lists, and meshes `MeshArrays`. sf points
        become a DataFrame with the columns X and Y, and with their coordinate system as well-known
        text in `attrs["crs"]`.

    See Also
    --------
    r_bridge.to_r, rds.read

    Examples
    --------
    >>> import r_bridge
    >>> in_r = r_bridge.to_r({"rain": [31.5, 0.0]})
    >>> r_bridge.from_r(in_r)["rain"].tolist()
    [31.5, 0.0]
    """
    if not is_r_object(obj):
        raise TypeError(f"Expected an R object held by rpy2, not a {type(obj).__name__}.")
    return _build(session.evaluate("take_apart", x=obj))


def _build(parts: Parts) -> Any:
    match parts["kind"][0]:
        case "array":
            names = parts["names"]
            return parts["values"] if names is None else pd.Series(parts["values"], index=names)
        case "list":
            items = [_build(item) for item in parts["items"]]
            return _named(items, parts["names"])
        case "factor":
            codes = np.nan_to_num(parts["codes"]).astype(int) - 1
            return pd.Categorical.from_codes(
                codes, list(parts["levels"]), bool(parts["ordered"][0])
            )
        case "date":
            return _ticks(parts["days"] * 86400).view("datetime64[s]")
        case "time":
            times = pd.DatetimeIndex(_ticks(parts["seconds"] * 1e6).view("datetime64[us]"))
            return times.tz_localize("UTC").tz_convert(parts["zone"][0] or "UTC").array
        case "duration":
            return _ticks(parts["seconds"] * 1e6).view("timedelta64[us]")
        case "sparse":
            entries = parts["data"], parts["indices"], parts["indptr"]
            return sparse.csc_array(entries, shape=tuple(parts["shape"]))
        case "frame":
            return _frame(parts)
        case "points":
            return _points(parts)
        case "mesh":
            return mesh_from_parts(parts)
    return None


def _named(items: list[Any], names: np.ndarray | None) -> Any:
    """A dict where every item has a name of its own, else the list."""
    if names is None or not all(names) or len(set(names)) < len(items):
        return items
    return dict(zip(names, items, strict=True))


def _ticks(counts: np.ndarray) -> np.ndarray:
    """Counts of a time unit as integers, with NumPy's NaT for those that are not finite."""
    finite = np.isfinite(counts)
    ticks = np.full(counts.shape, np.iinfo(np.int64).min)
    ticks[finite] = np.round(counts[finite])
    return ticks


def _frame(parts: Parts) -> pd.DataFrame:
    columns = [
        pair
        for name, column in zip(parts["names"], parts["columns"], strict=True)
        for pair in _columns(name, column)
    ]
    # Columns are keyed by position first, since R allows a name twice.
    frame = pd.DataFrame(
        {i: values for i, (_, values) in enumerate(columns)}, index=pd.RangeIndex(parts["rows"][0])
    )
    frame.columns = pd.Index([name for name, _ in columns])
    if parts["index"] is not None:
        frame.index = pd.Index(parts["index"].tolist())
    return frame


def _columns(name: str, parts: Parts) -> list[tuple[str, Any]]:
    """The named columns that one column of a data frame gives. A matrix gives several."""
    kind = parts["kind"][0]
    if kind == "list":
        return [(name, pd.Series([_build(item) for item in parts["items"]], dtype=object))]
    if kind in ("frame", "points"):
        return [(f"{name}.{key}", column.array) for key, column in _build(parts).items()]
    if kind != "array":
        return [(name, _build(parts))]
    values = parts["values"].reshape(
        len(parts["values"]), np.prod(parts["values"].shape[1:], dtype=int)
    )
    nullable = {"integer": "Int64", "logical": "boolean"}.get(parts["type"][0])
    columns = [
        pd.array(column, dtype=nullable) if nullable and column.dtype == float else column
        for column in values.T
    ]
    if len(columns) == 1:
        return [(name, columns[0])]
    return [(f"{name}.{i}", column) for i, column in enumerate(columns, 1)]


def _points(parts: Parts) -> pd.DataFrame:
    frame = _frame(parts["table"])
    for name, values in zip("XY", parts["xy"].T, strict=True):
        # A column of that name is kept under another, unless it only repeats the coordinate.
        if name in frame and not np.array_equal(frame[name], values):
            spare = next(f"{name}.{i}" for i in range(1, 2**31) if f"{name}.{i}" not in frame)
            frame = frame.rename(columns={name: spare})
        frame[name] = values
    frame.attrs["crs"] = None if parts["crs"] is None else parts["crs"][0]
    return frame
