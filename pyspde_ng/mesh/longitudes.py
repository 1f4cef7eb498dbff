"""Polygons in longitude and latitude: across the date line, and round a pole."""

import numpy as np
import shapely
from shapely.affinity import translate

from pyspde_ng.errors import DataWarning, warn
from pyspde_ng.mesh.shapes import dissolved, polygons_of

_POLAR = 45  # degrees of latitude, beyond which a ring that goes all round surely means a cap
_SURELY_A_JUMP = 270  # degrees of longitude in one edge
_SLACK = 1e-9


def could_be(xy: np.ndarray) -> bool:
    """Whether corners could be degrees. A generous box may pass the poles and the date line."""
    return bool((np.abs(xy) <= (720, 180)).all())


def as_meant(ring: np.ndarray, what: str) -> np.ndarray:
    """A ring that a user wrote, as it is to be drawn in the plane of longitude and latitude.

    An edge of over 180° is either long, or a short one across the seam. If only one reading
    gives a simple counter-clockwise ring, that is meant.
    """
    steps = np.diff(ring, axis=0)
    turns, spans = _turns(ring), np.abs(steps[:, 0])
    if not turns.any():
        return ring
    # A band or a cap that is written as a box runs along the seam, and then all the way back.
    along = (spans < _SLACK) & (steps[:, 1] != 0)
    turns[(spans > 360 - _SLACK) & (np.roll(along, 1) | np.roll(along, -1))] = 0
    turns[spans > 360 + _SLACK] = 0
    if not turns.any():
        return ring
    plain, is_polar = shapely.LinearRing(ring), np.abs(ring[:, 1]).min() > _POLAR
    if plain.is_simple and (not is_polar if turns.sum() else plain.is_ccw):
        is_long = (widest := spans[turns != 0].max()) <= _SURELY_A_JUMP
        way = "the long way, as it is written" if is_long else "the short way round the globe"
        warn(
            f"The {what} has an edge that spans {widest:.4g} degrees of longitude, and is taken "
            f"to go {way}. To say which way it goes, add a corner along it.",
            DataWarning,
        )
        if is_long:
            return ring
    return _unrolled(ring, turns, None)


def unrolled(ring: np.ndarray, pole: float | None) -> np.ndarray:
    """Likewise for a ring whose edges are all short. `pole` is the latitude of any in it."""
    return _unrolled(ring, _turns(ring), pole)


def _turns(ring: np.ndarray) -> np.ndarray:
    """For each edge, the whole turns to add so that it goes the short way."""
    steps = np.diff(ring[:, 0])
    return np.where(np.abs(steps) > 180 + _SLACK, -np.round(steps / 360), 0)


def _unrolled(ring: np.ndarray, turns: np.ndarray, pole: float | None) -> np.ndarray:
    ring = ring + np.outer(np.r_[0, np.cumsum(turns)], (360, 0))
    if not turns.sum():
        return ring
    lon, lat = ring.T
    if pole is None:
        touched = lat[np.abs(lat) >= 90]
        side = touched[0] if len(touched) else np.diff(lon) @ (lat[1:] + lat[:-1]) * turns.sum()
        pole = float(np.copysign(90, side))
    # From the corner nearest to the pole, a meridian reaches the pole without crossing the ring.
    start = np.argmax(lat[:-1] * pole)
    ring = np.vstack([ring[start:-1], ring[: start + 1] + np.array([360 * turns.sum(), 0])])
    return np.vstack([ring, (ring[-1, 0], pole), (ring[0, 0], pole), ring[0]])


def within_turn(shape: shapely.Geometry, middle: float) -> shapely.Geometry:
    """Within 180° of `middle`, and between the poles: cut at that seam, and joined at others."""
    if shape.is_empty:
        return shape
    window = shapely.box(middle - 180, -90, middle + 180, 90)
    if window.covers(shape.envelope):
        return shape
    pieces = []
    for polygon in polygons_of(shape):
        west, _, east, _ = polygon.bounds
        first, last = np.floor((np.array([west, east]) - middle + 180) / 360)
        for turn in np.arange(first, last + 1):
            moved = shapely.make_valid(translate(polygon, -360 * turn)) if turn else polygon
            pieces.append(moved if window.covers(moved.envelope) else moved.intersection(window))
    return dissolved(pieces)


def seam_between(shapes: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """The shapes, in the one range of longitude that parts the fewest neighbours."""
    whole = in_one_piece(dissolved([part.envelope for s in shapes for part in polygons_of(s)]), 0)
    return [within_turn(shape, (whole.bounds[0] + whole.bounds[2]) / 2) for shape in shapes]


def borders(shape: shapely.Geometry) -> list[np.ndarray]:
    """The lines round a shape, less the edges that only run along a pole or the seam."""
    west, _, east, _ = shape.bounds
    lines = []
    for ring in map(shapely.get_coordinates, shapely.get_rings(polygons_of(shape))):
        on_seam = (east - west > 360 - _SLACK) & np.isin(ring[:, 0], (west, east))
        on_seam = on_seam[1:] & on_seam[:-1] & (np.diff(ring[:, 0]) == 0)
        on_pole = np.abs(ring[1:, 1] + ring[:-1, 1]) == 180
        lines += np.split(ring, np.flatnonzero(on_seam | on_pole) + 1)
    return [line for line in lines if len(line) > 1]


def in_one_piece(shape: shapely.Geometry, middle: float) -> shapely.Geometry:
    """With the seam in the widest gap between its parts, and as near to `middle` as may be."""
    given, shape = shape, within_turn(shape, middle)
    if shape.is_empty:
        return shape
    bounds = shapely.bounds(polygons_of(shape))
    west, east = bounds[np.argsort(bounds[:, 0])][:, ::2].T
    east = np.maximum.accumulate(east)
    gaps = np.r_[west[1:], west[0] + 360] - east
    if gaps.max() <= _SLACK:  # it goes all round, and gets one of the two usual seams
        return within_turn(given, 180 * np.round(middle / 180))
    if (widest := gaps.argmax()) == len(gaps) - 1:
        return shape
    centre = east[widest] + gaps[widest] / 2 + 180
    return within_turn(shape, centre - 360 * np.round((centre - middle) / 360))
