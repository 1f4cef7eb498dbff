"""The functions that a formula may call, with the meanings that they have in R.

A value is a scalar, an array of numbers or logicals, or a Series of factor levels or dates. A basis
is a dict of its columns. Those in `LEARNING` keep what they learn from the data in a `state`.
"""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from pyspde_ng import limits
from pyspde_ng.formula import splines
from pyspde_ng.formula.labels import as_factor
from pyspde_ng.formula.numbers import State, numeric, whole


def _elementwise(function: np.ufunc) -> Callable[..., Any]:
    def call(*values: Any) -> Any:
        if len(values) != function.nin:
            raise TypeError(f"{function.__name__} takes {function.nin}, not {len(values)} values")
        return function(*map(numeric, values))

    return call


def _of_dates(part: str) -> Callable[[Any], np.ndarray]:
    """A date with a time zone counts in local time. Text must be written as 2005-10-31."""

    def call(dates: Any) -> np.ndarray:
        if isinstance(dates, pd.Series) and dates.dtype == "category":
            text = dates.cat.categories.astype(str)
            if text.str.match(r"\d{4}-\d\d").all():
                dates = pd.Series(pd.to_datetime(text, format="ISO8601")[dates.cat.codes])
        if not isinstance(dates, pd.Series) or dates.dtype.kind != "M":
            raise TypeError("month, year and yday take dates, or text written as 2005-10-31")
        return getattr(dates.dt, part).to_numpy(float)

    return call


def _log(x: Any, base: Any = None) -> Any:
    return np.log(numeric(x)) / (1.0 if base is None else np.log(numeric(base)))


def _factor(*values: Any) -> pd.Series:
    if len(values) != 1 or isinstance(values[0], list) or np.ndim(values[0]) != 1:
        raise TypeError("factor takes one column, whose categories give the order of its levels")
    return as_factor(values[0])


def _ifelse(test: Any, yes: Any, no: Any) -> Any:
    if isinstance(yes, str) and isinstance(no, str):
        return _factor(np.where(numeric(test) != 0, yes, no))
    chosen = np.where(numeric(test) != 0, numeric(yes), numeric(no))
    logical = all(np.asarray(value).dtype == bool for value in (yes, no))
    return chosen != 0 if logical else chosen


def _scale(state: State, x: Any, center: Any = True, scale: Any = True) -> Any:
    if np.ndim(center) or np.ndim(scale):
        raise ValueError("center and scale must each be TRUE, FALSE or one number")
    options = (v if isinstance(v, bool) else numeric(v) for v in (center, scale))
    return TRANSFORMS["scale"](numeric(x).T, *options, _state=state).T


def _center(state: State, x: Any) -> Any:
    return _scale(state, x, scale=False)


def _poly(state: State, *values: Any, degree: Any = None, raw: Any = False) -> dict[str, Any]:
    """Of several variables, it has all products up to that total degree."""
    if degree is None and len(values) > 1 and np.ndim(values[-1]) == 0:
        values, degree = values[:-1], values[-1]
    if len(values) == 2 and np.ndim(values[-1]) == 0:  # poly(x, 2, TRUE)
        values, degree, raw = values[:1], values[-1], degree
    degree = whole("degree", 1 if degree is None else degree, limits.MAX_DEGREE)
    columns = [numeric(value) for value in values]
    if not degree or {column.ndim for column in columns} != {1}:
        raise ValueError("poly takes columns, and a degree of 1 or more")
    if not state:
        count = math.comb(degree + len(columns), degree) - 1
        limits.check_columns("poly()", count, len(columns[0]))
        if not raw and any(len(np.unique(column)) <= degree for column in columns):
            raise ValueError("the degree of poly must be less than the number of distinct values")
    bases = [
        np.asarray(TRANSFORMS["poly"](column, degree, bool(raw), _state=state.setdefault(k, {})))
        for k, column in enumerate(columns)
    ]
    if len(bases) == 1:
        return {str(k + (not raw)): bases[0][:, k] for k in range(degree)}
    choices = itertools.combinations_with_replacement(range(-1, len(bases)), degree)
    powers = [[choice.count(k) for k in range(len(bases))] for choice in choices][1:]
    return {
        ".".join(map(str, each)): math.prod(
            basis[:, power - 1] for basis, power in zip(bases, each, strict=True) if power
        )
        for each in sorted(powers, key=lambda each: each[::-1])
    }


_ELEMENTWISE = ("abs", "cos", "exp", "floor", "log10", "log1p", "log2", "sin", "sqrt", "tan")
LEARNING: dict[str, Callable[..., Any]] = {
    "bs": splines.bs,
    "center": _center,
    "ns": splines.ns,
    "poly": _poly,
    "scale": _scale,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: _elementwise(getattr(np, name)) for name in _ELEMENTWISE},
    **LEARNING,
    "I": lambda x: x,
    "as.numeric": numeric,
    "c": lambda *values: list(values),
    "ifelse": _ifelse,
    "log": _log,
    "month": _of_dates("month"),
    "year": _of_dates("year"),
    "yday": _of_dates("day_of_year"),
    "offset": lambda x: numeric(x),
    "pmin": lambda *values: functools.reduce(np.minimum, map(numeric, values)),
    "pmax": lambda *values: functools.reduce(np.maximum, map(numeric, values)),
    "factor": _factor,
    "C": _factor,
}
