"""A column of times, as numbers or dates."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula.labels import label
from pyspde_ng.mesh.line import as_dates, as_days

_YEAR, _MONTH, _DAY = r"(?:1[89]|2[01])\d\d", r"(?:0[1-9]|1[0-2])", r"(?:0[1-9]|[12]\d|3[01])"
#: By what follows the year.
_CODES = {
    "a quarter": "[1-4]",
    "a month": _MONTH,
    "a week": r"(?:0[1-9]|[1-4]\d|5[0-3])",
    "a day": r"(?:00[1-9]|0[1-9]\d|[12]\d\d|3[0-5]\d|36[0-6])",
    "a month and a day": _MONTH + _DAY,
    "a date and a time": _MONTH + _DAY + r"(?:[01]\d|2[0-4])(?:[0-5]\d){0,2}",
}


def as_times(column: pd.Series) -> pd.Series:
    """Numbers or dates."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object:
        column = column.astype(object).infer_objects()
    if column.dtype.kind in "iufM":
        return column
    calendar = getattr(next(iter(column), None), "calendar", "standard")
    if calendar not in ("standard", "gregorian", "proleptic_gregorian"):
        warn(
            f"The times in {column.name!r} are on the calendar {calendar}, and are read as "
            "ordinary dates. For daily steps, give a count of days in their place.",
            DataWarning,
        )
    text = column.astype(object).map(label, na_action="ignore")
    try:
        return pd.to_datetime(text, format="ISO8601")
    except (TypeError, ValueError):
        raise InputError(
            f"The times in {column.name!r}, such as {text.dropna().iloc[0]!r}, are neither numbers "
            "nor dates written as 2005-10-31. Convert them, or give date_format= to read_table."
        ) from None


def as_numbers(
    values: pd.Series, remedy: str = "Give it as numbers", like: Any = None
) -> np.ndarray:
    """Numbers, or dates in days. They must be of the same kind as the dtype `like`, if given."""
    is_dated = values.dtype.kind == "M"
    if not (is_dated or pd.api.types.is_numeric_dtype(values) or values.empty):
        raise InputError(f"{values.name} holds text or a factor, and not numbers. {remedy}.")
    if like is not None and is_dated != (like.kind == "M") and len(values):
        kind = "dates" if like.kind == "M" else "numbers"
        raise InputError(f"The fit's {values.name} holds {kind}. Give these so too.")
    return as_days(values) if is_dated else values.to_numpy(float)


def from_numbers(values: np.ndarray, like: Any) -> pd.Series:
    """The way back from `as_numbers`, to the kind of that dtype."""
    return pd.Series(as_dates(values, getattr(like, "tz", None)) if like.kind == "M" else values)


def warn_if_coded(times: pd.Series) -> None:
    """Digits such as 202012 are no measure of time."""
    if times.dtype.kind not in "iuf" or times.min() < 18_000 or (times % 1 != 0).any():
        return
    texts = [str(int(time)) for time in times.unique()]
    for what, pattern in _CODES.items():
        if all(re.fullmatch(_YEAR + pattern, text) for text in texts):
            warn(
                f"The times in {times.name!r}, such as {texts[0]}, look like a year and {what}, "
                "but are read as plain numbers, in which the turn of a year is a long gap. "
                "Convert them to dates, as pandas.to_datetime or R's as.Date does.",
                DataWarning,
            )
            return
