"""Writing a table to a file."""

import os
from pathlib import Path
from typing import Any

import pandas as pd

from pyspde_ng import rds
from pyspde_ng.atomic import atomic_path
from pyspde_ng.errors import InputError
from pyspde_ng.tables.cells import FORMULA, NUMBER
from pyspde_ng.tables.frames import as_frame

_SEPARATORS = {".csv": ",", ".tsv": "\t", ".txt": "\t"}


def write_table(frame: Any, path: str | os.PathLike[str]) -> None:
    """Write a table, atomically, as its suffix says: .csv, .tsv, .txt, .xlsx or .rds.

    The index is written as the first column, unless it is unnamed row numbers. Text never
    becomes a formula: in a text file, an apostrophe goes before text that starts like one, and
    `read_table` takes it off again.
    """
    frame = as_frame(frame)
    suffix = Path(path).suffix.lower()
    if suffix == ".rds":
        rds.write(path, frame)
        return
    if suffix != ".xlsx" and suffix not in _SEPARATORS:
        raise InputError(f"Cannot write a table as {path}. End it in .csv, .tsv, .xlsx or .rds.")
    index = frame.index
    if len(index) and (index.name is not None or index.inferred_type != "integer"):
        labels = ["" if name is None else name for name in index.names]
        frame = frame.reset_index(names=labels, allow_duplicates=True)
    with atomic_path(path) as temporary:
        if suffix == ".xlsx":
            from pyspde_ng.tables import excel

            excel.write(frame, temporary)
        else:
            _escaped(frame).to_csv(temporary, sep=_SEPARATORS[suffix], index=False, na_rep="NA")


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
