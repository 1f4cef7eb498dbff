"""`read_grid`, `write_grid` and `values_at`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng.api import limits
from pyspde_ng.arguments import typed
from pyspde_ng.atomic import write_bytes
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.files import geotiff, netcdf
from pyspde_ng.mesh import systems
from pyspde_ng.mesh.points import describe_extent
from pyspde_ng.spaces import georeference, packing, space_of
from pyspde_ng.spaces.coordinates import SHAPES, find_coordinates
from pyspde_ng.spaces.places import Places
from pyspde_ng.spaces.rasters import Raster
from pyspde_ng.spaces.transects import raster_for
from pyspde_ng.tables import as_frame

if TYPE_CHECKING:
    import xarray

NO_AVERAGES = (
    "A raster's values are taken at points, and these rows are polygons or cells. Give each its "
    "average of the covariate as a column."
)


@typed()
def read_grid(path: str | os.PathLike[str], *, name: str | None = None) -> "xarray.Dataset":
    """Reads a raster, such as a map of elevation, from a GeoTIFF or NetCDF file.

    GeoTIFF and NetCDF-4 need the `gis` extra.

    Parameters
    ----------
    path
        The file.
    name
        The layer to pick, or a name for the only layer. By default all are read, and a GeoTIFF's
        bands are called by their descriptions, or else `band_1` and so on.

    Returns
    -------
    xarray.Dataset
        With its coordinate system, and NaN where it has no data.

    See Also
    --------
    values_at, write_grid, Fit.predict

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> import xarray as xr
    >>> axes = {"lat": [40.0, 41.0], "lon": [-106.0, -105.0]}
    >>> terrain = xr.DataArray([[3000.0, 1600.0], [2400.0, 1800.0]], axes, name="elev")
    >>> ng.write_grid(terrain, "terrain.nc")
    >>> ng.read_grid("terrain.nc", name="height")["height"].shape
    (2, 2)
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f'A {type(path).__name__} is not a path. Give one, such as "dem.tif".')
    file = Path(path).expanduser()
    if not file.is_file():
        raise InputError(f"There is no file {path}. Check its name.")
    try:
        with file.open("rb") as stream:
            start = stream.read(4)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check it.") from error

    def check_size(size: int) -> None:
        limits.check(f"The grid in {path}", limits.VALUES, "Crop or coarsen it.", values=size)

    if start in geotiff.SIGNATURES:
        grid = geotiff.read(file, check_size)
    elif start in netcdf.SIGNATURES:
        grid = georeference.as_dataset(netcdf.read(file, start in netcdf.CLASSIC, check_size))
        grid = packing.all_decoded(grid)
    else:
        raise InputError(f"{path} is neither GeoTIFF nor NetCDF. Save it as one of them.")
    if name is None:
        return grid
    layers = [name] if name in grid.data_vars else Raster(grid).layers
    if len(layers) != 1:
        raise InputError(f"{path} has the layers {layers}, and none is {name!r}. Name one of them.")
    return grid[layers].rename({layers[0]: name})


def write_grid(grid: Any, path: str | os.PathLike[str], *, crs: Any = None) -> None:
    """Writes a prediction or another grid as a file that a GIS opens.

    Parameters
    ----------
    grid
        An xarray Dataset or DataArray.
    path
        The file: .tif for GeoTIFF, which needs the `gis` extra, or .nc for NetCDF. It is replaced
        whole or not at all.
    crs
        The coordinate reference system that the grid is in, such as "EPSG:25832", where it states
        none. It does not project. Axes called longitude and latitude are by default on WGS 84.

    See Also
    --------
    read_grid, Fit.predict, write_rds

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> fit = ng.fit("precip ~ 1", data)
    >>> ng.write_grid(fit.predict(fit.grid(20)), "rain.nc")
    >>> ng.read_grid("rain.nc")["mean"].dims
    ('lat', 'lon')
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("The file's name comes second: write_grid(grid, path).")
    file, grid, crs = Path(path), georeference.as_dataset(grid), systems.as_text(crs)
    if file.suffix.lower() not in (".tif", ".tiff", ".nc"):
        raise InputError(f"Cannot write a grid as {path}. End it in .tif or .nc.")
    if (stated := georeference.stated_system(grid)) and crs and not systems.same(stated, crs):
        raise InputError(
            f"The grid is in {systems.title(stated)}, and crs= does not project it. Leave crs out, "
            "or predict on a grid in the other system."
        )
    raster = Raster(georeference.with_system(grid, crs))
    if file.suffix.lower() == ".nc":
        write_bytes(path, netcdf.encode(netcdf.described(raster), file))
    else:
        geotiff.write(raster, file)
    if raster.crs is None:
        message = f"{path} is written with no coordinate system, so a GIS cannot place it."
        warn(message, DataWarning)


def values_at(grid: Any, points: Any, *, coords: Any = None) -> pd.DataFrame:
    """Looks up a grid's values at points, such as the elevation at the stations.

    Parameters
    ----------
    grid
        An xarray Dataset or DataArray, in any coordinate system that it states.
    points
        A table with coordinates.
    coords
        The names of its two columns of coordinates. By default a geometry's, or the usual names,
        such as lon and lat.

    Returns
    -------
    DataFrame
        A column for each layer, on the table's index. Values are interpolated bilinearly, and are
        NaN, with a warning, where the grid has none.

    See Also
    --------
    read_grid

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> import xarray as xr
    >>> axes = {"lat": [40.0, 41.0], "lon": [-106.0, -105.0]}
    >>> terrain = xr.DataArray([[3000.0, 1600.0], [2400.0, 1800.0]], axes, name="elev")
    >>> ng.values_at(terrain, {"lon": [-105.5], "lat": [40.5]})["elev"].round().tolist()
    [2200.0]
    """
    if SHAPES in (frame := as_frame(points)):
        raise InputError(NO_AVERAGES)
    space = space_of(find_coordinates(frame, coords), None, "any")
    space, frame = space.read(frame)  # with any crs=, copies of a geometry have its system
    places = space.places(frame)
    values = layers_at(grid, places, places.sites)
    return pd.DataFrame(values, frame.index)


def layers_at(grid: Any, places: Places, xy: np.ndarray) -> dict[Any, np.ndarray]:
    """`xy` is in the system of `places`."""
    raster = raster_for(grid, places)
    xy = raster.locate(xy, places.system)
    values = {name: raster.at(name, xy) for name in raster.layers}
    for name, found in values.items():
        if lost := int((np.isnan(found) & ~np.isnan(xy).any(axis=1)).sum()):
            text = (
                f"The raster {name!r} has no value at {lost:,} of {len(xy):,} points. It spans "
                f"{describe_extent(raster.centres())}; the points span {describe_extent(xy)}."
            )
            if np.isnan(found).all():
                raise InputError(f"{text} Check both coordinate systems.")
            warn(text, DataWarning)
    return values
