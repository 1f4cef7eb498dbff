"""Tables parted by spaces, in which a cell may hold spaces or be left blank."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise

import numpy as np

from pyspde_ng.tables.block import find_block
from pyspde_ng.tables.cells import Row, is_number
from pyspde_ng.tables.dates import is_date
from pyspde_ng.tables.degrees import is_angle
from pyspde_ng.tables.kinds import VALUES, Kind, column_kind, count_values, kind
from pyspde_ng.tables.request import Request

Span = tuple[int, int]
_SAMPLE = 2000
_MOST_WORDS = 4  # in one value, as in 39 59 30 N
_TOUCHING_MINUS = re.compile(r"(?<=[^\s\-eE])-\d")
_WIDE_GAP = re.compile(r"\s{2,}")


def cut(text: str, rows: list[Row], request: Request) -> list[Row] | None:
    """The rows with their true cells, or None where each word of `rows` is a cell already.

    Cells are found by their position, else by gaps of two spaces, else by joining words.
    """
    if any(row.quoted for row in rows) or re.search(r'(?<!\S)"', text):
        return None
    source = re.split(r"\r\n?|\n", text)
    lines = {row.line: source[row.line - 1].expandtabs().rstrip() for row in rows}
    head, body = find_block(rows, lines, request)
    if not body:
        return None
    title = re.sub(r"^[#%](?= )", " ", lines[head.line]) if head else ""
    data = [lines[row.line] for row in body]
    labels = title.split() if head else request.names
    is_even = len({len(row.cells) for row in body} | ({len(labels)} if labels else set())) == 1

    is_padded = any("  " in line for line in (title, *data))
    found = _by_position(title, data, len(request.names or ())) if is_padded else None
    if is_even:
        # Words and positions differ only if a blank cell makes up for a name with a space.
        spellings = (title.split(), _WIDE_GAP.split(title.strip()))
        if not found or found[1] == [row.cells for row in body]:
            return None
        if not (found[0] in spellings if head else len(found[1][0]) == len(body[0].cells)):
            return None
        line = next(r.line for r, cut in zip(body, found[1], strict=True) if r.cells != cut)
        request.warn(
            f"The cells of {request.path} are told by their position, which at line {line} "
            "differs from taking each word as a cell. If that is wrong, quote the cells."
        )
    found = found or _by_gaps(title, data) or _by_words(labels or [], body)
    if found is None:
        return None
    cells = dict(zip((row.line for row in body), found[1], strict=True))
    if head:
        cells[head.line] = found[0]
    repeats = {line: found[0] for line in lines if head and lines[line] == lines[head.line]}
    cells |= repeats
    return [Row(row.line, cells.get(row.line) or [" ".join(row.cells)]) for row in rows]


def _spans(lines: Sequence[str]) -> list[Span]:
    """The runs of positions at which some line has a character."""
    used = np.zeros(max(map(len, lines)) + 2, bool)
    for line in lines:
        used[1 : len(line) + 1] |= np.frombuffer(line.encode("utf-32-le"), "<u4") != ord(" ")
    edges = np.flatnonzero(used[1:] != used[:-1]).tolist()
    # A negative number that fills its column touches the one before it: 120-9999.
    touching = Counter(match.start() for line in lines for match in _TOUCHING_MINUS.finditer(line))
    for place, count in touching.items():
        if 2 * count <= len(lines):
            apart = sum(" " in line[place - 1 : place + 1].ljust(2) for line in lines)
            edges += [place, place] if apart + count == len(lines) else []
    edges.sort()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _column(lines: Sequence[str], span: Span) -> list[str]:
    return [cell for line in lines if (cell := line[span[0] : span[1]].strip())]


def _is_one_value(cell: str) -> bool:
    """True of `39.9 N` and `1 Jun 2021`. `12 345` is taken for two numbers."""
    return kind(cell) in VALUES and not (" " in cell and is_number(cell))


def _is_one_column(cells: list[str]) -> bool:
    """Whether no cell has a value that belongs to a neighbour."""
    if len(cells) > 1 and not any(map(_is_one_value, cells)):
        words = [cell.split() for cell in cells]
        if all(map(count_values, words)) and any("  " in cell for cell in cells):
            return False
    split = [cell.split() for cell in cells if " " in cell and not _is_one_value(cell)]
    if any(count_values(words) == len(words) for words in split):
        return False
    if any(re.fullmatch(r"[-+]?\d+[.,]\d+", word) for words in split for word in words[-1:]):
        return 2 * len(split) < len(cells) and not count_values(cells)
    return not split or 2 * count_values(cells) < len(cells)


def _by_position(
    title: str, data: list[str], count: int
) -> tuple[list[str], list[list[str]]] | None:
    """The names and the cells, if the columns are lined up. `count` is how many, or 0."""
    sample = data[:: len(data) // _SAMPLE + 1]
    spans = _joined(_spans([title, *data]), title, sample, count)
    labels = [title[start:end].strip() for start, end in spans]
    fits = all(_is_one_column(_column(sample, span)) for span in spans)
    if title and (not fits or any("  " in label for label in labels) or not all(labels[1:-1])):
        # The names may follow one another with no regard to the columns.
        for labels in (title.split(), _WIDE_GAP.split(title.strip())):
            spans = _joined(_spans(data), "", sample, len(labels))
            if fits := len(spans) == len(labels):
                break
        fits = fits and all(_is_one_column(_column(sample, span)) for span in spans)
    if not fits or len(spans) < 2:
        return None
    return labels, [[line[start:end].strip() for start, end in spans] for line in data]


def _joined(spans: list[Span], title: str, data: list[str], count: int) -> list[Span]:
    """Joins spans one space apart that are parts of one name, or of one cell."""
    result = spans[:1]
    # Where one space parts other names, a name with nothing below it is an empty column.
    full = [span for span in spans if _column(data, span) and _column([title], span)]
    narrow = (a for a, b in pairwise(full) if b[0] - a[1] == 1)
    has_wide_gaps = all(column_kind(_column(data, span)) is Kind.WORD for span in narrow)
    for k, (before, span) in enumerate(pairwise(spans), 1):
        left, both = result[-1], (result[-1][0], span[1])
        cells, beside = _column(data, span), _column(data, left)
        if span[0] - before[1] > 1 or len(result) + len(spans) - k == count:
            joins = False
        elif not cells or not beside:
            joins = has_wide_gaps or title[span[0] : span[0] + 1] in "(["
        elif _column([title], span) and _column([title], left):
            joins = _is_second_word(title, data, left, span)
        elif column_kind(beside) is Kind.WORD:
            is_name = column_kind(cells) is Kind.WORD or 2 * len(cells) <= len(beside)
            joins = bool(title) or is_name or all(map(_is_one_value, _column(data, both)))
        else:
            wider = ((left[0], end) for _, end in spans[k : k + _MOST_WORDS - 1])
            joins = any(all(map(_is_value_or_code, _column(data, s))) for s in wider)
        result[-1:] = [both] if joins else [left, span]
    return result


def _is_second_word(title: str, data: list[str], left: Span, span: Span) -> bool:
    """Whether `span` only continues some cells of `left`, under a name such as STATION NAME."""
    both = _column([title, *data], (left[0], span[1]))
    is_sparse = len(_column(data, span)) < len(_column(data, left))
    is_text = column_kind(_column(data, left)) is Kind.WORD
    return is_sparse and is_text and "  " in title.strip() and not any("  " in c for c in both)


def _is_value_or_code(cell: str) -> bool:
    return _is_one_value(cell) or kind(cell) in (Kind.BLANK, Kind.CODE)


def _by_gaps(title: str, data: list[str]) -> tuple[list[str], list[list[str]]] | None:
    table = [_WIDE_GAP.split(line.strip()) for line in data]
    widths = set(map(len, table))
    if len(widths) > 1 or widths == {1}:
        return None
    if not all(_is_one_column(list(cells)) for cells in zip(*table[:_SAMPLE], strict=True)):
        return None
    spellings = (_WIDE_GAP.split(title.strip()), title.split())
    return next(((labels, table) for labels in spellings if {len(labels)} == widths), None)


def _whole_values(words: list[str]) -> Iterator[str]:
    """The words, with those of one date or angle joined."""
    start = 0
    while start < len(words):
        runs = (words[start : start + count] for count in range(_MOST_WORDS, 1, -1))
        run = next((r for r in runs if _is_date_or_angle(" ".join(r))), words[start : start + 1])
        yield " ".join(run)
        start += len(run)


def _is_date_or_angle(text: str) -> bool:
    return is_date(text) or (not text[0].isalpha() and is_angle(text))


def _by_words(labels: Sequence[str], body: list[Row]) -> tuple[list[str], list[list[str]]] | None:
    """Takes each run of words for one cell, if every row then has a cell for each name."""
    table = []
    for row in body:
        cells: list[str] = []
        for is_word, run in groupby(_whole_values(row.cells), lambda cell: kind(cell) is Kind.WORD):
            words = list(run)
            cells += [" ".join(words)] if is_word else words
        table.append(cells)
    patterns = {tuple(kind(cell) is Kind.WORD for cell in cells) for cells in table}
    if len(patterns) > 1 or len(table[0]) != len(labels):
        return None
    return list(labels), table
