"""Reading GeoPackage, shapefile, GeoJSON and Parquet files, through GeoPandas and Arrow."""

import importlib
import io
import re
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.rds.objects import unique_names
from pyspde_ng.tables import limits
from pyspde_ng.tables.frames import with_plain_columns
from pyspde_ng.tables.geometry import flattened, geometry_columns
from pyspde_ng.tables.request import Request

SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_LINKED_CRS = re.compile(rb'"crs"\s*:\s*\{[^}]*(?:"link"|"href"|"url")', re.IGNORECASE)


def library(name: str, what: str) -> Any:
    """A module of the `gis` extra, which `what` needs."""
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise InputError(
            f'{what} needs {name.partition(".")[0]}. Run: pip install "pyspde-ng[gis]"'
        ) from error


def read_geopackage(data: bytes, request: Request) -> pd.DataFrame:
    what = "GeoPackage"
    if not data.startswith(b"SQLite format 3\0") or b"gpkg_contents" not in data:
        raise _damaged(what, request)
    # On disk, it may have its latest edits in a second file, while a GIS has it open.
    file = Path(str(request.path)).expanduser()
    return _layer(file.resolve() if Path(f"{file}-wal").is_file() else data, what, request)


def read_geojson(data: bytes, request: Request) -> pd.DataFrame:
    if not re.search(rb'"type"\s*:\s*"(?:Feature|Multi|Point|Line|Polygon|Geometry)', data):
        raise InputError(f"{request.path} is not GeoJSON. Save it as GeoJSON, or as CSV.")
    if _LINKED_CRS.search(data):  # GDAL would fetch it.
        raise InputError(
            f"{request.path} gives its coordinate system as a link. Save it with an EPSG code."
        )
    with _folder({".geojson": data}, request) as stem:
        return _layer(f"GeoJSON:{stem}.geojson", "GeoJSON", request)


def shapefile_parts(file: Path, request: Request) -> dict[str, bytes]:
    """The files beside `file` that make up its shapefile, by suffix."""
    parts = {}
    for suffix in SHAPEFILE_PARTS:
        spellings = (file.with_suffix(suffix), file.with_suffix(suffix.upper()))
        if part := next(filter(Path.is_file, spellings), None):
            limits.check_bytes(part.stat().st_size, request.max_bytes, part)
            try:
                parts[suffix] = part.read_bytes()
            except OSError as error:
                raise InputError(f"Cannot read {part}: {error.strerror}. Check it.") from error
    return parts


def read_shapefile(parts: Mapping[str, bytes], request: Request) -> pd.DataFrame:
    if parts.keys().isdisjoint({".shp", ".shx"}):
        main = ".dbf"
    elif lacking := [suffix for suffix in (".shp", ".shx") if suffix not in parts]:
        raise InputError(f"The shapefile {request.path} lacks its {lacking[0]}. Put it beside it.")
    elif not _is_whole(parts[main := ".shp"]):
        raise _damaged("shapefile", request)
    elif ".dbf" not in parts:
        request.warn(f"The shapefile {request.path} lacks its .dbf, so it has only its shapes.")
    with _folder(parts, request) as stem:
        return _layer(f"{stem}{main}", "shapefile", request, encoding=request.encoding)


def _is_whole(shp: bytes) -> bool:
    """GDAL reads lost shapes as missing. The header has the length, in pairs of bytes."""
    return shp.startswith(b"\0\0\x27\x0a") and len(shp) >= 2 * int.from_bytes(shp[24:28])


def read_parquet(data: bytes, request: Request) -> pd.DataFrame:
    what = f"Reading the Parquet file {request.path}"
    arrow, parquet = library("pyarrow", what), library("pyarrow.parquet", what)
    try:
        described = parquet.read_metadata(io.BytesIO(data))
        limits.check_columns(described.num_columns, request.path)
        groups = map(described.row_group, range(described.num_row_groups))
        size = max(
            sum(group.total_byte_size for group in groups),
            8 * described.num_rows * described.num_columns,
        )
        limits.check_bytes(size, request.max_bytes, f"Unpacked, {request.path}")
        if b"geo" in (described.metadata or {}):
            return _table(library("geopandas", what).read_parquet(io.BytesIO(data)), request)
        return with_plain_columns(pd.read_parquet(io.BytesIO(data), engine="pyarrow"))
    except InputError:
        raise
    except (arrow.ArrowException, OSError, ValueError) as error:
        raise _damaged("Parquet", request) from error


@contextmanager
def _folder(parts: Mapping[str, bytes], request: Request) -> Iterator[Path]:
    """Copies under a plain name: GDAL takes `!` and other marks in a path for commands."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            for suffix, content in parts.items():
                Path(folder, f"layer{suffix}").write_bytes(content)
            yield Path(folder, "layer")
    except OSError as error:
        raise InputError(
            f"Cannot read {request.path}: no temporary copy can be made ({error.strerror}). "
            "Free some space, or set TMPDIR."
        ) from error


def _layer(source: Any, what: str, request: Request, **options: Any) -> pd.DataFrame:
    task = f"Reading the {what} {request.path}"
    pyogrio = library("pyogrio", task)
    library("geopandas", task)
    failures = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*(file extension|Measured|Several features)")
            layer = _chosen(pyogrio.list_layers(source), request) if what == "GeoPackage" else None
            fields = list(pyogrio.read_info(source, layer=layer, **options)["fields"])
            read = partial(pyogrio.read_dataframe, source, layer=layer, force_2d=True, **options)
            frame = read()
            if geometry_columns(frame) and "geometry" in fields:
                # GeoPandas has put the shapes in the place of that field.
                shapes = frame.geometry.rename(unique_names([*frame.columns, "geometry"])[-1])
                frame = read(read_geometry=False).join(shapes)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"The text of {request.path} cannot be read. Give encoding=.") from error
    except failures as error:
        raise _damaged(what, request) from error
    return _table(frame, request)


def _chosen(layers: Any, request: Request) -> str:
    """The layer that is asked for, or the only one. Tables of styles have no geometry."""
    names = [name for name, _ in layers]
    if request.name is None:
        found = [name for name, geometry in layers if geometry] or names
    else:
        found = [name for name in names if name == request.name]
    if len(found) != 1:
        raise InputError(
            f"{request.path} has these layers: {', '.join(names) or 'none'}. Pick one with name=."
        )
    return found[0]


def _table(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    table = with_plain_columns(flattened(frame, points_only=False))
    if "crs" in table.attrs and table.attrs["crs"] is None:
        request.warn(
            f"{request.path} does not state its coordinate system, so its coordinates are taken "
            'as they are. If you know it, set attrs["crs"].'
        )
    return table


def _damaged(what: str, request: Request) -> InputError:
    return InputError(f"{request.path} is damaged, or is no {what} file. Copy or save it again.")
