"""Reading a table from a file."""

import contextlib
import os
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from pyspde_ng.arguments import one_of, typed
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.rds.unpack import byte_limit, unpack
from pyspde_ng.tables import formats
from pyspde_ng.tables.codes import warn_of_sentinels
from pyspde_ng.tables.limits import check_bytes
from pyspde_ng.tables.request import Request


@typed(but=("date_format", "flagged"))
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
    codes: Mapping[str, float | None] | None = None,
    flagged: str | None = None,
    limits: bool = False,
    date_format: str | None = None,
    max_bytes: int | None = None,
) -> pd.DataFrame:
    """The table in a text file, workbook, R file, GeoPackage, shapefile, GeoJSON or Parquet file.

    The format, encoding, separator, decimal mark and header are found from the content. A guess
    gets a `DataWarning`. Where the file leaves a choice open, the error names the option for it.

    Parameters
    ----------
    path
        The file, which may be compressed.
    name
        The sheet, layer, file in a zip archive, or R object, as in "hauls" or "shrimp$hauls",
        where there are several.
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
    codes
        The number, or None for missing, that a code among numbers stands for, as in
        {"T": 0.05, "<0.1": 0.05}. By default traces and NIL are 0, and M is missing.
    flagged
        "keep" or "missing", for numbers with a flag, such as 3.1*. By default they are kept.
    limits
        Whether `<0.4` and `>100` are detection limits. They are then read as numbers, and marked in
        the columns `NAME_below` and `NAME_above`, which `fit` takes as `below=` and `above=`.
    date_format
        How dates are written, for `strptime`, as in "%d/%m/%y" or "%Y%m%d".
    max_bytes
        How far a compressed file may expand: by default PYSPDE_NG_MAX_BYTES, or 512 MiB.

    Returns
    -------
    DataFrame
        Points are two columns, which `attrs["coords"]` names. Other shapes are a column of
        their own. `attrs["crs"]` has the coordinate system of either.

    See Also
    --------
    write_table, read_grid, rds.read

    Examples
    --------
    Semicolons and decimal commas need no option:

    >>> import pyspde_ng as ng
    >>> with open("stations.csv", "w") as file:
    ...     print("lon;lat;rain", "10,5;59,9;31,2", "5,3;60,4;-9999", sep="\\n", file=file)
    >>> ng.read_table("stations.csv", na_values=[-9999])
        lon   lat  rain
    0  10.5  59.9  31.2
    1   5.3  60.4   NaN
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A {type(path).__name__} is not a path. Give the name of a file.")
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal={decimal!r} is not a decimal mark. Give "." or ",".')
    if date_format is not None and not (isinstance(date_format, str) and "%" in date_format):
        raise InputError(f'date_format={date_format!r} is no format. Give one like "%d/%m/%Y".')
    missing = list(na_values) if pd.api.types.is_list_like(na_values) else [na_values]
    request = Request(
        path=path,
        name=name,
        sep=sep,
        decimal=decimal,
        encoding=encoding,
        header=header,
        names=None if names is None else _texts("names", names),
        text=_texts("text", text),
        missing=frozenset(map(str, missing)),
        codes=_checked_codes({} if codes is None else codes),
        flagged=one_of("flagged", flagged, (None, "keep", "missing")),
        limits=limits,
        date_format=date_format,
        max_bytes=byte_limit(max_bytes),
    )
    file, size = Path(path).expanduser().absolute(), 0
    with contextlib.suppress(OSError):  # `unpack` says why a file cannot be read.
        size = file.stat().st_size
    check_bytes(size, request.max_bytes, path)
    data = unpack(path, request.max_bytes)
    frame = _blanked(formats.read(data, file, request, is_file=len(data) == size), missing)
    warn_of_sentinels(frame, request)
    if request.warnings:
        warn("\n".join(request.warnings), DataWarning)
    return frame


def _texts(name: str, given: Any) -> list[str]:
    texts = list(given) if pd.api.types.is_list_like(given) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f'{name}= takes the names of columns, as in {name}=["id", "date"].')
    return texts


def _checked_codes(codes: Any) -> dict[str, float | None]:
    if not isinstance(codes, Mapping) or not all(
        isinstance(value, Real | None) for value in codes.values()
    ):
        raise InputError(f'codes={codes!r} cannot be used. Give numbers, as in {{"T": 0.05}}.')
    return {
        str(code).strip().lower(): None if pd.isna(value) else float(value)
        for code, value in codes.items()
    }


def _blanked(frame: pd.DataFrame, missing: list[Any]) -> pd.DataFrame:
    """`frame` with NaN for the values in `missing`, so that -9999 also covers -9999.0."""
    if not missing:
        return frame
    numbers = pd.to_numeric(pd.Series(missing, dtype=object), errors="coerce").dropna().tolist()
    for name, column in frame.items():
        is_missing = column.isin(numbers if column.dtype.kind in "iuf" else [*missing, *numbers])
        if is_missing.any():
            frame[name] = column.mask(is_missing)
    return frame
