"""NetCDF. It is written as version 3, which needs no further library, by the CF conventions."""

import contextlib
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.rds.objects import unique_names
from pyspde_ng.spaces import axis_units, calendars, georeference, packing
from pyspde_ng.spaces.rasters import Raster
from pyspde_ng.tables.gis import library

if TYPE_CHECKING:
    import xarray

CLASSIC = (b"CDF\1", b"CDF\2")
SIGNATURES = (*CLASSIC, b"CDF\5", b"\x89HDF")


def read(path: Path, is_classic: bool, check_size: Callable[[int], None]) -> "xarray.Dataset":
    import xarray

    if not is_classic:
        library("netCDF4", f"Reading the NetCDF-4 file {path}")
    options: dict[str, Any] = {"engine": "scipy" if is_classic else "netcdf4", "decode_cf": False}
    try:
        with xarray.open_dataset(path.resolve(), **options) as source:
            check_size(sum(variable.size for variable in source.variables.values()))
            grid = source.load()
        grid = _respelled(grid, "latin1", "utf8") if is_classic else grid
        try:
            return xarray.decode_cf(grid, decode_timedelta=False).load()
        except ValueError:  # times in units such as months, which have no fixed length
            return xarray.decode_cf(grid, decode_times=False).load()
    except InputError:
        raise
    except (IndexError, KeyError, OSError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged, or is no NetCDF file. Save it again.") from error


def _respelled(grid: "xarray.Dataset", source: str, target: str) -> "xarray.Dataset":
    """NetCDF's names are UTF-8, and SciPy takes their bytes for Latin-1."""
    names = {}
    for name in map(str, {*grid.variables, *grid.dims}):
        with contextlib.suppress(UnicodeError):
            names[name] = name.encode(source).decode(target)
    return grid.rename({old: new for old, new in names.items() if old != new})


def from_table(table: pd.DataFrame, coords: Any = None, crs: Any = None) -> "xarray.Dataset":
    """Along one dimension, which is the index. `coords` names the columns of east and north."""
    import xarray

    *names, dim = unique_names([*map(str, table.columns), str(table.index.name or "index")])
    columns = {name: (dim, table.iloc[:, k].to_numpy()) for k, name in enumerate(names)}
    grid = xarray.Dataset(columns, {dim: table.index.to_flat_index().to_numpy()})
    if coords is None:
        return grid
    return described(Raster(georeference.with_system(grid.set_coords(coords), crs), coords))


def described(raster: Raster) -> "xarray.Dataset":
    """With what CF and GDAL need to place it: its system, its axes' roles, and those axes last."""
    grid = packing.all_decoded(raster.grid.set_coords(list(raster.axes)))
    # The mapping is made anew, since one of CF's parameters alone depends on the axes' unit.
    given = georeference.mappings(grid)
    grid = georeference.with_system(grid.drop_vars(given), raster.crs)
    grid = grid.rename(dict(zip(georeference.mappings(grid), given, strict=False)))
    grid = georeference.with_system(grid, raster.crs)
    for name in raster.axes:
        if (factor := axis_units.factor(grid[name], raster.crs)) != 1:  # GDAL takes km for metres
            ends = grid[name].attrs.get("bounds") or grid[name].encoding.get("bounds")
            scaled = {n: (grid[n].dims, grid[n].data * factor) for n in (name, ends) if n in grid}
            grid = grid.assign_coords(scaled)
            grid.variables[name].attrs = {"bounds": ends} if ends in scaled else {}
    if raster.is_rectilinear and raster.system.longitudes:
        name = raster.axes[0]
        grid = grid.assign_coords({name: raster.x.variable.copy()}).sortby(name)
    roles: dict[Any, dict[str, str]] = {"X": {}, "Y": {}}
    if raster.crs:
        roles |= {axis.get("axis"): axis for axis in systems.parse(raster.crs).cs_to_cf()}
    for name, letter in zip(raster.axes, "XY", strict=True):
        role = {"standard_name": f"projection_{letter.lower()}_coordinate"} | roles[letter]
        role["axis"] = letter
        if not raster.is_rectilinear:
            del role["axis"]
        axis = grid.variables[name]
        axis.attrs, axis.encoding = role | axis.attrs, {"_FillValue": None}
    return grid.transpose(..., *raster.plane).assign_attrs(Conventions="CF-1.8")


def encode(grid: "xarray.Dataset", path: Path) -> bytes:
    import xarray

    given = list(dict.fromkeys([*grid.variables, *grid.dims]))
    legal = dict(zip(given, unique_names(map(_legal, given)), strict=True))
    variables = {}
    for name, variable in grid.variables.items():
        stored = variables[legal[name]] = _storable(variable)
        stored.dims = tuple(legal[dim] for dim in variable.dims)
        if legal[name] != name:
            stored.attrs["long_name"] = str(name)
        # CF lists a layer's coordinates with spaces between them.
        beside = grid[name].coords if name in grid.data_vars else ()
        listed = [legal[c] for c in beside if c not in grid.dims and " " not in legal[c]]
        if listed:
            stored.attrs["coordinates"] = " ".join(listed)
    out = _respelled(xarray.Dataset(variables, attrs=_attributes(grid.attrs)), "utf8", "latin1")
    try:
        return bytes(out.to_netcdf(engine="scipy"))
    except (OverflowError, TypeError, ValueError) as error:
        raise InputError(f"Cannot write {path} as NetCDF ({error}). Write a .csv.") from error


def _legal(name: Any) -> str:
    """NetCDF forbids slashes, control characters, a space at the end and a sign at the start."""
    text = unicodedata.normalize("NFC", str(name))
    return re.sub(r"^(?=[ -/:-@\[-^`{-~]|$)|[/\x00-\x1f\x7f]| $", "_", text)


def _attributes(attrs: dict[Any, Any]) -> dict[Any, Any]:
    kinds = {key: np.asarray(value, object).ravel() for key, value in attrs.items()}
    numeric = {
        k for k, v in kinds.items() if all(isinstance(x, int | float | np.number) for x in v)
    }
    return {key: value if key in numeric else str(value) for key, value in attrs.items()}


def _storable(variable: "xarray.Variable") -> "xarray.Variable":
    """Version 3 has numbers of 32 bits, doubles and text."""
    import xarray

    values = variable.to_numpy()
    encoding: dict[str, Any] = {
        k: v for k, v in variable.encoding.items() if k == "_FillValue" and v is None
    }
    if calendar := calendars.calendar_of(values):
        units = variable.encoding.get("units", "seconds since 1970-01-01")
        encoding |= {"calendar": calendar, "units": units, "dtype": "float64", "_FillValue": None}
    elif values.dtype.kind == "O":
        column = pd.Series(values.ravel()).infer_objects()
        kind = pd.api.types.infer_dtype(column)
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            column = column.dt.tz_convert(None)
        elif kind in ("boolean", "integer", "floating", "mixed-integer-float"):
            column = column.astype("Float64").astype(float)
        elif column.dtype.kind == "O":
            column = column.astype(object).map(str, na_action="ignore").fillna("").astype(object)
        values = column.to_numpy().reshape(values.shape)
    if values.dtype.kind in "iu" and values.size:
        largest = max(abs(int(values.min())), int(values.max()))
        values = values.astype(np.int32 if largest < 2**31 else float if largest < 2**53 else str)
    if values.dtype.kind in "mM":
        encoding["dtype"] = "float64"
        if values.dtype.kind == "M" and "bounds" in variable.attrs:  # they share its unit
            encoding["units"] = "seconds since 1970-01-01"
    return xarray.Variable(variable.dims, values, _attributes(variable.attrs), encoding)
