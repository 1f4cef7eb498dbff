"""Regular grids of prediction points, as xarray data sets."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.model.field import Field
from pyspde_ng.model.model import Model
from pyspde_ng.model.places import positions
from pyspde_ng.model.sites import site_columns
from pyspde_ng.tables import match_column

if TYPE_CHECKING:
    import xarray

CELLS = 200


def is_grid(new: Any) -> bool:
    return type(new).__module__.partition(".")[0] == "xarray"


def site_coordinates(model: Model) -> np.ndarray:
    """As in the data, except that projected longitudes run on across the date line."""
    xy = model.sites.given.copy()
    if model.settings.crs is not None and model.sites.in_degrees:
        lon = xy[:, 0]
        xy[:, 0] = min(lon, lon % 360, (lon + 180) % 360 - 180, key=lambda a: np.ptp(a).round(6))
    return xy


def covariates(model: Model, part: Field | None = None) -> list[str]:
    """The columns that a prediction of the field needs, and that `make_grid` cannot supply."""
    settings = model.settings
    needed = site_columns(settings, model.data, False, part.term if part else None)
    return [name for name in needed if name not in (*settings.coords, *model.sites.replicates)]


def make_grid(model: Model, cells: int) -> "xarray.Dataset":
    """`cells` along the longer side. `inside` marks those in the mesh and the sites' outline."""
    import shapely
    import xarray

    names = model.settings.coords
    given = site_coordinates(model)
    step = np.ptp(given, axis=0).max() / cells
    x, y = (
        np.arange(low - step / 2, high + step, step)
        for low, high in zip(given.min(axis=0), given.max(axis=0), strict=True)
    )
    points = pd.DataFrame(dict(zip(names, map(np.ravel, np.meshgrid(x, y)), strict=True)))
    xy, sites = positions(model.settings, points), np.unique(model.xy, axis=0)
    outline = shapely.concave_hull(shapely.multipoints(sites), min(1.0, 8 / np.sqrt(len(sites))))
    outline = outline.buffer(0.5 * np.sqrt(outline.area / len(sites)))
    inside = shapely.contains_xy(outline, *xy.T) & model.contains(xy)
    grid = xarray.Dataset(
        {"inside": (names[::-1], inside.reshape(len(y), len(x)))},
        dict(zip(names, (x, y), strict=True)),
    )
    replicates = model.sites.replicates
    return grid.assign_coords({name: each.labels.to_numpy() for name, each in replicates.items()})


class Flattened:
    """A grid's cells as rows, less those that are masked or lack a covariate."""

    def __init__(self, grid: Any, model: Model, with_error: bool, part: Field | None) -> None:
        self._grid = (
            grid if hasattr(grid, "data_vars") else grid.to_dataset(name=grid.name or "value")
        )
        self._attributes = {} if part is None else {"part": part.name or "field"}
        if not self._grid.sizes:
            raise InputError("The grid has no dimensions. Make one with fit.grid().")
        table = self._grid.to_dataframe().reset_index()
        needed = site_columns(model.settings, model.data, with_error, part.term if part else None)
        usable = table[[match_column(table, name) for name in needed]].notna().all(axis=1)
        self.rows = table[usable & table["inside"].astype(bool) if "inside" in table else usable]

    def restore(self, table: pd.DataFrame) -> "xarray.Dataset":
        import xarray

        sizes = dict(self._grid.sizes)
        values = np.full((table.shape[1], *sizes.values()), np.nan)
        values.reshape(len(values), -1)[:, table.index] = table.to_numpy().T
        layers = {name: (tuple(sizes), layer) for name, layer in zip(table, values, strict=True)}
        return xarray.Dataset(layers, self._grid.coords, self._attributes)
