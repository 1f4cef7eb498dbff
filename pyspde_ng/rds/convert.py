"""Parsed R objects as Python, NumPy, SciPy and pandas objects."""

import contextlib
import math
from typing import Any

import numpy as np
import pandas as pd
from rdata.parser import CharFlags, RObject
from rdata.parser import RObjectType as Type

from pyspde_ng.rds import bare, sp, sparse
from pyspde_ng.rds.objects import RList, crs_text, unique_names, with_points, with_shapes

_ATOMIC = (Type.LGL, Type.INT, Type.REAL, Type.CPLX, Type.STR, Type.RAW)
_SECONDS = {"secs": 1, "mins": 60, "hours": 3600, "days": 86400, "weeks": 604800}
_LATIN1, _UTF8 = int(CharFlags.LATIN1), int(CharFlags.UTF8)
_NULL_SLOT = "\x01NULL\x01"

Attributes = dict[str, RObject]


class _Ragged(ValueError):
    """A data frame's columns differ in length."""


class Converter:
    """Converts one file's objects. Code and environments become None, unevaluated."""

    def __init__(self, encoding: str | None, matrix_frames: bool) -> None:
        self._encoding = encoding or "utf-8"
        self._matrix_frames = matrix_frames
        # The matrices inside a mesh, a model or a geometry are its parts, not tables.
        self._parts: Converter = Converter(encoding, False) if matrix_frames else self

    def convert(self, obj: RObject | None) -> Any:
        if obj is None:
            return None
        obj = obj.referenced_object or obj
        kind = obj.info.type
        if kind is Type.SYM:
            name = self._text(obj.value)
            return None if name == _NULL_SLOT else name
        if kind is Type.LIST:
            return {key: self.convert(item) for key, item in self._pairs(obj).items()}
        attributes = self._pairs(obj.attributes)
        classes = self._strings(attributes.get("class"))
        if kind in _ATOMIC:
            return self._atomic(obj, attributes, classes)
        if kind is Type.S4:
            return self._s4(attributes, classes)
        if kind is not Type.VEC:
            return None
        if "data.frame" in classes:
            # R lets any list claim the class. One that is no table is read as the list that it is.
            with contextlib.suppress(_Ragged):
                return self._frame(obj, attributes)
        converter = self._parts if classes else self
        items = [converter.convert(item) for item in obj.value]
        if "sfc" in classes:
            rows, crs = pd.DataFrame(index=range(len(items))), self.convert(attributes.get("crs"))
            if points := self._points(obj):
                return bare.Sfc(items, with_points(rows, *points))
            return bare.Sfc(items, with_shapes(rows, items, crs_text(crs)))
        if "names" not in attributes:
            return items
        named = dict(zip(unique_names(self._strings(attributes["names"])), items, strict=True))
        if "POSIXlt" in classes:
            times = pd.DatetimeIndex(_broken_down_times(named))
            return times[0] if len(times) == 1 else times
        return RList(named, classes) if classes else named

    def _text(self, char: RObject) -> Any:
        if char.value is None:
            return None
        flags = char.info.gp
        declared = "cp1252" if flags & _LATIN1 else "utf-8" if flags & _UTF8 else self._encoding
        for encoding in (declared, "utf-8"):
            try:
                return char.value.decode(encoding)
            except (UnicodeDecodeError, LookupError):
                continue
        return char.value.decode("latin-1")

    def _strings(self, obj: RObject | None) -> list[Any]:
        if obj is None or obj.info.type is not Type.STR:
            return []
        return [self._text(char) for char in obj.value]

    def _labels(self, obj: RObject | None) -> list[Any]:
        """A factor's levels, which old code may have left as numbers."""
        if obj is not None and obj.info.type in (Type.INT, Type.REAL):
            return [None if x is None else f"{x:.15g}" for x in obj.value.tolist()]
        return self._strings(obj)

    def _pairs(self, node: RObject | None) -> Attributes:
        pairs: Attributes = {}
        while node is not None and node.info.type is Type.LIST:
            pairs[self.convert(node.tag) or f"V{len(pairs) + 1}"], node = node.value
        return pairs

    def _atomic(self, obj: RObject, attributes: Attributes, classes: list[str]) -> Any:
        values = self._vector(obj, attributes, classes)
        if "dim" in attributes:
            array = _plain(values).reshape(tuple(attributes["dim"].value), order="F")
            if self._matrix_frames and array.ndim == 2:
                rows, columns = self._dimnames(attributes)
                if columns:
                    return pd.DataFrame(array, columns=unique_names(columns), index=rows or None)
            return array
        if obj.info.type is Type.RAW:
            return values.tobytes()
        if "names" in attributes:
            return pd.Series(values, index=self._strings(attributes["names"]))
        if isinstance(values, pd.Categorical):
            return values
        single = len(values) == 1 and "AsIs" not in classes
        if isinstance(values, pd.Index):
            return values[0] if single else values
        if single and obj.info.type is Type.LGL and pd.isna(values[0]):
            return None
        return _plain(values).item() if single else _plain(values)

    def _dimnames(self, attributes: Attributes) -> list[list[str]]:
        if "dimnames" not in attributes:
            return [[], []]
        return [self._strings(names) for names in attributes["dimnames"].value]

    def _vector(self, obj: RObject, attributes: Attributes, classes: list[str]) -> Any:
        """An atomic vector in the form that suits a table's column."""
        if obj.info.type is Type.STR:
            return np.array(self._strings(obj), dtype=object)
        values = obj.value
        if "factor" in classes and obj.info.type is Type.INT:
            # R lets NA be a level, and pandas does not.
            codes, levels = pd.factorize(pd.Index([None, *self._labels(attributes.get("levels"))]))
            return pd.Categorical.from_codes(
                codes[np.ma.filled(values, 0)], list(levels), ordered="ordered" in classes
            )
        if {"Date", "POSIXct", "difftime"}.intersection(classes):
            return self._times(np.ma.filled(values.astype(float), np.nan), attributes, classes)
        if "integer64" in classes and obj.info.type is Type.REAL:
            values = np.ma.masked_equal(values.view(np.int64), np.iinfo(np.int64).min)
        elif obj.info.type is Type.INT:
            values = values.astype(np.int64)
        elif obj.info.type is Type.REAL:
            # R's NA is a signalling NaN, on which NumPy's arithmetic warns.
            values[np.isnan(values)] = np.nan
        if np.ma.is_masked(values):
            nullable = pd.arrays.BooleanArray if values.dtype == bool else pd.arrays.IntegerArray
            return nullable(values.data, values.mask)
        return np.asarray(values)

    def _times(self, values: np.ndarray, attributes: Attributes, classes: list[str]) -> pd.Index:
        seconds = 86400 if "Date" in classes else 1
        if "difftime" in classes:
            seconds = _SECONDS[self.convert(attributes["units"])]
        known = np.abs(values) < 9e12 / seconds  # Microseconds in 64 bits reach 290,000 years.
        ticks = np.full(len(values), np.iinfo(np.int64).min)
        ticks[known] = np.round(values[known] * (seconds * 1e6))
        if "difftime" in classes:
            return pd.TimedeltaIndex(ticks.view("timedelta64[us]"))
        times = pd.DatetimeIndex(ticks.view("datetime64[us]"))
        if "Date" in classes or "naive" in attributes:
            return times
        times = times.tz_localize("UTC")
        zone = self._strings(attributes.get("tzone"))
        if zone and zone[0] and not zone[0].startswith("dateutil/"):  # pandas opens that as a path
            with contextlib.suppress(LookupError, ValueError, OSError):
                times = times.tz_convert(zone[0])
        return times

    def _frame(self, obj: RObject, attributes: Attributes) -> pd.DataFrame:
        names = unique_names(self._strings(attributes.get("names")) or [None] * len(obj.value))
        items = dict(zip(names, obj.value, strict=True))
        geometry = self.convert(attributes.get("sf_column"))
        points = self._points(items[geometry]) if geometry in items else None
        if points:
            del items[geometry]
        columns = [pair for name, item in items.items() for pair in self._columns(name, item)]
        keys = unique_names(name for name, _ in columns)
        index = self._index(attributes.get("row.names"))
        lengths = {len(values) for _, values in columns if values is not None}
        if len(lengths) > 1:
            raise _Ragged
        if index is not None and lengths - {len(index)}:
            index = None
        frame = pd.DataFrame(
            {key: values for key, (_, values) in zip(keys, columns, strict=True)}, index=index
        )
        frame.index.name = self.convert(attributes.get("index_name"))
        if points:
            return with_points(frame, *points)
        owner = self._pairs(items[geometry].attributes) if geometry in items else attributes
        crs = crs_text(self.convert(owner.get("crs")))
        if coords := self._strings(attributes.get("coords")):
            frame.attrs = {"coords": tuple(coords), "crs": crs}
        elif shapes := geometry or next(iter(self._strings(attributes.get("geometry"))), None):
            frame.attrs = {"geometry": shapes, "crs": crs}
        return frame

    def _columns(self, name: str, obj: RObject) -> list[tuple[str, Any]]:
        """One column, or several for a matrix or a table that is stored as a column."""
        attributes = self._pairs(obj.attributes)
        classes = self._strings(attributes.get("class"))
        if "data.frame" in classes:
            return [(f"{name}.{k}", v.array) for k, v in self._frame(obj, attributes).items()]
        if "POSIXlt" in classes:
            parts = zip(self._strings(attributes["names"]), obj.value, strict=True)
            return [(name, _broken_down_times({k: self.convert(part) for k, part in parts}))]
        if obj.info.type in _ATOMIC:
            values = self._vector(obj, attributes, classes)
        elif obj.info.type is Type.VEC:
            values = np.fromiter(map(self._parts.convert, obj.value), dtype=object)
        else:
            return [(name, None)]  # Code or an S4 object has no values by row.
        rows, *rest = attributes["dim"].value.tolist() if "dim" in attributes else [0]
        count = math.prod(rest)
        if count == 1:
            return [(name, values)]
        labels = (len(rest) == 1 and self._dimnames(attributes)[1]) or range(1, count + 1)
        return [(f"{name}.{c}", values[k * rows : (k + 1) * rows]) for k, c in enumerate(labels)]

    def _index(self, row_names: RObject | None) -> pd.Index | None:
        if row_names is None:
            return None
        if row_names.info.type is Type.STR:
            return pd.Index(self._strings(row_names))
        values = row_names.value
        if np.ma.is_masked(values):  # c(NA, -n) stands for 1:n
            return pd.RangeIndex(abs(int(values[1])))
        return pd.Index(np.asarray(values, dtype=np.int64)) if len(values) else pd.RangeIndex(0)

    def _points(self, geometry: RObject) -> tuple[np.ndarray, str | None] | None:
        """The coordinates and CRS of an sf geometry column, if it holds points alone."""
        attributes = self._pairs(geometry.attributes)
        classes = self._strings(attributes.get("class"))
        if "sfc_POINT" in classes:
            xy = np.array([item.value[:2] for item in geometry.value], dtype=float).reshape(-1, 2)
        elif {"sfc_GEOMETRY", "sfc_MULTIPOINT"}.intersection(classes):
            # sf keeps the general class after a subset, and for points among empty geometries.
            xy = np.full((len(geometry.value), 2), np.nan)
            for row, item in enumerate(geometry.value):
                if len(item.value) == 0:
                    continue
                shape = self._pairs(item.attributes)
                if item.info.type is Type.VEC or ("dim" in shape and shape["dim"].value[0] != 1):
                    return None
                xy[row] = item.value[:2]
        else:
            return None
        xy[np.isnan(xy)] = np.nan
        return xy, crs_text(self.convert(attributes.get("crs")))

    def _s4(self, attributes: Attributes, classes: list[str]) -> Any:
        slots = {
            key: self._parts.convert(item) for key, item in attributes.items() if key != "class"
        }
        if classes and sparse.MATRIX_CLASS.fullmatch(classes[0]):
            return sparse.from_slots(classes[0], slots)
        obj = RList(slots, classes)
        return sp.as_table(obj) if sp.has_table(obj) and sp.has_points(obj) else obj


def _plain(values: Any) -> np.ndarray:
    """A column's values as an ndarray."""
    if isinstance(values, pd.arrays.IntegerArray | pd.arrays.BooleanArray):
        return values.to_numpy(float, na_value=np.nan)
    values = np.asarray(values)
    return values.astype(str) if values.dtype == object and not pd.isna(values).any() else values


def _broken_down_times(parts: dict[str, Any]) -> Any:
    """The clock times of a POSIXlt."""
    fields = {"year": parts["year"] + 1900, "month": parts["mon"] + 1, "day": parts["mday"]}
    fields |= {"hour": parts["hour"], "minute": parts["min"], "second": parts["sec"]}
    table = pd.DataFrame({key: np.atleast_1d(values) for key, values in fields.items()})
    return pd.to_datetime(table, errors="coerce").array
