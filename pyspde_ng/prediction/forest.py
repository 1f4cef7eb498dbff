"""Quantile regression forests (Meinshausen, 2006), of extremely randomised trees.

scikit-learn grows the trees. They are then kept as plain arrays, so that a saved forest needs no
pickle, and predicts with no scikit-learn.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from pyspde_ng.errors import InputError
from pyspde_ng.formula import dot
from pyspde_ng.model.model import Model
from pyspde_ng.prediction.unseen import LEVELS, HeldOut, crps_of, hidden_with
from pyspde_ng.terms.effect import Saved
from pyspde_ng.terms.encoding import Encoding

#: The usual number of trees, which falls to the least as the rows times the trees reach a limit.
TREES, FEWEST_TREES, MOST_TREE_ROWS = 300, 60, 600_000
LEAF, FEATURE_SHARE = 3, 0.6
MOST_ROWS = 20_000
#: The quantiles of the fields' prediction that a guided forest sees. They are among `LEVELS`.
GUIDING = LEVELS[[4, 24, 45]]
_CHUNK = 1000


def regressor() -> Any:
    try:
        from sklearn.ensemble import ExtraTreesRegressor
    except ImportError as error:
        raise InputError(
            "Growing a forest needs scikit-learn. Install it, as with "
            "pip install 'pyspde-ng[sklearn]', or leave forest=True out."
        ) from error
    return ExtraTreesRegressor


class Features:
    """What forests see of a row: each column that the model uses, and its place."""

    def __init__(self, model: Model, saved: Saved | None = None) -> None:
        self._model, coords = model, model.settings.coords
        columns = [c for c in model.columns(model.parts(), False) if c not in coords]
        self.encoding = Encoding([dot.spelled(c) for c in columns], model.data, saved)

    def __call__(
        self, frame: pd.DataFrame, xy: np.ndarray, guiding: np.ndarray | None = None
    ) -> np.ndarray:
        """A guided forest gets the fields' quantiles in place of the coordinates.

        With both, it could work out a held-out response from its neighbours' quantiles.
        """
        if (last := guiding) is None:
            last = self._model.sites.standard(xy)
            if last.shape[1] == 2:  # so that a tree can also cut along the diagonals
                last = np.c_[last, last @ [[1, 1], [1, -1]]]
        return np.hstack([*self.encoding.standardised(frame), last])


class Trees(NamedTuple):
    """The nodes of all trees in turn. A node's children come after it, and a leaf has none."""

    roots: np.ndarray
    feature: np.ndarray  # −1 at a leaf
    threshold: np.ndarray
    left: np.ndarray
    right: np.ndarray

    @classmethod
    def grown(cls, inputs: np.ndarray, y: np.ndarray, seed: int, share: float = 1.0) -> "Trees":
        """Splits go by the response's ranks, so that a few large values do not decide them all."""
        count = int(share * min(max(MOST_TREE_ROWS // len(y), FEWEST_TREES), TREES))
        forest = regressor()(
            count, min_samples_leaf=LEAF, max_features=FEATURE_SHARE, random_state=seed % 2**32
        )
        trees = [each.tree_ for each in forest.fit(inputs, scipy.stats.rankdata(y)).estimators_]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        nodes = (
            (np.maximum(t.feature, -1), t.threshold, t.children_left + r, t.children_right + r)
            for t, r in zip(trees, roots, strict=True)
        )
        return cls(roots, *map(np.concatenate, zip(*nodes, strict=True)))

    def check(self, features: int) -> None:
        """Raises ValueError unless every path ends in a leaf."""
        count, inner = len(self.feature), np.flatnonzero(self.feature >= 0)
        children = np.array([self.left[inner], self.right[inner]])
        is_sound = (children > inner).all() and (children < count).all()
        if not (
            is_sound and self.feature.max() < features and np.isin(self.roots, range(count)).all()
        ):
            raise ValueError("a forest's nodes do not make trees")

    def leaves(self, inputs: np.ndarray) -> sparse.csr_array:
        """Returns rows × nodes, with a one at the row's leaf in each tree."""
        inputs, count = inputs.astype(np.float32), len(self.roots)  # as they were split
        node, row = np.tile(self.roots, len(inputs)), np.repeat(np.arange(len(inputs)), count)
        moving = np.arange(len(node))
        while len(moving := moving[self.feature[node[moving]] >= 0]):
            at = node[moving]
            is_low = inputs[row[moving], self.feature[at]] <= self.threshold[at]
            node[moving] = np.where(is_low, self.left[at], self.right[at])
        shape = len(inputs), len(self.feature)
        return sparse.csr_array((np.ones(len(node)), (row, node)), shape)


@dataclass(frozen=True)
class Forest:
    rows: np.ndarray  # of the model's data, from which it has learnt
    inputs: np.ndarray  # those rows × features
    y: np.ndarray
    is_guided: bool
    trees: Trees

    @classmethod
    def grown(
        cls,
        rows: np.ndarray,
        inputs: np.ndarray,
        y: np.ndarray,
        is_guided: bool,
        seed: int,
        share: float = 1.0,
    ) -> "Forest":
        kept = np.sort(np.random.default_rng([seed, 6]).permutation(len(y))[:MOST_ROWS])
        rows, inputs, y = rows[kept], inputs[kept], y[kept]
        return cls(rows, inputs, y, is_guided, Trees.grown(inputs, y, seed, share))

    @functools.cached_property
    def _shares(self) -> sparse.csr_array:
        """Nodes × its own rows in the order of y: each row's share of its leaves."""
        members = self.trees.leaves(self.inputs[np.argsort(self.y)]).T
        sizes = np.maximum(members.sum(axis=1), 1) * len(self.trees.roots)
        return sparse.csr_array(sparse.diags_array(1 / sizes) @ members)

    def quantiles(self, inputs: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """Returns rows × levels."""
        out, ordered = np.empty((len(inputs), len(levels))), np.sort(self.y)
        for first in range(0, len(inputs), _CHUNK):
            weights = self.trees.leaves(inputs[first : first + _CHUNK]) @ self._shares
            weights.sort_indices()
            # Each row's weights sum to one, so one running sum serves them all.
            wanted = np.arange(weights.shape[0])[:, None] + levels - 1e-9
            places = np.searchsorted(np.cumsum(weights.data), wanted)
            out[first : first + _CHUNK] = ordered[weights.indices[places]]
        return out

    def predict_folds(
        self,
        inputs: np.ndarray,
        y: np.ndarray,
        fold: np.ndarray,
        asked: np.ndarray,
        forward: bool,
        seed: int,
    ) -> HeldOut:
        """It is grown again without each fold. `inputs` and `y` are those of the `asked` rows."""
        quantiles = np.empty((len(y), len(LEVELS)))
        for k in np.unique(fold[asked]):
            if not (known := ~hidden_with(fold, k, forward)[self.rows]).any():
                raise InputError("A fold holds all the rows that a forest has. Give more folds.")
            rest = self.rows[known], self.inputs[known], self.y[known]
            own = fold[asked] == k
            forest = Forest.grown(*rest, self.is_guided, seed, share=0.5)
            quantiles[own] = forest.quantiles(inputs[own], LEVELS)
        # The probability at y is known to within half a level on either side.
        half = 0.5 / len(LEVELS)
        strictly = np.maximum((quantiles < y[:, None]).mean(axis=1) - half, 0)
        below = np.minimum((quantiles <= y[:, None]).mean(axis=1) + half, 1)
        moments = quantiles.mean(axis=1), quantiles.var(axis=1)
        return HeldOut(quantiles, *moments, strictly, below, np.nan * y, crps_of(quantiles, y))


def guiding_quantiles(held_out: HeldOut) -> np.ndarray:
    return held_out.quantiles[:, np.isin(LEVELS, GUIDING)]
