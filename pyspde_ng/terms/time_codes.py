"""Times that are written as digits, such as 202012, and so are no measure of time."""

import re

import pandas as pd

from pyspde_ng.errors import DataWarning, warn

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


def warn_if_coded(times: pd.Series) -> None:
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
