"""A formula that is written as a change to another, as R's update() takes it."""

import re

from pyspde_ng.formula import sides
from pyspde_ng.formula.calls import pieces

_OPERATORS = ("", "+", "-", "*", "/", ":", "^")


def summands(text: str) -> list[tuple[str, str]]:
    """Returns the sign and the text of each part of a sum."""
    found = [["+", ""]]
    for piece, depth in pieces(text):
        if piece[0] in "+-" and not depth and found[-1][1].strip()[-1:] not in _OPERATORS:
            found.append([piece[0], ""])
        elif piece[0] in "+-" and not found[-1][1].strip():
            found[-1][0] = "+" if piece[0] == found[-1][0] else "-"
        else:
            found[-1][1] += piece[0]
    return [(sign, part.strip()) for sign, part in found]


def _substituted(text: str, old: str) -> str:
    return "".join(old if piece[0] == "." else piece[0] for piece, _ in pieces(text))


def _identity(term: str) -> str:
    """A field is known by its name, and any other term by its text."""
    plain = re.sub(r"\s", "", term).replace('"', "'")
    return re.sub(r"^field\((?:name=)?'?(\w+).*", r"field(\1)", plain)


def revised(old: str, new: str) -> str:
    """Returns `new`, with the same side of `old` in place of each dot."""
    (old_left, old_right), (left, right) = sides.split(old), sides.split(new)
    terms: list[tuple[str, str]] = []
    for sign, text in summands(right):
        same = [term for term in terms if term[0] == "+" and _identity(term[1]) == _identity(text)]
        if (sign, text) == ("+", "."):
            terms += summands(old_right)
        elif sign == "-" and same and text.endswith(")"):  # a random term cannot be subtracted
            terms = [term for term in terms if term not in same]
        else:
            terms.append((sign, _substituted(text, f"({old_right})")))
    total = " ".join(f"{sign} {text}" for sign, text in terms).removeprefix("+ ")
    return f"{_substituted(left or '.', old_left)} ~ {total or '1'}"
