"""A fit's data as one table: from points, polygons, a raster's cells, or several of these."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import limits
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.mesh import systems
from pyspde_ng.rds.objects import with_points
from pyspde_ng.spaces import packing
from pyspde_ng.spaces.coordinates import (
    SHAPES,
    find_coordinates,
    numbers,
    own_system,
    usual_coordinates,
)
from pyspde_ng.spaces.georeference import is_grid
from pyspde_ng.spaces.places import Places
from pyspde_ng.tables import as_frame, is_table
from pyspde_ng.tables.geometry import shape_column

#: The column that says which of several tables and rasters a row is from.
SOURCE = "source"


def read_rows(data: Any, coords: Any, spatial: bool) -> tuple[pd.DataFrame, Any]:
    """The table, and the `coords` that are still to be looked for in it.

    Where rows stand for areas, the coordinates are their centres, and `SHAPES` has their polygons.
    """
    if not spatial:
        return as_frame(data, shapes=True), coords
    if isinstance(data, Mapping) and not is_grid(data) and any(map(_is_source, data.values())):
        return _stacked(data, coords), None
    if is_grid(data):
        return _cells(data, coords if pd.api.types.is_list_like(coords) else (), None), None
    frame = as_frame(data, shapes=True)
    if (column := shape_column(frame)) is None or SHAPES in frame:
        return frame, coords
    if np.ravel(coords).tolist() == [column]:
        return _with_shapes(frame), None
    if coords is not None:
        return frame, coords
    if not (names := usual_coordinates(frame)):
        return _with_shapes(frame), None
    if column == frame.attrs.get("geometry"):
        names = find_coordinates(frame, names)
        warn(
            f"The rows are taken as points at {names}, and their shapes are not used for the "
            f"field. For averages over the polygons give coords={column!r}, and for points "
            f"coords={names}.",
            DataWarning,
        )
    return frame, None


def _is_source(value: Any) -> bool:
    """A dict of columns has none."""
    if is_grid(value):
        return len(value.dims) > 1
    return is_table(value) and not isinstance(value, pd.Series | Mapping | np.ndarray)


def _with_shapes(frame: pd.DataFrame) -> pd.DataFrame:
    from pyspde_ng.mesh import areas

    if (shapes := areas.shapes_of(frame)) is None:
        return frame
    out = with_points(frame, areas.centres(shapes), frame.attrs.get("crs"))
    out.attrs["geometry"] = shape_column(frame)
    if areas.are_areas(shapes).any():
        out[SHAPES] = areas.as_text(shapes)
    return out


def _cells(grid: Any, axes: Any, crs: str | None) -> pd.DataFrame:
    """A row for each cell that has a value. A raster that states no system is in `crs`."""
    import shapely
    import xarray

    from pyspde_ng.mesh import areas
    from pyspde_ng.spaces.rasters import Raster

    raster = Raster(grid, tuple(axes), crs)
    if not raster.is_rectilinear or not raster.layers:
        raise InputError(
            "A raster as data needs a layer on two axes, one east and one north, from which its "
            "cells follow. Give the cells of any other grid as a table of polygons."
        )
    limits.check_product(
        "The raster", limits.MAX_POINTS, "Coarsen it.", cells=math.prod(raster.sizes.values())
    )
    layers = {name: packing.decoded(raster.grid[name]) for name in raster.layers}
    others = {n: v for n, v in raster.grid.variables.items() if {*v.dims} <= {*raster.sizes}}
    variables = others | layers | dict(zip(raster.axes, raster.coordinates, strict=True))

    def flat(values: Any) -> np.ndarray:
        return getattr(values, "variable", values).set_dims(raster.sizes).to_numpy().ravel()

    (west, east), (south, north) = raster.edges()
    boxes = areas.as_text(shapely.box(west, south[:, None], east, north[:, None]))
    variables[SHAPES] = xarray.Variable(raster.plane, boxes)
    frame = pd.DataFrame({name: flat(values) for name, values in variables.items()})
    frame = frame[frame[raster.layers].notna().any(axis=1)].reset_index(drop=True)
    frame.attrs = {"coords": raster.axes, "crs": raster.crs}
    return frame


def _stacked(sources: Mapping[Any, Any], coords: Any) -> pd.DataFrame:
    """In the coordinates of the first table, or else of the first raster."""
    from pyspde_ng.mesh import areas

    if others := [name for name, value in sources.items() if not _is_source(value)]:
        raise InputError(
            f"data names tables or rasters, but {others[0]!r} is neither. Make it a DataFrame."
        )
    tables: dict[Any, pd.DataFrame] = {}
    places = None
    for name in sorted(sources, key=lambda name: is_grid(sources[name])):
        if is_grid(sources[name]):
            known = (places.axes, places.system.crs) if places else (coords or (), None)
            table = _cells(sources[name], *known)
        else:
            table = as_frame(sources[name], shapes=True)
        if places is None:
            table = table if SHAPES in table else _with_shapes(table)
            places, crs = _places_of(table, None if SHAPES in table else coords)
        if SOURCE in table:
            raise InputError(f"{name!r} has a column {SOURCE!r}, which is to name it. Rename that.")
        own = places.enter(table, f"rows of {name!r}")
        tables[name] = own.drop(columns=[shape_column(table)], errors="ignore")
    assert places is not None
    frame = pd.concat([tables[name] for name in sources], ignore_index=True)
    labels = np.repeat([*map(str, sources)], [len(tables[name]) for name in sources])
    frame[SOURCE] = pd.Categorical(labels, [*map(str, sources)])
    if SHAPES in frame:
        import shapely

        points = areas.as_text(shapely.points(frame[list(places.axes)].to_numpy(float)))
        frame[SHAPES] = np.where(frame[SHAPES].isna(), points, frame[SHAPES])
    frame.attrs = {"coords": places.axes, "crs": crs}
    return frame


def _places_of(table: pd.DataFrame, coords: Any) -> tuple[Places, str | None]:
    """Also the system that the table states."""
    if len(names := find_coordinates(table, coords)) != 2:
        raise InputError("Several tables need two coordinates. On a line, join them into one.")
    crs = systems.as_text(own_system(table, names))
    xy = np.column_stack([numbers(table, name) for name in names])
    return Places(names, xy, crs, has_areas=True), crs
