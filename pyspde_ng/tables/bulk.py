"""Large text files: the layout is found from both ends, and pandas parses the rows between."""

import functools
import io
import re
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.tables import decimals, delimited, grid, layout, parsed, scan
from pyspde_ng.tables.grid import Grid
from pyspde_ng.tables.request import Request

HEAD_BYTES, TAIL_BYTES = 2**14, 2**11
_LEAST_LINES = 12


class _Body(NamedTuple):
    """The layout, and the bytes at which the rows of data start and stop."""

    layout: layout.Layout
    start: int
    stop: int


def ends(data: bytes) -> tuple[int, int]:
    """Where the sample at the top ends and the one at the bottom starts, both between lines."""
    # A preamble of comments may be longer than the sample.
    comments = re.match(rb"(?:#.*\n|\r?\n)*+", data)
    top = comments.end() if comments else 0
    head, tail = top, len(data)
    for _ in range(_LEAST_LINES):
        head = data.find(b"\n", head) + 1 or len(data)
        tail = data.rfind(b"\n", 0, max(tail - 1, 0)) + 1
    head = max(head, data.find(b"\n", top + HEAD_BYTES) + 1 or len(data))
    return head, min(tail, data.rfind(b"\n", 0, max(len(data) - TAIL_BYTES, 0)) + 1)


def read(data: bytes, file: Path | None, sep: str, request: Request) -> Grid | None:
    """What reading cell by cell would give, or None if the file is small or its rows uneven.

    `file` is given if it holds just these bytes: pandas reads a file faster than a buffer.
    """
    trial = replace(request, warnings=[])
    body = _find_body(data, sep, trial)
    if body is None:
        return None
    labels, rows, _ = body.layout
    if data.find(b"#", body.start) >= 0 and sep != " " and len(labels) > 1:
        tidy = _without_comments(data[body.start : body.stop], sep, len(labels))
        if len(tidy) < body.stop - body.start:
            data, file, body = tidy, None, _Body(body.layout, 0, len(tidy))
    sample = [list(dict.fromkeys(cells)) for cells in zip(*(r.cells for r in rows), strict=True)]
    mark = request.decimal or decimals.shown_by(sample)
    expected = parsed.expectations(labels, sample, request)
    digits = {k: column.digits for k, column in enumerate(expected) if column.digits}
    parse = _parser(data, file, body, sep, "," if mark == "," != sep else ".")
    is_open = (mark is None and sep == ";") or mark == sep
    try:
        with ThreadPoolExecutor(2) as pool:
            scanning = pool.submit(scan.survey, data, *body[1:], sep, len(labels), digits)
            frame = parse(na_values={k: column.missing for k, column in enumerate(expected)})
            survey = scanning.result()
            if survey is None or frame.shape != (len(survey.lines), len(labels)):
                return None
            settling = [
                pool.submit(
                    parsed.settled,
                    column,
                    expected[k],
                    k in survey.padded,
                    k in survey.even,
                    is_open,
                )
                for k, column in frame.items()
            ]
            columns = {k: task.result() for k, task in enumerate(settling)}
        if again := [k for k, column in columns.items() if column is None]:
            frame = parse(usecols=again, dtype=object, na_filter=False)
            columns |= {k: parsed.as_cells(frame[k]) for k in again}
    except (ValueError, OverflowError, OSError):
        return None
    if parsed.has_other_rows(list(columns.values()), labels):
        return None
    request.warnings.extend(trial.warnings)
    lines = np.add(survey.lines, rows[0].line, out=survey.lines)
    return grid.named(body.layout, list(columns.values()), lines)._replace(mark=mark)


def _find_body(data: bytes, sep: str, request: Request) -> _Body | None:
    head, tail = ends(data)
    sample = data[:head] + data[tail:] if tail - head >= HEAD_BYTES else b""
    if not sample or not sep.isascii() or re.search(rb"\r(?!\n)", sample):
        return None
    top, bottom = data[:head].split(b"\n")[:-1], data[tail:].split(b"\n")
    skipped = scan.count_lines(data, head, tail)
    try:
        rows, found = delimited.split(sample.decode(), sep, request)
        rows = [r if r.line <= len(top) else r._replace(line=r.line + skipped) for r in rows]
        plan = layout.arrange(rows, found, request)
    except InputError:
        return None
    first, last = plan.body[0].line, plan.body[-1].line - skipped - len(top)
    if found != sep or first > len(top) or last < 1:
        return None
    start = sum(len(line) + 1 for line in top[: first - 1])
    return _Body(plan, start, min(tail + sum(len(line) + 1 for line in bottom[:last]), len(data)))


def _without_comments(rows: bytes, sep: str, width: int) -> bytes:
    """Empties each line that starts with # and has too few cells to be data."""

    def emptied(line: re.Match[bytes]) -> bytes:
        is_comment = line[0].count(sep.encode()) < width - 1 and b'"' not in line[0]
        return b"\n" if is_comment else line[0]

    return re.sub(rb"\n#.*", emptied, rows)


def _parser(
    data: bytes, file: Path | None, body: _Body, sep: str, decimal: str
) -> Callable[..., pd.DataFrame]:
    above = data[: body.start]
    has_open_quote = any(line.count(b'"') % 2 for line in above.split(b"\n"))
    is_whole = file is not None and not has_open_quote and not data[body.stop :].strip(b"\r\n")
    # Skipping spaces is slow. Only before a quotation mark does it change a cell.
    is_padded = b", " in data[body.start : body.start + HEAD_BYTES].replace(sep.encode(), b",")
    is_padded = is_padded or (b'"' in data and b" " in data and b' "' in data)

    def parse(**options: Any) -> pd.DataFrame:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                file if is_whole else io.BytesIO(data[body.start : body.stop]),
                skiprows=above.count(b"\n") if is_whole else 0,
                compression=None,
                sep=r"\s+" if sep == " " else sep,
                header=None,
                keep_default_na=False,
                skipinitialspace=is_padded,
                decimal=decimal,
                **_precision(),
                **options,
            )

    return parse


@functools.cache
def _precision() -> dict[str, str]:
    """Older releases of pandas get a number's last bit right only when they are asked to."""
    numbers = np.arange(1, 50) / 49 * np.pi
    found = pd.read_csv(io.StringIO("\n".join(map(repr, numbers.tolist()))), header=None)
    return {} if np.array_equal(found[0], numbers) else {"float_precision": "round_trip"}
