"""Finding the header and the body among a file's rows."""

import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.rds.objects import unique_names
from pyspde_ng.tables.cells import Row, is_number, is_word

_SAMPLE = 500
_TOTALS = ("total", "totals", "grand total", "sum")


class Grid(NamedTuple):
    """A table's cells by column, and the line of each row."""

    columns: dict[str, Sequence[str]]
    lines: list[int]


def arrange(
    rows: list[Row], header: int | None, names: Sequence[str] | None, sep: str, path: object
) -> Grid:
    """The table, without titles, comments, footnotes, empty columns and row numbers."""
    if not rows:
        raise InputError(f"{path} is empty. Give a file with a header and rows of data.")
    sample = [row.cells for row in rows[:_SAMPLE] if not _is_comment(row)] or [rows[0].cells]
    width = max(Counter(map(len, sample)).items(), key=lambda item: item[::-1])[0]
    columns = list(zip(*(cells for cells in sample if len(cells) == width), strict=True))
    numeric = [k for k, column in enumerate(columns) if _is_numeric(column)]

    if header is not None:
        start = next((k for k, row in enumerate(rows) if row.line == header), None)
        if start is None:
            raise InputError(f"Line {header} of {path} is empty or absent. Check header=.")
    else:
        start = -1 if names is not None else _find_header(rows, width, numeric, sep, path)
    labels = list(names) if names is not None else _labels(rows[start], sep)
    body = [
        row
        for row in rows[start + 1 :]
        if not (_is_comment(row) and _is_prose(row, width, numeric))
        and (start < 0 or row.cells != rows[start].cells)
    ]
    body = _without_notes(body, width, numeric, path)
    if not body:
        raise InputError(f"{path} has a header but no rows of data. Check the file, or sep=.")
    if len(labels) == width - 1 and _has_row_names(body, width, sep):
        labels.insert(0, "")
    return _grid(labels, body, sep, path)


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#")


def _is_numeric(column: Sequence[str]) -> bool:
    tail = column[len(column) // 2 :]
    return sum(map(is_number, tail)) > sum(map(is_word, tail))


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _is_prose(row: Row, width: int, numeric: list[int]) -> bool:
    """Whether the row has no number where the data have them."""
    cells = row.cells
    return len(cells) != width or not any(is_number(cells[k]) for k in numeric)


def _labels(row: Row, sep: str) -> list[str]:
    first, *rest = row.cells
    if first == "#" and sep == " ":
        return rest
    labels = [first.lstrip("# ") or first, *rest]
    return [" ".join(label.split()) for label in labels]


def _find_header(rows: list[Row], width: int, numeric: list[int], sep: str, path: object) -> int:
    """The fullest row of words above the first row of data."""

    def is_data(row: Row) -> bool:
        if _is_prose(row, width, numeric) or _is_comment(row):
            return False
        return 2 * _filled(row.cells) > width and not any(is_word(row.cells[k]) for k in numeric)

    def merit(row: Row) -> tuple[int, int, bool]:
        labels = _labels(row, sep)
        misfit = max(_filled(labels) - width, 0)
        # The first column may have no name: it holds R's row names.
        words = sum(map(is_word, labels[max(len(labels) - width + 1, 0) :]))
        return min(_filled(labels), width) - misfit, words, not _is_comment(row)

    top = rows[:_SAMPLE]
    end = next((k for k, row in enumerate(top) if is_data(row)), len(top))
    if end == 0:
        raise InputError(
            f"{path} has no header: line {rows[0].line} holds numbers. Add a line of column "
            "names, or give names=; if that line is the header, give header=."
        )
    merits = [merit(row) for row in top[:end]]
    best = [k for k, value in enumerate(merits) if value == max(merits)]
    if _is_comment(rows[best[0]]):
        return best[-1]
    if len(best) > 1 and end < len(top) and rows[best[0]].cells != rows[best[1]].cells:
        first, second = (f"line {rows[k].line} ({', '.join(rows[k].cells[:4])})" for k in best[:2])
        raise InputError(
            f"The header of {path} is ambiguous: it may be {first} or {second}. "
            "Give its line as header=, or delete the other."
        )
    return best[0]


def _without_notes(body: list[Row], width: int, numeric: list[int], path: object) -> list[Row]:
    """Drops a row of units under the header, and totals and notes below the table."""
    notes = []
    if len(numeric) > 1 and body:
        cells = body[0].cells
        if _is_prose(body[0], width, numeric) and len(cells) == width:
            is_rule = not "".join(cells).strip("-:")
            if is_rule or sum(is_word(cells[k]) for k in numeric) > 1:
                notes.append(body.pop(0))
    while width > 1 and body and _is_footer(body[-1], numeric):
        notes.append(body.pop())
    if notes:
        listed = "; ".join(f"line {n.line} ({' '.join(n.cells).strip()[:40]!r})" for n in notes[:5])
        warnings.warn(f"Left out of {path}, as not data: {listed}.", DataWarning, stacklevel=4)
    return body


def _is_footer(row: Row, numeric: list[int]) -> bool:
    first = row.cells[0]
    if _filled(row.cells) > 1:
        return next(filter(None, row.cells)).lower().rstrip(":") in _TOTALS
    return is_word(first) and (0 in numeric or " " in first or len(row.cells) == 1)


def _has_row_names(body: list[Row], width: int, sep: str) -> bool:
    """Whether a header that is one name short lacks that of the first column, as R's does."""
    full = [row.cells for row in body if len(row.cells) == width]
    if sep == "," and width == 2:  # One column with decimal commas looks the same.
        return False
    return any(cells[-1] for cells in full) and len({cells[0] for cells in full}) == len(body)


def _grid(labels: list[str], body: list[Row], sep: str, path: object) -> Grid:
    width = len(labels)
    named = max((k + 1 for k, label in enumerate(labels) if label), default=width)
    short = []
    for line, cells in body:
        if len(cells) == width:
            continue
        if any(cells[width:]) or (sep == " " and len(cells) < width):
            raise InputError(
                f"Line {line} of {path} has {len(cells)} cells, but the header has {width}. Quote "
                "cells that hold the separator, write NA for missing ones, or give sep= or header=."
            )
        if len(cells) < named:
            short.append(line)
        cells[:] = (cells + [""] * width)[:width]
    if short:
        warnings.warn(
            f"{len(short):,} rows of {path} end early, the first at line {short[0]}. Their last "
            "cells are read as missing. Check that the file is whole.",
            DataWarning,
            stacklevel=4,
        )
    columns = [(label, [row.cells[k] for row in body]) for k, label in enumerate(labels)]
    columns = [(label, cells) for label, cells in columns if label or any(cells)]
    if columns[0][0] in ("", "Unnamed: 0"):
        _, row_names = columns.pop(0)
        if not any(row_names == [str(k + first) for k in range(len(body))] for first in (0, 1)):
            taken = "id" in (label.lower() for label in labels)
            columns.insert(0, ("row_name" if taken else "id", row_names))
    keys = unique_names(label for label, _ in columns)
    cells_by_name = {key: cells for key, (_, cells) in zip(keys, columns, strict=True)}
    return Grid(dict(cells_by_name), [row.line for row in body])
