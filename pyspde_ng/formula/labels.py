"""The values of factors and replicates, as text.

R's factor levels are text, so a saved fit has "2" where the data had 2 or 2.0. All are one label.
"""

import re
import unicodedata
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

_LONG = re.compile(r"-?\d+\.\d{10,}(e[-+]\d+)?")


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


def _rounded(labels: pd.Index) -> pd.Index:
    """Fractions to R's 15 digits, at which 0.1 + 0.2 is 0.3."""
    return pd.Index([f"{float(s):.15g}" if _LONG.fullmatch(s) else s for s in labels], dtype=object)


def distinct(labels: pd.Index) -> pd.Index:
    """Returns the labels, with only the shortest of any that differ by rounding alone."""
    order = np.argsort([len(text) for text in labels], kind="stable")
    return labels[np.sort(order[~_rounded(labels)[order].duplicated()])]


def places(levels: pd.Index, labels: pd.Index) -> np.ndarray:
    """Returns the place of each label among the levels, but for rounding; or −1."""
    found = levels.get_indexer(labels)
    if (absent := found < 0).any():
        near = {text: k for k, text in enumerate(_rounded(levels))}
        found[absent] = [near.get(text, -1) for text in _rounded(labels[absent])]
    return found


def near_copies(labels: Iterable[Any]) -> list[list[str]]:
    """Returns the groups of labels that differ only in case, spaces or how accents are stored."""
    groups: dict[str, list[str]] = {}
    for text in (each for each in labels if isinstance(each, str)):
        key = " ".join(unicodedata.normalize("NFKC", text).casefold().split())
        groups.setdefault(key, []).append(text)
    return [group for group in groups.values() if len(group) > 1]
