"""A grid with a place: its cells' centres, edges and areas, and its values at points."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import spatial

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import globe, systems
from pyspde_ng.mesh.systems import System
from pyspde_ng.spaces import axis_units, georeference, packing

if TYPE_CHECKING:
    import xarray


class Raster:
    """`x` and `y` are its coordinates east and north, in the unit of `system`.

    `crs` is the system that the grid states or its axes' names imply. With None it is taken to be
    in `default`, whose axes are called `wanted`.
    """

    def __init__(self, grid: Any, wanted: Sequence[Any] = (), default: str | None = None) -> None:
        self.grid = grid = georeference.as_dataset(grid)
        crs = georeference.stated_system(grid)
        self.axes: tuple[Any, ...] = georeference.find_axes(grid, wanted, crs)
        x, y = (grid[name] for name in self.axes)
        if x.dtype.kind not in "iuf" or y.dtype.kind not in "iuf":
            raise InputError(f"The grid's axes {self.axes} are not numbers. Convert them.")
        is_rotated = x.attrs.get("standard_name") == "grid_longitude"
        if georeference.is_longitude(x) and abs(x).max() <= 360 and not is_rotated:
            usable = (c for c in (crs, default) if c and _is_unrotated(c))
            # Axes that are named as the sites' are, and state nothing, are as the sites' are.
            as_sites = not crs and not default and tuple(wanted) == self.axes
            crs = None if as_sites else next(usable, systems.WGS84)
        self.crs, crs = crs, crs or default
        self.x, self.y = (a.astype(float) * axis_units.factor(a, crs) for a in (x, y))
        self.system = System(crs)
        if crs and systems.is_geographic(crs) and x.size:
            if self.x.ndim:
                self.x = self.x.copy(data=systems.continuous(self.x.to_numpy()))
            self.system = System(crs, (float(self.x.min()), float(self.x.max())))
        self.plane = tuple(dict.fromkeys((*self.y.dims, *self.x.dims)))
        #: The size of each dimension, in the order that the layers have them.
        self.sizes = self._sizes()

    def _sizes(self) -> dict[Any, int]:
        grid = self.grid
        widest = sorted(grid.data_vars.values(), key=lambda layer: -layer.ndim)
        ends = {grid[name].dims[-1] for name in georeference.bounds(grid)}
        dims = [*(dim for layer in widest for dim in layer.dims), *grid.dims]
        return {dim: grid.sizes[dim] for dim in dims if dim not in ends}

    @property
    def coordinates(self) -> tuple["xarray.DataArray", ...]:
        return self.x, self.y

    @property
    def is_rectilinear(self) -> bool:
        return self.x.ndim == self.y.ndim == 1 and len(self.plane) == 2

    @property
    def layers(self) -> list[Any]:
        """The names of the variables that have a value in each cell."""
        layers = self.grid.data_vars.items()
        return [n for n, v in layers if set(self.plane) <= set(v.dims) and n not in self.axes]

    def on_plane(self, values: "xarray.DataArray") -> np.ndarray:
        """An array over `plane`."""
        return values.variable.set_dims({d: self.grid.sizes[d] for d in self.plane}).to_numpy()

    def in_system_units(self) -> dict[Any, "xarray.Variable"]:
        """The grid's axes, in the unit of its system."""
        axes = {name: self.grid[name] for name in self.axes}
        return {n: a.variable * axis_units.factor(a, self.system.crs) for n, a in axes.items()}

    def centres(self) -> np.ndarray:
        return np.column_stack([self.on_plane(axis).ravel() for axis in self.coordinates])

    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The low and high ends of each column and of each row of a rectilinear grid."""
        x, y = (_edges(axis.to_numpy()) for axis in (self.x, self.y))
        for lone, other in ((x, y), (y, x)):
            if lone.shape[1] == 1:
                lone += np.array([[-0.5], [0.5]]) * (np.diff(other, axis=0).min() or 1.0)
        return x, (y.clip(-90, 90) if self._is_in_degrees else y)

    @property
    def _is_in_degrees(self) -> bool:
        return bool(self.system.crs and systems.is_in_degrees(self.system.crs))

    def areas(self) -> np.ndarray:
        """Over `plane`, up to a factor. They are areas on the globe if the system is known."""
        if len(self.plane) < 2:
            return np.ones([self.grid.sizes[dim] for dim in self.plane])
        x, y = self.on_plane(self.x), self.on_plane(self.y)
        if self._is_in_degrees and self.is_rectilinear:  # a cell centred on a pole has an area too
            lon, lat = np.radians(self.edges()[0]), np.radians(self.edges()[1])
            return np.outer(np.diff(np.sin(lat), axis=0), np.diff(lon, axis=0))
        if self._is_in_degrees and x.ndim == 2 and min(x.shape) > 1:  # it may cross the seam
            places = globe.positions(self.centres()).reshape(*x.shape, 3)
            return np.linalg.norm(np.cross(*np.gradient(places, axis=(0, 1))), axis=2)
        if self.is_rectilinear:
            widths, heights = (np.diff(ends, axis=0)[0] for ends in self.edges())
            flat: np.ndarray = np.outer(heights, widths)
        elif x.ndim == 2 and min(x.shape) > 1:
            (a, b), (c, d) = np.gradient(x), np.gradient(y)
            flat = np.abs(a * d - b * c)
        else:
            flat = np.ones(x.shape)
        return flat * true_area(self.centres(), self.system.crs).reshape(x.shape)

    @property
    def area_unit(self) -> float:
        """What turns `areas` into km², or with no system into the square of the axes' unit."""
        if len(self.plane) < 2 or not self.system.crs:
            return 1.0
        if self._is_in_degrees:
            return globe.RADIUS**2
        system = systems.parse(self.system.crs)
        return (
            (system.axis_info[0].unit_conversion_factor / 1000) ** 2
            if system.is_projected
            else np.nan
        )

    def layer(self, name: Any) -> "xarray.DataArray":
        """One value a cell, with NaN where there is none."""
        layer = self.grid[name]
        layer = layer.squeeze([d for d in layer.dims if d not in self.plane and layer.sizes[d] < 2])
        if layer.ndim != 2 or len(self.plane) != 2:
            raise InputError(f"The raster has the dimensions {layer.dims}. Select a layer of it.")
        return packing.decoded(layer)

    def locate(self, xy: np.ndarray, system: System) -> np.ndarray:
        """Points in `system`, as this raster writes them."""
        if self.crs and not system.crs:
            systems.warn_of_unstated("raster", self.crs)
        return self.system.points(xy, system.crs)

    def at(self, name: Any, xy: np.ndarray, fill: bool = False) -> np.ndarray:
        """Bilinear, at points in `system`. Beside a gap or the rim it is the cell's own value.

        In a gap or beyond the raster it is NaN, or with `fill` that of the nearest cell with one.
        """
        layer = self.layer(name).astype(float)
        values, cells = np.full(len(xy), np.nan), self.on_plane(layer)
        if self.is_rectilinear and min(cells.shape) > 1:
            values = self._bilinear(layer, xy)
        lost = np.flatnonzero(np.isnan(values) & np.isfinite(xy).all(axis=1))
        if len(lost) and self.is_rectilinear and not fill:
            column, row = (_cell(ends, xy[lost, k]) for k, ends in enumerate(self.edges()))
            values[lost] = np.where((row < 0) | (column < 0), np.nan, cells[row, column])
        elif len(lost):
            centres, cells = self.centres(), cells.ravel()
            known = np.isfinite(centres).all(axis=1) & (np.isfinite(cells) | (not fill))
            if known.any():
                tree = spatial.KDTree(centres[known])
                distance, nearest = tree.query(xy[lost])
                spacing = tree.query(tree.data[nearest], 3)[0][:, 2]
                values[lost] = np.where(fill | (distance <= spacing), cells[known][nearest], np.nan)
        return values

    def _bilinear(self, layer: "xarray.DataArray", xy: np.ndarray) -> np.ndarray:
        import xarray

        (row, column), lon = self.plane, self.x.to_numpy()
        axes = {column: lon, row: self.y.to_numpy()}
        layer = xarray.DataArray(layer.to_numpy(), axes, layer.dims)
        if self.system.longitudes and 0 < 360 - np.ptp(lon) < 1.5 * np.ptp(lon) / (len(lon) - 1):
            ends = layer.isel({column: [lon.argmax(), lon.argmin()]})
            beyond = ends.assign_coords({column: [lon.max() - 360, lon.min() + 360]})
            layer = xarray.concat([layer, beyond], column)
        known = np.isfinite(xy).all(axis=1)
        at = {dim: xarray.DataArray(xy[known, k]) for k, dim in enumerate((column, row))}
        values = np.full(len(xy), np.nan)
        if known.any():
            values[known] = layer.drop_duplicates([column, row]).interp(at).to_numpy()
        return values


def true_area(xy: np.ndarray, crs: str | None) -> np.ndarray:
    """The area on the globe of a unit square of the system at each point, up to a factor."""
    import pyproj

    if crs and systems.is_geographic(crs):
        return np.maximum(np.cos(np.radians(xy[:, 1] * systems.angle_unit(crs))), 0)
    if not crs or len(xy) < 2 or not (system := systems.parse(crs)).is_projected:
        return np.ones(len(xy))
    projection = pyproj.Proj(system)
    runs = np.array_split(xy, -(-len(xy) // 200_000))  # each point gets twelve factors
    degrees = (projection(run[:, 0], run[:, 1], inverse=True) for run in runs)
    scales = [projection.get_factors(lon, lat).areal_scale for lon, lat in degrees]
    return 1 / np.concatenate(scales)


def _is_unrotated(crs: str) -> bool:
    """Not about a rotated pole."""
    return systems.is_geographic(crs) and not systems.parse(crs).is_derived


def _edges(centres: np.ndarray) -> np.ndarray:
    """Halfway to each neighbour. A lone wide gap in a regular axis is cells that were dropped."""
    order = np.argsort(centres)
    gaps = np.diff(centres[order])
    if not len(gaps):
        return np.array([centres, centres])
    wide = gaps > 1.5 * gaps.min()
    if np.allclose(gaps[~wide], gaps.min(), rtol=0.01) and not (wide[1:] & wide[:-1]).any():
        gaps = np.where(wide, gaps.min(), gaps)
    ends = np.empty((2, len(centres)))
    ends[:, order] = centres[order] + np.array([-np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]]) / 2
    return ends


def _cell(ends: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The index of the interval that holds each value, or -1."""
    order = np.argsort(ends[0])
    index = order[np.maximum(np.searchsorted(ends[0, order], values, "right") - 1, 0)]
    slack = 1e-6 * (ends[1, index] - ends[0, index])
    held = (values >= ends[0, index] - slack) & (values <= ends[1, index] + slack)
    return np.where(held, index, -1)
