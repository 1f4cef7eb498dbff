"""A formula's values as numbers."""

from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import limits

#: What one call of a function has learnt from the data.
State = dict[Any, Any]


def numeric(value: Any) -> np.ndarray:
    """Logicals count as 0 and 1. A basis has a row for each of its columns."""
    if isinstance(value, dict):
        return np.array([*value.values()])
    if isinstance(value, pd.Series) and value.dtype.kind in "mM":
        raise TypeError("dates have no unit as numbers, though factor() and comparisons take them")
    if isinstance(value, str | pd.Series | list):
        raise TypeError("text or a factor stands where a number is needed")
    return np.asarray(value, float)


def whole(name: str, value: Any, most: int) -> int:
    if np.ndim(value) or not float(numeric(value)).is_integer() or value < 0:
        raise ValueError(f"{name} must be a whole number")
    limits.check(value, most, f"The formula asks for {name}={value:g}", "Give a lower one")
    return int(value)
