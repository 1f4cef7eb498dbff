"""What the text of one cell stands for."""

import re
from typing import NamedTuple


class Row(NamedTuple):
    """The trimmed cells of a row, its line from 1, and whether its ends are in quotes."""

    line: int
    cells: list[str]
    quoted: bool = False
    last_quoted: bool = False

    @property
    def is_comment(self) -> bool:
        first = self.cells[0]
        return first[:1] == "#" and not self.quoted and first.lower() not in MISSING_NUMBER


class Number(str):
    """The text of a cell that a spreadsheet holds as a number: its decimal mark is a point."""


# Missing in any column. In a column of numbers, the longer list applies, in any letter case.
MISSING_TEXT = frozenset(["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"])
MISSING_NUMBER = frozenset(
    {text.lower() for text in MISSING_TEXT}
    | {"none", "missing", "n.a.", "n.a", "-nan", "nat", "\\n"}
    | {".", "..", "-", "--", "---", "–", "—", "?"}
    | {"#na", "#nv", "#div/0!", "#value!", "#num!", "#null!", "#ref!"}
)

# A spreadsheet runs text that starts like this. An apostrophe before it keeps it text.
FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@＝＋－＠])")
GROUP_MARKS = " '’\u00a0\u2009\u202f"
# A line drawn across a table, or the fence around one that was pasted from Markdown.
RULE = re.compile(r"[+|:# ]*[-=_─═]{3}[-=_─═+|: ]*|```\w*")


def _number(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{group}{GROUP_MARKS}]\d{{3}})+)"
    digits = rf"(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[-+−]?\d+)?"
    return re.compile(rf"[-+−]?(?:{digits}|inf|infinity)", re.IGNORECASE | re.ASCII)


NUMBER = {".": _number(".", ","), ",": _number(",", ".")}


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    return bool(NUMBER["."].fullmatch(cell) or NUMBER[","].fullmatch(cell))
