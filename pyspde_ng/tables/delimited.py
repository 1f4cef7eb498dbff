"""Delimited text as rows of cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice

from pyspde_ng.errors import InputError
from pyspde_ng.tables import aligned, limits
from pyspde_ng.tables.cells import FORMULA, Row
from pyspde_ng.tables.kinds import count_values
from pyspde_ng.tables.request import Request

#: Stands in for the separator of a table whose cells were cut by their position.
ALIGNED = "aligned"
# In order of preference. The space stands for any run of spaces and tabs.
SEPARATORS = ("\t", ";", ",", "|", " ")
_SPACED_CELL = re.compile(r'"((?:[^"\\]|\\.|"")*)"(?!\S)|([^ \t\r\n]+)')
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])')


def separator(text: str, request: Request) -> str:
    """The one that is given, else the one that the file declares, else the one that fits best."""
    sep = request.sep
    if declared := _DECLARED.match(text):
        sep = sep or declared[1]
    if sep is None:
        lines = _sample(text)
        last = lines[-1] if lines else ""
        counts = [last.count(mark) + 1 for mark in SEPARATORS if mark != " "]
        limits.check_columns(max(counts) if max(counts) > 1 else len(last.split()), request.path)
        sep = max(SEPARATORS, key=lambda candidate: _score(lines, candidate))
    sep = {"\\t": "\t", r"\s+": " "}.get(sep, sep)
    if len(sep) != 1 or sep in '"\r\n':
        raise InputError(f'sep={sep!r} is not one character. Give one such as ";", or " ".')
    return sep


def split(text: str, sep: str, request: Request) -> tuple[list[Row], str]:
    """The rows that are not empty, and `sep`, or ALIGNED if it did not part the cells."""
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    rows: list[Row] = []
    cells = 0
    try:
        for row in _rows(io.StringIO(text, newline=None), sep):
            rows.append(row)
            cells += len(row.cells)
            limits.check_cells(cells, request.path)
    except csv.Error as error:
        raise InputError(
            f"{request.path} has a quotation mark that is not closed, after line "
            f"{rows[-1].line if rows else 0}. Close or remove it."
        ) from error
    limits.check_columns(max((len(row.cells) for row in rows), default=0), request.path)
    if sep in " \t":
        cut = aligned.cut(text, rows, request) if sep == " " else _without_padding(rows)
        rows, sep = (cut, ALIGNED) if cut else (rows, sep)
    if "'" in text:
        rows = [row._replace(cells=list(map(unescaped, row.cells))) for row in rows]
    return rows, sep


def unescaped(cell: str) -> str:
    """Without the apostrophe that kept it from being a formula."""
    return cell[1:] if cell.startswith("'") and FORMULA.match(cell) else cell


def _without_padding(rows: list[Row]) -> list[Row] | None:
    """Rows in which runs of tabs line the columns up, and so do not stand for empty cells."""
    table = [row.cells for row in rows if len(row.cells) > 1]
    inner = {len(cells) for cells in table if cells[-1]}
    if len(inner) < 2 or len({len(cells) - cells.count("") for cells in table}) > 1:
        return None
    return [row._replace(cells=list(filter(None, row.cells))) for row in rows]


def _rows(lines: Iterable[str], sep: str) -> Iterator[Row]:
    if sep == " ":
        for number, line in enumerate(lines, 1):
            cells = [bare or re.sub(r'[\\"]"', '"', q) for q, bare in _SPACED_CELL.findall(line)]
            if any(cells):
                yield Row(number, cells, *_quotes(line))
        return
    ended, first_line = False, ""

    def source() -> Iterator[str]:
        nonlocal ended, first_line
        for line in lines:
            first_line = first_line or line
            yield line
        ended = True

    reader = csv.reader(source(), delimiter=sep, skipinitialspace=True)
    for record in reader:
        if ended:  # Only an open quotation makes the reader look past the last line.
            raise csv.Error
        cells = list(map(str.strip, record))
        if any(cells):
            yield Row(reader.line_num, cells, *_quotes(first_line))
        first_line = ""


def _quotes(line: str) -> tuple[bool, bool]:
    """Whether the line starts, and whether it ends, with a quotation mark."""
    text = line.strip()
    return text[:1] == '"', text[-1:] == '"'


def _is_data(line: str) -> bool:
    """Whether the line is long or rich in digits, and so is past any preamble."""
    return len(line) > 1000 or 3 * sum(map(str.isdigit, line)) > len(line)


def _sample(text: str) -> list[str]:
    """Whole lines from the top, without comments. They stop once there are enough of data."""
    lines = (match[0] + "\n" for match in re.finditer(r"[^\r\n]+", text))
    sample: list[str] = []
    size = 0
    for line in islice((line for line in lines if not line.startswith("#")), 300):
        sample.append(line)
        size += len(line) * _is_data(line)
        if size > 2000 and len(sample) > 4:
            break
    return sample or text.splitlines(keepends=True)[:300]


def _score(lines: list[str], sep: str) -> float:
    """High where the separator gives rows of one width, and cells that are numbers or dates."""
    rows: list[list[str]] = []
    try:
        rows.extend(row.cells for row in _rows(lines, sep))
    except csv.Error:
        rows.append([])
    shares = [(len(cells), count_values(cells[:50]) / len(cells[:50])) for cells in rows if cells]
    weights: Counter[int] = Counter()
    for width, share in shares:
        weights[width] += (width > 1) * (1 + round(20 * share))
    if not weights.total():
        return 0.5
    width = weights.most_common(1)[0][0]
    fitting = [share for length, share in shares if length == width]
    # A long preamble says nothing against the separator.
    top = next(k for k, (length, _) in enumerate(shares) if length == width)
    counted = len(rows) - (top if len(fitting) > 2 else 0)
    # Where tabs or semicolons part every row alike, spaces lie within cells.
    is_sure = sep in "\t;" and 1 < len(fitting) == len(rows) - top and any(fitting)
    return len(fitting) / counted + sum(fitting) / len(fitting) + is_sure
