"""Columns of cells as numbers, dates, logicals or text."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.tables import codes, dates, decimals, degrees, detection, names
from pyspde_ng.tables.cells import MISSING_NUMBER, MISSING_TEXT, Number
from pyspde_ng.tables.grid import Cells, Grid, matching
from pyspde_ng.tables.kinds import Kind, kind
from pyspde_ng.tables.request import Request, some

# Leading zeros, or more digits than a float holds.
_ID = re.compile(r"0\d+|\d{16,}")
_LOGICAL = {"true": True, "false": False}
_GLANCE = 200
# Each is said once for the whole table, with its first few places.
_REMARKS = {
    "codes": "Codes among the numbers of {path} were given their usual meaning: {places}. "
    "Give another with codes=, na_values= or flagged=.",
    "dates": "The dates of {path} can be read in more than one way: {places}. "
    "If that is wrong, give date_format=.",
    "thousands": "A mark in {path} is taken to group thousands, as other columns have the other "
    "decimal mark: {places}. If that is wrong, give decimal=.",
    "marks": "Both decimal marks occur in one column of {path}: {places}. Check its values.",
    "strays": "Columns of {path} are read as text, as some cells are unlike the rest: {places}. "
    "Correct them, or give their meaning with na_values= or codes=.",
}


def typed(grid: Grid, sep: str, request: Request) -> pd.DataFrame:
    """The table, with each column in the type that all its cells allow."""
    frame = pd.DataFrame(_Typing(grid, sep, request).columns(), copy=False)
    _warn_of_hemispheres(grid, frame, request)
    if grid.header_rows:
        frame.attrs["header_rows"] = {
            label: dict(zip(row, _header_values(label, list(row.values())), strict=True))
            for label, row in grid.header_rows.items()
        }
    return frame


def _warn_of_hemispheres(grid: Grid, frame: pd.DataFrame, request: Request) -> None:
    """A longitude or latitude whose sign is in the next column looks right, and is not."""
    for name, following in pairwise(grid.columns):
        cells = grid.columns[following]
        letters = set(cells.distinct[:5]) - {""} if isinstance(cells, Cells) else set()
        is_signed = letters & {"S", "W"} and (letters <= {"N", "S"} or letters <= {"E", "W"})
        if is_signed and names.axis(name) and frame[name].dtype.kind in "if":
            request.warn(
                f"Column {following!r} of {request.path} seems to hold the hemisphere of {name!r}, "
                "which is read without it. Make the values in the south or west negative."
            )


def with_codes(frame: pd.DataFrame, request: Request) -> pd.DataFrame:
    """A table that came with its types, after the options that give its text a meaning."""
    if not (request.codes or request.flagged or request.date_format or request.limits):
        return frame
    columns: dict[str, Cells | np.ndarray] = {
        name: Cells.of(column.fillna(""))
        for name, column in frame.items()
        if pd.api.types.infer_dtype(column) == "string"
    }
    kept = [name for name in matching(request.text, frame.columns) if name in columns]
    table = typed(Grid(columns, range(1, len(frame) + 1), {}), "", replace(request, text=kept))
    for name, column in table.items():
        frame[name if name in columns else _unused(name, frame, request)] = column.array
    return frame


def _unused(name: Any, columns: Any, request: Request) -> str:
    if name in columns:
        raise InputError(
            f"{request.path} has a column {name!r} already, which limits=True would replace. "
            "Rename it, or leave limits out."
        )
    return name


def _header_values(label: str, cells: list[str]) -> list[Any]:
    if (marks := decimals.allowed(cells)) and not _is_id(cells):
        return decimals.numbers(cells, marks[0]).tolist()
    return degrees.read(cells, names.axis(label)) or cells


def _is_id(cells: Sequence[str]) -> bool:
    joined = "".join(cells)
    return "." not in joined and "," not in joined and any(map(_ID.fullmatch, cells))


def _text(cells: Sequence[str]) -> Any:
    if cells and any(isinstance(cell, Number) for cell in cells[:_GLANCE]):
        cells = list(map(str, cells))
    values = np.array(cells, dtype=object)
    if not MISSING_TEXT.isdisjoint(cells):
        values[[cell in MISSING_TEXT for cell in cells]] = None
    return pd.Series(values).infer_objects().array


class _Typing:
    """Works on each column's distinct cells. Numbers come last, as they share a decimal mark."""

    def __init__(self, grid: Grid, sep: str, request: Request) -> None:
        self.grid, self.sep, self.request = grid, sep, request
        self.remarks: dict[str, list[str]] = {key: [] for key in _REMARKS}
        self.has_formatted_dates = False
        self.codes_in_use: dict[str, str] = {}

    def columns(self) -> dict[str, Any]:
        request = self.request
        as_text = matching(request.text, self.grid.columns)
        texts = {n: c for n, c in self.grid.columns.items() if isinstance(c, Cells)}
        found = {}
        for name, (cells, _) in texts.items():
            if request.missing and not request.missing.isdisjoint(cells):
                cells = ["" if cell in request.missing else cell for cell in cells]
            found[name] = _text(cells) if name in as_text else self._column(name, cells)
        # Of days by stations, one that had only traces has no number to show what its T is.
        for name in texts.keys() - as_text if self.codes_in_use else ():
            cells = [c if c.lower() not in MISSING_NUMBER else "" for c in texts[name].distinct]
            if self.codes_in_use.keys() >= set(cells) - {""} and not names.is_flag(name):
                found[name] = [cell and self.codes_in_use[cell] for cell in cells]
        if request.date_format and not self.has_formatted_dates:
            raise InputError(
                f"No column of {request.path} has dates written as {request.date_format!r}. "
                "Check date_format=, or list the cells that are not dates in na_values=."
            )
        numeric = {name: cells for name, cells in found.items() if isinstance(cells, list)}
        marks = {name: decimals.allowed(cells) for name, cells in numeric.items()}
        shown = {mark for mark in (*marks.values(), self.grid.mark) if mark in (".", ",")}
        for name, cells in numeric.items():
            mark = marks[name] if len(marks[name]) == 1 else self._mark(name, cells, shown)
            found[name] = decimals.numbers(cells, mark)
        for key, places in self.remarks.items():
            if places:
                request.warn(_REMARKS[key].format(path=request.path, places=some(places)))
        columns = self.grid.columns | {n: found[n].take(c.places) for n, c in texts.items()}
        for name in numeric if request.limits else ():
            for key, marked in detection.marks(name, texts[name].distinct, request).items():
                columns[_unused(key, columns, request)] = marked.take(texts[name].places)
        return columns

    def _column(self, name: str, cells: list[str]) -> Any:
        """The distinct cells' values or, for numbers, a list of their text with "" for missing."""
        request = self.request
        if len(cells) > _GLANCE and not request.date_format and self._is_text(name, cells):
            return _text(cells)
        is_present = [cell.lower() not in MISSING_NUMBER for cell in cells]
        if request.codes:
            is_present = [p or c in request.codes for c, p in zip(cells, is_present, strict=True)]
        present = [cell for cell, there in zip(cells, is_present, strict=True) if there]

        def spread(values: Any) -> Any:
            places = np.where(is_present, np.cumsum(is_present) - 1, -1)
            return pd.array(values).take(places, allow_fill=True)

        if present and request.date_format:
            times = dates.with_format(present, request.date_format)
            if times is not None:
                self.has_formatted_dates = True
                return spread(times)
        if present and all(cell.lower() in _LOGICAL for cell in present):
            flags = spread([_LOGICAL[cell.lower()] for cell in present])
            return flags.to_numpy(bool) if all(is_present) else flags
        if present and (reading := dates.read(present)):
            if reading[1]:
                self._remark("dates", name, present[0], f"as {reading[0][0].date()} ({reading[1]})")
            return spread(reading[0])
        if _is_id(present) and not (names.is_rain(name) or names.axis(name)):
            return _text(cells)
        numbers = self._numbers(name, present)
        if numbers is None:
            return _text(cells)
        remaining = iter(numbers)
        return [next(remaining) if there else "" for there in is_present]

    def _is_text(self, name: str, cells: list[str]) -> bool:
        """Spares a long column of names or ids a look at each cell."""
        glance = cells[:: len(cells) // _GLANCE]
        if names.axis(name) or names.is_rain(name):
            return False
        return 2 * sum(kind(c) is Kind.WORD for c in glance) > len(glance) or _is_id(glance)

    def _numbers(self, name: str, cells: list[str]) -> list[str] | None:
        """The cells as the text of numbers, or None if the column is text."""
        request, candidates = self.request, self.request.decimal or ".,"
        if decimals.allowed(cells, candidates) and request.codes.keys().isdisjoint(cells):
            return cells
        if angles := degrees.read(cells, names.axis(name)):
            return [Number(angle) for angle in angles]
        decoded = codes.decode(name, cells, request)
        strays = [cell for cell, value in zip(cells, decoded, strict=True) if value is None]
        known = {cell: value for cell, value in zip(cells, decoded, strict=True) if value}
        # Letters alone, such as M and T, are labels.
        has_number = any(re.search(r"\d", cell) or cell.lower() in request.codes for cell in known)
        if not (has_number or (known and names.is_rain(name) and not names.is_flag(name))):
            if names.axis(name) and re.search(r"\d", cells[0]):
                self._remark("strays", name, cells[0], "")
            return None
        numbers: list[str] | None = [value.number for value in known.values()]
        if not strays and not decimals.allowed(numbers or [], candidates):
            numbers = None if request.decimal else decimals.with_points(numbers or [])
            strays = min(
                (
                    [c for c in known if not decimals.allowed([known[c].number], m)]
                    for m in candidates
                ),
                key=len,
            )
            if numbers:
                self._remark("marks", name, strays[0], "")
                strays = []
        if strays:
            if self._share(name, strays) < 0.5 or names.axis(name) or names.is_rain(name):
                self._remark("strays", name, strays[0], "")
            return None
        self.codes_in_use |= {c: value.number for c, value in known.items() if codes.is_code(c)}
        assumed = {value.assumed: cell for cell, value in reversed(known.items()) if value.assumed}
        for meaning, cell in reversed(assumed.items()):
            self._remark("codes", name, cell, f"as {meaning}")
        return numbers

    def _mark(self, name: str, cells: list[str], shown: set[str]) -> str:
        """Settles whether 1.234 or 1,234 is a little over one, or over a thousand."""
        cell = decimals.first_marked(cells)
        if cell is None:
            return "."
        own, other = (".", ",") if "." in cell else (",", ".")
        if axis := names.axis(name):
            largest = np.nanmax(np.abs(decimals.numbers(cells, own)))
            if largest <= names.LARGEST_DEGREES[axis]:
                return own
        if self.request.decimal:
            return self.request.decimal
        if shown == {own} or (not shown and own == "." and self.sep != ";"):
            return own
        if shown == {other}:
            # 140 beside 1.244 shows the grouping, and so do the quotes that a comma needs.
            if own != self.sep and not any(re.fullmatch(r"-?\d{3}", cell) for cell in cells):
                self._remark("thousands", name, cell, "")
            return other
        raise InputError(
            f"{cell!r} in column {name!r}, line {self._line(name, cell)} of {self.request.path}, "
            "is ambiguous: its mark may be a decimal mark or group thousands. "
            'Give decimal="." or decimal=",".'
        )

    def _cells(self, name: str) -> Cells:
        column = self.grid.columns[name]
        assert isinstance(column, Cells)
        return column

    def _share(self, name: str, strays: list[str]) -> float:
        """Of the rows that are not missing, those that have one of these cells."""
        cells, places = self._cells(name)
        counts, wanted = np.bincount(places), set(strays)
        present = counts[[cell.lower() not in MISSING_NUMBER for cell in cells]].sum()
        return counts[[cell in wanted for cell in cells]].sum() / present

    def _line(self, name: str, cell: str) -> int:
        cells, places = self._cells(name)
        place = cells.index(cell) if cell in cells else [cell in c for c in cells].index(True)
        return int(self.grid.lines[int(np.argmax(places == place))])

    def _remark(self, key: str, name: str, cell: str, reading: str) -> None:
        where = f"column {name!r} has {str(cell)!r} at line {self._line(name, cell)}"
        self.remarks[key].append(f"{where}, read {reading}" if reading else where)
