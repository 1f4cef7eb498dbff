"""Cross-validation of one fitted model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.core.problem import Problem
from pyspde_ng.engines.refit import refit_without
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.likelihoods import AnyOutcome
from pyspde_ng.model.model import Model
from pyspde_ng.prediction import posterior, sampling, scoring_rules
from pyspde_ng.prediction.estimable import Estimable, explained
from pyspde_ng.prediction.limits import NOTE, Limits
from pyspde_ng.prediction.posterior import Interpolation
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.progress import tracked
from pyspde_ng.results.result import Result

JOINT_DRAWS = 48  # for the energy score, which averages over all sites too


class Validation(NamedTuple):
    sites: pd.DataFrame
    energy_score: float
    note: str
    doubtful: np.ndarray  # the rows whose predictions are less precise than the others


class _Fold(NamedTuple):
    scores: dict[str, np.ndarray]
    draws: np.ndarray
    apart: np.ndarray
    outcome: AnyOutcome


def _run_fold(
    arrays: tuple[Problem, np.ndarray, np.ndarray],
    held_out: np.ndarray | None,
    interpolation: Interpolation,
    response_unit: float,
    y: np.ndarray,
    limits: Limits | None,
    plan: tuple[int, int],
    rng: np.random.Generator,
) -> _Fold:
    (chains, sweeps), submodels = plan, interpolation.points.submodels
    draws = -(-JOINT_DRAWS // chains)
    request = interpolation.request(sweeps, draws, held_out)
    sample = posterior.join(
        [posterior.run_chain(*arrays, request, own) for own in rng.spawn(chains)]
    )
    outcome = posterior.outcome_of(*arrays[:2], response_unit, with_error=True)
    scale, parts, apart = outcome.scale_at(interpolation.points.error), [], []
    for rows in interpolation.chunks(scoring_rules.DRAWS):
        law = outcome.marginal(*interpolation.components(sample, rows), scale[rows])
        parts.append(
            scoring_rules.site_scores(law, y[rows], chains, rng, limits and limits.at(rows))
        )
        apart.append(sampling.disagrees(law.mean, law.link_variance, chains, submodels))
    joint = outcome.respond(interpolation.draws(sample, slice(None), rng), scale, rng)
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return _Fold(joined, joint, np.concatenate(apart), outcome)


def cross_validate(
    result: Result,
    fold: np.ndarray,
    how: Sampling,
    refit: bool,
    label: str,
    scored: np.ndarray | None = None,
    forward: bool = False,
) -> Validation:
    """Predicts each fold's observations from the other rows. Any that are not `scored` are NaN.

    If `forward`, each fold is held out together with all later ones.

    Without `refit` the parameters are those from all the data, and the folds share one symbolic
    analysis: a site is held out by giving it an infinite variance.
    """
    model, rngs = result.model, np.random.default_rng([how.seed, 2]).spawn(fold.max() + 1)
    scored = np.ones(len(fold), bool) if scored is None else scored
    estimable, lost = Estimable.of(result), np.zeros(len(fold), bool)
    rows_of, tasks, limits = [], [], Limits.of(model)
    for k in tracked(range(len(rngs)), f"refitting {label}", len(rngs), how.progress and refit):
        hidden = fold >= k if forward else fold == k
        lost |= estimable.lost(hidden) & (fold == k) & scored
        rows, held_out = np.flatnonzero((fold == k) & scored & ~lost), np.flatnonzero(hidden)
        if not len(rows):
            continue
        rows_of.append(rows)
        if refit:
            own = refit_without(result, held_out, how.runner)
            new = model.data.iloc[rows]
            own = replace(own, model=own.model.extended(new, own.model.parts()))
            arrays, points = own.arrays(), own.model.points(new, model.xy[rows], True)
        else:
            own = _blind(result, ~hidden)
            problem, theta, free = own.arrays(held_out)
            free = free.copy()
            free[free] = estimable.still_free(hidden)
            arrays = problem, theta, free
            points = own.model.own_points(arrays[0], rows)
        interpolation, plan = Interpolation(points, arrays[0]), how.plan(arrays[0])
        tasks.append(
            (
                arrays,
                None if refit else np.flatnonzero(arrays[0].observation.per_row(hidden, False)),
                interpolation,
                own.model.sites.response_unit,
                model.y[rows],
                limits and limits.at(rows),
                plan,
                rngs[k],
            )
        )
    if not tasks:
        raise InputError(f"No row can be predicted. {explained(result, lost)}")
    if lost.any():
        warn(explained(result, lost), DataWarning)
    finished = how.runner_for(tasks[0][0][0]).each(_run_fold, tasks)
    folds = dict(tracked(finished, f"validating {label}", len(tasks), how.progress))
    parts = [folds[k] for k in range(len(tasks))]
    scores = {name: np.concatenate([part.scores[name] for part in parts]) for name in parts[0][0]}
    outcome = min((part.outcome for part in parts), key=lambda outcome: outcome.moments)
    count = min(part.draws.shape[1] for part in parts)
    draws = np.concatenate([part.draws[:, :count] for part in parts])
    rows, apart = np.concatenate(rows_of), np.concatenate([part.apart for part in parts])
    validation = tabulate(model, rows, scores, draws, outcome, apart)
    validation.sites.insert(0, "fold", fold)
    return validation


def tabulate(
    model: Model,
    rows: np.ndarray,
    scores: dict[str, np.ndarray],
    draws: np.ndarray,
    outcome: AnyOutcome,
    doubtful: np.ndarray,
) -> Validation:
    """From what was found at some rows, in that order, to a table of all the model's rows."""
    sites, everywhere = pd.DataFrame(scores, rows), np.zeros(len(model.y), bool)
    clip = limits.at(rows).clip if (limits := Limits.of(model)) else np.asarray
    energy = (
        scoring_rules.energy_score(clip(draws), clip(model.y[rows])) if outcome.moments else np.nan
    )
    note, everywhere[rows] = _note(sites, outcome), doubtful
    sites = sites.reindex(range(len(model.y))).assign(observed=model.y).set_axis(model.data.index)
    if limits:
        sites.insert(1, "censored", limits.side != 0)
        note = f"{note} {NOTE}".strip()
    return Validation(sites, energy, note, everywhere)


def _blind(result: Result, known: np.ndarray) -> Result:
    """Box-Cox is scaled by the geometric mean, which is as much an estimate as the parameters are.

    So where those are all held, it comes from the `known` rows alone.
    """
    model = result.model
    if model.settings.transform != "boxcox" or result.free[~model.problem.mask(["beta"])].any():
        return result
    return replace(result, model=model.in_unit_of(known))


def _note(sites: pd.DataFrame, outcome: AnyOutcome) -> str:
    notes, zeros = [outcome.lacks], int((sites["observed"] == 0).sum())
    notes.append(outcome.log_score_note(zeros, sites["log_score"].isna().any()))
    if outcome.moments and not np.isfinite(sites["scaled_crps"]).all():
        notes.append("No scaled CRPS: some predictions are zero with near certainty.")
    return " ".join(filter(None, notes))


def summarise(validation: Validation, baseline: Validation, both: np.ndarray) -> dict[str, float]:
    """The paper's measures and ours, at the rows marked `both`.

    Standard errors take the sites as independent.
    """
    column = {name: values.to_numpy()[both] for name, values in validation.sites.items()}
    crps, root = column["crps"], np.sqrt(len(column["crps"]))
    difference, scaled = crps - baseline.sites["crps"].to_numpy()[both], column["scaled_crps"]
    return {
        "var_std_resid": column["std_resid"].var(ddof=1),
        "mean_resid": column["resid"].mean(),
        "var_resid": column["resid"].var(ddof=1),
        "mae": np.abs(column["resid"]).mean(),
        "energy_score": validation.energy_score,
        "crps": crps.mean(),
        "crps_se": crps.std(ddof=1) / root,
        "coverage90": np.mean(np.abs(column["pit"] - 0.5) <= 0.45),
        "crps_mc_error": np.linalg.norm(column["crps_mc_error"]) / len(crps),
        "crps_diff": difference.mean(),
        "crps_diff_se": difference.std(ddof=1) / root,
        "scaled_crps": scaled.mean() if np.isfinite(scaled).all() else np.nan,
        "log_score": column["log_score"].mean(),
    }
