"""A table's geometry, between shapely's shapes and the forms that tables keep it in."""

from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.rds.objects import with_points, with_shapes


def geometry_columns(frame: pd.DataFrame) -> list[Any]:
    """GeoPandas' columns of geometry, the active one first."""
    found = [name for name, dtype in frame.dtypes.items() if dtype.name == "geometry"]
    active = getattr(frame, "active_geometry_name", None)
    return sorted(found, key=lambda name: name != active)


def shape_column(frame: pd.DataFrame) -> Any:
    """The name of the column of shapes, or None."""
    names = [*geometry_columns(frame), frame.attrs.get("geometry"), "geometry"]
    return next((name for name in names if name is not None and name in frame), None)


def flattened(frame: pd.DataFrame, *, points_only: bool) -> pd.DataFrame:
    """A GeoDataFrame as a plain one: see `with_points` and, for other shapes, `with_shapes`."""
    names = geometry_columns(frame)
    if not names:
        return frame
    import shapely

    shapes = np.asarray(frame[names[0]])
    system = frame[names[0]].array.crs
    crs = system.to_wkt() if system else None
    rest = pd.DataFrame(frame.drop(columns=names))
    present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    # Some programs save each point as a multipoint of one.
    others = present & (shapely.get_num_coordinates(shapes) != 1)
    if not others.any():
        xy = np.full((len(frame), 2), np.nan)
        xy[present] = shapely.get_coordinates(shapes[present])
        return with_points(rest, xy, crs)
    if points_only:
        raise InputError(
            f"{others.sum():,} geometries are not points (the first is a "
            f"{shapes[others][0].geom_type}). Give points, such as the shapes' centroids."
        )
    return with_shapes(rest, shapes, crs)


def as_shape(item: Any) -> Any:
    """One cell of a column of shapes as shapely's, or None if it is missing.

    Text files have WKT. sf keeps a polygon as a list of its shell and then its holes.
    """
    import shapely

    try:
        if isinstance(item, str | bytes):
            return shapely.from_wkt(item) if isinstance(item, str) else shapely.from_wkb(item)
        if isinstance(item, np.ndarray):
            return shapely.LineString(item[:, :2]) if item.ndim == 2 else shapely.Point(item[:2])
        if isinstance(item, list) and item and isinstance(item[0], np.ndarray):
            if all(len(ring) > 3 and (ring[0] == ring[-1]).all() for ring in item):
                return shapely.Polygon(item[0][:, :2], [ring[:, :2] for ring in item[1:]])
            return shapely.MultiLineString([line[:, :2] for line in item])
        if isinstance(item, list):
            return shapely.MultiPolygon(list(shapely.get_parts([as_shape(part) for part in item])))
    except (shapely.errors.ShapelyError, ValueError, TypeError) as error:
        raise InputError(f"{str(item)[:40]!r} is not a shape. Give polygons, or WKT.") from error
    if isinstance(item, shapely.Geometry):
        return item
    if pd.isna(item) is True:
        return None
    raise InputError(f"{str(item)[:40]!r} is not a shape. Give polygons, or WKT.")
