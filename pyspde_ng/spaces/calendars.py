"""Dates on the calendars of climate models, which xarray keeps as cftime's objects."""

from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError


def calendar_of(values: np.ndarray) -> str | None:
    """Such as "noleap" or "360_day", or None if they are not cftime's dates."""
    first = values.flat[0] if values.dtype == object and values.size else None
    return getattr(first, "calendar", None) if type(first).__module__.startswith("cftime") else None


def as_dates_of(values: np.ndarray, dtype: Any, name: Any) -> np.ndarray:
    """Where the fit's column has dates of that `dtype`, the days of the same names."""
    if dtype.kind != "M" or not (calendar := calendar_of(values)):
        return values
    codes, distinct = pd.factorize(values.ravel())
    dates = []
    for date in distinct:
        try:
            dates.append(np.datetime64(date.isoformat(), "us"))
        except ValueError:
            raise InputError(
                f"The grid's {name!r} is on the calendar {calendar}, and the fit's has no such "
                f"day as {date.isoformat()[:10]}. Convert it, as in "
                'grid.convert_calendar("standard", align_on="date").'
            ) from None
    return np.array(dates)[codes].reshape(values.shape)
