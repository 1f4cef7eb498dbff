"""What weather services write among numbers: traces, codes for missing values, and flags."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.tables import names
from pyspde_ng.tables.cells import Number, is_number
from pyspde_ng.tables.detection import limit_in
from pyspde_ng.tables.request import Request, some

_TRACE = re.compile(r"t|tr\.?|trace|(?:<=?|≤) ?\d*[.,]?\d+", re.IGNORECASE)
_NIL = re.compile(r"nil|dry", re.IGNORECASE)
_MISSING = re.compile(r"mm?|msg|miss|n\.?d\.?|n/d|nr|s/d|x+|\*+|/+|-{4,}", re.IGNORECASE)
_FLAGGED = re.compile(r"(.*\d) ?([*#!?^†‡)\]]{1,3}|[A-Za-z]|\([A-Za-z]\))|([*~])(.*\d)")
_TYPOGRAPHY = str.maketrans("０１２３４５６７８９．，－＋–", "0123456789.,-+-")
_SENTINELS = frozenset(
    [-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999, -32768, -32767]
) | {99.99, 999.9, 9999.9, 9999, 99999}


class Decoded(NamedTuple):
    """A cell as the text of a number, or "" if it is missing, and the meaning if it is assumed."""

    number: str
    assumed: str | None = None


def is_code(cell: str) -> bool:
    return any(pattern.fullmatch(cell) for pattern in (_TRACE, _NIL, _MISSING))


def without_flag(cell: str, letters: bool) -> str | None:
    """The number in `3.1*`. `12A` may be a label, so a letter is a flag only with `letters`."""
    match = _FLAGGED.fullmatch(cell)
    if match is None or (not letters and (match[2] or "").isalpha()):
        return None
    number = match[1] or match[4]
    return number if is_number(number) else None


def decode(name: str, cells: Sequence[str], request: Request) -> list[Decoded | None]:
    """Each cell as a number, or None where it has no known meaning. No cell is blank."""
    plain = [cell for cell in cells if is_number(cell)]
    is_rain = names.is_rain(name)
    is_amount = not any(cell[0] in "-−" and not _is_sentinel(cell, request) for cell in plain)
    is_measured = is_rain or any(re.search(r"\d[.,]\d", cell) for cell in cells)
    # A sign must not be lost as a flag, nor the end of a station's label.
    letters = not names.axis(name) and not names.is_station(name)
    letters = letters and (is_measured or request.flagged is not None)

    def one(cell: str) -> Decoded | None:
        if cell.lower() in request.codes:
            value = request.codes[cell.lower()]
            return Decoded("" if value is None else Number(value))
        if is_number(cell):
            return Decoded(cell)
        if is_number(ascii_cell := cell.translate(_TYPOGRAPHY)):
            return Decoded(ascii_cell)
        if request.limits and (limit := limit_in(cell)):
            return Decoded(limit)
        if _NIL.fullmatch(cell) and (is_rain or is_amount):
            return Decoded("0", None if is_rain else "0")
        if _TRACE.fullmatch(cell) and (is_rain or is_amount):
            is_limit = limit_in(cell) and not is_rain
            return Decoded("0", "0, a trace" + " (limits=True keeps the limit)" * bool(is_limit))
        if _MISSING.fullmatch(cell):
            return Decoded("", "missing")
        if (number := without_flag(cell, letters)) is None:
            return None
        if request.flagged == "missing":
            return Decoded("")
        return Decoded(number, None if request.flagged else "its number, without the flag")

    known = set(plain) - {cell for cell in plain if cell.lower() in request.codes}
    return [Decoded(cell) if cell in known else one(cell) for cell in cells]


def _is_sentinel(cell: str, request: Request) -> bool:
    return cell in request.codes or bool(re.fullmatch(r"-9{2,}(?:[.,][09]*)?", cell))


def warn_of_sentinels(frame: pd.DataFrame, request: Request) -> None:
    """Points out a value such as -9999 that lies far from the rest of its column."""
    found = []
    for name, column in frame.items():
        if column.dtype.kind not in "if" or column.empty or names.is_station(str(name)):
            continue
        is_plain = isinstance(column.dtype, np.dtype)
        values = column.to_numpy() if is_plain else column.to_numpy(float, na_value=np.nan)
        for value in sorted(_SENTINELS & {np.fmin.reduce(values), np.fmax.reduce(values)}):
            others = np.abs(values[np.isfinite(values) & ~np.isin(values, list(_SENTINELS))])
            if others.size and abs(value) > 3 * others.max():
                found.append(f"{value:g} in column {name!r}")
    if found:
        request.warn(
            f"{request.path} has what looks like a code for missing values: {some(found)}. "
            "It is read as a number. If it is a code, list it in na_values=."
        )
