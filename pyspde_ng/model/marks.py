"""The columns `below=` and `above=`, which mark the responses that are limits."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, warn

SIDES = {"below": -1, "above": 1}


def read_marks(columns: Mapping[str, str], data: pd.DataFrame) -> np.ndarray:
    """Returns −1 where a row's true value lies below its response, 1 where above, and else 0."""
    marks = np.zeros(len(data), np.int8)
    for option, name in columns.items():
        if len(strays := data[name][~data[name].astype(object).isin([0, 1])]):
            raise InputError(
                f"{option}={name!r} has values such as {strays.tolist()[0]!r}. It marks rows with "
                "True and False, or 1 and 0. In a marked row, put the limit in the response."
            )
        if (both := (marked := data[name].to_numpy(bool)) & (marks != 0)).any():
            raise InputError(
                f"{both.sum():,} rows, such as {data.index[both][:5].tolist()}, are marked as both "
                "below and above their limit. Mark each on one side."
            )
        marks[marked] = SIDES[option]
    if marks.all():
        raise InputError(
            "Every row is marked as beyond its limit, so no value is measured. Mark only the "
            'limits, or fit whether they are passed with family="binomial".'
        )
    return marks


def warn_of_unused_marks(response: str, columns: Mapping[str, str], table: pd.DataFrame) -> None:
    """Of those that `read_table(limits=True)` has made."""
    for option in (option for option in SIDES if option not in columns):
        column = table.get(name := f"{response}_{option}")
        if column is not None and column.dtype.kind == "b" and column.any():
            warn(
                f"The column {name!r} marks {column.sum():,} values of {response!r} as limits, "
                f"and they are fitted as measurements. Give {option}={name!r}, or drop the column.",
                DataWarning,
            )
