"""The unit that a grid's axis states, as CF and pyproj write units."""

import math
import re
from typing import TYPE_CHECKING

from pyspde_ng.errors import DataWarning, warn
from pyspde_ng.mesh import systems

if TYPE_CHECKING:
    import xarray

_METRES = {
    r"m|met(er|re)s?": 1.0,
    r"km|kilomet(er|re)s?": 1000.0,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"(international)?(ft|foot|feet)": 0.3048,
    r"us(survey)?(ft|foot|feet)|(ft|foot|feet)us": 1200 / 3937,
    r"yd|yards?": 0.9144,
    r"(international)?(mi|miles?)": 1609.344,
    r"nmi|nmiles?|nauticalmiles?": 1852.0,
}
_RADIANS = {r"rad|radians?": 1.0, r"[uµ]rad|microradians?": 1e-6}
_UNSTATED = ("", "1", "none", "unknown")
_MULTIPLE = re.compile(r"\s*([\d.]+(?:e[+-]?\d+)?)?[\s*]*(.*)", re.DOTALL)


def _size(axis: "xarray.DataArray", known: dict[str, float]) -> float | None:
    match = _MULTIPLE.fullmatch(str(axis.attrs.get("units", "")).lower())
    assert match
    name = re.sub(r"[\s_-]", "", match[2])
    size = next((size for words, size in known.items() if re.fullmatch(words, name)), None)
    return size and size * float(match[1] or 1)


def metres(axis: "xarray.DataArray") -> float | None:
    """The length of its unit, if it states one."""
    return _size(axis, _METRES)


def factor(axis: "xarray.DataArray", crs: str | None) -> float:
    """From the axis' own unit to that of its system: CF allows km in a system of metres."""
    if crs is None or str(axis.attrs.get("units", "")).strip().lower() in _UNSTATED:
        return 1.0
    angle = _size(axis, _RADIANS)
    if systems.is_geographic(crs):
        return math.degrees(angle) / systems.angle_unit(crs) if angle else 1.0
    system, length = systems.parse(crs), metres(axis)
    if angle:  # a geostationary satellite's scanning angle
        length = angle * system.to_cf().get("perspective_point_height", 0)
    unit = system.axis_info[0]
    if not length:
        warn(
            f"The grid's axis {axis.name!r} is in {axis.attrs['units']!r}, which is no known "
            f"length, so it is taken to be in its system's unit, the {unit.unit_name}. If it is "
            'not, set its attrs["units"], as in "km".',
            DataWarning,
        )
        return 1.0
    # Files in the US survey's feet often call them just feet, which are 2 millionths shorter.
    ratio = length / unit.unit_conversion_factor
    return 1.0 if abs(ratio - 1) < 1e-5 else ratio
