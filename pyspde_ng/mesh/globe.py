"""The Earth as a sphere. A position on it is a vector from the centre, in km."""

import math

import numpy as np

from pyspde_ng.errors import InputError
from pyspde_ng.rounding import on_grid

RADIUS = 6371.0
AREA = 4 * math.pi * RADIUS**2
ALL_ROUND = 300  # degrees of longitude, from which points count as going right round


def positions(degrees: np.ndarray) -> np.ndarray:
    """From longitude and latitude. The rounding gives a pole, or 180° and −180°, one position."""
    known = degrees[np.isfinite(degrees).all(axis=1)]
    for what, values, most in (("latitudes", known[:, 1], 90), ("longitudes", known[:, 0], 540)):
        if (beyond := np.abs(values) > most + 1e-9).any():
            raise InputError(
                f"{beyond.sum():,} {what} are beyond {most} degrees, such as "
                f"{values[beyond][0]:.7g}. The sphere takes longitude and then latitude, in "
                "degrees: check the order and the unit of the coordinates."
            )
    with np.errstate(invalid="ignore"):
        lon, lat = np.radians(degrees).T
        unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return on_grid(RADIUS * unit, 26) + 0.0


def degrees(xyz: np.ndarray) -> np.ndarray:
    """Longitude, from −180 to 180, and latitude."""
    x, y, z = xyz.T
    return np.degrees(np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]))


def onto_surface(xyz: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return RADIUS * xyz / np.linalg.norm(xyz, axis=-1, keepdims=True)


def arc(chord: np.ndarray) -> np.ndarray:
    """The distance along the surface, from that through the globe."""
    return 2 * RADIUS * np.arcsin(np.minimum(chord / (2 * RADIUS), 1))


def cap(xyz: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre and the radius of a circle that holds the points, and is nearly the smallest."""
    middle = (xyz.min(axis=0) + xyz.max(axis=0)) / 2
    centre = onto_surface(middle) if np.linalg.norm(middle) > 1 else xyz[0]
    return centre, float(arc(np.linalg.norm(xyz - centre, axis=1).max()))


def azimuthal(centre: np.ndarray, kind: str = "aeqd") -> str:
    """A map of the sphere about a point, in km. The default keeps distances from that point."""
    lon, lat = degrees(centre[None])[0]
    return f"+proj={kind} +lon_0={lon:.6f} +lat_0={lat:.6f} +R={1000 * RADIUS:.0f} +units=km"


def lattice(count: int) -> np.ndarray:
    """So many points, spread evenly along a spiral that turns by the golden angle."""
    k = np.arange(count) + 0.5
    z, turn = 1 - 2 * k / count, math.pi * (3 - math.sqrt(5)) * k
    across = np.sqrt(1 - z**2)
    return RADIUS * np.column_stack([across * np.cos(turn), across * np.sin(turn), z])


def usual_gap(sites: int) -> float:
    """Among so many sites all over the globe, a place farther from all of them is unobserved."""
    return 3 * math.sqrt(AREA / sites)
