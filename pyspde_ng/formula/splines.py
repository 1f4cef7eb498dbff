"""The regression splines of a formula. Their state holds the `knots`, with both boundary ones."""

import warnings
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from pyspde_ng import limits
from pyspde_ng.errors import DataWarning
from pyspde_ng.formula.numbers import State, numeric, whole


def _knots(state: State, name: str, x: np.ndarray, df: Any, least: int) -> np.ndarray:
    """A spline with no inner knot has the `least` degrees of freedom."""
    if x.ndim != 1:
        raise ValueError(f"{name} takes one column")
    if "knots" not in state:
        df = least if df is None else whole("df", df, limits.MAX_COLUMNS)
        limits.check_columns(f"{name}()", df, len(x))
        if df < least:
            raise ValueError(f"{name} needs df to be {least} or more")
        inner = np.nanquantile(x, np.linspace(0, 1, df - least + 2))[1:-1]
        state["knots"] = np.r_[np.nanmin(x), inner, np.nanmax(x)]
    return state["knots"]


def bs(state: State, x: Any, df: Any = None, *, degree: Any = 3) -> dict[str, Any]:
    x, degree = numeric(x), whole("degree", degree, limits.MAX_DEGREE)
    low, *inner, high = _knots(state, "bs", x, df, degree).tolist()
    if outside := int(((x < low) | (x > high)).sum()):
        warnings.warn(
            f"{outside:,} values lie beyond those that bs() was fitted to, {low:g} to {high:g}. "
            "The spline is extrapolated, and may be far off there.",
            DataWarning,
            stacklevel=2,
        )
    ends = {"lower_bound": low, "upper_bound": high, "extrapolation": "extend"}
    basis = TRANSFORMS["bs"](x, knots=inner, degree=degree, **ends, _state={})
    return {str(key): column for key, column in basis.items()}
