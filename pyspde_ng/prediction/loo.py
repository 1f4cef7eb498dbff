"""Leave-one-out predictions and scores from one fit.

A Gaussian model's are exact. Any other holds out sites that lie far apart together, so that a few
chains serve all sites and none has seen a site that it predicts. Reweighting draws that have seen
a site would be cheaper, but they all have a jump wherever it needs one, which flatters the model.
"""

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.errors import ConvergenceWarning, DataWarning, warn
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.prediction import crossval, exact_loo, posterior, scoring_rules
from pyspde_ng.prediction.crossval import Validation
from pyspde_ng.prediction.estimable import Estimable, explained
from pyspde_ng.prediction.folds import NEVER, renumbered, spread_folds
from pyspde_ng.prediction.limits import Limits
from pyspde_ng.prediction.posterior import Interpolation
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.result import Result

FOLDS = 12
GAUSSIAN_FOLDS = 60  # up to so many groups are each left out alone, at one factorisation each
#: A prediction is unreliable if the rest of its fold would move its mean, or change its sd, by
#: more than this share of that sd; or if its Monte Carlo error is as large.
TOLERANCE = 0.25
TOLERATED = 0.1  # the share of unreliable sites that passes without a warning
_CHUNK = 200


def is_exact(result: Result, group: np.ndarray) -> bool:
    """`level` and `spread` would carry a site's own response to its neighbours."""
    problem = result.arrays()[0]
    from_responses = any(p.neighbour_terms for p in result.model.predictors.values())
    return (
        problem.is_deterministic and not from_responses and exact_loo.is_affordable(problem, group)
    )


def exactly(result: Result, group: np.ndarray, seed: int) -> Validation:
    model, (problem, theta, free) = result.model, result.arrays()
    rng, rows = np.random.default_rng([seed, 2]), np.flatnonzero(group != NEVER)
    left = exact_loo.leave_out(problem, theta, free, group, crossval.JOINT_DRAWS, rng)
    outcome, parts = posterior.outcome_of(problem, theta, model.sites.response_unit, True), []
    points, limits = model.own_points(problem, np.arange(len(group))), Limits.of(model)
    scale = outcome.scale_at(points.error)
    if problem.observation.scheme.is_exact:  # `left` includes the error
        scale = 0 * scale
    elif points.known_sd is not None:
        scale = np.hypot(scale, points.known_sd)
    for own in np.array_split(rows, 1 + len(rows) // _CHUNK):
        each = problem.observation.rows_of(own)
        law = outcome.marginal(left.mean[each, None], left.variance[each, None], scale[own])
        parts.append(
            scoring_rules.site_scores(law, model.y[own], 1, rng, limits and limits.at(own))
        )
    scores = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    draws = outcome.respond(left.draws[problem.observation.rows_of(rows)], scale[rows], rng)
    return crossval.tabulate(model, rows, scores, draws, outcome, np.zeros(len(rows), bool))


def _nearest_gaussian(result: Result) -> tuple[Problem, np.ndarray, np.ndarray]:
    problem, theta, free = result.arrays()
    simple = problem.gaussian()
    return simple, theta[problem.positions(simple)], free


def _effect_of_fold(result: Result, group: np.ndarray, fold: np.ndarray) -> np.ndarray:
    """How far the rest of its fold would change each prediction, in the Gaussian model."""
    (problem, theta, free), rng = _nearest_gaussian(result), np.random.default_rng(0)
    effect, observation = np.zeros(len(group)), problem.observation
    if not exact_loo.is_affordable(problem, np.maximum(group, 0)):
        return effect + np.inf
    alone = exact_loo.leave_out(problem, theta, free, group, 0, rng)
    error = observation.rows(problem.observation_values(theta)).scale
    error = error if result.model.family.has_error else 0 * error
    if not observation.scheme.is_exact:
        known = result.model.own_points(problem, np.arange(len(group))).known_sd
        alone = alone._replace(variance=alone.variance + error + (0 if known is None else known**2))
    for k in range(fold.max() + 1):
        rows = np.flatnonzero(fold == k)
        at = Interpolation(result.model.own_points(problem, rows), problem)
        each, held_out = observation.rows_of(rows), observation.per_row(fold == k, False)
        request = at.request(1, 0, np.flatnonzero(held_out))
        sample = posterior.run_chain(problem, theta, free, request, rng)
        mean, variance = (values[:, 0] for values in at.components(sample, slice(None)))
        sd, own = np.sqrt(variance + error[each]), np.sqrt(alone.variance[each])
        change = np.maximum(np.abs(mean - alone.mean[each]), sd - own) / own
        effect[rows] = change.reshape(len(rows), -1).max(axis=1)
    return effect


def _by_folds(result: Result, group: np.ndarray, how: Sampling, label: str) -> Validation:
    model, used = result.model, group != NEVER
    fold = np.full(len(group), NEVER)
    groups = len(np.unique(group[used]))
    alone = groups <= (GAUSSIAN_FOLDS if result.arrays()[0].is_deterministic else FOLDS)
    fold[used] = renumbered(group)[used]
    if not alone:
        fold[used] = spread_folds(model.xy[used], fold[used], FOLDS, how.seed)
    fold = renumbered(Estimable.of(result).keeping_rare_rows(fold))
    validation = crossval.cross_validate(result, fold, how, False, label)
    with single_thread():
        near = used if alone else _effect_of_fold(result, group, fold) <= TOLERANCE
    noisy = validation.sites["mc_error"] > TOLERANCE * validation.sites["sd"]
    return validation._replace(doubtful=validation.doubtful | noisy.to_numpy() | ~near)


def leave_one_out(result: Result, group: np.ndarray, how: Sampling, label: str) -> Validation:
    """`group` numbers the rows that are left out together."""
    used = Estimable.of(result).keeping_rare_rows(group)
    with single_thread():
        validation = exactly(result, used, how.seed) if is_exact(result, group) else None
    validation = validation or _by_folds(result, used, how, label)
    sites = validation.sites.drop(columns="fold", errors="ignore")
    missing, doubtful = sites["pit"].isna().to_numpy(), validation.doubtful
    sites.insert(0, "fold", group)
    sites["reliable"] = ~(missing | doubtful)
    if missing.any():
        warn(explained(result, missing), DataWarning)
    _warn_if_rough(doubtful & ~missing)
    return validation._replace(sites=sites)


def _warn_if_rough(doubtful: np.ndarray) -> None:
    if doubtful.mean() > TOLERATED:
        warn(
            f"Leave-one-out is only rough at {doubtful.sum():,} of {len(doubtful):,} rows, which "
            "the column reliable marks. Raise sweeps=, or use cross_validate() with folds of your "
            "own.",
            ConvergenceWarning,
        )
