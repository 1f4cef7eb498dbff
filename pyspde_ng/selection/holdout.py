"""The folds on which all candidates are scored.

Given the points to be predicted, held-out sites should lie about as far from the remaining sites
as those points lie from the data (Linnenbrink et al., 2024). A model that is best at filling small
gaps may be poor across wide ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy import spatial

from pyspde_ng.model.sites import Sites
from pyspde_ng.prediction.estimable import Estimable
from pyspde_ng.prediction.folds import (
    NEVER,
    divide,
    make_folds,
    make_groups,
    renumbered,
    spread_folds,
)

FOLDS = 10
MOST_SCORED = 10_000
#: From so many rows on, a few of the folds tell models apart well enough.
MANY_ROWS, FEW_FOLDS = 20_000, 4
FEWEST_BLOCKS = 20
_MEASURED = 2000  # points, for each distribution of distances
#: Other folds must match the distances so much better than the first, which are the least noisy.
_BETTER = 0.7


class Holdout(NamedTuple):
    fold: np.ndarray
    scored: np.ndarray
    unit: np.ndarray  # rows of different units are taken as independent
    description: str
    forward: bool = False


def _some(count: int, most: int, seed: int) -> np.ndarray:
    return np.random.default_rng(seed).permutation(count) < most


def _designs(sites: Sites, seed: int) -> Iterator[tuple[np.ndarray, np.ndarray, str]]:
    """Folds and units."""
    xy, site = sites.xy, make_groups(sites.xy, sites.data, "site")
    yield spread_folds(xy, site, FOLDS, seed), site, "folds of scattered sites"
    if len(xy) > max(site.max() + 1, FOLDS):
        yield make_folds(xy, FOLDS, None, seed), site, "folds of rows"
    for side in sites.length / 2 / 1.4 ** np.arange(20):
        block = np.unique((xy - xy.min(axis=0)) // side, axis=0, return_inverse=True)[1].ravel()
        if block.max() > min(0.7 * site.max(), 5000):
            return
        if block.max() + 1 >= FEWEST_BLOCKS:
            yield make_folds(xy, FOLDS, side, seed), block, f"folds of blocks of side {side:.2g}"


def _gaps(xy: np.ndarray, fold: np.ndarray, seed: int) -> np.ndarray:
    """From held-out rows to the nearest that remain."""
    some = _some(len(xy), _MEASURED, seed)
    return np.concatenate(
        [spatial.KDTree(xy[fold != k]).query(xy[some & (fold == k)])[0] for k in np.unique(fold)]
    )


def forecasts(sites: Sites, new: pd.DataFrame, seed: int) -> Holdout | None:
    """Folds that leave out the future, if most of the `new` rows lie there."""
    for column in sites.copies.in_time[:1]:
        timeline = sites.replicates[column]
        steps = timeline.index(new[[column]].dropna()) if column in new else np.zeros(0)
        count = min(FOLDS, len(np.unique(timeline.of_sites)) // 2)
        if 2 * (steps >= len(timeline)).sum() > len(steps):
            fold = divide(sites, count, None, "future", seed).fold
            unit = np.flatnonzero(fold >= 0) if count < FOLDS else fold[fold >= 0]
            return Holdout(fold, fold >= 0, unit, f"forecasts of the last {count} times", True)
    return None


def holdout(sites: Sites, new: np.ndarray | None, seed: int) -> Holdout:
    """`new` has the points to be predicted, in the mesh's system."""
    designs = _designs(sites, seed)
    fold, unit, words = next(designs)
    if new is not None:
        wanted = spatial.KDTree(sites.xy).query(new[_some(len(new), _MEASURED, seed)])[0]

        # A prediction's sd grows about as the root of the distance.
        def mismatch(fold: np.ndarray) -> float:
            return scipy.stats.wasserstein_distance(wanted**0.5, _gaps(sites.xy, fold, seed) ** 0.5)

        least = _BETTER * mismatch(fold)
        for other in designs:
            if (found := mismatch(other[0])) < least:
                least, (fold, unit, words) = found, other
    fold = renumbered(Estimable(sites.trend_design, sites.observation()).keeping_rare_rows(fold))
    words, most = f"{fold.max() + 1} {words}", MOST_SCORED
    if len(fold) >= MANY_ROWS:
        fold, words = np.where(fold < FEW_FOLDS, fold, NEVER), f"{FEW_FOLDS} of {words}"
        most = most * FOLDS // FEW_FOLDS
    scored = _some(len(fold), most, seed) & (fold >= 0)
    return Holdout(fold, scored, unit[scored], words)
