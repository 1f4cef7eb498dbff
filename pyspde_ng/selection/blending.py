"""From the candidates of a search to a blend."""

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.model.model import Model
from pyspde_ng.model.sites import Sites
from pyspde_ng.prediction.folds import NEVER
from pyspde_ng.prediction.forest import Features, Forest, guiding_quantiles, regressor
from pyspde_ng.prediction.mixture import Member, Mixture, score_terms
from pyspde_ng.prediction.unseen import HeldOut
from pyspde_ng.selection.holdout import Holdout
from pyspde_ng.selection.trials import Trial
from pyspde_ng.selection.weights import best_weights

FOREST, GUIDED = "forest", "forest on the fields' predictions"


def check_forest(sites: Sites) -> None:
    """Refuses data in which a row is more than one plain value."""
    settings = sites.settings
    unsuited = {
        "detection limits": sites.marks.any(),
        "trials or known errors": settings.known is not None,
        "weights": settings.weights is not None,
        "an offset": sites.trend.offsets,
        "rows that are areas": sites.areas,
    }
    for what in (what for what, holds in unsuited.items() if holds):
        raise InputError(f"A forest cannot allow for {what}. Leave forest=True out.")
    if sites.data.shape[1] == len(sites.response_side.columns):
        raise InputError("A forest needs coordinates or covariates. Leave forest=True out.")
    regressor()


def _forests(
    model: Model, features: Features, guide: HeldOut, folds: Holdout, seed: int
) -> dict[str, tuple[Forest, HeldOut]]:
    """The guided forest learns from the scored rows, which alone have held-out quantiles."""
    every, scored = np.arange(len(model.y)), np.flatnonzero(folds.scored)
    inputs, y = features(model.data, model.xy), model.y[scored]
    grown = {FOREST: (Forest.grown(every, inputs, model.y, False, seed), inputs[scored])}
    if not folds.forward:  # where the first fold would have no such rows before it
        inputs = features(model.data.iloc[scored], model.xy[scored], guiding_quantiles(guide))
        grown[GUIDED] = Forest.grown(scored, inputs, y, True, seed), inputs
    how = folds.fold, folds.scored, folds.forward, seed
    return {name: (f, f.predict_folds(own, y, *how)) for name, (f, own) in grown.items()}


def blended(
    trials: list[Trial], table: pd.DataFrame, folds: Holdout, forest: bool, seed: int
) -> Mixture:
    """`table` has a row for each trial, of which the first is the model as it was given."""
    given, fits, held_out = trials[0].result, {}, {}
    assert given is not None
    for trial in trials:
        if trial.result is not None and trial.held_out is not None:
            fits[str(trial.candidate)] = Member(trial.result, trial.candidate.tuned)
            held_out[str(trial.candidate)] = trial.held_out
    if not fits:
        raise InputError(
            f"No model can be scored, so none can be weighed: {trials[0].note}. Under "
            'transform="log", leave heavy tails out.'
        )
    # An exact fit is a quicker guide than one that needs Monte Carlo.
    guide = min(
        fits, key=lambda n: (not fits[n].result.arrays()[0].is_deterministic, table["crps"][n])
    )
    features = Features(given.model) if forest else None
    grown = _forests(given.model, features, held_out[guide], folds, seed) if features else {}
    held_out |= {name: own for name, (_, own) in grown.items()}

    linear, apart = score_terms([*held_out.values()])
    fold = np.full(len(folds.fold), NEVER)
    fold[folds.scored] = own = np.unique(folds.fold[folds.scored], return_inverse=True)[1]
    weights = pd.DataFrame(
        [_weights_from(own != k, linear, apart) for k in range(own.max() + 2)], columns=[*held_out]
    )
    weights = weights.loc[:, weights.any() | (weights.columns == guide)]
    forests = {name: forest for name, (forest, _) in grown.items() if name in weights}

    table = table.drop(columns="chosen").reindex(pd.Index([*table.index, *grown], name="model"))
    for name in grown:
        table.loc[name, "crps"] = held_out[name].crps.mean()
    table.insert(0, "weight", weights.iloc[-1].reindex(table.index, fill_value=0.0))
    table = table.drop(columns=["crps_diff", "crps_diff_se"])
    return Mixture(
        given,
        {name: member for name, member in fits.items() if name in weights},
        forests,
        features if forests else None,
        guide,
        weights.to_numpy()[-1],
        weights.to_numpy()[:-1],
        fold,
        table.fillna({"note": "", "arguments": "", "validation": folds.description}),
    )


def _weights_from(rows: np.ndarray, linear: np.ndarray, apart: np.ndarray) -> np.ndarray:
    """Equal ones, where there is no row to choose them by."""
    count = linear.shape[1]
    return best_weights(linear[rows], apart[rows]) if rows.any() else np.full(count, 1 / count)
