"""A table's columns, before they have their types."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.rds.objects import unique_names
from pyspde_ng.tables.columns import match_column
from pyspde_ng.tables.layout import Layout


class Cells(NamedTuple):
    """A column of text: its distinct cells as they first occur, and each row's place among them."""

    distinct: list[str]
    places: np.ndarray

    @classmethod
    def of(cls, cells: Iterable[str]) -> "Cells":
        seen: dict[str, int] = {}
        places = [seen.setdefault(cell, len(seen)) for cell in cells]
        return cls(list(seen), np.array(places, dtype=np.intp))


class Grid(NamedTuple):
    """Each column's `Cells` or finished array, each row's line, and the arrays' decimal mark."""

    columns: dict[str, Any]
    lines: Sequence[int] | np.ndarray
    header_rows: dict[str, dict[str, str]]
    mark: str | None = None


def from_rows(layout: Layout) -> Grid:
    columns = zip(*(row.cells for row in layout.body), strict=True)
    return named(layout, list(map(Cells.of, columns)), [row.line for row in layout.body])


def named(layout: Layout, columns: Sequence[Any], lines: Sequence[int] | np.ndarray) -> Grid:
    """Without row numbers, and without empty columns that have no name."""
    labels = {k: str(s) for k, s in enumerate(layout.labels) if s or not _is_empty(columns[k])}
    first = min(labels)
    if labels[first] in ("", "Unnamed: 0"):
        if _counts_rows(columns[first]) and len(labels) > 1:
            del labels[first]
        else:
            taken = "id" in (label.lower() for label in labels.values())
            labels[first] = "row_name" if taken else "id"
    places = dict(zip(unique_names(labels.values()), labels, strict=True))
    header_rows = {
        row.cells[0] or "id": {name: str(row.cells[k]) for name, k in places.items() if k}
        for row in layout.header_rows
        if len(row.cells) == len(columns)
    }
    return Grid({name: columns[k] for name, k in places.items()}, lines, header_rows)


def matching(wanted: Sequence[str], names: Iterable[str]) -> set[str]:
    """The names that a user meant by `wanted`."""
    labels = pd.DataFrame(columns=list(names)) if wanted else None
    return {match_column(labels, name) for name in wanted}


def _is_empty(column: Cells | np.ndarray) -> bool:
    return not any(column.distinct) if isinstance(column, Cells) else bool(pd.isna(column).all())


def _counts_rows(column: Cells | np.ndarray) -> bool:
    if not isinstance(column, Cells):
        return (
            column.dtype.kind == "i" and column[0] in (0, 1) and bool((np.diff(column) == 1).all())
        )
    count = len(column.places)
    return any(column.distinct == list(map(str, range(k, count + k))) for k in (0, 1))
