"""Dividing the rows into folds."""

from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.errors import InputError
from pyspde_ng.model import limits


def _check_count(folds: int, rows: int) -> None:
    most = limits.MAX_FOLD_ROWS // rows
    limits.check(folds, most, f"There are {folds:,} folds of {rows:,} rows", "Use fewer folds")


def make_folds(xy: np.ndarray, folds: Any, blocks: float | None, seed: int) -> np.ndarray:
    """Each row's fold, from zero.

    `folds` is their number, or a label for each row. With `blocks`, whole squares of that side
    go to a fold, in random order and so that the folds stay about equal in size.
    """
    if np.ndim(folds):
        fold = pd.factorize(np.asarray(folds), sort=True)[0]
        if len(fold) != len(xy) or fold.min() < 0 or fold.max() == 0 or blocks is not None:
            raise InputError(
                f"folds must be a number, or a label for each of the {len(xy):,} rows that were "
                "fitted, with two or more values, none missing, and without blocks=."
            )
        _check_count(int(fold.max()) + 1, len(xy))
        return fold
    count, unit = arguments.whole("folds", folds, 2), np.arange(len(xy))
    if blocks is not None:
        side = arguments.number("blocks", blocks, positive=True)
        unit = np.unique((xy - xy.min(axis=0)) // side, axis=0, return_inverse=True)[1]
    sizes = np.bincount(unit)
    if len(sizes) < count:
        what = "rows" if blocks is None else f"blocks of side {blocks:g} that hold sites"
        remedy = "fewer folds" if blocks is None else "smaller blocks or fewer folds"
        raise InputError(f"There are {len(sizes)} {what}: too few for {count} folds. Use {remedy}.")
    _check_count(count, len(xy))
    fold, filled = np.empty(len(sizes), np.int64), np.zeros(count)
    for k in np.random.default_rng(seed).permutation(len(sizes)):
        fold[k] = filled.argmin()
        filled[fold[k]] += sizes[k]
    return fold[unit]
