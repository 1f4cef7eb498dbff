"""Writing Python objects as .rds files."""

import datetime
import gzip
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from pyspde_ng.atomic import write_bytes
from pyspde_ng.errors import InputError
from pyspde_ng.rds import xdr
from pyspde_ng.rds.objects import RList

_SCALARS = (str, int, float, np.generic, datetime.date, datetime.timedelta)


def write(
    path: str | os.PathLike[str], obj: Any, *, r_class: str | Sequence[str] | None = None
) -> None:
    """Write `obj` for R's readRDS(), atomically. `r_class` gives a dict its R class.

    `read` returns what was written, also after R has saved it again. R has no scalars, so a
    scalar is written as a vector of length one, and an array of length one as `I(x)`. These
    change their type: a tuple comes back as a list, a NumPy scalar as Python's, numbers in 64
    bits, integers beyond 32 bits as floats, a Series with the default index as an array,
    a nullable column without NA as a plain one, labels as text, and a sparse matrix as a csc_array.

    A table's index becomes its row names if it is unique text or integers, else columns.
    """
    if r_class is not None:
        if not isinstance(obj, Mapping):
            raise InputError(f"r_class= is for a dict, not a {type(obj).__name__}. Leave it out.")
        obj = RList(obj, r_class)
    write_bytes(path, gzip.compress(xdr.HEADER + _encode(obj), compresslevel=1, mtime=0))


def _labels(*labels: object) -> bytes:
    return xdr.strings([str(label) for label in labels], {})


def _encode(obj: Any) -> bytes:
    if obj is None:
        return xdr.NULL
    if obj is pd.NA:
        return xdr.logicals([xdr.NA_INTEGER], {})
    if isinstance(obj, bytes):
        return xdr.raw(obj)
    if isinstance(obj, Mapping):
        attributes = {"names": _labels(*obj)}
        if isinstance(obj, RList) and obj.r_class:
            attributes["class"] = _labels(*obj.r_class)
        return xdr.generic([_encode(item) for item in obj.values()], attributes)
    if isinstance(obj, list | tuple):
        return xdr.generic([_encode(item) for item in obj], {})
    if isinstance(obj, pd.DataFrame):
        return _frame(obj)
    if isinstance(obj, pd.Series) and not _is_default(obj.index):
        return _vector(obj, {"names": _labels(*obj.index)})
    if sparse.issparse(obj):
        return _sparse(obj)
    if isinstance(obj, np.ndarray) and obj.ndim != 1:
        flat = _series(np.ravel(obj, order="F"))
        return _vector(flat, {"dim": xdr.integers(obj.shape, {})} if obj.ndim else {})
    if isinstance(obj, np.ndarray | pd.Series | pd.Index | pd.api.extensions.ExtensionArray):
        return _vector(_series(obj), {"class": _labels("AsIs")} if len(obj) == 1 else {})
    if isinstance(obj, _SCALARS):
        return _vector(pd.Series([obj]), {})
    raise InputError(
        f"A {type(obj).__name__} cannot be written for R. "
        "Give tables, arrays, sparse matrices, numbers or text, or dicts and lists of them."
    )


def _series(values: Any) -> pd.Series:
    """A vector as a Series. A masked array keeps its type, with NA where it is masked."""
    if not isinstance(values, np.ndarray):
        return pd.Series(values)
    data = np.ma.getdata(values)
    series = pd.Series(data.astype(object) if data.dtype.kind in "UT" else data)
    if not isinstance(values, np.ma.MaskedArray):
        return series
    return series.convert_dtypes().mask(np.ma.getmaskarray(values))


def _vector(values: pd.Series, attributes: xdr.Attributes) -> bytes:
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy(np.int32)
        classes = ("ordered", "factor") if values.cat.ordered else ("factor",)
        factor = {"levels": _labels(*values.cat.categories), "class": _labels(*classes)}
        return xdr.integers(
            np.where(codes < 0, xdr.NA_INTEGER, codes + 1), {**attributes, **factor}
        )
    kind = types.infer_dtype(values, skipna=True)
    missing = values.isna().to_numpy()
    if kind in ("string", "empty") or (values.dtype == object and missing.all()):
        return xdr.strings(values.to_numpy(object, copy=True, na_value=None).tolist(), attributes)
    if kind in ("datetime64", "datetime", "date"):
        return _times(pd.to_datetime(values), attributes)
    if kind in ("timedelta64", "timedelta"):
        seconds = pd.to_timedelta(values).dt.total_seconds().to_numpy()
        difftime = {"class": _labels("difftime"), "units": _labels("secs")}
        return xdr.reals(seconds, {**attributes, **difftime})
    if kind in ("boolean", "integer", "integer-na", "floating", "mixed-integer-float", "decimal"):
        numbers = values.to_numpy(float, na_value=np.nan)
        if kind not in ("boolean", "integer"):
            return xdr.reals(numbers, attributes)
        largest = np.abs(numbers[~missing]).max(initial=0)
        if largest >= 2**53:
            raise InputError(f"R cannot hold the integer {largest:.3g} exactly. Write it as text.")
        if largest >= 2**31:
            return xdr.reals(numbers, attributes)
        encode = xdr.logicals if kind == "boolean" else xdr.integers
        return encode(np.where(missing, xdr.NA_INTEGER, numbers), attributes)
    if values.dtype == object and not kind.startswith("complex"):
        return xdr.generic([_encode(item) for item in values], attributes)
    raise InputError(f"Values of type {kind} cannot be written for R. Make them numbers or text.")


def _times(times: pd.Series, attributes: xdr.Attributes) -> bytes:
    zone = times.dt.tz
    instants = (times if zone is None else times.dt.tz_convert(None)).to_numpy("datetime64[us]")
    seconds = (instants - np.datetime64(0, "us")) / np.timedelta64(1, "s")
    if zone is None and not (seconds % 86400 > 0).any():
        return xdr.reals(seconds / 86400, {**attributes, "class": _labels("Date")})
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or "UTC"
    posix = {"class": _labels("POSIXct", "POSIXt"), "tzone": _labels(name)}
    if zone is None:
        posix["naive"] = xdr.logicals([True], {})
    return xdr.reals(seconds, {**attributes, **posix})


def _is_default(index: pd.Index) -> bool:
    return len(index) == 0 or (index.name is None and index.equals(pd.RangeIndex(len(index))))


def are_row_names(index: pd.Index) -> bool:
    """Whether R can take an index as row names: distinct text, or integers of 32 bits."""
    is_text = index.inferred_type == "string"
    is_small = index.inferred_type == "integer" and max(index.max(), -index.min()) < 2**31
    return bool((is_text or is_small) and index.is_unique and not index.hasnans)


def _frame(frame: pd.DataFrame) -> bytes:
    index, attributes = frame.index, {}
    row_names = xdr.integers([xdr.NA_INTEGER, -len(frame)] if len(frame) else [], {})
    if not _is_default(index):
        if are_row_names(index):
            row_names = _vector(pd.Series(index), {})
            if index.name is not None:
                attributes["index_name"] = _labels(index.name)
        else:
            frame = frame.reset_index(allow_duplicates=True)
    if coords := frame.attrs.get("coords"):
        attributes["coords"] = _labels(*coords)
    if (geometry := frame.attrs.get("geometry")) in frame:
        attributes["geometry"] = _labels(geometry)
        frame = frame.assign(**{geometry: frame[geometry].map(lambda s: getattr(s, "wkt", s))})
    if (coords or "geometry" in attributes) and frame.attrs.get("crs"):
        attributes["crs"] = _labels(frame.attrs["crs"])
    return xdr.generic(
        [_vector(column, {}) for _, column in frame.items()],
        {"names": _labels(*frame.columns), "class": _labels("data.frame"), "row.names": row_names}
        | attributes,
    )


def _sparse(obj: Any) -> bytes:
    matrix = sparse.csc_array(obj, dtype=float, copy=True)
    matrix.sum_duplicates()
    return xdr.s4(
        {
            "i": xdr.integers(matrix.indices, {}),
            "p": xdr.integers(matrix.indptr, {}),
            "Dim": xdr.integers(matrix.shape, {}),
            "Dimnames": xdr.generic([xdr.NULL, xdr.NULL], {}),
            "x": xdr.reals(matrix.data, {}),
            "factors": xdr.generic([], {}),
            "class": xdr.strings(["dgCMatrix"], {"package": _labels("Matrix")}),
        }
    )
