"""Dividing the rows into folds."""

from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import spatial

from pyspde_ng import arguments, limits
from pyspde_ng.errors import InputError
from pyspde_ng.formula.input_checks import by_index
from pyspde_ng.model.model import Groups
from pyspde_ng.model.sites import Sites

NEVER = -1  # the fold of a row that is never held out


def _check_count(folds: int, rows: int) -> None:
    most = limits.MAX_FOLD_ROWS // rows
    limits.check(folds, most, f"There are {folds:,} folds of {rows:,} rows", "Use fewer folds")


def make_folds(xy: np.ndarray, folds: Any, blocks: float | None, seed: int) -> np.ndarray:
    """Each row's fold, from zero.

    `folds` is their number, or a label for each row. With `blocks`, whole squares of that side
    go to a fold, in random order and so that the folds stay about equal in size.
    """
    if np.ndim(folds):
        labels = np.asarray(folds)
        fold = pd.factorize(labels, sort=True)[0] if labels.shape == (len(xy),) else np.zeros(0)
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
        if not xy.shape[1]:
            raise InputError("blocks= needs coordinates. Fit with coords=, or give by= a column.")
        unit = np.unique((xy - xy.min(axis=0)) // side, axis=0, return_inverse=True)[1]
    sizes = np.bincount(unit)
    if len(sizes) < count:
        what = "rows" if blocks is None else f"blocks of side {blocks:g} that hold sites"
        remedy = "fewer folds" if blocks is None else "smaller blocks or fewer folds"
        raise InputError(f"There are {len(sizes)} {what}: too few for {count} folds. Use {remedy}.")
    _check_count(count, len(xy))
    return _dealt(unit, count, seed)


def _dealt(unit: np.ndarray, count: int, seed: int) -> np.ndarray:
    sizes = np.bincount(unit)
    fold, filled = np.empty(len(sizes), np.int64), np.zeros(count)
    for k in np.random.default_rng(seed).permutation(len(sizes)):
        fold[k] = filled.argmin()
        filled[fold[k]] += sizes[k]
    return fold[unit]


class Folds(NamedTuple):
    fold: np.ndarray
    forward: bool = False  # whether each is held out together with all later ones


def _times(sites: Sites, by: str) -> np.ndarray:
    if (times := sites.times) is None:
        raise InputError(
            f"by={by!r} needs a field with time=, or a term such as ar1(). Name the column of "
            "times, or give each row's fold as folds=."
        )
    return times


def _means_time(sites: Sites, by: Any) -> bool:
    """A column that is called `time`, and is no time of the model's, is a column like others."""
    return isinstance(by, str) and by == "time" and sites.has_steps


def divide(sites: Sites, folds: Any, blocks: float | None, by: Any, seed: int) -> Folds:
    """As `make_folds`, or with the groups of `by` kept whole. In time, `blocks` counts times."""
    if isinstance(folds, Folds):
        return folds
    if by is None:
        return Folds(make_folds(sites.xy, by_index("folds", folds, sites.data.index), blocks, seed))
    word = by if isinstance(by, str) else None
    in_time = word == "future" or _means_time(sites, by)
    if np.ndim(folds) or (blocks is not None and not in_time):
        raise InputError('by= takes a number of folds, and blocks= only with "time" or "future".')
    count = arguments.whole("folds", folds, 1 if word == "future" else 2)
    _check_count(count, len(sites.y))
    length = 1 if blocks is None else arguments.whole("blocks", blocks, 1)
    unit = _times(sites, str(word)) if in_time else make_groups(sites.xy, sites.data, by)
    unit = (unit.max() - unit) // length if in_time else unit
    if unit.max() + 1 < count + (word == "future"):
        raise InputError(
            f"by= makes {unit.max() + 1} groups of rows: too few for {count} folds. Use fewer."
        )
    if word == "future":
        return Folds(np.maximum(count - 1 - unit, NEVER), True)
    return Folds(_dealt(unit, count, seed))


def kept_together(sites: Sites, every: Sites, blocks: Any, by: Any) -> Groups | None:
    """Returns the groups of `divide` or `groups_of` for `every` row, of which the `sites` are some.

    None where the arguments say nothing of other rows.
    """
    word = by if isinstance(by, str) else None
    if word == "future" or _means_time(sites, by):
        times = every.times
        return None if times is None else Groups(times, word == "future" or blocks is not None)
    if word == "site" and every.space.coords:
        return Groups(every.xy)
    if word in every.data.columns and word != "row":
        return Groups(pd.factorize(every.data[word])[0])
    if isinstance(blocks, Real) and float(blocks) > 0 and every.space.coords:
        return Groups((every.xy - sites.xy.min(axis=0)) // float(blocks))
    return None


def groups_of(sites: Sites, by: Any) -> np.ndarray:
    if _means_time(sites, by):
        return _times(sites, by)
    return make_groups(sites.xy, sites.data, by)


def make_groups(xy: np.ndarray, data: pd.DataFrame, by: Any) -> np.ndarray:
    """A number for each row, equal among those that are left out together."""
    word = "site" if by is None else by if isinstance(by, str) else None
    if word == "row" or (word == "site" and not xy.shape[1]):
        return np.arange(len(xy))
    if word == "site":
        by = np.unique(xy, axis=0, return_inverse=True)[1].ravel()
    elif word in data.columns:
        by = data[word]
    by = by_index("by", by, data.index)
    group = pd.factorize(np.asarray(by))[0] if np.shape(by) == (len(xy),) else np.array([NEVER])
    if group.min() < 0 or group.max() == 0:
        raise InputError(
            f'by must be "site", "row", one of the columns {list(data.columns)}, or a label for '
            f"each of the {len(xy):,} rows that were fitted, with two or more values and none "
            "missing."
        )
    return group


def spread_folds(xy: np.ndarray, group: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Each row's fold, such that neighbouring groups of rows are in different folds.

    A site is predicted mostly from its nearest neighbours, so holding out such a fold is much
    like holding out each of its groups alone.
    """
    places = xy[np.unique(group, return_index=True)[1]]
    count = min(count, len(places))
    if not xy.shape[1]:  # rows with no place are most often in the order of their groups or times
        return np.unique(group, return_inverse=True)[1] % count
    near = spatial.KDTree(places).query(places, min(4 * count, len(places)))[1]
    fold, sizes = np.full(len(places), count), np.zeros(count + 1)
    ranks = np.arange(near.shape[1], dtype=float)[::-1]
    for k in np.random.default_rng(seed).permutation(len(places)):
        closest = np.full(count + 1, float(near.shape[1]))  # each fold's rank among the neighbours
        closest[fold[near[k, ::-1]]] = ranks
        fold[k] = np.argmax((closest - sizes / len(places))[:count])
        sizes[fold[k]] += 1
    return fold[group]


def renumbered(fold: np.ndarray) -> np.ndarray:
    """With no empty fold."""
    return np.unique(np.r_[NEVER, fold], return_inverse=True)[1][1:] + NEVER
