"""A model's sites, nodes and grids, made ready for the maps of `pyspde_ng.plots`."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from pyspde_ng.api import grids, limits, regions
from pyspde_ng.errors import InputError
from pyspde_ng.formula.labels import like_dates
from pyspde_ng.mesh import longitudes
from pyspde_ng.mesh.areas import as_shapes
from pyspde_ng.mesh.polygons import as_polygons
from pyspde_ng.mesh.systems import System
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.plots import curves, effects, maps
from pyspde_ng.plots.canvas import plain
from pyspde_ng.plots.globe import View
from pyspde_ng.spaces import Line, Nowhere, Sphere, calendars
from pyspde_ng.spaces.coordinates import SHAPES
from pyspde_ng.spaces.rasters import Raster
from pyspde_ng.spaces.transects import raster_for
from pyspde_ng.terms.effect import Effect

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

_FINE = 500  # cells across, so that a single node of a large mesh shows


class Mapper:
    """Draws one replicate, by default the first, in the coordinates of the data.

    `replicate` is a label of the first replicated field, or a dict of labels by their columns.
    `time` is a step of the fields in time, which may lie beyond the data.
    Where the `parts` are one field, only that one's column counts. What lies outside an `outline`
    is left blank.
    """

    def __init__(
        self,
        model: Model,
        replicate: Any,
        parts: Parts,
        outline: Any = None,
        time: Any = None,
    ) -> None:
        grids.check_outline(model, outline)
        self._model, self.parts = model, parts
        self.field = field = model.field_alone(parts)
        self._places, self.outline = grids.places_of(model), outline
        every = model.sites.replicates
        if replicate is not None and not every:
            raise InputError("This model has no replicates. Leave replicate= out.")
        columns = [c for c in every if not parts.part or (field and c == field.replicates.column)]
        if not isinstance(replicate, Mapping):
            replicate = {} if replicate is None else {(columns or [*every])[0]: replicate}
        asked = model.sites.copies.labels(dict(replicate), time)
        self._asked = set(asked)
        #: The label that is drawn, for each column.
        self.replicate = {c: asked.get(c, every[c].labels[0]) for c in columns}

    def at_its_time(self, grid: "xarray.Dataset") -> "xarray.Dataset":
        """The default grid, with the time that is drawn in place of the fit's."""
        for column in self.replicate.keys() & self._model.sites.copies.in_time:
            times = pd.Index([self.replicate[column]]).to_numpy()
            grid = grid.drop_dims(column).assign_coords({column: times})
        return grid

    def layer(self, grid: Any) -> Any:
        """The part of a grid that is this replicate's."""
        for column in (column for column in self._model.sites.replicates if column in grid.coords):
            dtype = self._model.sites.replicates[column].labels.dtype
            labels = calendars.as_dates_of(np.atleast_1d(grid[column]), dtype, column)
            held = pd.Index(like_dates(pd.Series(labels), dtype))
            if column not in self.replicate:  # the field is the same in all
                grid = grid.isel({column: 0}) if grid[column].ndim else grid
                continue
            if grid[column].ndim == 0 and column not in self._asked:
                self.replicate[column] = held[0]
            if (label := self.replicate[column]) not in held:
                option = self._model.sites.replicates[column].option
                raise InputError(f"The prediction lacks {column} {label}. Give {option}=.")
            grid = grid.isel({column: held.get_loc(label)}) if grid[column].ndim else grid
        return grid

    def sites(self, values: np.ndarray, label: str, ax: "Axes | None", **style: Any) -> "Axes":
        """`values` has one for each row of the data."""
        xy = grids.site_coordinates(self._model)
        plane, inside = self._plane(self._places.axes, grids.map_system(self._model), xy)
        rows = self._rows() & inside
        if not rows.any():
            raise InputError("No site is in the outline. Check its coordinate system.")
        if self._model.sites.areas:
            shapes = grids.site_shapes(self._model)[rows]
            return self._shapes(plane, shapes, values[rows], label, ax, **style)
        plane = self._viewed(plane, xy[inside])
        return self._titled(maps.points(plane, xy[rows], values[rows], label, ax, **style))

    def areas(
        self, rows: pd.DataFrame, values: np.ndarray, label: str, ax: "Axes | None", **style: Any
    ) -> "Axes":
        """`rows` have the fit's coordinates, their shapes, and any replicates."""
        for column in self.replicate.keys() & {*rows}:
            held = like_dates(rows[column], self._model.sites.replicates[column].labels.dtype)
            if column not in self._asked:
                self.replicate[column] = held.iloc[0]
            own = (held == self.replicate[column]).to_numpy()
            rows, values = rows[own], values[own]
        xy = rows[list(self._places.axes)].to_numpy(float)
        plane, inside = self._plane(self._places.axes, self._places.system, xy)
        if not (shown := inside & np.isfinite(values)).any():
            raise InputError(f"There is nothing to map: no polygon has a {label} there.")
        return self._shapes(
            plane, as_shapes(rows[SHAPES])[shown], values[shown], label, ax, **style
        )

    def _shapes(self, plane: maps.Plane, shapes: np.ndarray, *rest: Any, **style: Any) -> "Axes":
        plane = self._viewed(plane, shapely.get_coordinates(shapes))
        return self._titled(maps.shapes(plane, shapes, *rest, **style))

    def cells(
        self, layer: "xarray.DataArray", label: str, ax: "Axes | None", **style: Any
    ) -> "Axes":
        """In the grid's own coordinate system."""
        limits.check("The map", limits.POINTS, "Coarsen the prediction.", cells=layer.size)
        raster = Raster(layer.rename(None), self._places.axes, self._places.system.crs)
        extra = [dim for dim in layer.dims if dim not in raster.plane]
        are_points = len(raster.plane) == 1 and raster.x.dims == raster.y.dims
        if not (are_points or len(raster.plane) == 2) or any(layer.sizes[dim] > 1 for dim in extra):
            raise InputError(
                f"The prediction has the dimensions {layer.dims}, and a map needs "
                f"{self._places.axes}. Select a layer of it, or predict on fit.grid()."
            )
        plane, inside = self._plane(raster.axes, raster.system, raster.centres())
        if not inside.any():
            raise InputError("No cell is in the outline. Check its coordinate system.")
        values = raster.on_plane(layer.squeeze(extra))
        values = np.where(inside.reshape(values.shape), values, np.nan)
        if are_points:
            return self._dots(plane, raster.centres(), values, label, ax, **style)
        if raster.is_rectilinear:
            x, y = raster.x.to_numpy(), raster.y.to_numpy()
            x, y, values = np.sort(x), np.sort(y), values[np.ix_(np.argsort(y), np.argsort(x))]
            if min(values.shape) > 1:
                shown = np.isfinite(values) if np.isfinite(values).any() else np.isnan(values)
                plane = self._viewed(plane, np.dstack(np.meshgrid(x, y))[shown], x)
        else:
            x, y = raster.on_plane(raster.x), raster.on_plane(raster.y)
        return self._titled(maps.cells(plane, x, y, values, label, ax, **style))

    def _dots(
        self,
        plane: maps.Plane,
        xy: np.ndarray,
        values: np.ndarray,
        label: str,
        ax: "Axes | None",
        **style: Any,
    ) -> "Axes":
        if not (shown := np.isfinite(values)).any():
            raise InputError(f"There is nothing to map: the {label} is NaN at every point.")
        plane = self._viewed(plane, xy[shown])
        return self._titled(maps.points(plane, xy[shown], values[shown], label, ax, **style))

    def band(self, ax: "Axes", prediction: "xarray.Dataset") -> None:
        """Adds a prediction's interval to the picture of its mean, where there is room for it."""

    def _viewed(self, plane: maps.Plane, shown: np.ndarray, lon: Any = None) -> maps.Plane:
        """With any projection in which to draw the points that are `shown`."""
        return plane

    def _plane(
        self, names: tuple[Any, ...], system: System, xy: np.ndarray
    ) -> tuple[maps.Plane, np.ndarray]:
        """The map's frame, and which of the points are in its outline."""
        if self.outline is None:
            return maps.Plane(names, bool(system.longitudes)), np.ones(len(xy), bool)
        shape = as_polygons(self.outline, "outline", system, self._places.system.crs)
        rings = tuple(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape))))
        rings = tuple(longitudes.borders(shape)) if system.longitudes else rings
        return maps.Plane(names, bool(system.longitudes), rings), shapely.intersects_xy(
            shape, *xy.T
        )

    def nodes(self, values: np.ndarray, label: str, ax: "Axes | None", **style: Any) -> "Axes":
        """`values` has one for each node of each copy of the field, or of another term."""
        if self.parts.part and isinstance(term := self._model.term(self.parts.part), Effect):
            return _at_nodes_of(term, values, label, ax, **style)
        (inside, xy), field = self._region(_FINE), self.field or self._model.fields[0]
        copies = field.replicates
        index = copies.labels.get_indexer([self.replicate.get(copies.column, copies.labels[0])])[0]
        if index < 0:
            raise InputError("That time lies beyond the fit's. Give time= one within the data.")
        own = values.reshape(len(copies), -1)[index]
        return self.cells(_filled(inside, field.geometry.basis(xy) @ own), label, ax, **style)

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
            self.replicate = {}
        return self.cells(
            _filled(inside, values[rows][near].std(axis=1, ddof=1)), label, ax, **style
        )

    def _rows(self) -> np.ndarray:
        rows = np.ones(len(self._model.y), bool)
        for column, label in self.replicate.items():
            copies = self._model.sites.replicates[column]
            rows &= copies.of_sites == copies.labels.get_indexer([label])[0]
        if not rows.any():
            raise InputError(f"No row has {self._title()}. Choose one that the data have.")
        return rows

    def _region(self, cells: int) -> tuple["xarray.DataArray", np.ndarray]:
        """The grid's mask, and the positions on the mesh of the cells inside."""
        grid = grids.make_grid(self._model, cells, self.outline)
        inside, places = grid[grids.mask_name(self._model)], self._places
        table = inside.to_dataframe().reset_index()[inside.to_numpy().ravel()]
        return inside, self._model.settings.space.positions(places.enter(table))

    def _title(self) -> str:
        shown = self.replicate.items()
        return ", ".join(f"{c} {str(label).removesuffix(' 00:00:00')}" for c, label in shown)

    def _titled(self, ax: "Axes") -> "Axes":
        if self.replicate:
            ax.set_title(plain(self._title()))
        return ax


class SphereMapper(Mapper):
    def _viewed(self, plane: maps.Plane, shown: np.ndarray, lon: Any = None) -> maps.Plane:
        if not plane.degrees:
            return plane
        outline = tuple(
            shapely.get_coordinates(shapely.segmentize(shapely.linestrings(ring), 1))
            for ring in plane.outline
        )
        view = View(np.vstack([shown, *outline]), shown[:, 0] if lon is None else lon)
        return plane._replace(outline=outline, view=view)


class LineMapper(Mapper):
    """On a line, the values are heights and not colours."""

    def sites(self, values: np.ndarray, label: str, ax: "Axes | None", **style: Any) -> "Axes":
        rows = self._rows()
        along = self._model.data[self._places.axes[0]][rows]
        return self._titled(curves.points(along, values[rows], label, ax, **style))

    def cells(
        self, layer: "xarray.DataArray", label: str, ax: "Axes | None", **style: Any
    ) -> "Axes":
        return self._titled(curves.curve(*self._series(layer), label, ax, **style))

    def band(self, ax: "Axes", prediction: "xarray.Dataset") -> None:
        names = [str(name) for name in prediction.data_vars if str(name).startswith("q0.")]
        if len(names) > 1:
            low, *_, high = sorted(names, key=lambda name: float(name[1:]))
            (along, lower), (_, upper) = (self._series(prediction[name]) for name in (low, high))
            curves.band(ax, along, lower, upper, f"{low} to {high}")

    def _series(self, layer: "xarray.DataArray") -> tuple[pd.Series, np.ndarray]:
        transect = raster_for(layer.rename(None), self._places)
        if layer.size != transect.x.size:
            raise InputError(
                f"The prediction has the dimensions {layer.dims}, and a curve needs "
                f"{self._places.axes[0]!r} alone. Select a layer of it, or predict on fit.grid()."
            )
        order = np.argsort(transect.x.to_numpy())
        along = self._places.table(transect.centres()[order]).iloc[:, 0]
        return along, layer.to_numpy().ravel()[order]

    def _region(self, cells: int) -> tuple["xarray.DataArray", np.ndarray]:
        return super()._region(10 * cells)


class RowMapper(Mapper):
    """With no coordinates, rows lie in their regions, or along the first term's variable."""

    def sites(self, values: np.ndarray, label: str, ax: "Axes | None", **style: Any) -> "Axes":
        model = self._model
        if effect := regions.with_polygons(model):
            means = pd.Series(values).groupby(regions.of_rows(effect, model.data)).mean()
            return regions.draw(effect, means.index, means.array, label, ax, **style)
        along = model.effects[0].variable(model.data) if model.effects else None
        if not isinstance(along, pd.Series):  # there is no term, or it has several variables
            along = pd.Series(np.arange(1, len(values) + 1), name="row")
        return effects.values(along, values, label, ax, **style)


def _at_nodes_of(
    effect: Effect, values: np.ndarray, label: str, ax: "Axes | None", **style: Any
) -> "Axes":
    along = effect.node_table().iloc[:, 0]
    if effect.shapes is not None and along.is_unique:
        return regions.draw(effect, along, values, label, ax, **style)
    return effects.values(along, values, label, ax, **style)


MAPPERS: dict[type, type[Mapper]] = {Line: LineMapper, Sphere: SphereMapper, Nowhere: RowMapper}


def mapper_for(model: Model, replicate: Any, parts: Parts, outline: Any, time: Any) -> Mapper:
    return MAPPERS.get(type(model.sites.space), Mapper)(model, replicate, parts, outline, time)


def _filled(inside: "xarray.DataArray", values: np.ndarray) -> "xarray.DataArray":
    out = np.full(inside.shape, np.nan)
    out[inside.to_numpy()] = values
    return inside.copy(data=out)
