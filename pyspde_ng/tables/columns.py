"""Finding a column by the name that a user typed."""

import difflib
import unicodedata
from collections.abc import Hashable

import pandas as pd

from pyspde_ng.errors import InputError, MissingColumn


def match_column(frame: pd.DataFrame, name: str) -> str:
    """The column called `name`, else the only one that differs from it in letter case alone."""
    if not isinstance(name, Hashable):
        raise InputError(
            f"A column's name is needed, not a {type(name).__name__}. "
            "Add these values to the table as a column, and give its name."
        )
    columns = list(frame.columns)
    matches = [c for c in columns if c == name] or [c for c in columns if _fold(c) == _fold(name)]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise InputError(
            f"The name {name!r} is ambiguous: it matches the columns {_listed(matches)}. "
            "Spell it exactly as one of them, or rename them."
        )
    folded = {_fold(column): column for column in columns}
    near = difflib.get_close_matches(_fold(name), folded)
    near += [key for key in folded if key not in near and key.startswith(_fold(name))]
    hint = f" Did you mean {' or '.join(repr(folded[key]) for key in near[:3])}?" if near else ""
    raise MissingColumn(f"There is no column {name!r}.{hint} The columns are: {_listed(columns)}.")


def _fold(name: object) -> str:
    return unicodedata.normalize("NFKC", str(name)).strip().casefold()


def _listed(columns: list[str], most: int = 30) -> str:
    more = f" and {len(columns) - most} more" if len(columns) > most else ""
    return ", ".join(repr(column) for column in columns[:most]) + more
