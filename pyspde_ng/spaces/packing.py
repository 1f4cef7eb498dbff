"""A layer's values from what a file stores: its marks for no data, its valid range and packing."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray

_NODATA = ("_FillValue", "missing_value", "nodata", "nodatavals")
_PACKING = ("scale_factor", "add_offset", "_Unsigned")
_RANGE = ("valid_range", "valid_min", "valid_max")
_HUGE = 1e30  # GDAL's and NetCDF's default marks for a missing float lie beyond this
#: What NetCDF leaves in cells that were never written. For bytes, it is an ordinary value.
_DEFAULT_FILL = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_DEFAULT_FILL |= {"i8": -9223372036854775806, "u8": 18446744073709551614}


def decoded(layer: "xarray.DataArray") -> "xarray.DataArray":
    """With NaN where it has no data, and unpacked, if whatever read it has left that undone.

    What xarray has undone is in the layer's `encoding`, and the rest in its `attrs`.
    """
    if layer.dtype.kind not in "iuf":
        return layer
    attrs, given = layer.attrs, layer.to_numpy()
    stated = {**layer.encoding, **attrs}
    kind = np.dtype(layer.encoding.get("dtype", given.dtype))
    values = _unsigned(given, given.dtype, attrs)
    marks = [mark for key in _NODATA for mark in np.ravel(attrs.get(key, ())) if mark is not None]
    missing = np.isin(given, np.array(marks, given.dtype if given.dtype.kind == "f" else float))
    if values.dtype.kind == "f":
        missing |= np.abs(values) > np.float64(_HUGE)
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    unpacked = values if (scale, offset) == (1, 0) else values * float(scale) + offset
    if (fill := _default_fill(layer)) is not None or stated.keys() & _RANGE:
        stored = _repacked(values, layer.encoding)
        missing |= False if fill is None else stored == _unsigned(fill, kind, stated)
        missing |= _invalid(stored, unpacked, kind, stated, missing)
    out = layer.copy(data=np.where(missing, np.nan, unpacked) if missing.any() else unpacked)
    out.attrs = {k: v for k, v in attrs.items() if k not in _NODATA + _PACKING + _RANGE}
    if out.attrs.keys() != attrs.keys() or missing.any():  # its values are no longer the file's
        out.encoding = {k: v for k, v in out.encoding.items() if k not in ("dtype", *_PACKING)}
    return out


def all_decoded(grid: "xarray.Dataset") -> "xarray.Dataset":
    return grid.assign({name: decoded(layer).variable for name, layer in grid.items()})


def _unsigned(values: Any, kind: np.dtype, stated: Mapping[Any, Any]) -> Any:
    """NetCDF 3 has no unsigned integers, and marks those that stand for them."""
    if kind.kind != "i" or str(stated.get("_Unsigned")).lower() != "true":
        return values
    return np.where(np.asarray(values) < 0, values + np.float64(256.0**kind.itemsize), values)


def _default_fill(layer: "xarray.DataArray") -> int | None:
    """That of a layer from a NetCDF file which names no fill value of its own."""
    encoding = layer.encoding
    if "dtype" not in encoding or {"_FillValue", "rasterio_dtype"} & {*encoding, *layer.attrs}:
        return None
    return _DEFAULT_FILL.get(np.dtype(encoding["dtype"]).str[1:])


def _repacked(values: np.ndarray, encoding: Mapping[Any, Any]) -> np.ndarray:
    scale, offset = encoding.get("scale_factor", 1), encoding.get("add_offset", 0)
    if (scale, offset) == (1, 0):
        return values
    stored, kind = (values.astype(float) - offset) / scale, np.dtype(encoding.get("dtype", float))
    return np.round(stored) if kind.kind in "iu" else stored.astype(kind)


def _invalid(
    stored: np.ndarray,
    unpacked: np.ndarray,
    kind: np.dtype,
    stated: Mapping[Any, Any],
    missing: np.ndarray,
) -> np.ndarray:
    """The valid range is of the stored values.

    Some archives give that of packed integers as floats, in the unpacked unit. That shows where
    most stored values are beyond it, and most unpacked ones are not.
    """
    ends = stated.get("valid_range", (stated.get("valid_min"), stated.get("valid_max")))

    def beyond(values: np.ndarray) -> np.ndarray:
        low, high = (
            limit if end is None else _unsigned(end, kind, stated)
            for end, limit in zip(ends, (-np.inf, np.inf), strict=True)
        )
        return (values < low) | (values > high)

    invalid, present = beyond(stored), ~missing & ~np.isnan(unpacked)
    if kind.kind in "iu" and any(isinstance(end, float | np.floating) for end in ends):
        other = beyond(unpacked)
        if invalid[present].sum() > present.sum() / 2 > other[present].sum():
            return other
    return invalid
