"""Delimited text as rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice

from pyspde_ng.errors import InputError
from pyspde_ng.tables.cells import FORMULA, Row, is_number

# In order of preference. The space stands for any run of spaces and tabs.
_SEPARATORS = ("\t", ";", ",", "|", " ")
_SPACED_CELL = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|([^ \t\r\n]+)')


def split(text: str, sep: str | None, path: object) -> tuple[list[Row], str]:
    """The rows that are not empty, and the separator."""
    if declared := re.match(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', text):
        sep, text = sep or declared[1], text[declared.end() :]
    if sep is None:
        sep = max(_SEPARATORS, key=lambda candidate: _score(text[:200_000], candidate))
    sep = {"\\t": "\t", r"\s+": " "}.get(sep, sep)
    if len(sep) != 1 or sep in '"\r\n':
        raise InputError(f'sep={sep!r} is not one character. Give one such as ";", or " ".')
    rows: list[Row] = []
    try:
        rows.extend(_rows(text, sep))
    except csv.Error as error:
        raise InputError(
            f"{path} has a quotation mark that is not closed, after line "
            f"{rows[-1].line if rows else 0}. Close or remove it."
        ) from error
    if "'" in text:
        rows = [Row(line, [_unescaped(cell) for cell in cells]) for line, cells in rows]
    return rows, sep


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _rows(text: str, sep: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline=None)
    if sep == " ":
        for number, line in enumerate(lines, 1):
            cells = [bare or re.sub(r'[\\"]"', '"', q) for q, bare in _SPACED_CELL.findall(line)]
            if any(cells):
                yield Row(number, cells)
        return
    ended = False

    def source() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(source(), delimiter=sep, skipinitialspace=True)
    for record in reader:
        if ended:  # Only an open quotation makes the reader look past the last line.
            raise csv.Error
        cells = [cell.strip() for cell in record]
        if any(cells):
            yield Row(reader.line_num, cells)


def _score(text: str, sep: str) -> float:
    """High where the separator gives rows of one width, and cells that are numbers."""
    rows: list[list[str]] = []
    try:
        rows.extend(row.cells for row in islice(_rows(text, sep), 300))
    except csv.Error:
        rows.append([])
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return 0.5
    width = widths.most_common(1)[0][0]
    cells = [cell for row in rows if len(row) == width for cell in row]
    return widths[width] / len(rows) + sum(map(is_number, cells)) / len(cells)
