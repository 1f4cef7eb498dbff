"""Regular grids of prediction points, as xarray data sets."""

import math
import re
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng.api import limits
from pyspde_ng.api.names import giving_way
from pyspde_ng.errors import DataWarning, InputError, MissingColumn, warn
from pyspde_ng.mesh import systems
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.spaces import calendars, georeference, packing
from pyspde_ng.spaces.places import Places
from pyspde_ng.spaces.transects import raster_for
from pyspde_ng.tables import as_frame, match_column

if TYPE_CHECKING:
    import xarray

#: What libraries call a layer that has no name.
NAMELESS = re.compile(
    rf"{georeference.UNNAMED}|(band|layer|lyr)[ _.]?(data|1)?|__xarray_\w+", re.IGNORECASE
)


def places_of(model: Model) -> Places:
    return model.sites.places(model.meshes)


def site_coordinates(model: Model) -> np.ndarray:
    """As in the data, but with east first, and longitudes that run on across their seam."""
    return model.sites.space.on_map(places_of(model))


def site_shapes(model: Model) -> np.ndarray:
    """The points and polygons of a model that has areas, in the system of `site_coordinates`."""
    from pyspde_ng.mesh.areas import turned_to

    assert model.sites.areas
    shapes = model.sites.areas.shapes
    is_degrees = places_of(model).system.longitudes
    return turned_to(shapes, site_coordinates(model)[:, 0]) if is_degrees else shapes


def map_system(model: Model) -> systems.System:
    """That of `site_coordinates`."""
    places = places_of(model)
    return systems.System.of(site_coordinates(model), places.axes, places.system.crs)


def covariates(model: Model, parts: Parts) -> list[str]:
    """The columns that a prediction of the parts needs, and that `make_grid` cannot supply."""
    supplied = (*model.settings.coords, *model.sites.replicates)
    return [name for name in model.columns(parts, False) if name not in supplied]


def mask_name(model: Model) -> str:
    """`inside`, unless the model has a column of that name."""
    name, taken = "inside", {str(column).casefold() for column in model.data.columns}
    while name in taken:
        name += "_"
    return name


def make_grid(model: Model, cells: int, outline: Any = None) -> "xarray.Dataset":
    """`cells` along the longer side. The mask marks those in the mesh and in the outline.

    That is by default the sites' own.
    """
    import shapely
    import xarray

    from pyspde_ng.mesh.polygons import as_polygons

    check_outline(model, outline)
    places, replicates, space = places_of(model), model.sites.replicates, model.sites.space
    shape = None
    if outline is not None:
        shape = as_polygons(outline, "outline", map_system(model), in_one_piece=True)
    corners = site_coordinates(model) if shape is None else np.reshape(shape.bounds, (2, 2))

    areas = site_shapes(model) if model.sites.areas and shape is None else None
    if areas is not None:
        corners = np.r_[corners, shapely.total_bounds(areas).reshape(2, 2)]

    def position(centres: np.ndarray) -> np.ndarray:
        return model.settings.space.positions(places.table(places.system.points(centres, None)))

    is_among = space.among(model.sites.extent) if shape is None else None
    axes = space.grid_axes(places, corners, cells, is_among and (lambda xy: is_among(position(xy))))
    centres = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes)])
    xy = position(centres)
    inside = is_among(xy) if is_among else shapely.contains_xy(shape, *centres.T)
    if areas is not None:
        tree, step = shapely.STRtree(shapely.points(centres)), np.ptp(corners, 0).max() / cells
        inside[tree.query(areas, "dwithin", 1.5 * step)[1]] = True
    axes = places.for_grid(axes)
    wanted, inside = inside.sum(), inside & model.contains(xy)
    if shape is not None:
        _report_outline(int(inside.sum()), int(wanted))
    grid = xarray.Dataset(
        {mask_name(model): (places.axes[::-1], inside.reshape([len(a) for a in axes[::-1]]))},
        dict(zip(places.axes, axes, strict=True)),
    )
    grid = grid.transpose(*model.settings.coords[::-1])
    grid = grid.assign_coords({name: each.labels.to_numpy() for name, each in replicates.items()})
    return _placed(grid, places.axes, places.system.crs)


def check_outline(model: Model, outline: Any) -> None:
    if outline is not None and not model.sites.space.has_area:
        raise InputError("A line has no outline. Leave that out.")


def _report_outline(covered: int, cells: int) -> None:
    if not covered:
        raise InputError(
            "No cell of the outline is in the mesh. Check its system, or give more cells."
        )
    if covered < 0.99 * cells:
        message = f"The mesh covers only {covered / cells:.0%} of the outline. The rest is masked."
        warn(message, DataWarning)


def _placed(grid: "xarray.Dataset", axes: tuple[Any, ...], crs: str | None) -> "xarray.Dataset":
    """With its system, unless the axes' names say it all."""
    is_implied = systems.is_longitude(axes[0]) and systems.same(crs, systems.WGS84)
    return georeference.with_system(grid, None if is_implied else crs)


def _may_be(layer: str, covariate: str) -> bool:
    """Whether a layer has no name, or one that spells the covariate's out: elevation for elev."""
    spells_out = len(covariate) > 2 and layer.casefold().startswith(covariate.casefold())
    return bool(NAMELESS.fullmatch(layer)) or (spells_out and layer.isalpha())


class Flattened:
    """A grid's cells as rows, less those that are masked or lack a covariate.

    `rows` has the fit's coordinates, and each cell's position in the flattened grid as its index.
    `selected` marks the cells that are not masked.
    """

    def __init__(self, grid: Any, model: Model, with_error: bool, parts: Parts) -> None:
        places = places_of(model)
        self.raster = raster = raster_for(grid, places)
        self._attributes = parts.attributes
        self._grid, self.sizes = raster.grid, dict(raster.sizes)
        needed = model.columns(parts, with_error)
        sources = self._sources([name for name in needed if name not in places.axes], model)
        if not self.sizes:
            raise InputError("The grid has no dimensions. Make one with fit.grid().")
        remedy = "Coarsen it, or predict it in parts."
        limits.check("The grid", limits.POINTS, remedy, cells=math.prod(self.sizes.values()))
        self.selected = self._selected(
            mask_name(model), bool(set(sources.values()) & {*raster.layers})
        )
        table = pd.DataFrame(
            {
                name: self._like_data(source, model.data.get(name))
                for name, source in sources.items()
            },
            index=range(len(self.selected)),
        )
        xy = np.column_stack([self.flat(axis) for axis in raster.coordinates])
        usable = self.selected & table.notna().all(axis=1).to_numpy() & np.isfinite(xy).all(axis=1)
        self.rows = places.assign(
            table[usable], places.system.points(xy[usable], raster.crs, "grid")
        )

    def _like_data(self, source: Any, fitted: pd.Series | None) -> np.ndarray:
        values = self.column(source)
        return values if fitted is None else calendars.as_dates_of(values, fitted.dtype, source)

    def _sources(self, needed: list[str], model: Model) -> dict[str, Any]:
        """Each column's variable. A lone layer may stand for a lone missing covariate."""
        found, lacking = {}, {}
        for name in needed:
            try:
                found[name] = self.variable(name)
            except MissingColumn as error:
                lacking[name] = error
        spare = [n for n in self.raster.layers if n not in (*found.values(), mask_name(model))]
        for name, cause in lacking.items():
            is_lone = len(lacking) == len(spare) == 1 and name not in model.sites.replicates
            if not (is_lone and _may_be(str(spare[0]), str(name))):
                terms = [effect.part for effect in model.effects if name in effect.columns]
                remedy = "".join(f', or give without="{part}"' for part in terms[:1])
                raise MissingColumn(f"{cause} Add it to the grid, or rename a layer{remedy}.")
            message = f"The grid has no {name!r}, so its only layer, {spare[0]!r}, is taken for it."
            warn(message, DataWarning)
            found[name] = spare[0]
        return found

    def _selected(self, mask: str, has_covariates: bool) -> np.ndarray:
        """By the mask. With neither that nor covariates, the cells where some layer has a value."""
        if mask in self._grid.variables:
            values = pd.Series(self.column(mask))
            return np.where(values.notna(), values.astype(object), False).astype(bool)
        filled = np.zeros(math.prod(self.sizes.values()), bool)
        for name in () if has_covariates else self.raster.layers:
            filled |= pd.notna(self.column(name))
        return filled if filled.any() else ~filled

    def variable(self, name: Any) -> Any:
        return match_column(pd.DataFrame(columns=list(self._grid.variables)), name)

    def flat(self, values: "xarray.DataArray") -> np.ndarray:
        if not set(values.dims) <= set(self.sizes):
            raise InputError(f"{values.name!r} has dimensions that no layer has. Select from it.")
        return values.variable.set_dims(self.sizes).to_numpy().ravel()

    def from_plane(self, values: np.ndarray) -> np.ndarray:
        """From a value for each cell of the raster's plane, to one for each of the grid."""
        import xarray

        shape = [self.sizes[dim] for dim in self.raster.plane]
        return self.flat(xarray.DataArray(values.reshape(shape), dims=self.raster.plane))

    def column(self, name: Any) -> np.ndarray:
        return self.flat(packing.decoded(self._grid[self.variable(name)]))

    def restore(self, table: pd.DataFrame) -> "xarray.Dataset":
        """A layer for each column."""
        return self._dataset(dict(zip(table, self._spread(table), strict=True)))

    def restore_draws(self, table: pd.DataFrame) -> "xarray.DataArray":
        draws = self._dataset({"draws": self._spread(table)}, "draw")["draws"]
        draws = draws.assign_coords(draw=np.arange(table.shape[1])).assign_attrs(self._attributes)
        return draws.rename(None)

    def _spread(self, table: pd.DataFrame) -> np.ndarray:
        values = np.full((table.shape[1], *self.sizes.values()), np.nan)
        values.reshape(len(values), -1)[:, table.index] = table.to_numpy().T
        return values

    def _dataset(self, layers: dict[Any, np.ndarray], *leading: str) -> "xarray.Dataset":
        """On the grid's coordinates. `leading` names dimensions before the grid's own."""
        frame = self._grid.set_coords(list(self.raster.axes)).coords.to_dataset()
        renamed = giving_way(dict.fromkeys([*frame.variables, *self.sizes]), [*layers, *leading])
        present = {old: new for old, new in renamed.items() if old in frame or old in frame.dims}
        dims = (*leading, *(renamed.get(dim, dim) for dim in self.sizes))
        # The layers come first, since they set the order of the dimensions, and so of the cells.
        out = type(frame)(
            {name: (dims, v) for name, v in layers.items()}, frame.rename(present).coords
        )
        out.attrs = dict(self._attributes)
        return _placed(out, self.raster.axes, self.raster.system.crs)


def places_in(new: Any, places: Places) -> pd.DataFrame:
    """The coordinates of a table's rows, or of a grid's cells where every layer has a value."""
    if not georeference.is_grid(new):
        return places.enter(as_frame(new, shapes=True))
    raster = raster_for(new, places)
    axes = (axis.variable.set_dims(raster.sizes).values.ravel() for axis in raster.coordinates)
    xy = np.column_stack(list(axes)).astype(float)
    for name in raster.layers:
        layer = packing.decoded(raster.grid[name]).variable.set_dims(raster.sizes).values.ravel()
        if (filled := layer if layer.dtype == bool else pd.notna(layer)).any():
            xy[~filled] = np.nan
    return places.table(places.system.points(xy[np.isfinite(xy).all(axis=1)], raster.crs, "grid"))
