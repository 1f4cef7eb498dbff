"""What an xarray grid says of its axes, its coordinate system and its missing values.

The conventions are those of CF and of rioxarray.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.spaces.coordinates import USUAL
from pyspde_ng.tables import names as column_names

if TYPE_CHECKING:
    import xarray

UNNAMED = "value"
_NODATA = ("_FillValue", "missing_value", "nodata", "nodatavals")
_PACKING = ("scale_factor", "add_offset", "valid_range", "valid_min", "valid_max")
_HUGE = 1e30  # GDAL's and NetCDF's default marks for a missing float lie beyond this
_STANDARD = (
    ("projection_x_coordinate", "projection_y_coordinate"),
    ("grid_longitude", "grid_latitude"),
    ("longitude", "latitude"),
)


def is_grid(obj: Any) -> bool:
    return type(obj).__module__.partition(".")[0] == "xarray"


def as_dataset(grid: Any) -> "xarray.Dataset":
    """With any variables that only hold a system or the cells' bounds among the coordinates."""
    if not is_grid(grid) or not hasattr(grid, "coords"):
        raise InputError(
            f"A {type(grid).__name__} is not a grid. Give an xarray Dataset or DataArray; "
            "read_grid() reads a file."
        )
    if not hasattr(grid, "data_vars"):
        name = UNNAMED if grid.name is None or grid.name in grid.coords else grid.name
        grid = grid.to_dataset(name=name)
    return grid.set_coords([*mappings(grid), *bounds(grid)])


def bounds(grid: "xarray.Dataset") -> list[Any]:
    """The variables that hold the ends of cells or of periods."""
    named = (v.attrs.get("bounds") or v.encoding.get("bounds") for v in grid.variables.values())
    return [name for name in named if isinstance(name, str) and name in grid.variables]


def mappings(grid: "xarray.Dataset") -> list[Any]:
    """The variables that hold a coordinate system, first those that a layer refers to."""
    marks = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
    used = [v.attrs.get("grid_mapping") or v.encoding.get("grid_mapping") for v in grid.values()]
    found = [name for name, v in grid.variables.items() if v.size == 1 and marks & v.attrs.keys()]
    return sorted(found, key=lambda name: name not in used)


def stated_system(grid: "xarray.Dataset") -> str | None:
    import pyproj

    for name in mappings(grid):
        try:
            return pyproj.CRS.from_cf(dict(grid[name].attrs)).to_wkt()
        except (pyproj.exceptions.CRSError, KeyError) as error:
            raise InputError(
                f"The grid's coordinate system, in {name!r}, cannot be read ({error}). Drop that "
                'variable, and set attrs["crs"] to a code such as "EPSG:25832".'
            ) from None
    stated = (each.attrs.get("crs") for each in (grid, *grid.values()))
    return systems.as_text(next((crs for crs in stated if crs is not None and crs != ""), None))


def with_system(grid: "xarray.Dataset", crs: str | None) -> "xarray.Dataset":
    """Every layer refers to the grid's mapping, which is made from `crs` if there is none."""
    if not mappings(grid) and crs is not None:
        name = "spatial_ref"
        while name in grid.variables:
            name += "_"
        system = systems.parse(crs)
        grid = grid.assign_coords({name: ((), 0, system.to_cf() | {"crs_wkt": system.to_wkt()})})
    grid = grid.copy()
    for name in mappings(grid)[:1]:
        for layer in grid.data_vars:
            grid.variables[layer].encoding.pop("grid_mapping", None)
            grid.variables[layer].attrs["grid_mapping"] = name
    return grid


def find_axes(grid: "xarray.Dataset", wanted: Sequence[Any], crs: str | None) -> tuple[Any, Any]:
    """The variables of east and north. Those called `wanted` count first, unless `crs` is given."""
    variables = grid.variables

    def having(key: str, pair: Sequence[str]) -> list[Any]:
        return [
            next((n for n, v in variables.items() if str(v.attrs.get(key)) == value), None)
            for value in pair
        ]

    def called(pair: Sequence[Any]) -> list[Any]:
        folded = {str(name).strip().casefold(): name for name in variables}
        return [n if n in variables else folded.get(str(n).strip().casefold()) for n in pair]

    by_words = [
        next((n for n in grid.coords if column_names.axis(str(n)) == axis), None)
        for axis in ("lon", "lat")
    ]
    pairs = [
        *([called(wanted)] if wanted else []),
        *map(called, USUAL),
        having("units", ("degrees_east", "degrees_north")),
        *(having("standard_name", pair) for pair in _STANDARD),
        having("axis", "XY"),
        by_words,
    ]
    pairs = [pair for pair in pairs if None not in pair]
    if crs is not None:  # A projected grid often has each cell's longitude and latitude besides.
        pairs.sort(key=lambda pair: not set(pair) <= set(grid.dims))
    if not pairs and not wanted:  # for writing: rows and columns come last, as in CF
        pairs = [
            [*v.dims[:-3:-1]]
            for v in grid.values()
            if v.ndim > 1 and {*v.dims[-2:]} <= {*variables}
        ]
    if not pairs:
        raise InputError(
            f"The grid has no coordinates called {' and '.join(map(repr, wanted or USUAL[0]))}, "
            f"or x and y. It has: {', '.join(map(repr, grid.coords)) or 'none'}. Rename its axes, "
            "or give them values with assign_coords()."
        )
    return pairs[0][0], pairs[0][1]


def is_longitude(axis: "xarray.DataArray") -> bool:
    stated = axis.attrs.get("standard_name") == "longitude"
    return stated or axis.attrs.get("units") == "degrees_east" or systems.is_longitude(axis.name)


def unit_factor(axis: "xarray.DataArray", crs: str | None) -> float:
    """From the axis' own unit to that of its system: CF allows km in a system of metres."""
    lengths = dict.fromkeys(("km", "kilometer", "kilometers", "kilometre", "kilometres"), 1000.0)
    metres = lengths.get(str(axis.attrs.get("units")).lower())
    if metres is None or crs is None or systems.is_geographic(crs):
        return 1.0
    return metres / systems.parse(crs).axis_info[0].unit_conversion_factor


def decoded(layer: "xarray.DataArray") -> "xarray.DataArray":
    """With NaN where it has no data, and unpacked, if whatever read it has left that undone."""
    if layer.dtype.kind not in "iuf":
        return layer
    attrs, values = layer.attrs, layer.to_numpy()
    marks = [mark for key in _NODATA for mark in np.ravel(attrs.get(key, ())) if mark is not None]
    low, high = attrs.get("valid_range", (attrs.get("valid_min"), attrs.get("valid_max")))
    missing = np.isin(values, np.array(marks, values.dtype if values.dtype.kind == "f" else float))
    if values.dtype.kind == "f":
        missing |= np.abs(values) > np.float64(_HUGE)
    if "scale_factor" not in layer.encoding:  # else the range is of the packed values
        missing |= False if low is None else values < low
        missing |= False if high is None else values > high
    if missing.any():
        values = np.where(missing, np.nan, values)
    scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
    out = layer.copy(data=values if (scale, offset) == (1, 0) else values * float(scale) + offset)
    out.attrs = {key: value for key, value in attrs.items() if key not in _NODATA + _PACKING}
    return out
