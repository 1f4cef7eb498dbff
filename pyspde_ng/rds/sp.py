"""The points, lines and polygons of the R package sp, as tables."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.rds.objects import RList, crs_text, with_points, with_shapes

_CLASS = re.compile(r"Spatial(Points|Pixels|Grid|Lines|Polygons)(DataFrame)?")
_MAX_CELLS = 50_000_000


def is_spatial(obj: Any) -> bool:
    return isinstance(obj, RList) and bool(obj.r_class and _CLASS.fullmatch(obj.r_class[0]))


def has_points(obj: Any) -> bool:
    return is_spatial(obj) and ("coords" in obj or "grid" in obj)


def has_table(obj: Any) -> bool:
    return is_spatial(obj) and isinstance(obj.get("data"), pd.DataFrame)


def as_table(obj: RList) -> pd.DataFrame:
    """A row for each feature. Lines and polygons are shapely's, in a column `geometry`."""
    import shapely

    crs = crs_text(obj.get("proj4string"))
    if has_points(obj):
        # A full grid from an old release of sp has `coords` too, but only of two corners.
        is_grid = obj.r_class[0].startswith("SpatialGrid")
        xy = _cells(obj["grid"]) if is_grid else np.asarray(obj["coords"], dtype=float)[:, :2]
        return with_points(obj.get("data", pd.DataFrame(index=range(len(xy)))), xy, crs)
    if "lines" in obj:
        lines = [[line["coords"] for line in item["Lines"]] for item in obj["lines"]]
        shapes = [shapely.MultiLineString(parts) for parts in lines]
    else:
        shapes = [_polygons(item["Polygons"]) for item in obj["polygons"]]
    return with_shapes(obj.get("data", pd.DataFrame(index=range(len(shapes)))), shapes, crs)


def _cells(grid: RList) -> np.ndarray:
    """The centres of a full grid's cells in sp's order: by rows, from the top left."""
    first, size, counts = (
        np.asarray(grid[key])[:2] for key in ("cellcentre.offset", "cellsize", "cells.dim")
    )
    if counts.prod(dtype=float) > _MAX_CELLS:
        raise InputError(f"An sp grid has over {_MAX_CELLS:,} cells. Crop or coarsen it in R.")
    row, column = np.divmod(np.arange(counts.prod()), counts[0])
    return first + size * np.column_stack([column, counts[1] - 1 - row])


def _polygons(rings: list[RList]) -> Any:
    """sp lists a feature's rings in any order: a hole belongs to the least shell around it."""
    import shapely

    drawn = [(shapely.Polygon(r["coords"]), r["hole"]) for r in rings if len(r["coords"]) > 3]
    shells = sorted((ring for ring, is_hole in drawn if not is_hole), key=shapely.area)
    holes: list[list[Any]] = [[] for _ in shells]
    for hole in (ring for ring, is_hole in drawn if is_hole):
        inside = hole.point_on_surface()
        for shell, own in zip(shells, holes, strict=True):
            if shell.area > hole.area and shell.intersects(inside):
                own.append(hole.exterior)
                break
    parts = [shapely.Polygon(s.exterior, own) for s, own in zip(shells, holes, strict=True)]
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)
