"""Excel workbooks, read as rows of cells and written from tables."""

import contextlib
import datetime
import io
import math
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from typing import Any

import openpyxl
import pandas as pd
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

from pyspde_ng.errors import InputError
from pyspde_ng.tables import limits
from pyspde_ng.tables.cells import Number, Row, is_number

_MAX_ROWS, _MAX_COLUMNS = 2**20, 2**14


def read_rows(data: bytes, name: str | None, path: object) -> list[Row]:
    """The rows that are not empty, of the sheet `name` or of the only one that has a table."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {
                s.title: list(_rows(s, path)) for s in book.worksheets if name in (None, s.title)
            }
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, LookupError, OSError, SyntaxError, ValueError) as error:
        raise InputError(
            f"{path} is damaged, or is not an .xlsx workbook. Save it again as .xlsx or .csv."
        ) from error
    if not sheets:
        raise InputError(f"{path} has no sheet {name!r}. It has: {', '.join(book.sheetnames)}.")
    tables = [title for title, rows in sheets.items() if _has_table(rows)]
    if len(tables) > 1:
        raise InputError(f"{path} has several sheets: {', '.join(tables)}. Pick one with name=.")
    rows = sheets[tables[0]] if tables else max(sheets.values(), key=len)
    width = max((len(row.cells) for row in rows), default=0)
    limits.check_cells(width * len(rows), path)
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]


def _has_table(rows: list[Row]) -> bool:
    return any(sum(map(is_number, row.cells)) > 1 for row in rows[:200])


def _rows(sheet: Any, path: object) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs record the wrong ones.
    count = 0
    for line, row in enumerate(sheet.iter_rows(), 1):
        count += len(row)
        limits.check_cells(count, path)
        cells = [_text(cell) for cell in row]
        if any(cells):
            yield Row(line, cells, last_quoted=not isinstance(cells[-1], Number))


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bool) or not isinstance(value, int | float):
        return unicodedata.normalize("NFC", str(value).strip())
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an id shown with its leading zeros
    return Number(value)


def encode(frame: pd.DataFrame) -> bytes:
    """One sheet, in which text is stored as text whatever it starts with."""
    if len(frame) >= _MAX_ROWS or frame.shape[1] > _MAX_COLUMNS:
        raise InputError(f"A table of shape {frame.shape} is too large for Excel. Write a .csv.")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("table")
    buffer = io.BytesIO()
    try:
        sheet.append([_cell(sheet, str(name)) for name in frame.columns])
        for row in frame.astype(object).itertuples(index=False, name=None):
            sheet.append([_cell(sheet, value) for value in row])
        book.save(buffer)
    except BaseException:
        _abandon(sheet)
        raise
    return buffer.getvalue()


def _abandon(sheet: Any) -> None:
    """openpyxl streams a sheet to a temporary file, and would try again when it is collected."""
    writer = sheet._writer
    for owner, step in ((sheet._rows, "close"), (writer, "close"), (writer, "cleanup")):
        with contextlib.suppress(Exception):
            getattr(owner, step)()


def _cell(sheet: Any, value: Any) -> Any:
    if pd.isna(value) is True:
        return None
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    if isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None:
        return value
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", str(value)))
    cell.data_type = "s"
    return cell
