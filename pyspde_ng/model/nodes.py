"""Covariates at the mesh's nodes, from a table, a function or a raster."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import spatial

from pyspde_ng.errors import InputError
from pyspde_ng.model.coordinates import find_coordinates, numbers, project
from pyspde_ng.model.settings import Settings
from pyspde_ng.tables import as_frame, is_table, match_column


def node_table(source: Any, vertices: np.ndarray, settings: Settings) -> pd.DataFrame:
    """A row a node: its coordinates, in the data's system, and what `source` gives there.

    `source` is a table, a function of (x, y) that returns a table, an xarray raster, or a dict of
    functions, rasters and arrays.
    """
    xy = project(vertices, settings.crs, settings.data_crs)
    table = pd.DataFrame(xy, columns=list(settings.coords))
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(source, xarray.DataArray):
        source = {source.name or "value": source}
    elif callable(source):
        source = source(*xy.T)
        if source is not None and not is_table(source):
            raise InputError('node_data needs a name for its values. Give {"elev": function}.')
    if source is None:
        return table
    if not isinstance(source, Mapping):
        source = _from_table(as_frame(source), xy, settings.coords)
    for name, values in source.items():
        if xarray and isinstance(values, xarray.DataArray):
            values = _from_raster(values, xy, settings.coords)
        values = values(*xy.T) if callable(values) else values
        if np.shape(values) != (len(xy),):
            raise InputError(
                f"node_data gives {name!r} the shape {np.shape(values)}, but the mesh has "
                f"{len(xy):,} nodes. Give a value a node, or a table with the columns "
                f"{settings.coords}."
            )
        if name not in settings.coords:
            table[name] = values.array if isinstance(values, pd.Series) else values
    return table


def _from_table(frame: pd.DataFrame, xy: np.ndarray, coords: tuple[str, str]) -> dict[Any, Any]:
    """By row if it has no coordinates, else from the nearest row that has a value."""
    try:
        names = find_coordinates(frame, frame.attrs.get("coords") or coords)
    except InputError:
        return dict(frame.items())
    points = np.column_stack([numbers(frame, name) for name in names])
    out = {}
    for name, column in frame.drop(columns=list(names)).items():
        known = column.notna().to_numpy() & np.isfinite(points).all(axis=1)
        if known.any():
            out[name] = column[known].iloc[spatial.KDTree(points[known]).query(xy)[1]]
    return out


def _from_raster(raster: Any, xy: np.ndarray, coords: tuple[str, str]) -> np.ndarray:
    """Bilinear. A node beyond the raster or in a gap takes the nearest cell that has a value."""
    import xarray

    raster = raster.squeeze(drop=True)
    axes = pd.DataFrame(columns=list(raster.dims))
    try:
        x, y = (match_column(axes, name) for name in coords)
    except InputError:
        x, y = find_coordinates(axes, None)
    if raster.ndim != 2:
        raise InputError(f"The raster has the dimensions {raster.dims}. Select a layer of it.")
    at = {x: xarray.DataArray(xy[:, 0]), y: xarray.DataArray(xy[:, 1])}
    values = raster.astype(float).interp(at).to_numpy().copy()
    lost = np.isnan(values)
    if lost.all():
        raise InputError(
            "The raster does not cover the mesh. Check its units and coordinate system."
        )
    if lost.any():
        cells = raster.to_dataframe("value").reset_index()[[x, y, "value"]]
        values[lost] = _from_table(cells, xy[lost], (x, y))["value"]
    return values
