"""The regression splines of a formula. Their state holds the `knots`, with both boundary ones."""

from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS
from scipy import interpolate

from pyspde_ng import limits
from pyspde_ng.errors import DataWarning, warn
from pyspde_ng.formula.numbers import State, numeric, whole


def _knots(
    state: State, name: str, x: np.ndarray, df: Any, least: int, options: dict[str, Any]
) -> np.ndarray:
    """A spline with no inner knot has the `least` degrees of freedom."""
    if x.ndim != 1:
        raise ValueError(f"{name} takes one column")
    if unknown := options.keys() - {"knots", "Boundary.knots"}:
        raise ValueError(f"{name} has no argument {min(unknown)}")
    if "knots" in state:
        return state["knots"]
    given = {key: np.sort(np.ravel(np.array(value, float))) for key, value in options.items()}
    ends = given.get("Boundary.knots", np.array([np.nanmin(x), np.nanmax(x)]))
    if "knots" in given and df is not None:
        raise ValueError(f"{name} takes df or knots, and not both")
    df = least + len(given.get("knots", ())) if df is None else whole("df", df, limits.MAX_COLUMNS)
    limits.check_columns(f"{name}()", df, len(x))
    if df < least or len(ends) != 2:
        raise ValueError(f"{name} needs df to be {least} or more, and two Boundary.knots")
    within, shares = x[(x >= ends[0]) & (x <= ends[1])], np.linspace(0, 1, df - least + 2)
    inner = given["knots"] if "knots" in given else np.nanquantile(within, shares)[1:-1]
    if ((inner < ends[0]) | (inner > ends[1])).any():
        raise ValueError(f"the knots of {name} must lie between {ends[0]:g} and {ends[1]:g}")
    state["knots"] = np.r_[ends[0], inner, ends[1]]
    return state["knots"]


def bs(state: State, x: Any, df: Any = None, *, degree: Any = 3, **options: Any) -> dict[str, Any]:
    x, degree = numeric(x), whole("degree", degree, limits.MAX_DEGREE)
    low, *inner, high = _knots(state, "bs", x, df, degree, options).tolist()
    if outside := int(((x < low) | (x > high)).sum()):
        warn(
            f"{outside:,} values lie beyond those that bs() was fitted to, {low:g} to {high:g}. "
            "The spline is extrapolated, and may be far off there.",
            DataWarning,
        )
    ends = {"lower_bound": low, "upper_bound": high, "extrapolation": "extend"}
    basis = TRANSFORMS["bs"](x, knots=inner, degree=degree, **ends, _state={})
    return {str(key): column for key, column in basis.items()}


def ns(state: State, x: Any, df: Any = None, **options: Any) -> dict[str, Any]:
    """Cubic B-splines less the first, combined so that none bends at either end or beyond it."""
    knots = _knots(state, "ns", x := numeric(x), df, 1, options)
    splines = interpolate.BSpline(np.pad(knots, 3, "edge"), np.eye(len(knots) + 2)[:, 1:], 3)
    straight = np.linalg.qr(splines(knots[[0, -1]], 2).T, "complete")[0][:, 2:]
    within = np.clip(x, knots[0], knots[-1])
    basis = (splines(within) + (x - within)[:, None] * splines(within, 1)) @ straight
    return {str(k): column for k, column in enumerate(basis.T, 1)}
