"""An xarray grid along one coordinate, which stands in for a raster on a line."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.mesh.systems import System
from pyspde_ng.spaces import georeference, packing
from pyspde_ng.spaces.places import LinePlaces, Places
from pyspde_ng.spaces.rasters import Raster
from pyspde_ng.spaces.space import NO_COORDINATES

if TYPE_CHECKING:
    import xarray


class Transect(Raster):
    """`x` is its coordinate as numbers: for dates, in days."""

    def __init__(self, grid: Any, places: LinePlaces) -> None:
        self.grid = grid = georeference.as_dataset(grid)
        self.axes, self.crs, self.system = places.axes, None, System(None)
        (name,) = self.axes
        if name not in grid.variables or grid[name].ndim != 1:
            raise InputError(f"The grid has no axis called {name!r}. Make one with fit.grid().")
        along = places.find(pd.DataFrame({name: grid[name].to_numpy()})).xy[:, 0]
        self.x, self.plane = grid[name].copy(data=along), grid[name].dims
        self.sizes = self._sizes()

    @property
    def coordinates(self) -> tuple["xarray.DataArray", ...]:
        return (self.x,)

    @property
    def is_rectilinear(self) -> bool:
        return False

    def in_system_units(self) -> dict[Any, "xarray.Variable"]:
        return {}

    def areas(self) -> np.ndarray:
        """The length that each cell stands for."""
        return np.abs(np.gradient(self.x.to_numpy())) if self.x.size > 1 else np.ones(1)

    def at(self, name: Any, xy: np.ndarray, fill: bool = False) -> np.ndarray:
        """Linear. Beyond the values it is NaN, or with `fill` the nearest."""
        layer = packing.decoded(self.grid[name])
        if layer.dims != self.plane:
            raise InputError(f"{name!r} has the dimensions {layer.dims}. Select a layer of it.")
        known = pd.Series(layer.to_numpy(), self.x.to_numpy(), float).dropna().sort_index()
        beyond = None if fill else np.nan
        if known.empty:
            return np.full(len(xy), np.nan)
        return np.interp(xy[:, 0], known.index, known, beyond, beyond)


def raster_for(grid: Any, places: Places) -> Raster:
    """A grid, read as the sites write their places."""
    if not places.axes:
        raise InputError(NO_COORDINATES)
    if isinstance(places, LinePlaces):
        return Transect(grid, places)
    return Raster(grid, places.axes, places.system.crs)
