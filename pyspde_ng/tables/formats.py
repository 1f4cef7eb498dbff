"""Telling a file's format from its content, and handing it to that format's reader."""

import io
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path, PurePosixPath

import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.rds import bare, find, sp
from pyspde_ng.rds.objects import holds
from pyspde_ng.rds.reader import decode as decode_r
from pyspde_ng.rds.unpack import check_size, is_r_file
from pyspde_ng.tables import bulk, delimited, gis, grid, layout, values
from pyspde_ng.tables.encoding import to_utf8
from pyspde_ng.tables.request import Request

_NOT_TABLES = {
    (b"\xd0\xcf\x11\xe0",): "an old or encrypted Excel file. Save it as .xlsx or .csv",
    (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"): "a TIFF raster, not a table. Give it as a grid",
    (b"CDF\1", b"CDF\2", b"CDF\5", b"\x89HDF"): "NetCDF or HDF, not a table. Give it as a grid",
}
_JSON = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"')
_MEMBERS = (".shp", ".gpkg", ".geojson", ".parquet", ".csv", ".tsv", ".txt", ".dat", ".xlsx")


def read(data: bytes, file: Path, request: Request, *, is_file: bool) -> pd.DataFrame:
    """The table in `data`, the decompressed content of `file`, or with `is_file` its bytes."""
    suffix = file.suffix.lower()
    for signatures, what in _NOT_TABLES.items():
        if data.startswith(signatures):
            raise InputError(f"{request.path} is {what}.")
    if is_r_file(data) or suffix in (".rds", ".rda", ".rdata"):
        frame = _r_table(data, request)
    elif data.startswith(b"PK\x03\x04"):
        return _archive(data, request)
    elif data.startswith(b"SQLite format 3\0") or suffix == ".gpkg":
        frame = gis.read_geopackage(data, request)
    elif suffix in (".shp", ".shx", ".dbf"):
        frame = gis.read_shapefile(gis.shapefile_parts(file, request), request)
    elif (data.startswith(b"PAR1") and b"\0" in data) or suffix in (".parquet", ".geoparquet"):
        frame = gis.read_parquet(data, request)
    elif _JSON.match(data) or suffix == ".geojson":
        frame = gis.read_geojson(data, request)
    else:
        text = to_utf8(data, request)
        return _text(text, file if is_file and text == data else None, request)
    return values.with_codes(frame, request)


def _text(data: bytes, file: Path | None, request: Request) -> pd.DataFrame:
    sep = delimited.separator(data[: bulk.ends(data)[0]].decode(), request)
    columns = bulk.read(data, file, sep, request)
    if columns is None:
        rows, sep = delimited.split(data.decode(), sep, request)
        columns = grid.from_rows(layout.arrange(rows, sep, request))
    return values.typed(columns, sep, request)


def _r_table(data: bytes, request: Request) -> pd.DataFrame:
    content = decode_r(data, request.max_bytes, request.path, matrix_frames=True)

    def is_table(obj: object) -> bool:
        return isinstance(obj, pd.DataFrame) or sp.has_table(obj)

    # Shapes with no table of their own count only where no table can be meant.
    choices = (is_table, bare.is_geometry)
    wanted = next((test for test in choices if holds(content, test, request.name)), is_table)
    found = find(content, wanted, name=request.name, what="table", source=request.path)
    return found if isinstance(found, pd.DataFrame) else bare.as_table(found)


def _archive(data: bytes, request: Request) -> pd.DataFrame:
    """A workbook, or the one table or shapefile in a zip archive."""
    path = request.path
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(m.file_size for m in archive.infolist()), request.max_bytes, path)
            listed = archive.namelist()
            is_workbook = "[Content_Types].xml" in listed
            parts = {} if is_workbook else {m: archive.read(m) for m in _members(listed, request)}
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, NotImplementedError) as error:
        raise InputError(
            f"{path} is a damaged or encrypted workbook or zip archive. Save it again."
        ) from error
    if is_workbook:
        from pyspde_ng.tables import excel

        rows = excel.read_rows(data, request.name, path)
        return values.typed(grid.from_rows(layout.arrange(rows, "", request)), "", request)
    member = Path(next(iter(parts)))
    inner = replace(request, name=None, path=f"{member.name} in {path}")
    if member.suffix.lower() != ".shp":
        return read(next(iter(parts.values())), member, inner, is_file=False)
    by_suffix = {Path(name).suffix.lower(): content for name, content in parts.items()}
    return values.with_codes(gis.read_shapefile(by_suffix, inner), inner)


def _members(listed: list[str], request: Request) -> list[str]:
    """The file to read from an archive and, after it, the other parts of a shapefile."""
    paths = {name: PurePosixPath(name) for name in listed if "__MACOSX" not in name}
    tables = [name for name, path in paths.items() if path.suffix.lower() in _MEMBERS]
    if request.name is None:
        # A text file beside a table is its description.
        chosen = [name for name in tables if not name.lower().endswith(".txt")] or tables
    else:
        chosen = [n for n in tables if request.name in (n, paths[n].name, paths[n].stem)]
    if len(chosen) != 1:
        raise InputError(
            f"{request.path} holds these tables: {', '.join(tables[:20])}. Pick one with name=."
            if tables
            else f"{request.path} holds no table that can be read. Save it as .xlsx or .csv."
        )
    stem = paths[chosen[0]].with_suffix("")
    parts = [name for name, path in paths.items() if path.suffix.lower() in gis.SHAPEFILE_PARTS]
    return chosen + [name for name in parts if paths[name].with_suffix("") == stem]
