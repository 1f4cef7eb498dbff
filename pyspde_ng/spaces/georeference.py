"""What an xarray grid says of its axes and its coordinate system.

The conventions are those of CF and of rioxarray.
"""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.spaces import axis_units
from pyspde_ng.spaces.coordinates import USUAL
from pyspde_ng.tables import names as column_names

if TYPE_CHECKING:
    import xarray

UNNAMED = "value"
_PROJECTED = "EPSG:3857"  # any projection, to find the axes of one that is not yet read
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
    # A result on the grid does not say which mapping is whose, so it gets that of the axes alone.
    if len(listed := _listed_mappings(grid)) > 1:
        _, *others = sorted(listed, key=lambda name: not {*listed[name]} <= {*grid.dims})
        grid = grid.drop_vars(others)
    return grid.set_coords([*mappings(grid), *bounds(grid)])


def _references(grid: "xarray.Dataset") -> list[str]:
    named = (v.attrs.get("grid_mapping") or v.encoding.get("grid_mapping") for v in grid.values())
    return [str(text) for text in named if text]


def _listed_mappings(grid: "xarray.Dataset") -> dict[str, list[str]]:
    """Each mapping's coordinates, from CF's extended form: "osgb: x y wgs84: lat lon"."""
    listed: dict[str, list[str]] = {}
    for text in _references(grid):
        words = re.split(r"(\S+?)\s*:", text)[1:]
        listed |= {name: own.split() for name, own in zip(words[::2], words[1::2], strict=True)}
    return {name: own for name, own in listed.items() if name in grid.variables}


def bounds(grid: "xarray.Dataset") -> list[Any]:
    """The variables that hold the ends of cells or of periods."""
    named = (v.attrs.get("bounds") or v.encoding.get("bounds") for v in grid.variables.values())
    return [name for name in named if isinstance(name, str) and name in grid.variables]


def mappings(grid: "xarray.Dataset") -> list[Any]:
    """The variables that hold a coordinate system, first those that a layer refers to."""
    marks = {"crs_wkt", "spatial_ref", "grid_mapping_name"}
    used = [*_references(grid), *_listed_mappings(grid)]
    found = [name for name, v in grid.variables.items() if v.size == 1 and marks & v.attrs.keys()]
    return sorted(found, key=lambda name: name not in used)


def stated_system(grid: "xarray.Dataset") -> str | None:
    import pyproj

    for name in mappings(grid):
        try:
            return pyproj.CRS.from_cf(_in_metres(grid, dict(grid[name].attrs))).to_wkt()
        except (pyproj.exceptions.CRSError, KeyError) as error:
            raise InputError(
                f"The grid's coordinate system, in {name!r}, cannot be read ({error}). Drop that "
                'variable, and set attrs["crs"] to a code such as "EPSG:25832".'
            ) from None
    stated = (each.attrs.get("crs") for each in (grid, *grid.values()))
    return systems.as_text(next((crs for crs in stated if crs is not None and crs != ""), None))


def _in_metres(grid: "xarray.Dataset", mapping: dict[str, Any]) -> dict[str, Any]:
    """CF gives a false origin in the unit of its axis, and pyproj takes it for metres."""
    keys = ("false_easting", "false_northing")
    if {"crs_wkt", "spatial_ref"} & mapping.keys() or not any(mapping.get(key) for key in keys):
        return mapping
    units = (axis_units.metres(grid[name]) or 1 for name in find_axes(grid, (), _PROJECTED))
    return mapping | {k: float(mapping.get(k, 0)) * u for k, u in zip(keys, units, strict=True)}


def with_system(grid: "xarray.Dataset", crs: str | None) -> "xarray.Dataset":
    """Every layer refers to the grid's mapping, which is made from `crs` if there is none."""
    if not mappings(grid) and crs is not None:
        name = "spatial_ref"
        while name in grid.variables:
            name += "_"
        mapping = systems.parse(crs).to_cf() | {"crs_wkt": systems.wkt(crs)}
        grid = grid.assign_coords({name: ((), 0, mapping)})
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
    if crs and systems.is_as_on_globe(crs):  # that is their system
        pairs.sort(key=lambda pair: not is_longitude(grid[pair[0]]))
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
