"""Finding the header among a file's rows, and the name of each column."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice, pairwise
from typing import NamedTuple

from pyspde_ng.errors import InputError
from pyspde_ng.tables import names
from pyspde_ng.tables.cells import RULE, Row
from pyspde_ng.tables.kinds import VALUES, Kind, column_kind, count_values, is_units, kind
from pyspde_ng.tables.request import Request

_SAMPLE_ROWS, _SAMPLE_CELLS = 500, 20_000


class Shape(NamedTuple):
    """How many cells a row of data has, and the kind of each column of numbers or dates."""

    width: int
    kinds: dict[int, Kind]

    def values(self, row: Row) -> int:
        """How many cells are of their column's kind."""
        if len(row.cells) != self.width:
            return 0
        return sum(kind(row.cells[k]) is wanted for k, wanted in self.kinds.items())

    def words(self, row: Row) -> int:
        """How many cells cannot be values of their column."""
        found = ((kind(row.cells[k]), v) for k, v in self.kinds.items() if k < len(row.cells))
        return sum(this not in (wanted, Kind.BLANK, Kind.CODE) for this, wanted in found)

    def is_data(self, row: Row) -> bool:
        if row.is_comment or not self.values(row):
            return False
        return 2 * filled(row.cells) > self.width and not self.words(row)


def filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def shape_of(rows: list[Row]) -> Shape:
    """Rows with values count for more, so that a long preamble does not outvote the data."""
    sample: list[list[str]] = []
    size = 0
    for row in islice((row for row in rows if not row.is_comment), _SAMPLE_ROWS):
        sample.append(row.cells)
        size += len(row.cells)
        if size > _SAMPLE_CELLS and len(sample) >= 10:
            break
    sample = sample or [rows[-1].cells]
    weights: Counter[int] = Counter()
    for k, cells in enumerate(sample):
        weights[len(cells)] += 1 + (10 if 2 * k >= len(sample) else 2) * count_values(cells[:20])
    width = max(weights, key=lambda width: (weights[width], width))
    columns = zip(*(cells for cells in sample if len(cells) == width), strict=True)
    kinds = dict(enumerate(map(column_kind, columns)))
    return Shape(width, {k: found for k, found in kinds.items() if found in VALUES})


def labels_of(row: Row, width: int, sep: str) -> list[str]:
    """The names as written, less the mark that makes their line a comment."""
    cells = [re.sub(r"\s*\n\s*", " ", cell) for cell in row.cells]
    if sep and not row.quoted:
        if cells[0] in ("#", "##", "%", "!", "//") and sep == " " and len(cells) != width:
            cells = cells[1:] or cells
        elif not re.match(r"# ?of\b", cells[0]) and not any(c[:1] == "#" for c in cells[1:]):
            cells[0] = cells[0].lstrip("# ") or cells[0]
    # numpy.savetxt writes the header as it is given, whatever parts the numbers.
    if sep and width > 1 and (sep == " " or len(cells) == 1):
        for mark in (",", ";", "\t", None) if len(cells) == 1 else (",", ";"):
            parts = [part.strip() for part in " ".join(cells).split(mark)]
            if len(parts) == width and (mark or row.is_comment):
                return parts
    return cells


def first_data(rows: list[Row], shape: Shape) -> int | None:
    """The first row that is data beyond doubt."""
    top = islice((k for k, row in enumerate(rows) if not row.is_comment), _SAMPLE_ROWS)
    return next((k for k in top if shape.is_data(rows[k])), None)


def find_header(rows: list[Row], shape: Shape, sep: str, request: Request) -> int:
    """The fullest row of names above the data."""
    width, end = shape.width, first_data(rows, shape)
    merits: dict[int, tuple[int, ...]] = {}
    for k, row in enumerate(rows[: _SAMPLE_ROWS if end is None else end]):
        is_below_names = k - 1 in merits and merits[k - 1][0] >= width - 1
        if not RULE.fullmatch("".join(row.cells)) and not (is_below_names and is_units(row.cells)):
            merits[k] = _merit(row, width, sep, is_titled=end is not None)
    highest = max(merits.values(), default=None)
    best = [k for k, merit in merits.items() if merit == highest]
    fit = merits[best[0]][0] if best else -1
    is_weak = fit < width or rows[best[0]].is_comment
    if end is not None and is_weak and _is_numbered(rows[end : end + 20], shape, fit < width - 1):
        if not _is_marked(rows[end : end + 20]):
            request.warn(
                f"Line {rows[end].line} of {request.path} holds numbers, and is taken for the "
                "header. If it is data, give names=; if not, header= silences this."
            )
        return end
    if not best or _holds_measurements(rows[best[0]], shape):
        raise InputError(
            f"{request.path} has no header: line {rows[best[0] if best else end or 0].line} holds "
            "numbers. Add a line of column names, or give names=; if that line is the header, "
            "give header=."
        )
    is_set_off = len(best) > 1 and rows[best[-1]].line > rows[best[-1] - 1].line + 1
    if rows[best[0]].is_comment or (is_set_off and best[-1] + 1 == end):
        return best[-1]
    if len(best) > 1 and end is not None and rows[best[0]].cells != rows[best[1]].cells:
        first, second = (f"line {rows[k].line} ({', '.join(rows[k].cells[:4])})" for k in best[:2])
        raise InputError(
            f"The header of {request.path} is ambiguous: it may be {first} or {second}. "
            "Give its line as header=, or delete the other."
        )
    return best[0]


def _merit(row: Row, width: int, sep: str, is_titled: bool) -> tuple[int, ...]:
    """Larger for a likelier header. In a table of text alone, the first full row is it."""
    labels = labels_of(row, width, sep)
    count = filled(labels)
    fit = min(count, width) - max(count - width, 0)
    if not is_titled:
        return fit, not row.is_comment
    # The first column may have no name: it holds R's row names.
    rest = labels[max(len(labels) - width + 1, 0) :]
    words = sum(kind(label) in (Kind.WORD, Kind.CODE) for label in rest)
    is_keyed = names.is_key(labels[0]) or any(map(names.axis, rest[:20]))
    is_plain = width > 1 or kind(labels[0]) is not Kind.CODE
    is_listed = is_keyed and len(set(rest)) == len(rest) and not any("." in c for c in rest)
    return fit, len(rest) if is_listed else words, not row.is_comment, is_keyed, words, is_plain


def _is_marked(rows: list[Row]) -> bool:
    """Whether the first row starts with a name, or it alone has a blank corner or quotes."""
    first, *below = rows
    numbered = [row for row in below if kind(row.cells[-1]) is Kind.NUMBER]
    is_quoted = first.last_quoted and kind(first.cells[-1]) is Kind.NUMBER and bool(numbered)
    if is_quoted and not any(row.last_quoted for row in numbered):
        return True
    if not first.cells[0]:
        return all(row.cells[0] for row in below)
    return names.is_key(first.cells[0])


def _is_numbered(rows: list[Row], shape: Shape, may_guess: bool) -> bool:
    """Whether the first row names its columns by station numbers, years or days."""
    columns = [k for k, found in shape.kinds.items() if found is Kind.NUMBER and rows[0].cells[k]]
    labels = [rows[0].cells[k] for k in columns]
    if len(rows) < 2 or not labels or len(set(labels)) < len(labels):
        return False
    if _is_marked(rows):
        is_named = names.is_key(rows[0].cells[0]) or rows[0].last_quoted
        return is_named or all(map(str.isdecimal, labels))
    if not may_guess or len(labels) < len(shape.kinds) or not all(map(str.isdecimal, labels)):
        return False
    below = [row.cells[k] for row in rows[1:] if len(row.cells) == shape.width for k in columns]
    has_decimals = 2 * sum("." in cell or "," in cell for cell in below) > len(below)
    if _is_series(labels) and not _is_series(below[: len(labels)]):
        return has_decimals or len(labels) > 3 or all(1700 < int(year) < 2200 for year in labels)
    return has_decimals and min(map(len, labels)) >= 4


def _is_series(cells: list[str]) -> bool:
    """Whether the cells count up by one, as years and days do. Two small numbers are too few."""
    if not all(map(str.isdecimal, cells)) or sum(map(len, cells)) < 3 or len(cells) < 2:
        return False
    return all(int(b) - int(a) == 1 for a, b in pairwise(cells))


def _holds_measurements(row: Row, shape: Shape) -> bool:
    """Whether the row is data with a stray word in it."""
    if len(row.cells) != shape.width or any(map(names.is_key, row.cells[:20])):
        return False
    measured = [k for k in shape.kinds if re.fullmatch(r"[-+]?\d+[.,]\d+", row.cells[k])]
    starts_as_data = shape.kinds and kind(row.cells[min(shape.kinds)]) in VALUES
    return bool(starts_as_data) and 2 * len(measured) >= len(shape.kinds)
