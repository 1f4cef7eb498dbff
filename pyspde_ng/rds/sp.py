"""The points, lines and polygons of the R package sp, as tables."""

import re
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.rds.objects import RList, crs_text, with_points, with_shapes

_CLASS = re.compile(r"Spatial(Points|Pixels|Lines|Polygons)(DataFrame)?")


def is_spatial(obj: Any) -> bool:
    return isinstance(obj, RList) and bool(obj.r_class and _CLASS.fullmatch(obj.r_class[0]))


def has_table(obj: Any) -> bool:
    return is_spatial(obj) and isinstance(obj.get("data"), pd.DataFrame)


def as_table(obj: RList) -> pd.DataFrame:
    """A row for each feature. Lines and polygons are shapely's, in a column `geometry`."""
    import shapely

    crs = crs_text(obj.get("proj4string"))
    if "coords" in obj:
        xy = np.asarray(obj["coords"], dtype=float)[:, :2]
        return with_points(obj.get("data", pd.DataFrame(index=range(len(xy)))), xy, crs)
    if "lines" in obj:
        lines = [[line["coords"] for line in item["Lines"]] for item in obj["lines"]]
        shapes = [shapely.MultiLineString(parts) for parts in lines]
    else:
        shapes = [_polygons(item["Polygons"]) for item in obj["polygons"]]
    return with_shapes(obj.get("data", pd.DataFrame(index=range(len(shapes)))), shapes, crs)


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
