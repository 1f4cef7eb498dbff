"""Rows that stand for areas: a polygon for each, where other rows have a point."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.mesh.polygons import as_polygons
from pyspde_ng.tables.geometry import as_shape, shape_column

_DEGREE = 111_000  # in metres
_STEP = 0.5  # degrees between corners, since a straight edge bends in another system


def shapes_of(frame: pd.DataFrame) -> np.ndarray | None:
    """Each row's point or valid polygon, or None for it; or None if the table has no shapes."""
    if (name := shape_column(frame)) is None:
        return None
    try:
        shapes = as_shapes(frame[name])
    except InputError:
        if name == frame.attrs.get("geometry"):
            raise
        return None  # a column of other things that is called geometry
    shapes[shapely.is_empty(shapes)] = None
    if (others := ~are_areas(shapes) & (shapely.get_num_coordinates(shapes) > 1)).any():
        raise InputError(
            f"{others.sum():,} geometries are neither points nor polygons (the first is a "
            f"{shapes[others][0].geom_type}). Give their centroids, or buffer them into polygons."
        )
    crs = systems.readable(systems.as_text(frame.attrs.get("crs")))
    if (broken := np.flatnonzero(_are_broken(shapes, crs))).size:
        system = systems.System.of(shapely.get_coordinates(shapes), ("", ""), crs)
        for k in broken:
            what = f"polygon of row {frame.index[k]}"
            shapes[k] = as_polygons(shapes[k], what, system, in_one_piece=True)
    return shapes


def as_shapes(column: Any) -> np.ndarray:
    """As shapely's. A text that several rows share is read once."""
    if pd.api.types.infer_dtype(column) != "string":
        return np.fromiter(map(as_shape, column), object, len(column))
    codes, texts = pd.factorize(column)
    return np.fromiter([*map(as_shape, texts), None], object)[codes]


def as_text(shapes: np.ndarray) -> np.ndarray:
    return shapely.to_wkt(shapes, rounding_precision=-1)


def are_areas(shapes: np.ndarray) -> np.ndarray:
    return shapely.get_dimensions(shapes) == 2


def centres(shapes: np.ndarray) -> np.ndarray:
    """Their centroids, where a linear trend has its average. A missing shape gives NaN."""
    points = shapely.centroid(shapes)
    return np.column_stack([shapely.get_x(points), shapely.get_y(points)])


def are_beside(shapes: np.ndarray, xy: np.ndarray) -> np.ndarray:
    """False where a polygon is further from its point than it is wide."""
    low, high = np.hsplit(shapely.bounds(shapes), 2)
    return ~(are_areas(shapes) & (np.abs(xy - (low + high) / 2) > high - low).any(axis=1))


def _are_broken(shapes: np.ndarray, crs: str | None) -> np.ndarray:
    """Whether each polygon crosses itself, or may cross the seam of the longitudes."""
    west, _, east, _ = shapely.bounds(shapes).T
    is_wide = (east - west > 180) & bool(crs and systems.is_in_degrees(crs))
    return are_areas(shapes) & (is_wide | ~shapely.is_valid(shapes))


def degree(crs: str) -> float:
    """About the length of a degree of latitude, in the system's unit."""
    if systems.is_geographic(crs):
        return 1 / systems.angle_unit(crs)
    return _DEGREE / systems.parse(crs).axis_info[0].unit_conversion_factor


def bendable(shapes: np.ndarray, crs: str) -> np.ndarray:
    """With enough corners to be projected from that system."""
    return shapely.segmentize(shapes, _STEP * degree(crs))


def entered(shapes: np.ndarray, crs: str | None, system: systems.System) -> np.ndarray:
    """From the system `crs`, or with None from this one, as this one writes them."""
    if crs and system.crs and not systems.same(crs, system.crs):
        given = shapes
        shapes = shapely.transform(
            bendable(given, crs), lambda xy: systems.project(xy, crs, system.crs)
        )
        for k in np.flatnonzero(_are_broken(shapes, system.crs)):
            shapes[k] = as_polygons(given[k], "polygon", system, crs, in_one_piece=True)
    if system.longitudes is None:
        return shapes
    return turned_to(shapes, system.points(centres(shapes), None)[:, 0])


def turned_to(shapes: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Each moved by whole turns of longitude, to where its centre is written as `lon`."""
    turns = np.nan_to_num(np.round((lon - centres(shapes)[:, 0]) / 360))
    shift = np.outer(turns.repeat(shapely.get_num_coordinates(shapes)), (360, 0))
    return shapely.transform(shapes, lambda xy: xy + shift)
