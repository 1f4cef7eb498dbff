"""A blend, as data: its members and their weights. And its predictions of held-out rows."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.parallel import Runner
from pyspde_ng.prediction import unseen
from pyspde_ng.prediction.crossval import Validation
from pyspde_ng.prediction.estimable import Estimable, explained
from pyspde_ng.prediction.folds import NEVER
from pyspde_ng.prediction.forest import Features, Forest, guiding_quantiles
from pyspde_ng.prediction.limits import NOTE, Limits
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.prediction.unseen import HeldOut
from pyspde_ng.progress import tracked
from pyspde_ng.results.result import Result


class Member(NamedTuple):
    result: Result
    tuned: float  # the parameters that were chosen from the data, and are no part of θ


@dataclass(frozen=True)
class Mixture:
    given: Result  # the model as the user gave it, which says what a row must have
    fits: dict[str, Member]
    forests: dict[str, Forest]
    features: Features | None
    #: The fit that lends a forest its quantiles, and its draws' dependence.
    guide: str
    weights: np.ndarray  # of the fits and then the forests
    #: Folds × members: the weights as they were chosen without the scores of each fold's rows.
    fold_weights: np.ndarray
    fold: np.ndarray  # each row's, or NEVER if no weight rests on its score
    candidates: pd.DataFrame

    @property
    def names(self) -> list[str]:
        return [*self.fits, *self.forests]


def mean_distance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Returns each row's E|X − Y|, for equal masses at two sorted arrays of rows × values."""

    def total(ordered: np.ndarray) -> np.ndarray:
        return ordered @ (2.0 * np.arange(ordered.shape[1]) + 1 - ordered.shape[1])

    first, second = first - first[:, :1], second - first[:, :1]
    both = np.sort(np.hstack([first, second]), axis=1)
    return (total(both) - total(first) - total(second)) / first.shape[1] / second.shape[1]


def score_terms(members: Sequence[HeldOut]) -> tuple[np.ndarray, np.ndarray]:
    """Returns a, as rows × members, and B, such that a mixture's CRPS is a·w − wᵀBw / 2."""
    apart = np.empty((len(members[0].crps), len(members), len(members)))
    for i, j in itertools.combinations_with_replacement(range(len(members)), 2):
        apart[:, i, j] = apart[:, j, i] = mean_distance(members[i].quantiles, members[j].quantiles)
    own = np.column_stack([member.crps for member in members])
    return own + np.diagonal(apart, axis1=1, axis2=2) / 2, apart


def _quantile(members: Sequence[HeldOut], weights: np.ndarray, level: float) -> np.ndarray:
    values = np.hstack([member.quantiles for member in members])
    order, count = np.argsort(values, axis=1), len(unseen.LEVELS)
    masses = np.take_along_axis(np.repeat(weights / count, count, axis=1), order, 1)
    places = (np.cumsum(masses, axis=1) < level).sum(axis=1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, places, 1), 1)[:, 0]


def mixed_scores(
    members: Sequence[HeldOut], weights: np.ndarray, y: np.ndarray, seed: int
) -> dict[str, np.ndarray]:
    """The columns of a validation. `weights` is rows × members."""

    def mixed(values: Sequence[np.ndarray]) -> np.ndarray:
        return np.where(weights > 0, weights * np.column_stack(values), 0).sum(axis=1)

    linear, apart = score_terms(members)
    miss, across = (
        (weights * linear).sum(axis=1),
        np.einsum("ni,nij,nj->n", weights, apart, weights),
    )
    mean = mixed([member.mean for member in members])
    sd = np.sqrt(mixed([member.variance + (member.mean - mean) ** 2 for member in members]))
    with np.errstate(all="ignore"):
        return {
            "observed": y,
            "mean": mean,
            "sd": sd,
            "q0.05": _quantile(members, weights, 0.05),
            "q0.95": _quantile(members, weights, 0.95),
            "resid": mean - y,
            "std_resid": (mean - y) / sd,
            "pit": mixed([member.pit(np.random.default_rng([seed, 7])) for member in members]),
            "crps": miss - across / 2,
            "scaled_crps": miss / across + np.log(across) / 2,
            "log_score": -np.log(mixed([np.exp(member.log_density) for member in members])),
            "mc_error": np.nan * y,
            "crps_mc_error": np.nan * y,
        }


def _has_density(mixture: Mixture) -> bool:
    """Whether the members agree on which values have a probability of their own."""
    y, models = mixture.given.model.y, [member.result.model for member in mixture.fits.values()]
    laws = {(m.settings.family, m.settings.transform, m.settings.censored) for m in models}
    is_whole = (y == np.round(y)).all() and len({law[0] for law in laws}) > 1
    return not mixture.forests and (len(laws) == 1 or bool(y.all() and not is_whole))


def cross_validate(mixture: Mixture, fold: np.ndarray, forward: bool, how: Sampling) -> Validation:
    """Each row is predicted by weights and parameters that were chosen without it."""
    model, estimable = mixture.given.model, Estimable.of(mixture.given)
    lost = np.zeros(len(fold), bool)
    for k in range(fold.max() + 1):
        lost |= estimable.lost(unseen.hidden_with(fold, k, forward)) & (fold == k)
    if not (asked := (fold != NEVER) & ~lost).any():
        raise InputError(f"No row can be predicted. {explained(mixture.given, lost)}")
    if lost.any():
        warn(explained(mixture.given, lost), DataWarning)
    tasks = [
        (m.result, fold, asked, forward, replace(how, runner=Runner()), m.tuned)
        for m in mixture.fits.values()
    ]
    finished = how.runner.each(unseen.predict_folds, tasks)
    done = dict(tracked(finished, "validating the blend", len(tasks), how.progress))
    members, y = [done[k] for k in range(len(tasks))], model.y[asked]
    guiding = guiding_quantiles(members[mixture.names.index(mixture.guide)])
    for forest in mixture.forests.values():
        assert mixture.features is not None
        own = guiding if forest.is_guided else None
        inputs = mixture.features(model.data[asked], model.xy[asked], own)
        members.append(forest.predict_folds(inputs, y, fold, asked, forward, how.seed))
    weights = np.vstack([mixture.fold_weights, mixture.weights])[mixture.fold[asked]]
    sites = pd.DataFrame(mixed_scores(members, weights, y, how.seed), np.flatnonzero(asked))
    sites = sites.reindex(range(len(fold))).assign(observed=model.y).set_axis(model.data.index)
    notes = ["A blend has no energy score, and its Monte Carlo error is not measured."]
    if not _has_density(mixture):
        sites["log_score"] = np.nan
        notes.append("No log score: its members have no common density.")
    if limits := Limits.of(model):
        sites.loc[limits.side != 0, ["resid", "std_resid"]] = np.nan
        sites.insert(1, "censored", limits.side != 0)
        notes.append(NOTE)
    sites.insert(0, "fold", fold)
    return Validation(sites, np.nan, " ".join(notes), np.zeros(len(fold), bool))
