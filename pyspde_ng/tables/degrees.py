"""Longitudes and latitudes written with a hemisphere, or in degrees, minutes and seconds."""

import re
from collections.abc import Sequence

from pyspde_ng.tables.cells import is_number
from pyspde_ng.tables.names import LARGEST_DEGREES

_PART = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"""(?P<before>[NSEW]|[-+−])?\ ?
    (?P<degrees>{_PART})
    (?:(?:\ ?[°º˚d]\ ?|[:\ -])(?P<minutes>{_PART})
       (?:(?:\ ?['′’´m]\ ?|[:\ -])(?P<seconds>{_PART})\ ?(?:["″”]|['′’´]{{2}})?|\ ?['′’´])?
     |\ ?[°º˚])?
    \ ?(?P<after>[NSEW])?""",
    re.VERBOSE | re.ASCII | re.IGNORECASE,
)
_SURE = re.compile(r"[°º˚]|\d[-.,: ]\d.*[NSEW]$|^[NSEW] ?\d+[.,: ]\d")
_AXIS = {"N": "lat", "S": "lat", "E": "lon", "W": "lon"}


def is_angle(cell: str) -> bool:
    """Whether the cell is an angle whatever its column is called. `32N` may be a UTM zone."""
    return bool(_SURE.search(cell) and _ANGLE.fullmatch(cell))


def read(cells: Sequence[str], axis: str | None) -> list[float] | None:
    """Signed decimal degrees, if all the cells are angles along one axis.

    `axis` is what the column's name says. With it, cells need no mark of being an angle.
    """
    if axis is None and not (any(map(is_angle, cells)) and not any(map(is_number, cells))):
        return None
    angles = []
    for cell in cells:
        match = _ANGLE.fullmatch(cell)
        if match is None or (match["before"] and match["after"]):
            return None
        sign = (match["before"] or match["after"] or "+").upper()
        axis = axis or _AXIS.get(sign)
        size = _size(match, _AXIS.get(sign))
        if size is None or _AXIS.get(sign, axis) != axis:
            return None
        angles.append(-size if sign in "-−SW" else size)
    return angles if max(map(abs, angles)) <= LARGEST_DEGREES[axis or "lon"] else None


def _size(match: re.Match[str], axis: str | None) -> float | None:
    parts = [part for part in match.group("degrees", "minutes", "seconds") if part]
    if axis and len(parts) == 1:
        # The WMO's lists run the parts together: 3959N, 1051612W.
        packed = re.fullmatch(rf"(\d{{{2 if axis == 'lat' else 3}}})(\d\d)(\d\d)?", parts[0])
        parts = [part for part in packed.groups() if part] if packed else parts
    if not all(part.isdigit() for part in parts[:-1]):
        return None
    values = [float(part.replace(",", ".")) for part in parts]
    if any(value > 60 for value in values[1:]):
        return None
    return sum(value / 60**k for k, value in enumerate(values))
