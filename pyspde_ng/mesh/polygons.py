"""Polygons, from the forms in which users hold boundaries and holes."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.polygon import orient

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.mesh.points import as_points
from pyspde_ng.rds import sp
from pyspde_ng.tables.geometry import as_shape, shape_column


def as_polygons(
    obj: Any, what: str, system: systems.System | None = None, default: str | None = None
) -> shapely.Geometry:
    """One shape in `system`, from a ring of N × 2 corners, a shape, a table of shapes, or a list.

    What states no system of its own is in `default`, or else in `system`. With no `system`
    the coordinates stay as they are.
    """
    parts = [
        _valid(system.shape(part, crs or default, what) if system else part, what)
        for part, crs in _parts(obj, what, None, system.crs if system else None)
        if not part.is_empty
    ]
    shape = shapely.union_all(parts)
    if shape.area == 0:
        raise InputError(f"The {what} encloses no area. Give a polygon's corners in order.")
    return shape


def stated_system(obj: pd.DataFrame | pd.Series) -> str | None:
    """That of a table or a column of shapes."""
    column = obj if isinstance(obj, pd.Series) else obj[shape_column(obj)]
    return systems.as_text(getattr(column.array, "crs", None) or obj.attrs.get("crs"))


def _parts(
    obj: Any, what: str, crs: str | None, target: str | None
) -> list[tuple[shapely.Geometry, str | None]]:
    """Each polygon with its system."""
    if isinstance(obj, shapely.MultiLineString):
        obj = list(shapely.get_parts(shapely.line_merge(obj)))
    if isinstance(obj, shapely.LineString):
        obj = shapely.get_coordinates(obj)
    if isinstance(obj, shapely.Geometry):
        return [(obj, crs)]
    if sp.is_spatial(obj):
        obj = sp.as_table(obj)
    if isinstance(obj, pd.DataFrame) and (column := shape_column(obj)) is not None:
        obj, crs = list(filter(None, map(as_shape, obj[column]))), stated_system(obj)
    if isinstance(obj, pd.Series):
        obj, crs = [item for item in obj if item is not None], stated_system(obj)
    if isinstance(obj, list | tuple) and not (obj and _is_pair(obj[0])):
        return [part for item in obj for part in _parts(item, what, crs, target)]
    ring = as_points(obj, f"corners of the {what}")
    if len(ring.xy) < 3 or not np.isfinite(ring.xy).all():
        raise InputError(f"A ring of the {what} needs at least three corners, none of them NaN.")
    if target:
        ring = ring.east_first()
    return [(shapely.Polygon(ring.xy), (ring.source(target) if target else ring.crs) or crs)]


def _is_pair(item: Any) -> bool:
    return isinstance(item, list | tuple | np.ndarray) and len(item) > 0 and np.isscalar(item[0])


def _valid(shape: shapely.Geometry, what: str) -> shapely.Geometry:
    """Mends the small loops of digitised borders, but not corners that are out of order."""
    if shape.is_valid:
        return shape
    mended = shapely.MultiPolygon(polygons_of(shapely.make_valid(shape)))
    if abs(mended.area - shape.area) > 0.01 * mended.area:
        raise InputError(
            f"The {what} crosses itself ({shapely.is_valid_reason(shape)}). "
            "Give its corners in order along the outline."
        )
    return mended


def polygons_of(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """The polygons in a shape, without any lines or points."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def filled(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape without its holes."""
    return shapely.union_all([shapely.Polygon(polygon.exterior) for polygon in polygons_of(shape)])


def rings_of(shape: shapely.Geometry) -> list[np.ndarray]:
    """Rings that are not closed: shells counter-clockwise, holes clockwise."""
    return [
        shapely.get_coordinates(ring)[:-1]
        for polygon in polygons_of(shape)
        for ring in shapely.get_rings(orient(polygon))
    ]
