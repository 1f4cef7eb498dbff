"""Covariates at the mesh's nodes, from a table, a function or a raster."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import spatial

from pyspde_ng.errors import DataWarning, InputError, MissingColumn, warn
from pyspde_ng.formula.input_checks import complete_rows
from pyspde_ng.mesh.points import describe_extent
from pyspde_ng.mesh.systems import project
from pyspde_ng.spaces import Space
from pyspde_ng.spaces.georeference import is_grid
from pyspde_ng.spaces.places import Places
from pyspde_ng.spaces.transects import raster_for
from pyspde_ng.tables import as_frame, is_table

if TYPE_CHECKING:
    from pyspde_ng.model.settings import Settings

#: A table covers the sites that are within this many of its own spacings of a row.
_REACH = 3


def node_table(
    source: Any, vertices: np.ndarray, settings: "Settings", places: Places
) -> pd.DataFrame:
    """A row a node: its coordinates, in the data's system, and what `source` gives there.

    `source` is a table, a function of (x, y) that returns a table, an xarray raster, or a dict of
    functions, rasters and arrays.
    """
    xy = project(vertices, settings.crs, settings.data_crs)
    if settings.crs and {*settings.varying} - {"sigma_eps"}:
        xy = places.system.points(xy, None)
    east_first = places.ordered(xy)
    table = places.table(east_first)[list(settings.coords)]
    axes = [column.to_numpy() for _, column in table.items()]
    if is_grid(source):
        source = _from_raster(source, east_first, places)
    elif callable(source):
        source = source(*axes)
        if source is not None and not is_table(source):
            raise InputError('node_data needs a name for its values. Give {"elev": function}.')
    if source is None:
        return table
    if not isinstance(source, Mapping):
        source = _from_table(as_frame(source), east_first, places, settings.space)
    for name, values in source.items():
        if is_grid(values):
            layers = _from_raster(values, east_first, places)
            if len(layers) > 1 and name not in layers:
                raise InputError(f"node_data gives {name!r} the layers {[*layers]}. Select one.")
            values = layers[name] if name in layers else next(iter(layers.values()))
        values = values(*axes) if callable(values) else values
        if np.shape(values) != (len(xy),):
            raise InputError(
                f"node_data gives {name!r} the shape {np.shape(values)}, but the mesh has "
                f"{len(xy):,} nodes. Give a value a node, or a table with the columns "
                f"{settings.coords}."
            )
        if name not in settings.coords:
            table[name] = values.array if isinstance(values, pd.Series) else values
    return table


def _from_table(
    frame: pd.DataFrame, xy: np.ndarray, places: Places, space: Space
) -> dict[Any, Any]:
    """By row if it has no coordinates, else from the nearest row that has a value."""
    try:
        found = places.find(frame)
    except MissingColumn:
        return dict(frame.items())
    points, out = places.system.points(found.xy, found.crs, "node_data"), {}
    sites = places.system.points(places.sites, None)
    shown = points, sites
    points, sites, xy = (space.for_distances(each, places) for each in (*shown, xy))
    for name, column in frame.drop(columns=list(found.names)).items():
        known = column.notna().to_numpy() & np.isfinite(points).all(axis=1)
        if known.any():
            tree = spatial.KDTree(np.unique(points[known], axis=0))
            distance, nearest = tree.query(sites)
            spacing = tree.query(tree.data[nearest], 5)[0][:, -1]
            reach = np.maximum(_REACH * spacing, 0.05 * np.ptp(sites, axis=0).max())
            what = f"The column {name!r} of node_data"
            _report_cover(what, distance <= reach, shown[0][known], shown[1])
            out[name] = column[known].iloc[spatial.KDTree(points[known]).query(xy)[1]]
    return out


def _from_raster(grid: Any, xy: np.ndarray, places: Places) -> dict[Any, np.ndarray]:
    """Bilinear. A node beyond the raster or in a gap takes the nearest cell that has a value."""
    raster = raster_for(grid, places)
    if not raster.layers:
        raise InputError("The raster in node_data has no layer of values. Add one.")
    nodes, sites = np.split(raster.locate(np.vstack([xy, places.sites]), places.system), [len(xy)])
    out = {}
    for name in raster.layers:
        covered = np.isfinite(raster.at(name, sites))
        _report_cover(f"The raster {name!r}", covered, raster.centres(), sites)
        out[name] = raster.at(name, nodes, fill=True)
        cells = pd.DataFrame({name: raster.layer(name).to_numpy().ravel()}).dropna()
        complete_rows(cells, [name])  # warns of codes for nodata that the raster does not declare
    return out


def _report_cover(what: str, covered: np.ndarray, source: np.ndarray, sites: np.ndarray) -> None:
    if covered.all():
        return
    extents = f"It spans {describe_extent(source)}; the sites span {describe_extent(sites)}."
    if not covered.any():
        raise InputError(
            f"{what} does not cover the sites. {extents} Check its units and coordinate system."
        )
    warn(
        f"{what} does not cover {(~covered).sum():,} of {len(covered):,} sites, and the nodes "
        f"there take its nearest value. {extents}",
        DataWarning,
    )
