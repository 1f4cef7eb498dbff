"""Columns of cells as numbers, dates, logicals or text."""

import re
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.tables.cells import (
    GROUP_MARKS,
    MISSING_NUMBER,
    MISSING_TEXT,
    NUMBER,
    Number,
    is_number,
)
from pyspde_ng.tables.layout import Grid

_TO_POINT = {
    ".": str.maketrans("−", "-", "," + GROUP_MARKS),
    ",": str.maketrans("−,", "-.", "." + GROUP_MARKS),
}
_PLAIN = re.compile(r"[-+.0-9a-zA-Z]*")
# Leading zeros, or more digits than a float holds.
_ID = re.compile(r"0\d+|\d{16,}")
_TIME = r"(?:[T ]\d\d?:\d\d(?::\d\d(?:\.\d+)?)?)?"
_YEAR_FIRST = re.compile(rf"\d{{4}}([-/])\d\d?\1\d\d?{_TIME}(Z|[-+]\d\d:?\d\d)?")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}})({_TIME})")


def typed(
    grid: Grid,
    sep: str,
    decimal: str | None,
    text: Collection[str],
    missing: Collection[str],
    path: object,
) -> pd.DataFrame:
    """The table, with each column in the type that all its cells allow."""
    columns = {
        name: ["" if cell in missing else cell for cell in cells] if missing else cells
        for name, cells in grid.columns.items()
    }
    present = {
        name: [cell for cell in cells if cell.lower() not in MISSING_NUMBER]
        for name, cells in columns.items()
        if name not in text
    }
    present = {name: cells for name, cells in present.items() if not _is_id(cells)}
    marks = {name: _marks(cells, decimal or ".,") for name, cells in present.items()}
    evidence = {allowed for allowed in marks.values() if len(allowed) == 1}
    result = {}
    for name, cells in columns.items():
        values = None
        if marks.get(name):
            mark = _choose_mark(marks[name], evidence, sep, name, cells, grid.lines, path)
            values = _numbers(cells, mark)
        elif name in present:
            values = _logicals_or_dates(cells, present[name])
            if values is None:
                _warn_of_strays(name, cells, present[name], decimal, grid.lines, path)
        if values is None:
            values = pd.Series([None if cell in MISSING_TEXT else str(cell) for cell in cells])
        result[name] = values
    return pd.DataFrame(result)


def _is_id(cells: list[str]) -> bool:
    return not any("." in cell or "," in cell for cell in cells) and any(map(_ID.fullmatch, cells))


def _marks(cells: list[str], candidates: str) -> str:
    """The decimal marks under which every cell is a number."""
    written = [cell for cell in cells if not isinstance(cell, Number)]
    return "".join(mark for mark in candidates if all(map(NUMBER[mark].fullmatch, written)))


def _choose_mark(
    allowed: str,
    evidence: set[str],
    sep: str,
    name: str,
    cells: Sequence[str],
    lines: list[int],
    path: object,
) -> str:
    """Settles 1.234 and 1,234 by the file's other columns."""
    if len(allowed) == 1:
        return allowed
    if len(evidence) == 1:
        return next(iter(evidence))
    for line, cell in zip(lines, cells, strict=True):
        in_doubt = "," in cell or ("." in cell and (sep == ";" or evidence))
        if in_doubt and not isinstance(cell, Number) and is_number(cell):
            raise InputError(
                f"{cell!r} in column {name!r}, line {line} of {path}, is ambiguous: its mark may "
                'be a decimal mark or group thousands. Give decimal="." or decimal=",".'
            )
    return "."


def _numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    plain = ["nan" if cell.lower() in MISSING_NUMBER else cell for cell in cells]
    if mark == "," or not _PLAIN.fullmatch("".join(plain)):
        plain = [c if isinstance(c, Number) else c.translate(_TO_POINT[mark]) for c in plain]
    try:
        return np.array(plain, dtype=np.int64)
    except (ValueError, OverflowError):
        return np.array(plain, dtype=float)


def _logicals_or_dates(cells: Sequence[str], present: list[str]) -> Any:
    distinct = list(dict.fromkeys(present))
    if all(cell.lower() in ("true", "false") for cell in distinct):
        flags = pd.array([{"true": True, "false": False}.get(c.lower()) for c in cells], "boolean")
        return flags.to_numpy(bool) if len(present) == len(cells) else flags
    if all(map(_YEAR_FIRST.fullmatch, distinct)):
        spellings = [[cell.replace("/", "-") for cell in distinct]]
    elif all(map(_YEAR_LAST.fullmatch, distinct)):
        orders = (r"\3-\2-\1\4", r"\3-\1-\2\4")
        spellings = [[_YEAR_LAST.sub(order, cell) for cell in distinct] for order in orders]
    else:
        return None
    zoned = any(re.search(r":\d\d.*[-+Z]", cell) for cell in distinct)
    readings = [pd.to_datetime(s, format="ISO8601", errors="coerce", utc=zoned) for s in spellings]
    readings = [dates for dates in readings if not dates.hasnans]
    # 01/02/2024 stays text unless another row shows which number is the day.
    if not readings or not readings[0].equals(readings[-1]):
        return None
    return pd.Series(readings[0].as_unit("us"), index=distinct).reindex(cells).array


def _warn_of_strays(
    name: str,
    cells: Sequence[str],
    present: list[str],
    decimal: str | None,
    lines: list[int],
    path: object,
) -> None:
    """Says why a column that is mostly numbers is text."""
    if 2 * sum(map(is_number, present)) <= len(present):
        return
    strays = min(
        ([c for c in present if not _marks([c], mark)] for mark in decimal or ".,"), key=len
    )
    warnings.warn(
        f"Column {name!r} of {path} is read as text, as {len(strays):,} of its cells are not "
        f"numbers like the rest: the first is {strays[0]!r} at line "
        f"{lines[cells.index(strays[0])]}. Correct them, or list them in na_values=.",
        DataWarning,
        stacklevel=4,
    )
