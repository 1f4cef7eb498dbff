"""The dot of `y ~ .`, which stands for the table's other columns."""

import re
from collections.abc import Sequence
from typing import Any

from pyspde_ng.errors import InputError
from pyspde_ng.formula import sides
from pyspde_ng.formula.calls import pieces


def has_dot(formula: str) -> bool:
    return any(piece[0] == "." for piece, _ in pieces(sides.split(formula)[1]))


def spelled(column: Any) -> str:
    if "`" in (name := str(column)):
        raise InputError(
            f"The dot would take in {name!r}, which has a backtick. Rename that column."
        )
    return name if re.fullmatch(r"[^\W\d][\w.]*", name) else f"`{name}`"


def expanded(formula: str, columns: Sequence[Any]) -> str:
    """Returns the formula with the sum of those columns in place of each dot on its right side."""
    left, right = sides.split(formula)
    total = " + ".join(map(spelled, columns)) or "1"
    is_first_term = re.match(r"\.\s*($|[-+])", right)
    parts = [
        piece[0]
        if piece[0] != "."
        else total
        if is_first_term and not piece.start()
        else f"({total})"
        for piece, _ in pieces(right)
    ]
    return f"{left} ~ {''.join(parts)}"
