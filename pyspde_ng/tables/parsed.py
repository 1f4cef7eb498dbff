"""Which of the columns that pandas has parsed can stand, and which need a look at their text."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.tables import dates, names
from pyspde_ng.tables.cells import MISSING_NUMBER, MISSING_TEXT, is_number
from pyspde_ng.tables.delimited import unescaped
from pyspde_ng.tables.grid import Cells
from pyspde_ng.tables.kinds import Kind, kind
from pyspde_ng.tables.request import Request


class Expected(NamedTuple):
    """What the first and last rows, and the options, say of a column."""

    #: Whether its values depend on their text, even if pandas can read them as numbers.
    needs_text: bool
    #: The cells that pandas is to read as missing.
    missing: list[str]
    #: The length of its ids, if they are padded with zeros to one length. Else 0.
    digits: int
    #: Whether it holds words that seldom repeat, such as a key for each row.
    is_key: bool


def expectations(labels: list[str], sample: list[list[str]], request: Request) -> list[Expected]:
    """`sample` has each column's distinct cells."""
    as_text = {name.strip().casefold() for name in request.text}
    # Such a column gets its name later, so `text` may mean it.
    is_renamed = bool(as_text) and (not all(labels) or len(set(labels)) < len(labels))
    has_numeric_codes = any(map(is_number, request.codes))
    usual = {"", "NA", "NaN", *(cell for cell in request.missing if not is_number(cell))}
    found = []
    for label, cells in zip(labels, sample, strict=True):
        blank = {cell for cell in cells if cell.lower() in MISSING_NUMBER} | usual
        present = [cell for cell in cells if cell not in blank]
        needs_text = is_renamed or has_numeric_codes or label.casefold() in as_text
        if present and request.date_format:
            needs_text |= dates.with_format(present, request.date_format) is not None
        is_numeric = not needs_text and all(map(is_number, present))
        missing = [cell for cell in blank if is_numeric and cell.lower() not in request.codes]
        lengths = {len(cell) if cell.isdecimal() else 0 for cell in cells}
        is_padded = len(lengths) == 1 and any(cell[:1] == "0" for cell in cells)
        is_key = len(cells) > 200 and all(kind(cell) is Kind.WORD for cell in present)
        is_key &= not (needs_text or is_numeric or names.axis(label) or names.is_rain(label))
        found.append(Expected(needs_text, missing, max(lengths) if is_padded else 0, is_key))
    return found


def settled(
    column: pd.Series, expected: Expected, is_padded: bool, is_even: bool, is_mark_open: bool
) -> Any:
    """The column's values, or its `Cells`, or None if it has to be parsed again as text."""
    if column.dtype.kind not in "if":
        if pd.api.types.infer_dtype(column) != "string":
            return column.to_numpy() if column.dtype == bool and not expected.needs_text else None
        if expected.missing and column.hasnans:
            return None
        return _as_text(column) if expected.is_key else as_cells(column)
    values = column.to_numpy()
    if is_even and values.dtype.kind == "i":
        places, ids = pd.factorize(values)
        return Cells([str(number).zfill(expected.digits) for number in ids.tolist()], places)
    is_fraction = values.dtype.kind == "f" and (is_padded or is_mark_open)
    is_fraction = is_fraction and bool((values % 1 > 0).any())
    if expected.needs_text or (is_padded and not is_fraction):
        return None
    if (is_mark_open and values.dtype.kind == "f") or np.fmax.reduce(values) >= 1e15:
        return None
    return values


def as_cells(column: pd.Series) -> Cells:
    places, distinct = pd.factorize(column)
    return Cells([unescaped(cell.strip()) for cell in distinct.tolist()], places)


def _as_text(column: pd.Series) -> Any:
    text = column.str.strip()
    if text.str.startswith("'").any():
        return as_cells(column)
    return text.mask(text.isin(MISSING_TEXT)).array


def has_other_rows(columns: Sequence[Any], labels: list[str]) -> bool:
    """Whether some row has only separators, or repeats the header as joined files do."""
    for texts in ([""] * len(labels), labels):
        rows = None
        for column, text in sorted(zip(columns, texts, strict=True), key=_is_typed_text):
            found = _equal(column, text)
            rows = found if rows is None else rows & found
            if not rows.any():
                break
        else:
            return True
    return False


def _is_typed_text(pair: tuple[Any, str]) -> bool:
    return not isinstance(pair[0], Cells | np.ndarray)


def _equal(column: Any, text: str) -> np.ndarray:
    if isinstance(column, Cells):
        is_text = np.array([cell == text for cell in column.distinct])
        return is_text[column.places] if is_text.any() else np.zeros(len(column.places), bool)
    if not text:
        return pd.isna(column)
    if isinstance(column, np.ndarray):
        return column == float(text) if text.isdecimal() else np.zeros(len(column), bool)
    return np.asarray(column == text)
