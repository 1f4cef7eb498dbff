"""Finding the coordinates in a table, and projecting them."""

from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.tables import match_column

WGS84 = "EPSG:4326"
_USUAL = (
    *((lon, lat) for lon in ("lon", "long", "lng", "longitude") for lat in ("lat", "latitude")),
    ("x", "y"),
    ("easting", "northing"),
    ("east", "north"),
)


def find_coordinates(frame: pd.DataFrame, coords: Any) -> tuple[str, str]:
    """The columns that `coords` names; by default a geometry's, or those with the usual names."""
    if coords is None:
        folded = {str(column).strip().casefold() for column in frame.columns}
        coords = frame.attrs.get("coords") or next((p for p in _USUAL if folded >= set(p)), None)
    if not pd.api.types.is_list_like(coords, allow_sets=False) or len(coords) != 2:
        raise InputError(
            'Name the two columns of coordinates, as in coords=("lon", "lat"). '
            f"The columns are: {', '.join(map(repr, frame.columns[:30]))}."
        )
    x, y = (match_column(frame, name) for name in coords)
    return x, y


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


def _parse(crs: Any) -> Any:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f'crs={crs!r} is unknown. Give "auto", or a code such as "EPSG:5070".'
        ) from None


def project(xy: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    if source is None or target is None or source == target:
        return xy
    import pyproj

    transformer = pyproj.Transformer.from_crs(_parse(source), _parse(target), always_xy=True)
    return np.column_stack(transformer.transform(*xy.T.tolist()))


def _in_range(xy: np.ndarray) -> bool:
    return bool(len(xy) and (np.abs(xy).max(axis=0) <= (360, 90)).all())


def in_degrees(xy: np.ndarray, names: tuple[str, str], own: str | None) -> bool:
    """Whether they are longitude and latitude, going by their system or else by their names."""
    if own:
        return _parse(own).is_geographic
    return _in_range(xy) and str(names[0]).strip().lower().startswith(("lon", "lng"))


def choose_systems(
    xy: np.ndarray, names: tuple[str, str], own: str | None, crs: Any
) -> tuple[str | None, str | None]:
    """The data's system, and the one to work in. "auto" is equidistant about the centre, in km."""
    if crs is None:
        if in_degrees(xy, names, own):
            _refuse_wrapped(xy[:, 0])
        return own, None
    if own is None and not _in_range(xy):
        raise InputError(
            f"crs= projects longitude and latitude, but {names[0]!r} and {names[1]!r} are outside "
            "their range. Check their order, or leave crs out if they are projected already."
        )
    source = own or WGS84
    if crs == "auto":
        lon, lat = np.radians(project(xy, source, WGS84)).T
        x, y, z = np.mean(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1
        )
        lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
        return source, f"+proj=aeqd +lon_0={lon:.1f} +lat_0={lat:.1f} +datum=WGS84 +units=km"
    return source, _parse(crs).to_string()


def _refuse_wrapped(lon: np.ndarray) -> None:
    """Sites that are neighbours across the seam would lie at opposite ends of the plane."""
    gaps = np.diff(np.sort(lon))
    if len(gaps) and gaps.max() > max(360 - np.ptp(lon), 90):
        seam = "date line" if lon.min() < 0 else "prime meridian, with longitudes from 0 to 360"
        raise InputError(
            f"The sites lie on both sides of the {seam}, and coordinates are taken as planar. "
            'Give crs="auto" to project them, or shift the longitudes on one side by 360.'
        )
