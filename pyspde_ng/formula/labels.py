"""The values of factors and replicates, as text.

R's factor levels are text, so a saved fit has "2" where the data had 2 or 2.0. All are one label.
"""

from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.tables import match_column


def label(value: Any) -> str:
    if isinstance(value, pd.Timestamp) and value == value.normalize() and value.tz is None:
        return str(value.date())
    if isinstance(value, Real):
        return str(value).removesuffix(".0")
    return str(value)


def as_factor(values: Any) -> pd.Series:
    """A categorical column's levels keep their order. Numbers sort as numbers, the rest as text."""
    column = pd.Series(values)
    if column.dtype == object:
        column = column.map(label)
    return column.astype("category").cat.remove_unused_categories().cat.rename_categories(label)


def like_dates(column: pd.Series, dtype: Any) -> pd.Series:
    """Where `dtype` is that of dates, the column as dates in the same time zone.

    Text with no zone is local time. Dates with none are in UTC, as xarray and NetCDF keep them.
    """
    if dtype.kind != "M" or pd.api.types.is_numeric_dtype(column):
        return column
    zone = getattr(dtype, "tz", None)
    try:
        dates = pd.to_datetime(column, format="ISO8601")
        if zone is not None and (dates.dt.tz is not None or column.dtype.kind == "M"):
            return pd.to_datetime(dates, utc=True).dt.tz_convert(zone)
        return dates.dt.tz_localize(zone)
    except (TypeError, ValueError):  # the caller says which values it does not know
        return column


class Replicates:
    """The values of a column, each of which has its own copy of a field. None is one copy."""

    def __init__(self, column: Hashable | None, data: pd.DataFrame) -> None:
        self.column: Any = column
        self.labels = pd.Index([0] if column is None else pd.unique(data[column]))
        self.of_sites = self.index(data)

    def __len__(self) -> int:
        return len(self.labels)

    def index(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's copy."""
        if self.column is None:
            return np.zeros(len(frame), np.int64)
        column = like_dates(frame[match_column(frame, self.column)], self.labels.dtype)
        known = {label(value): k for k, value in enumerate(self.labels)}
        codes, values = pd.factorize(column)
        index = np.array([known.get(label(value), -1) for value in values], np.int64)[codes]
        if (index < 0).any():
            raise InputError(
                f"The replicate {label(column[index < 0].iloc[0])} is not in the fit, and its "
                "field is independent of those that are. "
                f"Use one of {', '.join(list(known)[:12])}, or predict a shared field with part=."
            )
        return index
