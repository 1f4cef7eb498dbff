"""Regions that exceed a level everywhere at once (Bolin and Lindgren, 2015)."""

import numpy as np
import pandas as pd

from pyspde_ng.prediction import predict
from pyspde_ng.prediction.predict import Target
from pyspde_ng.prediction.sampling import Sampling


def excursion(
    target: Target, how: Sampling, count: int, level: float, group: np.ndarray
) -> pd.DataFrame:
    """Returns each point's own probability `p`, and `joint`: that of it together with all points
    of its group whose `p` is higher. `group` numbers the target's rows from zero."""
    own = np.empty(len(group))
    for rows, law in predict.pooled_laws(target, how):
        own[rows] = 1 - law.distribution(np.full(len(own[rows]), level))[0]
    rank = np.argsort(np.lexsort((-own, group)))
    # In each draw, the rank of a group's first point that does not exceed the level.
    first = np.full((group.max() + 1, count), len(rank))
    for rows, draws in target.draws(how, count):
        failed = np.where(draws > level, len(rank), rank[rows, None])
        for k in np.unique(group[rows]):
            np.minimum(first[k], failed[group[rows] == k].min(axis=0), out=first[k])
    joint = np.empty(len(rank))
    for k, ranks in enumerate(np.sort(first, axis=1)):
        joint[group == k] = 1 - np.searchsorted(ranks, rank[group == k], "right") / count
    return target.table(np.c_[own, np.minimum(joint, own)], ["p", "joint"])
