"""The kind of a cell or a column, which tells data from the text around them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from enum import Enum
from functools import lru_cache

from pyspde_ng.tables import codes, dates, degrees
from pyspde_ng.tables.cells import MISSING_NUMBER, is_number

_SEXAGESIMAL = re.compile(r"[-+]?\d{1,3}:\d\d(?::\d\d)?")
_UNIT = re.compile(
    r"\(.*\)|\[.*\]|-+|%|[°º].*|deg(?:rees?)?[ _]?\w{0,5}|[mckµu]?[mg](?:/\w+|[23²³])?|\w+/\w\w?\d?"
    r"|[hk]?pa|mb(?:ar)?|in(?:ch(?:es)?)?|ft|feet|met(?:er|re)s|m ?a\.?s\.?l\.?|kts?|knots|nmi|mph"
    r"|days|hours|celsius|kelvin|utc|yr|mo|dy|hr|mn|sec|pp[mb]|[cfk]",
    re.IGNORECASE,
)


class Kind(Enum):
    BLANK = "blank"
    CODE = "code"
    NUMBER = "number"
    DATE = "date"
    WORD = "word"


VALUES = (Kind.NUMBER, Kind.DATE)


def kind(cell: str) -> Kind:
    return Kind.WORD if len(cell) > 40 else _kind(cell)


@lru_cache(maxsize=2**14)
def _kind(cell: str) -> Kind:
    if cell.lower() in MISSING_NUMBER:
        return Kind.BLANK
    if is_number(cell):
        return Kind.NUMBER
    if codes.is_code(cell):
        return Kind.CODE
    if not any(map(str.isdigit, cell)):
        return Kind.WORD
    if dates.is_date(cell):
        return Kind.DATE
    flagged = codes.without_flag(cell, letters="." in cell or "," in cell)
    if flagged or degrees.is_angle(cell) or _SEXAGESIMAL.fullmatch(cell):
        return Kind.NUMBER
    return Kind.WORD


def count_values(cells: Iterable[str]) -> int:
    return sum(kind(cell) in VALUES for cell in cells)


def column_kind(cells: Sequence[str]) -> Kind:
    """The commonest of word, date and number, away from any header or else from any footer."""
    for part in (cells[len(cells) // 2 :], cells[1:]):
        counts = Counter(map(kind, part))
        order = (kind(cells[-1]) if cells else Kind.WORD, Kind.WORD, Kind.DATE, Kind.NUMBER)
        found = max((k for k in order if k is Kind.WORD or k in VALUES), key=counts.__getitem__)
        if found in VALUES:
            break
    return found


def is_units(cells: Iterable[str]) -> bool:
    """Whether most of the cells are units of measurement."""
    filled = [text for cell in cells if (text := cell.lstrip("# "))]
    return 2 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) > len(filled)
