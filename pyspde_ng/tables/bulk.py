"""Large text files: the layout is found from both ends, and pandas parses the rows between."""

import functools
import io
import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.tables import dates, decimals, delimited, grid, layout, scan
from pyspde_ng.tables.cells import MISSING_NUMBER, is_number
from pyspde_ng.tables.grid import Cells, Grid
from pyspde_ng.tables.request import Request

HEAD_BYTES, TAIL_BYTES = 2**16, 2**12
_LEAST_LINES = 12
_SPELLINGS = {s for text in MISSING_NUMBER for s in (text, text.upper(), text.title())} | {"NaN"}


@functools.cache
def _precision() -> dict[str, str]:
    """Older releases of pandas get a number's last bit right only when they are asked to."""
    numbers = np.arange(1, 50) / 49 * np.pi
    parsed = pd.read_csv(io.StringIO("\n".join(map(repr, numbers.tolist()))), header=None)
    return {} if np.array_equal(parsed[0], numbers) else {"float_precision": "round_trip"}


def ends(data: bytes) -> tuple[int, int]:
    """Where the sample at the top ends and the one at the bottom starts, both between lines."""
    head, tail = 0, len(data)
    for _ in range(_LEAST_LINES):
        head = data.find(b"\n", head) + 1 or len(data)
        tail = data.rfind(b"\n", 0, max(tail - 1, 0)) + 1
    # A preamble of comments may be longer than the sample.
    comments = re.match(rb"(?:#.*\n|\r?\n)*+", data)
    least = HEAD_BYTES + (comments.end() if comments else 0)
    head = max(head, data.find(b"\n", least) + 1 or len(data))
    return head, min(tail, data.rfind(b"\n", 0, max(len(data) - TAIL_BYTES, 0)) + 1)


def read(data: bytes, sep: str, request: Request) -> Grid | None:
    """What reading cell by cell would give, or None if the file is small or its rows uneven."""
    head, tail = ends(data)
    if tail - head < HEAD_BYTES or not sep.isascii():
        return None
    trial = replace(request, warnings=[])
    top, bottom = data[:head].split(b"\n")[:-1], data[tail:].split(b"\n")
    skipped = scan.count_lines(data, head, tail)
    try:
        rows, found = delimited.split((data[:head] + data[tail:]).decode(), sep, trial)
        rows = [r if r.line <= len(top) else r._replace(line=r.line + skipped) for r in rows]
        plan = layout.arrange(rows, found, trial)
    except InputError:
        return None
    first, last = plan.body[0].line, plan.body[-1].line - skipped - len(top)
    has_lone_returns = re.search(rb"\r(?!\n)", data[:head] + data[tail:])
    if found != sep or first > len(top) or last < 1 or has_lone_returns:
        return None
    start = sum(len(line) + 1 for line in top[: first - 1])
    stop = min(tail + sum(len(line) + 1 for line in bottom[:last]), len(data))
    survey = scan.survey(data, start, stop, sep, len(plan.labels))
    if survey is None:
        return None
    sample = [list(dict.fromkeys(c)) for c in zip(*(r.cells for r in plan.body), strict=True)]
    mark = request.decimal or decimals.shown_by(sample)
    numeric = _numeric(plan.labels, sample, request) - survey.padded
    columns = _columns(data, start, survey, sep, mark, numeric, request)
    if columns is None or _repeats_header(columns, plan.labels):
        return None
    request.warnings.extend(trial.warnings)
    return grid.named(plan, columns, survey.lines + first)._replace(mark=mark)


def _numeric(labels: list[str], sample: list[list[str]], request: Request) -> set[int]:
    """The columns that pandas may read as numbers, going by the sample."""
    if any(map(is_number, request.codes)):
        return set()
    as_text = {name.strip().casefold() for name in request.text}
    found = set()
    for k, (label, cells) in enumerate(zip(labels, sample, strict=True)):
        cells = [c for c in cells if c.lower() not in MISSING_NUMBER and c not in request.missing]
        if (
            cells
            and request.date_format
            and dates.with_format(cells, request.date_format) is not None
        ):
            continue
        is_known = label.casefold() not in as_text and (not as_text or labels.count(label) == 1)
        if is_known and (label or not as_text) and all(map(is_number, cells)):
            found.add(k)
    return found


def _columns(
    data: bytes,
    start: int,
    survey: scan.Survey,
    sep: str,
    mark: str | None,
    numeric: set[int],
    request: Request,
) -> list[Cells | np.ndarray] | None:
    def parse(numbers: set[int], **options: Any) -> pd.DataFrame:
        source = io.BytesIO(data)
        source.seek(start)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pd.errors.DtypeWarning)
            return pd.read_csv(
                source,
                sep=r"\s+" if sep == " " else sep,
                header=None,
                nrows=len(survey.lines),
                dtype={k: object for k in range(survey.width) if k not in numbers},
                keep_default_na=False,
                na_values=dict.fromkeys(
                    numbers, _SPELLINGS | set(filter(_is_word, request.missing))
                ),
                skipinitialspace=True,
                decimal="." if mark is None or mark == sep else mark,
                **_precision(),
                **options,
            )

    try:
        frame = parse(numeric)
        if frame.shape != (len(survey.lines), survey.width):
            return None
        columns = [column.to_numpy() for _, column in frame.items()]
        is_open = (mark is None and sep == ";") or mark == sep
        if again := sorted(k for k in numeric if not _is_settled(columns[k], is_open)):
            for k, column in parse(set(), usecols=again).items():
                columns[k] = column.to_numpy()
    except ValueError:
        return None
    return [_cells(column) if column.dtype == object else column for column in columns]


def _is_word(cell: str) -> bool:
    return not is_number(cell)


def _is_settled(values: np.ndarray, is_mark_open: bool) -> bool:
    """Whether pandas' numbers stand: they are no long ids, and no decimal mark is in doubt."""
    if values.dtype.kind not in "if" or (is_mark_open and values.dtype.kind == "f"):
        return False
    return not np.fmax.reduce(values) >= 1e15


def _cells(column: np.ndarray) -> Cells:
    places, found = pd.factorize(column)
    distinct = found.tolist()
    joined = "\n".join(["", *distinct, ""])
    if not joined.isascii() or any(edge in joined for edge in (" \n", "\n ", "\t", "\n'")):
        distinct = [delimited.unescaped(cell.strip()) for cell in distinct]
    return Cells(distinct, places)


def _repeats_header(columns: list[Cells | np.ndarray], labels: list[str]) -> bool:
    """Files that were joined end to end have the header again, which makes every column text."""
    last = columns[-1]
    is_text = all(isinstance(column, Cells) for column in columns)
    return is_text and isinstance(last, Cells) and labels[-1] in last.distinct
