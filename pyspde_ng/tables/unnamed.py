"""Which column lacks its name, where the header is one name short."""

import re
from collections.abc import Sequence

from pyspde_ng.tables import names
from pyspde_ng.tables.cells import Row
from pyspde_ng.tables.kinds import Kind, column_kind
from pyspde_ng.tables.request import Request

_DECIMAL = re.compile(r"[-+−]?(\d+)[.,]\d+")


def completed(labels: list[str], body: list[Row], sep: str, request: Request) -> list[str]:
    """The names with a blank first, for R's row names, or last. Unchanged if neither fits."""
    width, sample = len(labels) + 1, body[:200]
    if any(len(row.cells) != width for row in sample) or not any(r.cells[-1] for r in body):
        return labels
    if sep == "," and width == 2:  # One column with decimal commas looks the same.
        return labels
    columns = list(zip(*(row.cells for row in sample), strict=True))
    first = columns[0]
    is_unique = len(set(first)) == len(first)
    is_whole = all(map(str.isdecimal, first))
    if is_unique and is_whole and all(row.quoted for row in sample):
        return ["", *labels]
    as_row_names = _misfits(labels, columns[1:]) + (not is_unique)
    as_row_names += any(map(_DECIMAL.fullmatch, first))
    as_row_names += not is_whole and names.is_key(labels[0]) and not names.axis(labels[0])
    as_last = _misfits(labels, columns[:-1])
    if as_row_names and as_last:
        return labels
    is_first = not as_row_names and bool(as_last or not names.is_key(labels[0]))
    if not (is_first and as_last):
        which = "first column is taken for row names" if is_first else "last column has no name"
        request.warn(
            f"The header of {request.path} is one name short, so the {which}: {labels[0]!r} "
            f"starts with {columns[is_first][0]!r}. If that is wrong, name every column with "
            "names= and header=."
        )
    return ["", *labels] if is_first else [*labels, ""]


def _misfits(labels: Sequence[str], columns: Sequence[Sequence[str]]) -> int:
    """How many columns cannot be what their names say."""
    count = 0
    for label, cells in zip(labels, columns, strict=True):
        wholes = [int(match[1]) for cell in cells if (match := _DECIMAL.fullmatch(cell))]
        found = column_kind(cells)
        if axis := names.axis(label):
            is_whole = all(cell.lstrip("-").isdecimal() for cell in cells)
            is_large = max(wholes, default=0) > names.LARGEST_DEGREES[axis]
            count += found is not Kind.NUMBER or is_whole or is_large
        elif names.is_key(label):
            count += bool(wholes) or (found is Kind.DATE and names.is_station(label))
        elif names.is_rain(label):
            count += found is Kind.DATE or (found is Kind.WORD and any(cells))
    return count
