"""The values of factors and replicates, as text.

R's factor levels are text, so a saved fit has "2" where the data had 2 or 2.0. All are one label.
"""

from numbers import Real
from typing import Any

import pandas as pd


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
