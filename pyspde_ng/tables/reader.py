"""Reading a table from a file."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.rds import find
from pyspde_ng.rds.reader import decode as decode_r
from pyspde_ng.rds.unpack import byte_limit, is_r_file, unpack
from pyspde_ng.tables import delimited, layout, values
from pyspde_ng.tables.columns import match_column
from pyspde_ng.tables.encoding import decode


def read_table(
    path: str | os.PathLike[str],
    name: str | None = None,
    *,
    sep: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: int | None = None,
    names: Sequence[str] | None = None,
    text: str | Sequence[str] = (),
    na_values: Any = (),
    max_bytes: int | None = None,
) -> pd.DataFrame:
    """The table in a text file (.csv, .tsv, .txt), a workbook (.xlsx) or an R file (.rds, .rda).

    The format, encoding, separator, decimal mark and header are found from the content. Where
    the file leaves one of them open, the error names the option that settles it.

    Parameters
    ----------
    name
        The sheet, or the R object, as in "hauls" or "shrimp$hauls", where there are several.
    sep, decimal, encoding
        The separator (" " for runs of white space), the decimal mark, and the text's encoding.
    header
        The line that has the column names, counted from 1.
    names
        Column names for a file that has none, or in place of those at line `header`.
    text
        Columns to keep as text. Whole numbers with leading zeros are kept so in any case.
    na_values
        Further values that mean "missing", such as -9999.
    max_bytes
        How far a compressed file may expand: by default PYSPDE_NG_MAX_BYTES, or 512 MiB.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} is not a path. Give the name of a file.")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal={decimal!r} is not a decimal mark. Give "." or ",".')
    missing = list(na_values) if pd.api.types.is_list_like(na_values) else [na_values]
    limit = byte_limit(max_bytes)
    data = unpack(path, limit)
    if is_r_file(data) or Path(path).suffix.lower() in (".rds", ".rda", ".rdata"):
        content = decode_r(data, limit, path, matrix_frames=True)
        frame = find(content, _is_frame, name=name, what="table", source=path)
        return _blanked(frame, missing)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or .csv.")
    if data.startswith(b"PK\x03\x04"):
        from pyspde_ng.tables import excel

        rows, sep = excel.read_rows(data, name, limit, path), ""
    else:
        rows, sep = delimited.split(decode(data, encoding, path), sep, path)
    grid = layout.arrange(rows, header, names, sep, path)
    labels = pd.DataFrame(columns=list(grid.columns))
    kept = [match_column(labels, column) for column in ([text] if isinstance(text, str) else text)]
    frame = values.typed(grid, sep, decimal, kept, {str(value) for value in missing}, path)
    return _blanked(frame, missing)


def _is_frame(obj: Any) -> bool:
    return isinstance(obj, pd.DataFrame)


def _blanked(frame: pd.DataFrame, missing: list[Any]) -> pd.DataFrame:
    """`frame` with NaN for the values in `missing`, so that -9999 also covers -9999.0."""
    if not missing:
        return frame
    numbers = pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce").dropna()
    return frame.mask(frame.isin([*missing, *numbers]))
