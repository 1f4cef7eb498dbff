"""Telling a table's names and data from the titles, comments and notes around them."""

import re
from typing import NamedTuple

from pyspde_ng.errors import InputError
from pyspde_ng.tables import names, unnamed
from pyspde_ng.tables.cells import RULE, Row
from pyspde_ng.tables.delimited import ALIGNED
from pyspde_ng.tables.header import Shape, filled, find_header, first_data, labels_of, shape_of
from pyspde_ng.tables.kinds import Kind, count_values, is_units, kind
from pyspde_ng.tables.request import Request, some

_TOTAL = re.compile(r"((grand|monthly|annual) )?(totals?|sum|mean|average):?", re.IGNORECASE)
_SUMMARY = re.compile(r"(avg|max(imum)?|min(imum)?|summe|mittel|normal)[.:]?", re.IGNORECASE)
_YEAR = re.compile(r"(?<![\d.,])(1[89]|20)\d\d(?![\d.,])")


class Layout(NamedTuple):
    """A name for each cell of a row, the rows of data, and rows that describe the columns."""

    labels: list[str]
    body: list[Row]
    header_rows: list[Row]


def arrange(rows: list[Row], sep: str, request: Request) -> Layout:
    """`sep` is empty for a workbook."""
    path = request.path
    if not rows:
        raise InputError(f"{path} is empty. Give a file with a header and rows of data.")
    notes: list[Row] = []
    if request.header is not None:
        start = next((k for k, row in enumerate(rows) if row.line == request.header), None)
        if start is None:
            raise InputError(f"Line {request.header} of {path} is empty or absent. Check header=.")
        shape = shape_of(rows[start:])
    elif request.names is not None:
        shape = shape_of(rows)
        top = rows[: first_data(rows, shape) or 0]
        start = max((k for k, row in enumerate(top) if _is_heading(row, shape)), default=-1)
        notes = [row for row in top[: start + 1] if not row.is_comment]
    else:
        shape = shape_of(rows)
        start = find_header(rows, shape, sep, request)
    heading = rows[start].cells if start >= 0 else None
    labels = list(request.names or labels_of(rows[start], shape.width, sep))
    if request.names is None and request.header is None and start > 0:
        _warn_of_upper_names(rows[start - 1], rows[start], request)
    body = [row for row in rows[start + 1 :] if row.cells != heading]
    body = _without_comments(body, shape, sep, request)
    header_rows = _take_header_rows(body, shape, labels, notes)
    while shape.width > 1 and body and _is_footer(body[-1], shape, sep):
        notes.append(body.pop())
    _warn_of_notes(notes, header_rows, request)
    if not body:
        raise InputError(f"{path} has a header but no rows of data. Check the file, or sep=.")
    if len(labels) == shape.width - 1:
        labels = unnamed.completed(labels, body, sep, request)
    elif sep == ALIGNED and not all(labels[1:]):
        request.warn(f"A column of {path} has no name above it. Check it, or give names=.")
    _make_even(labels, body, sep, request)
    return Layout(labels, body, header_rows)


def _warn_of_upper_names(above: Row, header: Row, request: Request) -> None:
    """Names that repeat, or that are units, may be the lower halves of a header on two lines."""
    labels = list(filter(None, header.cells))
    is_partial = len(set(labels)) < len(labels) or any(label[0] in "([" for label in labels)
    words = " ".join(above.cells).split()
    if is_partial and above.line == header.line - 1 and len(words) > 1 and not above.is_comment:
        request.warn(
            f"The names of {request.path} are taken from line {header.line} alone, though line "
            f"{above.line} may have more of them. Give names= and header= to name the columns."
        )


def _is_heading(row: Row, shape: Shape) -> bool:
    """Whether a row above the first sure data is a title or a header, rather than sparse data."""
    if len(row.cells) != shape.width:
        return not count_values(row.cells[1:]) or kind(row.cells[0]) is Kind.WORD
    is_numbered = 0 in shape.kinds and kind(row.cells[0]) is Kind.WORD
    return is_numbered or shape.words(row) > shape.values(row)


def _without_comments(body: list[Row], shape: Shape, sep: str, request: Request) -> list[Row]:
    """A row that starts with # and holds values is data: a station may be called #12."""
    marked = [row for row in body if row.is_comment or len(row.cells) == 1]
    prose = {row.line for row in marked if row.is_comment and not shape.values(row)}
    prose |= {row.line for row in marked if shape.width > 1 and RULE.fullmatch(row.cells[0])}
    kept = [row for row in marked if row.is_comment and row.line not in prose]
    body = [row for row in body if row.line not in prose] if prose else body
    if sep and 0 < len(kept) < len(body):
        request.warn(
            f"{len(kept):,} rows of {request.path} start with # but hold values, the first at "
            f"line {kept[0].line}. They are read as data. Delete them if they are not."
        )
    return body


def _take_header_rows(
    body: list[Row], shape: Shape, labels: list[str], notes: list[Row]
) -> list[Row]:
    """Moves units from the top of `body` to `notes`, and takes rows such as the stations' lon."""
    taken = []
    while len(body) > 1:
        row = body[0]
        is_prose = not shape.values(row) and not count_values(row.cells)
        is_labelled = 0 in shape.kinds and (kind(row.cells[0]) is Kind.WORD or not row.cells[0])
        is_about = is_labelled and len(row.cells) == shape.width and _describes_columns(row, shape)
        if RULE.fullmatch("".join(row.cells)) and all(len(c) > 2 for c in row.cells if c):
            body.pop(0)
        elif is_prose and shape.kinds and _is_unit_row(row, shape):
            notes.append(body.pop(0))
        elif is_about or _numbers_columns(row, body[1], labels):
            taken.append(body.pop(0))
        else:
            break
    return taken


def _is_unit_row(row: Row, shape: Shape) -> bool:
    words = " ".join(row.cells).split()
    if len(row.cells) != shape.width:
        return is_units(words)
    is_unnamed = not row.cells[0] or 0 in shape.kinds or is_units(row.cells[:1])
    return shape.words(row) > 1 or (
        is_unnamed and is_units(row.cells) and words != ["M"] * len(words)
    )


def _describes_columns(row: Row, shape: Shape) -> bool:
    label = row.cells[0]
    if not label:
        is_numbered = all(re.fullmatch(r"\d{4,}", cell) for cell in row.cells[1:])
        return is_numbered and shape.kinds[0] is Kind.DATE
    if shape.kinds[0] is Kind.DATE:
        return not any(map(str.isdigit, label))
    return names.is_key(label) or label.lower().startswith(("elev", "alt", "height"))


def _numbers_columns(row: Row, below: Row, labels: list[str]) -> bool:
    """Whether the row has no key, and only dates or counts that tell like columns apart."""
    if row.cells[0] or not below.cells[0] or not len(row.cells) == len(below.cells) == len(labels):
        return False
    own = [k for k, cell in enumerate(row.cells) if cell and not is_units([cell])]
    if not own or not all(row.cells[k].isdecimal() or kind(row.cells[k]) is Kind.DATE for k in own):
        return False
    if all(_YEAR.search(row.cells[k]) and not _YEAR.search(below.cells[k]) for k in own):
        return True
    is_shared = (not all(labels[k : k + 2]) or labels.count(labels[k]) > 1 for k in own)
    return len({row.cells[k] for k in own}) > 1 and all(is_shared)


def _is_footer(row: Row, shape: Shape, sep: str) -> bool:
    first = next(filter(None, row.cells))
    if RULE.fullmatch("".join(row.cells)) and len(first) > 3:
        return True
    if filled(row.cells) == 1:
        is_word = kind(row.cells[0]) is Kind.WORD
        return is_word and (0 in shape.kinds or " " in first or len(row.cells) == 1)
    if _TOTAL.fullmatch(first) and (0 in shape.kinds or first.lower() not in ("mean", "average")):
        return True
    if 0 in shape.kinds and kind(row.cells[0]) is Kind.WORD and not re.search(r"\d", first):
        is_apart = len(row.cells) != shape.width or shape.kinds[0] is Kind.DATE
        if is_apart or _SUMMARY.fullmatch(first):
            return True
    is_sentence = " " in first or first.endswith(":") or first.startswith("*")
    if len(row.cells) != shape.width:
        return not count_values(row.cells) and (is_sentence or sep == " ")
    return sep == " " and bool(shape.kinds) and shape.words(row) == len(shape.kinds) > 1


def _warn_of_notes(notes: list[Row], header_rows: list[Row], request: Request) -> None:
    def listed(rows: list[Row]) -> str:
        return some([f"line {row.line} ({' '.join(row.cells).strip()[:40]!r})" for row in rows])

    if notes := [row for row in notes if not RULE.fullmatch("".join(row.cells))]:
        request.warn(f"Left out of {request.path}, as not data: {listed(notes)}.")
    if header_rows:
        request.warn(
            f"Rows of {request.path} describe its columns, and are kept apart from the data, in "
            f'attrs["header_rows"]: {listed(header_rows)}.'
        )


def _make_even(labels: list[str], body: list[Row], sep: str, request: Request) -> None:
    """Gives each row a cell for each name, unless that could put one in the wrong column."""
    width = len(labels)
    named = max((k + 1 for k, label in enumerate(labels) if label), default=width)
    short = []
    for line, cells, *_ in body:
        if len(cells) == width:
            continue
        if any(cells[width:]) or (sep in (" ", ALIGNED) and len(cells) < width):
            raise InputError(
                f"Line {line} of {request.path} has {len(cells)} cells, but the header has "
                f"{width}. Quote cells that hold the separator, write NA for missing ones, or give "
                "sep=, header= or names=."
            )
        if len(cells) < named:
            short.append(line)
        cells[:] = (cells + [""] * width)[:width]
    if short:
        request.warn(
            f"{len(short):,} rows of {request.path} end early, the first at line {short[0]}. Their "
            "last cells are read as missing. Check that the file is whole."
        )
