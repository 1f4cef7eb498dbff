"""GeoTIFF, through rasterio."""

import itertools
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.sax.saxutils import escape

import numpy as np

from pyspde_ng.atomic import write_bytes
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.rds.objects import unique_names
from pyspde_ng.spaces import georeference, packing
from pyspde_ng.spaces.rasters import Raster
from pyspde_ng.tables.gis import library

if TYPE_CHECKING:
    import xarray

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
MAX_BANDS = 65_535  # the format's own limit
_TOLERANCE = 0.02  # of a cell: coordinates are often stored in single precision


def read(path: Path, check_size: Callable[[int], None]) -> "xarray.Dataset":
    """A layer for each band, with NaN for nodata, and its scale and offset applied."""
    import xarray

    rasterio = library("rasterio", f"Reading the GeoTIFF {path}")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            source = rasterio.open(path.resolve(), driver="GTiff")
        with source:
            check_size(source.count * source.height * source.width)
            if source.transform.is_identity:
                raise InputError(f"{path} does not say where it lies. Georeference it in a GIS.")
            dims, coords = _coordinates(source)
            names = [text or f"band_{k}" for k, text in enumerate(source.descriptions, 1)]
            names = unique_names([*coords, *dims, *names])[-len(names) :]
            layers = {name: (dims, *_band(source, k)) for k, name in enumerate(names)}
            crs = source.crs.to_wkt(version="WKT2_2019") if source.crs else None
    except rasterio.errors.RasterioError as error:
        raise InputError(f"{path} is a damaged GeoTIFF. Copy or save it again.") from error
    return georeference.with_system(xarray.Dataset(layers, coords), crs)


def _band(source: Any, k: int) -> tuple[np.ndarray, dict[str, str]]:
    values = source.read(k + 1, masked=True)
    values = values.astype(np.result_type(values.dtype, np.float32)).filled(np.nan)
    if (source.scales[k], source.offsets[k]) != (1, 0):
        values = values.astype(float) * source.scales[k] + source.offsets[k]
    return values, {"units": source.units[k]} if source.units[k] else {}


def _coordinates(source: Any) -> tuple[tuple[str, str], dict[str, Any]]:
    a, b, c, d, e, f = source.transform[:6]
    column, row = np.arange(source.width) + 0.5, np.arange(source.height) + 0.5
    if b == d == 0:
        return ("y", "x"), {"y": f + e * row, "x": c + a * column}
    dims, row = ("row", "column"), row[:, None]
    return dims, {"y": (dims, f + d * column + e * row), "x": (dims, c + a * column + b * row)}


def write(raster: Raster, path: Path) -> None:
    """A system that GeoTIFF's keys cannot hold goes in a second file, where GDAL looks for it."""
    data = encode(raster, path)
    beside = Path(f"{path.expanduser()}.aux.xml")
    write_bytes(path, data)
    if raster.crs and not _holds_system(data, raster, path):
        wkt = escape(systems.wkt(raster.crs))
        write_bytes(beside, f"<PAMDataset><SRS>{wkt}</SRS></PAMDataset>\n".encode())
        return
    try:
        beside.unlink(missing_ok=True)  # that of an earlier file would overrule this one's system
    except OSError as error:
        raise InputError(f"{beside} describes an earlier file. Remove it.") from error


def _holds_system(data: bytes, raster: Raster, path: Path) -> bool:
    """Whether the file's own system puts the cells where the raster's does."""
    with library("rasterio", f"Writing {path}").MemoryFile(data) as memory, memory.open() as file:
        if not file.crs:
            return False
        found, cell = file.crs.to_wkt(version="WKT2_2019"), min(file.res)
    centres = raster.centres()
    some = centres[np.linspace(0, len(centres) - 1, 7).astype(int)]
    try:
        moved = raster.system.points(some, found)
    except InputError:
        return False
    known = np.isfinite(moved).all(axis=1)
    return bool(known.any() and np.abs(moved - some)[known].max() < _TOLERANCE * cell)


def encode(raster: Raster, path: Path) -> bytes:
    """North up, with a band for each layer and each step of any further dimension."""
    rasterio = library("rasterio", f"Writing {path}")
    if len(raster.plane) != 2:
        raise InputError(f"Cannot write {path}: these are points, not a grid. Write a .gpkg.")
    order: tuple[Any, ...] = (slice(None), slice(None))
    if raster.is_rectilinear:
        order = np.ix_(np.argsort(-raster.y.to_numpy()), np.argsort(raster.x.to_numpy()))
    x, y = (raster.on_plane(axis)[order] for axis in (raster.x, raster.y))
    if raster.system.longitudes and x.min() > 180:
        x = x - 360
    bands = _bands(raster, path)
    profile = {"width": x.shape[1], "height": x.shape[0], "count": len(bands), "nodata": np.nan}
    profile |= {"crs": raster.crs, "transform": rasterio.Affine(*_affine(x, y, path))}
    options = {"compress": "deflate", "predictor": 3, "interleave": "band", "bigtiff": "if_safer"}
    with rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", dtype="float64", **profile, **options) as target:
            for k, (name, layer) in enumerate(bands, 1):
                target.write(raster.on_plane(layer)[order].astype(float), k)
                target.set_band_description(k, name)
                target.set_band_unit(k, str(layer.attrs.get("units", "")))
        return memory.read()


def _bands(raster: Raster, path: Path) -> list[tuple[str, "xarray.DataArray"]]:
    layers = [packing.decoded(raster.grid[name]) for name in raster.layers]
    if text := [layer.name for layer in layers if layer.dtype.kind not in "biuf"]:
        raise InputError(f"Cannot write {path}: {text[0]!r} is not numbers. Write a .nc.")
    count = sum(layer.size for layer in layers) // max(len(raster.centres()), 1)
    if not 0 < count <= MAX_BANDS:
        raise InputError(
            f"Cannot write {path}: a GeoTIFF holds 1 to {MAX_BANDS:,} bands, and this grid has "
            f"{count:,}. Select some, or write a .nc."
        )
    bands = []
    for layer in layers:
        others = [dim for dim in layer.dims if dim not in raster.plane]
        labels = {d: layer.get_index(d).astype(str) for d in others if layer.sizes[d] > 1}
        for steps in itertools.product(*(range(layer.sizes[dim]) for dim in others)):
            at = dict(zip(others, steps, strict=True))
            name = " ".join([str(layer.name), *(f"{d}={v[at[d]]}" for d, v in labels.items())])
            bands.append((name, layer.isel(at)))
    return bands


def _affine(x: np.ndarray, y: np.ndarray, path: Path) -> tuple[float, ...]:
    """From a cell's column and row to its corner."""
    centres, (rows, columns) = np.stack([x, y], axis=-1), x.shape
    across = (centres[0, -1] - centres[0, 0]) / max(columns - 1, 1)
    down = (centres[-1, 0] - centres[0, 0]) / max(rows - 1, 1)
    # A single row or column has square cells.
    across = across if columns > 1 else np.array([-down[1], down[0]])
    down = down if rows > 1 else np.array([across[1], -across[0]])
    even = (
        centres[0, 0] + np.arange(rows)[:, None, None] * down + np.arange(columns)[:, None] * across
    )
    cell = min(np.hypot(*across), np.hypot(*down))
    if not np.abs(even - centres).max() < _TOLERANCE * cell:
        raise InputError(
            f"Cannot write {path}: a GeoTIFF needs several evenly spaced cells. Write a .nc."
        )
    corner = centres[0, 0] - (across + down) / 2
    return across[0], down[0], corner[0], across[1], down[1], corner[1]
