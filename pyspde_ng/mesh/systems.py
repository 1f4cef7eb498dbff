"""Coordinate systems, and the one step by which points enter one."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.mesh import globe
from pyspde_ng.tables import names as column_names

WGS84 = "EPSG:4326"
#: Not one of PROJ's systems: its points are the positions of `globe`, in three columns.
SPHERE = "sphere"
_EQUIDISTANT = 'METHOD["Azimuthal Equidistant",ID["EPSG",1125]]'
#: PROJ 9.1, which the sf and GDAL of Debian 12 use, knows only this name.
_OLDER_EQUIDISTANT = 'METHOD["Modified Azimuthal Equidistant",ID["EPSG",9832]]'
_NORTH_FIRST = (("y", "x"), ("northing", "easting"), ("north", "east"))


def parse(crs: Any) -> Any:
    """As pyproj's."""
    import pyproj

    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f'crs={crs!r} is unknown. Give "auto", "sphere", or a code such as "EPSG:5070".'
        ) from None


def as_text(crs: Any) -> str | None:
    if crs is None:
        return None
    return str(crs) if isinstance(crs, str) else parse(crs).to_string()


@functools.lru_cache(64)
def readable(crs: str | None) -> str | None:
    """None for text that PROJ does not know, as old meshes from R may hold."""
    try:
        return crs if crs and crs != SPHERE and parse(crs) else None
    except InputError:
        return None


@functools.lru_cache(64)
def is_geographic(crs: str) -> bool:
    return parse(crs).is_geographic


@functools.lru_cache(64)
def angle_unit(crs: str) -> float:
    """That of a geographic system, in degrees."""
    return round(float(np.degrees(parse(crs).axis_info[0].unit_conversion_factor)), 9)


def is_in_degrees(crs: str) -> bool:
    return is_geographic(crs) and angle_unit(crs) == 1


@functools.lru_cache(64)
def is_as_on_globe(crs: str) -> bool:
    """Whether it counts degrees from Greenwich, about the Earth's own pole."""
    system = parse(crs)
    system = system.source_crs if system.is_bound else system
    return is_in_degrees(crs) and not system.is_derived and not system.prime_meridian.longitude


@functools.lru_cache(64)
def same(first: str | None, second: str | None) -> bool:
    if first == second or {first, second} & {None, SPHERE}:
        return first == second
    ways = ((first, second), (wkt(str(first)), wkt(str(second))))
    return any(parse(a).equals(parse(b), ignore_axis_order=True) for a, b in ways)


@functools.lru_cache(64)
def wkt(crs: str) -> str:
    """As other programs can read it. PROJ computes the equidistant map alike under both names."""
    return str(parse(crs).to_wkt()).replace(_EQUIDISTANT, _OLDER_EQUIDISTANT)


def title(crs: str) -> str:
    """A few words, for a message."""
    return parse(crs).name if "[" in crs else crs


def project(xy: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """East comes first in both. Points that the target cannot hold become infinite."""
    if source is None or target is None or same(source, target):
        return xy
    if target == SPHERE:
        return globe.positions(xy if is_as_on_globe(source) else project(xy, source, WGS84))
    if source == SPHERE:
        return project(globe.degrees(xy), target if is_as_on_globe(target) else WGS84, target)
    # pyproj would take an array of one point for a scalar.
    columns = xy.T if len(xy) > 1 else xy.T.tolist()
    return np.column_stack(_transformer(source, target).transform(*columns))


@functools.lru_cache(64)
def _transformer(source: str, target: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs(parse(source), parse(target), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"There is no transformation from {title(source)} to {title(target)}. "
            "Give all input in one coordinate system."
        ) from None


def equidistant(xy: np.ndarray, source: str) -> str:
    """The azimuthal equidistant projection about the points' centre, in km."""
    lon, lat = np.radians(project(xy, source, WGS84)).T
    x, y, z = np.mean([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=1)
    lon, lat = np.degrees([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))])
    return f"+proj=aeqd +lon_0={lon:.1f} +lat_0={lat:.1f} +datum=WGS84 +units=km"


def in_range(xy: np.ndarray) -> bool:
    """Whether the finite points could be longitudes and latitudes."""
    xy = xy[np.isfinite(xy).all(axis=1)]
    return bool(len(xy) and (np.abs(xy).max(axis=0) <= (360, 90)).all())


def is_longitude(name: object) -> bool:
    text = str(name).strip().lower()
    return text.startswith(("lon", "lng")) or column_names.axis(text) == "lon"


def north_first(names: Sequence[Any]) -> bool:
    """Whether two coordinates are named in the order of latitude and longitude."""
    folded = tuple(str(name).strip().lower() for name in names)
    return folded in _NORTH_FIRST or (is_longitude(folded[-1]) and not is_longitude(folded[0]))


def in_degrees(xy: np.ndarray, names: Sequence[Any], own: str | None) -> bool:
    """Whether they are longitude and latitude, going by their system or else by their names."""
    return (
        is_geographic(own) if own else len(names) == 2 and is_longitude(names[0]) and in_range(xy)
    )


def continuous(lon: np.ndarray) -> np.ndarray:
    """Longitudes with no jump of 360 between neighbours, unless they go round the globe."""
    known = np.unique(lon[np.isfinite(lon)])
    if len(known) < 2:
        return lon
    gaps = np.diff(known)
    if gaps.max() <= max(360 - np.ptp(known), 90):
        return lon
    beyond = lon > known[gaps.argmax()]
    return lon - 360 * beyond if known[-1] > 180 else lon + 360 * ~beyond


def warn_of_unstated(what: str, crs: str) -> None:
    warn(
        f"The system of the {what} is {title(crs)}, but the sites state none, so they are taken "
        "to be in it too. If they are not, give them as a geometry with its system.",
        DataWarning,
    )


class System(NamedTuple):
    """Where coordinates are, east first. `longitudes` is the range in use, if they are degrees."""

    crs: str | None
    longitudes: tuple[float, float] | None = None

    @classmethod
    def of(cls, xy: np.ndarray, names: Sequence[Any], crs: str | None) -> "System":
        """That of these points. Longitude and latitude with no stated system are on WGS 84."""
        lon = xy[np.isfinite(xy[:, 0]), 0]
        if not len(lon) or not in_degrees(xy, names, crs):
            return cls(crs)
        return cls(crs or WGS84, (float(lon.min()), float(lon.max())))

    def points(self, xy: np.ndarray, crs: str | None, what: str = "points") -> np.ndarray:
        """Points in the system `crs`, or with None in this one, as this one writes them."""
        if crs and not self.crs:
            warn_of_unstated(what, crs)
        xy = project(xy, crs, self.crs)
        if self.longitudes is None:
            return xy
        (low, high), lon = self.longitudes, xy[:, 0]
        # What is no longitude in any range stays as it is, to be reported as far away.
        stray = ((lon < low) | (lon > high)) & (np.abs(lon) <= 540)
        turns = np.where(stray, np.round(((low + high) / 2 - lon) / 360), 0)
        return np.column_stack([lon + 360 * turns, xy[:, 1]])

    def together(self, xy: np.ndarray) -> np.ndarray:
        """Corners that are in this system, moved as one into its range of longitude."""
        middle = (xy.min(axis=0) + xy.max(axis=0))[None] / 2
        return xy + 360 * np.round((self.points(middle, None) - middle) / 360)
