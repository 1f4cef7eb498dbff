"""Detection limits, such as `<0.4`, as a number and a mark."""

import re
from collections.abc import Sequence

import numpy as np

from pyspde_ng.errors import InputError
from pyspde_ng.tables.cells import is_number
from pyspde_ng.tables.request import Request

_LIMIT = re.compile(r"([<>≤≥＜＞])=?\s*(.+)")
_UNDETECTED = re.compile(r"n\.?d\.?|n/d|bdl|[<≤]\s*[a-z]+", re.IGNORECASE)
_SIGNS = {"below": "<≤＜", "above": ">≥＞"}


def limit_in(cell: str) -> str | None:
    """The number in `<0.4`."""
    match = _LIMIT.fullmatch(cell)
    return match[2] if match and is_number(match[2]) else None


def marks(name: str, cells: Sequence[str], request: Request) -> dict[str, np.ndarray]:
    """The columns that mark the limits among a numeric column's distinct cells, by their names."""
    signs = []
    for cell in cells:
        is_missing = cell in request.missing or request.codes.get(cell.lower(), 0) is None
        is_undetected = _UNDETECTED.fullmatch(cell) and not is_missing
        if is_undetected and cell.lower() not in request.codes:
            raise InputError(
                f"Column {name!r} of {request.path} has {cell!r}, which gives no limit. Give that "
                f"as in codes={{{cell!r}: 0.5}}, or list it in na_values= if it means missing."
            )
        signs.append(
            "<" if is_undetected else cell[0] if limit_in(cell) and not is_missing else " "
        )
    found = {f"{name}_{side}": np.isin(signs, [*own]) for side, own in _SIGNS.items()}
    return {key: marked for key, marked in found.items() if marked.any()}
