"""The rings of an outline, from the forms in which users hold it."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.mesh import systems
from pyspde_ng.mesh.points import as_points
from pyspde_ng.rds import bare
from pyspde_ng.tables.geometry import as_shape, shape_column

_NEARLY_CLOSED = 0.01  # the gap between a line's ends, as a share of its length
_CHORD = 3  # times the longest edge, from which the closing edge of a ring looks unintended


class Rings(NamedTuple):
    """Closed rings in the system `crs`. One that lies inside another is a hole in it."""

    rings: list[np.ndarray]
    crs: str | None
    #: Whether they are a polygon's shell and then its holes.
    is_polygon: bool = False


def stated_system(obj: pd.DataFrame | pd.Series) -> str | None:
    """That of a table or a column of shapes."""
    column = obj if isinstance(obj, pd.Series) else obj[shape_column(obj)]
    return systems.as_text(getattr(column.array, "crs", None) or obj.attrs.get("crs"))


def read(obj: Any, what: str, target: str | None, crs: str | None = None) -> list[Rings]:
    """`target` is the system that they are bound for, and `crs` that of whatever holds `obj`."""
    if bare.is_geometry(obj):
        obj = bare.as_table(obj)
    if isinstance(obj, pd.DataFrame) and (column := shape_column(obj)) is not None:
        obj, crs = list(map(as_shape, obj[column])), stated_system(obj)
    if isinstance(obj, pd.Series):
        obj, crs = list(obj), stated_system(obj)
    if isinstance(obj, np.ndarray) and obj.dtype == object and obj.ndim == 1:
        obj = list(obj)
    if isinstance(obj, shapely.Geometry):
        obj = [obj]
    if not isinstance(obj, list | tuple) or (obj and _is_pair(obj[0])):
        return [_of_corners(obj, what, target, crs)]
    shapes = [item for item in obj if isinstance(item, shapely.Geometry)]
    others = (item for item in obj if item is not None and not isinstance(item, shapely.Geometry))
    found = _of_shapes(shapes, what, crs)
    return found + [rings for item in others for rings in read(item, what, target, crs)]


def _is_pair(item: Any) -> bool:
    return isinstance(item, list | tuple | np.ndarray) and len(item) > 0 and np.isscalar(item[0])


def _of_shapes(shapes: list[shapely.Geometry], what: str, crs: str | None) -> list[Rings]:
    parts = np.array(shapes, object)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts = shapely.get_parts(parts)
    parts = parts[~shapely.is_empty(parts)]
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise InputError(f"The {what} has corners that are NaN or infinite. Check its system.")
    dimensions = shapely.get_dimensions(parts)
    found = [
        Rings(list(map(shapely.get_coordinates, shapely.get_rings(polygon))), crs, True)
        for polygon in parts[dimensions == 2]
    ]
    if lines := list(map(shapely.get_coordinates, parts[dimensions == 1])):
        found.append(Rings(_of_lines(lines, what), crs))
    return found


def _of_corners(obj: Any, what: str, target: str | None, crs: str | None) -> Rings:
    """A row of NaN ends a ring, as in R's graphics. A ring need not repeat its first corner."""
    given = as_points(obj, f"corners of the {what}")
    given = given.east_first() if target else given
    is_break = np.isnan(given.xy).all(axis=1)
    if not np.isfinite(given.xy[~is_break]).all():
        raise InputError(
            f"A corner of the {what} lacks one coordinate, or is infinite. Mend it. A row that "
            "separates two rings has NaN for both."
        )
    runs = np.split(given.xy, np.flatnonzero(is_break))
    pieces = [piece for run in runs if len(piece := run[~np.isnan(run[:, 0])])]
    if max(map(len, pieces), default=0) < 3 and len(pieces) < 3:
        raise InputError(f"A ring of the {what} needs at least three corners. Give more.")
    ends = Counter(tuple(piece[k]) for piece in pieces for k in (0, -1))
    # Where some pieces are closed, or all meet end to end, an open one is a line and no ring.
    if any(_is_closed(piece) or len(piece) < 3 for piece in pieces) or min(ends.values()) > 1:
        rings = _of_lines([piece for piece in pieces if len(piece) > 1], what)
    else:
        rings = [np.vstack([piece, piece[0]]) for piece in pieces]
        if what == "barrier" and any(map(_ends_in_chord, rings)):
            warn(
                "The barrier's corners look like an open line, and its ends are joined by a long "
                "straight edge. If it is a coast, add corners that go round the land. If not, "
                "repeat the first corner at the end.",
                DataWarning,
            )
    return Rings(rings, (given.source(target) if target else given.crs) or crs)


def _is_closed(line: np.ndarray) -> bool:
    return bool((line[0] == line[-1]).all())


def _ends_in_chord(ring: np.ndarray) -> bool:
    edges = np.linalg.norm(np.diff(ring, axis=0), axis=1)
    return bool(edges[-1] > _CHORD * edges[:-1].max())


def _of_lines(lines: list[np.ndarray], what: str) -> list[np.ndarray]:
    """Lines that meet are joined. An open line does not say on which side of it the land is."""
    rings = [line for line in lines if _is_closed(line)]
    loose = shapely.MultiLineString([line for line in lines if not _is_closed(line)])
    merged = shapely.get_parts(shapely.line_merge(loose))
    faces, *rest = shapely.polygonize_full(merged)
    if not all(map(shapely.is_empty, rest)) or all(shapely.is_closed(merged)):
        left = merged
    else:  # a network of borders
        left, whole = [], shapely.union_all(shapely.get_parts(faces))
        rings += map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(whole)))
    open_lines = 0
    for line in left:
        xy = shapely.get_coordinates(line)
        open_lines += bool(np.linalg.norm(xy[0] - xy[-1]) > _NEARLY_CLOSED * line.length)
        rings.append(xy if _is_closed(xy) else np.vstack([xy, xy[0]]))
    rings = [ring for ring in rings if len(ring) > 3]
    if open_lines:
        text = f"The {what} has {open_lines:,} open line{'s' * (open_lines > 1)}"
        remedy = "Give polygons, or lines that end where they start."
        if what == "barrier" or not rings:
            raise InputError(
                f"{text}, and a line has no inside. {remedy} For a wall, buffer the line."
            )
        warn(f"{text}, whose ends are joined by a straight edge. {remedy}", DataWarning)
    return rings
