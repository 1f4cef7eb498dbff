"""Writing a table to a file."""

import csv
import os
from pathlib import Path
from typing import IO, Any

import pandas as pd

from pyspde_ng import rds
from pyspde_ng.atomic import atomic_path, write_bytes
from pyspde_ng.errors import InputError
from pyspde_ng.tables import layers
from pyspde_ng.tables.cells import FORMULA, NUMBER, is_number
from pyspde_ng.tables.frames import as_frame
from pyspde_ng.tables.geometry import flattened

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


def write_table(
    frame: Any, path: str | os.PathLike[str], *, coords: Any = None, crs: Any = None
) -> None:
    """Writes a table, in the format that the file's suffix names.

    The suffixes are .csv, .tsv, .txt, .xlsx, .rds, .gpkg, .geojson and .parquet. The index is
    written as the first column, unless it is unnamed row numbers. Text never becomes a formula:
    in a text file, an apostrophe goes before text that starts like one, and `read_table` takes
    it off again.

    Parameters
    ----------
    frame
        A DataFrame, a dict of columns, or a table of GeoPandas, polars, Arrow or rpy2.
    path
        The file. It is replaced whole or not at all.
    coords
        The columns of x and y. By default the table's own geometry, or columns with the usual
        names. Text files and workbooks keep neither this nor `crs`.
    crs
        The system that they are in, such as "EPSG:25832". By default the table's own, or WGS 84
        for columns named as longitude and latitude.

    See Also
    --------
    read_table, write_grid, write_rds

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> ng.write_table({"station": ["007", "012"], "rain": [31.2, 0.0]}, "rain.csv")
    >>> ng.read_table("rain.csv")["station"].tolist()
    ['007', '012']
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("The file's name comes second: write_table(frame, path).")
    is_frame = isinstance(frame, pd.DataFrame)
    frame = flattened(frame, points_only=False) if is_frame else as_frame(frame)
    suffix = Path(path).suffix.lower()
    if suffix == ".rds":
        rds.write(path, frame if coords is None and crs is None else _placed(frame, coords, crs))
    elif suffix in layers.SUFFIXES:
        write_bytes(path, layers.encode(_with_index(frame), Path(path), coords, crs))
    elif suffix == ".xlsx":
        from pyspde_ng.tables import excel

        with atomic_path(path) as temporary:
            temporary.write_bytes(excel.encode(_with_index(frame)))
    elif suffix in _SEPARATORS:
        with atomic_path(path) as temporary:
            write_delimited(frame, temporary, _SEPARATORS[suffix])
    else:
        raise InputError(
            f"Cannot write a table as {path}. End it in .csv, .tsv, .xlsx, .rds, .gpkg, .geojson "
            "or .parquet."
        )


def write_delimited(frame: pd.DataFrame, target: Path | IO[str], sep: str) -> None:
    """Text is quoted throughout where `read_table` would else take a line for a comment or data."""
    table = _escaped(_with_index(frame))
    first = [*table.columns[:1], *(table.iloc[:, 0] if _starts_with_text(table) else ())]
    is_numbered = all(map(is_number, table.columns[1:])) and any(map(is_number, table.columns))
    quotes_all = is_numbered or any(str(cell).startswith("#") for cell in first)
    table.to_csv(
        target,
        sep=sep,
        index=False,
        na_rep="NA",
        quoting=csv.QUOTE_NONNUMERIC if quotes_all else csv.QUOTE_MINIMAL,
        lineterminator=os.linesep if isinstance(target, Path) else "\n",
    )


def _starts_with_text(table: pd.DataFrame) -> bool:
    return table.shape[1] > 0 and table.dtypes.iloc[0].kind == "O"


def _placed(frame: pd.DataFrame, coords: Any, crs: Any) -> pd.DataFrame:
    pair = layers.coordinates(frame, coords)
    if pair is None:
        raise InputError("crs= needs coordinates. Name their columns with coords=.")
    if crs is None and pair == tuple(frame.attrs.get("coords", ())):
        return frame
    frame = frame.copy(deep=False)
    frame.attrs = {"coords": pair, "crs": None if crs is None else layers.system(crs).to_wkt()}
    return frame


def _with_index(frame: pd.DataFrame) -> pd.DataFrame:
    index = frame.index
    if len(index) == 0 or (index.name is None and index.inferred_type == "integer"):
        return frame
    labels = ["" if name is None else name for name in index.names]
    return frame.reset_index(names=labels, allow_duplicates=True)


def _escaped(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {
        k: column if column.dtype.kind in "biufmM" else column.astype(object).map(_escape)
        for k, (_, column) in enumerate(frame.reset_index(drop=True).items())
    }
    return pd.DataFrame(columns).set_axis([_escape(str(name)) for name in frame.columns], axis=1)


def _escape(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    # A bare carriage return would start a new row, and so a new cell, in a spreadsheet.
    text = value.replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if FORMULA.match(text) and not NUMBER["."].fullmatch(text) else text
