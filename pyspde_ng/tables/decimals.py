"""Numbers with either decimal mark, and with their thousands grouped."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from pyspde_ng.tables.cells import GROUP_MARKS, MISSING_NUMBER, NUMBER, Number

_TO_POINT = {
    ".": str.maketrans("−", "-", "," + GROUP_MARKS),
    ",": str.maketrans("−,", "-.", "." + GROUP_MARKS),
}
_PLAIN = re.compile(r"[-+.0-9a-zA-Z]*")


def allowed(cells: Sequence[str], candidates: str = ".,") -> str:
    """The decimal marks under which every cell is a number."""
    written = [cell for cell in cells if cell and not isinstance(cell, Number)]
    return "".join(mark for mark in candidates if all(map(NUMBER[mark].fullmatch, written)))


def shown_by(columns: Iterable[Sequence[str]]) -> str | None:
    """The decimal mark, if some columns allow only it and none allows only the other."""
    marks = {allowed([c for c in cells if c.lower() not in MISSING_NUMBER]) for cells in columns}
    shown = marks & {".", ","}
    return shown.pop() if len(shown) == 1 else None


def first_marked(cells: Sequence[str]) -> str | None:
    """In a column that allows both marks, the first cell whose value depends on the choice."""
    return next((c for c in cells if ("." in c or "," in c) and not isinstance(c, Number)), None)


def with_points(cells: Sequence[str]) -> list[str] | None:
    """A column that has both marks, if each cell shows which one it has."""
    marks = [allowed([cell]) for cell in cells]
    if any(len(m) != 1 and first_marked([c]) for c, m in zip(cells, marks, strict=True)):
        return None
    return [c and Number(c.translate(_TO_POINT[m[0]])) for c, m in zip(cells, marks, strict=True)]


def numbers(cells: Sequence[str], mark: str) -> np.ndarray:
    """Integers if all the cells are, else floats with NaN for empty cells."""
    plain = [cell or "nan" for cell in cells]
    if mark == "," or not _PLAIN.fullmatch("".join(plain)):
        plain = [c if isinstance(c, Number) else c.translate(_TO_POINT[mark]) for c in plain]
    try:
        return np.array(plain, dtype=np.int64)
    except (ValueError, OverflowError):
        return np.array(plain, dtype=float)
