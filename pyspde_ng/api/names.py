"""Keeping a user's names apart from those of our results."""

from collections.abc import Collection, Hashable, Iterable
from typing import Any

import pandas as pd


def giving_way(theirs: Iterable[Hashable], ours: Collection[Hashable]) -> dict[Any, str]:
    """New names, ending in `_input`, for those of the user's that a result has too."""
    theirs = list(theirs)
    taken, renamed = {*theirs, *ours}, {}
    for name in (name for name in theirs if name in ours):
        renamed[name] = f"{name}_input"
        while renamed[name] in taken:
            renamed[name] += "_input"
        taken.add(renamed[name])
    return renamed


def beside(table: pd.DataFrame, results: Any) -> pd.DataFrame:
    """The user's columns and then, row for row, those of `results`."""
    results = pd.DataFrame(results)
    renamed = giving_way([*table.columns, *table.index.names], results.columns)
    out = table.rename(columns=renamed)
    out.index = out.index.set_names([renamed.get(name, name) for name in out.index.names])
    if "coords" in out.attrs:
        out.attrs["coords"] = tuple(renamed.get(name, name) for name in out.attrs["coords"])
    for name, column in results.items():
        out[name] = column.to_numpy()
    return out
