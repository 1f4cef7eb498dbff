"""Finding the coordinates in a table, and the system that it states for them."""

from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.mesh.line import as_days
from pyspde_ng.tables import match_column

#: The column of a fit's rows that has each one's shape as WKT, if any of them is a polygon. Shapes
#: are in the system of the coordinates, east first.
SHAPES = "geometry_shape"
USUAL = (
    *((lon, lat) for lon in ("lon", "long", "lng", "longitude") for lat in ("lat", "latitude")),
    ("x", "y"),
    ("easting", "northing"),
    ("east", "north"),
)


def usual_coordinates(frame: pd.DataFrame) -> Any:
    """The names of a geometry's coordinates, or the usual names that the table has, or None."""
    folded = {str(column).strip().casefold() for column in frame.columns}
    return frame.attrs.get("coords") or next((p for p in USUAL if folded >= set(p)), None)


def find_coordinates(frame: pd.DataFrame, coords: Any) -> tuple[str, ...]:
    """The columns that `coords` names; by default a geometry's, or those with the usual names."""
    coords = usual_coordinates(frame) if coords is None else coords
    if not pd.api.types.is_list_like(coords, allow_sets=False) or len(coords) not in (1, 2):
        raise InputError(
            'Name the two columns of coordinates, as in coords=("lon", "lat"), or the one of a '
            'line, as in coords=("t",). For a model with no field, give spatial=False. '
            f"The columns are: {', '.join(map(repr, frame.columns[:30]))}."
        )
    return tuple(match_column(frame, name) for name in coords)


def numbers(frame: pd.DataFrame, name: str) -> np.ndarray:
    """A column as floats, with NaN where it is missing."""
    column = frame[match_column(frame, name)]
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    values = pd.to_numeric(column.astype(object), errors="coerce")
    if (bad := values.isna() & column.notna()).any():
        raise InputError(
            f"The column {name!r} must hold numbers, but has {bad.sum():,} other values, such as "
            f"{column[bad].iloc[0]!r}. Mend them, or mark them as missing."
        )
    return values.to_numpy(float, na_value=np.nan)


def with_dates(column: pd.Series) -> pd.Series:
    """As pandas' dates, if it holds dates in another form. Text must be ISO's, and no number."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.start_time
    if column.dtype.kind != "O" or pd.to_numeric(column, errors="coerce").notna().any():
        return column
    try:
        return pd.to_datetime(column.astype(object), format="ISO8601")
    except (TypeError, ValueError):  # `numbers` says which values it cannot read
        return column


def along(frame: pd.DataFrame, name: str) -> np.ndarray:
    """The coordinate of a line, as one column. Dates are counted in days."""
    column = frame[match_column(frame, name)]
    return (as_days(column) if column.dtype.kind == "M" else numbers(frame, name))[:, None]


def own_system(frame: pd.DataFrame, names: tuple[str, ...], crs: Any = None) -> str | None:
    """The system that a table states for these columns, if any.

    Where they are to be projected to `crs`, copies of a projected geometry have its system too.
    """
    stated, own = systems.as_text(frame.attrs.get("crs")), tuple(frame.attrs.get("coords") or ())
    if not stated or set(names) == set(own):
        return stated
    if crs is None or not own or not set(own) <= set(frame) or systems.is_geographic(stated):
        return None
    ours, theirs = (np.sort([numbers(frame, name) for name in pair], 0) for pair in (names, own))
    return stated if np.allclose(ours, theirs, rtol=1e-9, equal_nan=True) else None


def check_spread(xy: np.ndarray) -> None:
    """Refuses sites on a surface that lie along one line."""
    spread = np.linalg.svd(xy - xy.mean(axis=0), compute_uv=False)
    if spread[1] <= 1e-7 * spread[0] or not np.ptp(xy, axis=0).any():
        raise InputError(
            "The sites are collinear, or all in one place, so they do not span a field in the "
            "plane. Check that coords names two different coordinates, or for a line name one "
            'alone, as in coords=("t",).'
        )
