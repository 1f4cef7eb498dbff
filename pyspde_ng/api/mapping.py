"""A model's sites, nodes and grids, made ready for the maps of `pyspde_ng.plots`."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import spatial

from pyspde_ng.api import grids
from pyspde_ng.errors import InputError
from pyspde_ng.model.model import Model, positions
from pyspde_ng.plots import maps
from pyspde_ng.plots.canvas import plain

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_FINE = 500  # cells across, so that a single node of a large mesh shows


class Mapper:
    """Draws one `replicate`, by default the first, in the coordinates of the data."""

    def __init__(self, model: Model, replicate: Any = None) -> None:
        self._model, self._column = model, model.settings.replicate
        self._plane = maps.Plane(model.settings.coords, grids.in_degrees(model))
        if replicate is not None and self._column is None:
            raise InputError("This model has no replicates. Leave replicate= out.")
        self._asked = replicate is not None
        self.index = int(model.labels.get_indexer([replicate])[0]) if self._asked else 0
        if self.index < 0:
            raise InputError(
                f"The replicate {replicate!r} is not in the fit. "
                f"Use one of {model.labels[:12].tolist()}."
            )
        self._label = model.labels[self.index]

    @property
    def replicate(self) -> Any:
        return None if self._column is None else self._label

    def layer(self, grid: Any) -> Any:
        """The part of a grid that is this replicate's."""
        if self._column is None or self._column not in grid.coords:
            return grid
        held = grid[self._column]
        if held.ndim == 0 and not self._asked:
            self._label = pd.Index(np.atleast_1d(held))[0]
        if self._label not in pd.Index(np.atleast_1d(held)):
            raise InputError(f"The prediction lacks {self._column} {self._label}. Give replicate=.")
        return grid.sel({self._column: self._label}) if held.ndim else grid

    def sites(self, values: np.ndarray, label: str, ax: "Axes | None", **style: Any) -> "Axes":
        """`values` has one for each row of the data."""
        rows = self._rows()
        xy = grids.site_coordinates(self._model)[rows]
        return self._titled(maps.points(self._plane, xy, values[rows], label, ax, **style))

    def cells(
        self, layer: "xarray.DataArray", label: str, ax: "Axes | None", **style: Any
    ) -> "Axes":
        names = self._plane.names
        layer = layer.squeeze([name for name in layer.dims if layer.sizes[name] == 1])
        if set(layer.dims) != set(names):
            raise InputError(
                f"The prediction has the dimensions {layer.dims}, and a map needs {names}. "
                "Select a layer of it, or predict on fit.grid()."
            )
        x, y, values = (a.to_numpy() for a in (*map(layer.__getitem__, names), layer))
        values = values.T if layer.dims == names else values
        return self._titled(maps.cells(self._plane, x, y, values, label, ax, **style))

    def nodes(self, values: np.ndarray, label: str, ax: "Axes | None", **style: Any) -> "Axes":
        """`values` has one for each node of each replicate."""
        inside, xy = self._region(_FINE)
        own = values.reshape(len(self._model.labels), -1)[self.index]
        return self.cells(_filled(inside, self._model.mesh.basis(xy) @ own), label, ax, **style)

    def spread(
        self, values: np.ndarray, neighbours: int, label: str, ax: "Axes | None", **style: Any
    ) -> "Axes":
        """The sd of `values` at the nearest sites: of all replicates, unless one was asked for."""
        rows = np.isfinite(values) & (self._rows() if self._asked else True)
        if rows.sum() < 2:
            raise InputError("There are too few residuals for a standard deviation.")
        inside, xy = self._region(200)
        near = spatial.KDTree(self._model.xy[rows]).query(xy, min(neighbours, rows.sum()))[1]
        if not self._asked:
            self._column = None
        return self.cells(
            _filled(inside, values[rows][near].std(axis=1, ddof=1)), label, ax, **style
        )

    def _rows(self) -> np.ndarray:
        if self._column is None:
            return np.ones(len(self._model.y), bool)
        return (self._model.data[self._column] == self._label).to_numpy(bool)

    def _region(self, cells: int) -> tuple["xarray.DataArray", np.ndarray]:
        """The grid's mask, and the positions on the mesh of the cells inside."""
        inside = grids.make_grid(self._model, cells)["inside"]
        table = inside.to_dataframe().reset_index()
        return inside, positions(self._model.settings, table[inside.to_numpy().ravel()])

    def _titled(self, ax: "Axes") -> "Axes":
        if self._column is not None:
            ax.set_title(plain(f"{self._column} {self._label}"))
        return ax


def _filled(inside: "xarray.DataArray", values: np.ndarray) -> "xarray.DataArray":
    out = np.full(inside.shape, np.nan)
    out[inside.to_numpy()] = values
    return inside.copy(data=out)
