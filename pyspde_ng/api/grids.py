"""Regular grids of prediction points, as xarray data sets."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.specification.model import Model, positions, site_columns
from pyspde_ng.tables import match_column

if TYPE_CHECKING:
    import xarray


def is_grid(new: Any) -> bool:
    return type(new).__module__.partition(".")[0] == "xarray"


def make_grid(model: Model, cells: int) -> "xarray.Dataset":
    """`cells` along the longer side. `inside` marks those within the mesh and the sites' outline."""
    import shapely
    import xarray

    names = model.settings.coords
    given = model.data[list(names)].to_numpy(float)
    step = np.ptp(given, axis=0).max() / cells
    x, y = (
        np.arange(low - step / 2, high + step, step)
        for low, high in zip(given.min(axis=0), given.max(axis=0), strict=True)
    )
    points = pd.DataFrame(dict(zip(names, map(np.ravel, np.meshgrid(x, y)), strict=True)))
    xy, sites = positions(model.settings, points), np.unique(model.xy, axis=0)
    outline = shapely.concave_hull(shapely.multipoints(sites), min(1.0, 8 / np.sqrt(len(sites))))
    outline = outline.buffer(0.5 * np.sqrt(outline.area / len(sites)))
    inside = shapely.contains_xy(outline, *xy.T) & (model.mesh.locate(xy)[0] >= 0)
    return xarray.Dataset(
        {"inside": (names[::-1], inside.reshape(len(y), len(x)))},
        dict(zip(names, (x, y), strict=True)),
    )


class Flattened:
    """A grid's cells as rows, less those that are masked or lack a covariate."""

    def __init__(self, grid: Any, model: Model, with_error: bool) -> None:
        self._grid = (
            grid if hasattr(grid, "data_vars") else grid.to_dataset(name=grid.name or "value")
        )
        if not self._grid.sizes:
            raise InputError("The grid has no dimensions. Make one with fit.grid().")
        table = self._grid.to_dataframe().reset_index()
        needed = site_columns(model.settings, model.data, ("beta", "sigma_eps")[: 1 + with_error])
        usable = table[[match_column(table, name) for name in needed]].notna().all(axis=1)
        self.rows = table[usable & table["inside"].astype(bool) if "inside" in table else usable]

    def restore(self, table: pd.DataFrame) -> "xarray.Dataset":
        import xarray

        sizes = dict(self._grid.sizes)
        values = np.full((table.shape[1], *sizes.values()), np.nan)
        values.reshape(len(values), -1)[:, table.index] = table.to_numpy().T
        layers = {name: (tuple(sizes), layer) for name, layer in zip(table, values, strict=True)}
        return xarray.Dataset(layers, self._grid.coords)
