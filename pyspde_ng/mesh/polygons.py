"""The one way in for outlines: boundaries, holes, barriers, areas and the outlines of maps."""

from typing import Any

import numpy as np
import shapely

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.mesh import longitudes, reprojection, rings, systems
from pyspde_ng.mesh.shapes import dissolved, enclosed

_SMALL_LOOPS = 0.01  # the share of a ring's area that mending may change unremarked


def as_polygons(
    obj: Any,
    what: str,
    system: systems.System | None = None,
    default: str | None = None,
    *,
    in_one_piece: bool = False,
) -> shapely.Geometry:
    """One valid shape in `system`, from corners, lines or polygons, or a table or list of them.

    What states no system of its own is in `default`, or else in `system`. With no `system`
    the coordinates stay as they are. In degrees, the shape is cut at the seam of the system's
    longitudes, so that it holds the points that the system writes; `in_one_piece` lets it run
    on across that seam.
    """
    target = system.crs if system else None
    by_system: dict[str | None, list[shapely.Geometry]] = {}
    for given in rings.read(obj, what, target):
        source = given.crs or default or target
        in_degrees = bool(target and source and systems.is_in_degrees(source))
        by_system.setdefault(source, []).append(_area(given, in_degrees, what))
    parts = []
    for source, areas in by_system.items():
        # Neighbours share their borders only before they are projected.
        part = dissolved(areas)
        if source and system and not target:
            systems.warn_of_unstated(what, source)
        elif source and target and not systems.same(source, target) and not part.is_empty:
            part = reprojection.moved(part, source, target, what)
        parts.append(part)
    shape = parts[0] if len(parts) == 1 else dissolved(parts)
    is_degrees = target and systems.is_in_degrees(target)
    if system and is_degrees and longitudes.could_be(shapely.get_coordinates(shape)):
        placed = longitudes.in_one_piece if in_one_piece else longitudes.within_turn
        shape = placed(shape, sum(system.longitudes or ()) / 2)
    if shape.area == 0:
        raise InputError(f"The {what} encloses no area. Give a polygon's corners in order.")
    return shape


def as_regions(shapes: list[shapely.Geometry], crs: str | None) -> list[shapely.Geometry]:
    """Polygons that stay apart. Those in degrees are made neighbours across the date line."""
    if not (crs and systems.readable(crs) and systems.is_in_degrees(crs)):
        return shapes
    corners = shapely.get_coordinates(shapes)
    if not longitudes.could_be(corners) or np.ptp(corners[:, 0]) <= 180:
        return shapes
    return longitudes.seam_between([as_polygons(s, "region", systems.System(crs)) for s in shapes])


def _area(given: rings.Rings, in_degrees: bool, what: str) -> shapely.Geometry:
    """What the rings enclose, in their own system."""
    corners = [ring for ring in given.rings if len(ring) > 3]
    if not corners:
        return shapely.Polygon()
    in_degrees = in_degrees and all(map(longitudes.could_be, corners))
    if in_degrees:
        corners = [longitudes.as_meant(ring, what) for ring in corners]
    if given.is_polygon and (polygon := shapely.Polygon(corners[0], corners[1:])).is_valid:
        return polygon
    areas = [_mended(ring, given.is_polygon, what) for ring in corners]
    if in_degrees and len(areas) > 1:
        areas = [longitudes.within_turn(area, 0) for area in areas]
    if not given.is_polygon:
        return _nested(areas)
    # sf's closed lines are read as one polygon, whose "holes" may then lie outside its shell.
    shell, holes = areas[0], dissolved(areas[1:])
    if any(area.disjoint(shell) for area in areas[1:]):
        return _nested(areas)
    return shell.difference(holes)


def _nested(areas: list[shapely.Geometry]) -> shapely.Geometry:
    """An area inside another is a hole in it, and one inside a hole is an island."""
    areas = list({shapely.normalize(area).wkb: area for area in areas}.values())
    if len(areas) == 1:
        return areas[0]
    inner = shapely.STRtree(areas).query(areas, "contains_properly")[1]
    depths, shape = np.bincount(inner, minlength=len(areas)), shapely.Polygon()
    for depth in np.unique(depths):
        level = dissolved([areas[k] for k in np.flatnonzero(depths == depth)])
        shape = shape.difference(level) if depth % 2 else shape.union(level)
    return shape


def _mended(ring: np.ndarray, is_polygon: bool, what: str) -> shapely.Geometry:
    """Digitised borders have small loops. Bare corners with large ones are out of order."""
    drawn, area = shapely.Polygon(ring), enclosed(ring)
    if abs(area.area - drawn.area) > _SMALL_LOOPS * area.area > 0:
        text = f"The {what} crosses itself ({shapely.is_valid_reason(drawn)})"
        remedy = "Give its corners in order along the outline."
        if not is_polygon:
            raise InputError(f"{text}. {remedy}")
        warn(f"{text}, and all its loops count as inside. {remedy}", DataWarning)
    return area
