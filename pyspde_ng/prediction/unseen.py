"""Predictions of held-out rows, by parameters that have not seen those rows either.

Parameters from all the rows flatter a model, and the more so the richer it is. So in each fold
they take one Newton step towards the estimate from the other rows, which costs a tenth of a refit.
Those that cannot take it are charged for in the score.
"""

import functools
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import steps
from pyspde_ng.inference.derivatives import Derivatives
from pyspde_ng.likelihoods import AnyMarginal
from pyspde_ng.likelihoods.marginal import Clip, Marginal
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.prediction import posterior
from pyspde_ng.prediction.estimable import Estimable
from pyspde_ng.prediction.limits import Limits
from pyspde_ng.prediction.posterior import Interpolation
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.result import Result

#: A predictive law is kept as its quantiles at these levels, which stand for equal masses.
LEVELS = (np.arange(50) + 0.5) / 50
DRAWS = 1000  # of a law whose quantiles would each take a search
#: With more rows than this for each parameter, the step changes a score by less than its noise.
ROWS_PER_PARAMETER = 400
MOST_WIDENING = 1.5


class HeldOut(NamedTuple):
    """An entry for each row that was asked for, in the data's order."""

    quantiles: np.ndarray  # rows × LEVELS, within any limits
    mean: np.ndarray
    variance: np.ndarray
    strictly: np.ndarray  # P(Y < y)
    below: np.ndarray  # P(Y ≤ y)
    log_density: np.ndarray
    crps: np.ndarray  # with the charge for any parameters that have seen the row

    def pit(self, rng: np.random.Generator) -> np.ndarray:
        return self.strictly + (self.below - self.strictly) * rng.random(len(self.below))


def crps_of(quantiles: np.ndarray, y: np.ndarray) -> np.ndarray:
    """That of equal masses at the quantiles, which is twice their mean pinball loss."""
    miss = y[:, None] - quantiles
    return 2 * (miss * (LEVELS - (miss < 0))).mean(axis=1)


def _count_of_shapes(result: Result) -> int:
    """The estimates that a prediction takes as known: all but the coefficients."""
    problem = result.model.problem
    return int((result.free & ~result.at_limit & ~problem.mask(["beta"])).sum())


def with_widening(result: Result, tuned: float) -> Result:
    """Returns the fit with the factor on its sds that stands for its parameters' uncertainty.

    With p coefficients and q other parameters from N rows, a variance's estimate is too low by
    the factor 1 − (p + q) / N, and the errors of the q add q / N to that of a prediction, as in
    Akaike's final prediction error. `tuned` counts any that are no part of θ.
    """
    model, rows = result.model, len(result.model.y)
    if not model.family.has_error or not result.free[result.scales].all():
        return result
    p, q = result.free[model.problem.blocks["beta"]].sum(), _count_of_shapes(result) + tuned
    factor = np.sqrt((rows + q) / max(rows - p - q, 1))
    return replace(result, widening=float(min(factor, MOST_WIDENING)))


class _OfKnownRows(Derivatives):
    """Of the likelihood without the held-out rows, whose variances are infinite."""

    def _known(self, of_rows: np.ndarray) -> np.ndarray:
        """`of_rows` ends with an entry for each of the sites' rows."""
        out = of_rows.copy()
        out[len(out) - len(self.state.problem.y) :][self.state.held_out] = 0
        return out

    def _gradients(self) -> tuple[np.ndarray, np.ndarray]:
        in_log_variance, in_entries = super()._gradients()
        return self._known(in_log_variance), in_entries

    @functools.cached_property
    def _site_scores(self) -> dict[str, np.ndarray]:
        return {key: self._known(each) for key, each in self._scheme.scores(self.state).items()}


class _Refit:
    """From θ to the estimate without some rows, nearly."""

    def __init__(self, result: Result) -> None:
        problem, self._theta, _ = result.arrays()
        own = result.model.problem.positions(problem)
        # Box-Cox's Jacobian is a sum over all the rows, so its power stays.
        self.moving = (result.free & ~result.at_limit)[own] & ~problem.mask(["power"])
        self.state: Conditional = settled(problem, self._theta)
        self._information = Derivatives(self.state).information
        self._bounds = steps.bounds_for(problem, self.moving)

    def without(self, problem: Problem, held_out: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            state = settled(problem, self._theta, self.state.auxiliary, held_out)
            score = _OfKnownRows(state).score
        information = (1 - len(held_out) / len(problem.y)) * self._information
        step = steps.newton(problem, information, score, self.moving, 1.0)
        return steps.confine(problem, self._bounds, self._theta + step)


def _quantiles(
    law: AnyMarginal, chains: int, clip: Clip, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | float]:
    """Returns them, and what short chains add to their CRPS.

    Two draws from one chain are more alike than two from the exact law, which those from different
    chains are.
    """
    components = law.mean.shape[1]
    if isinstance(law, Marginal) and components == 1 and law.outcome.error.law is None:
        return clip(np.column_stack([law.quantile(level) for level in LEVELS])), 0.0
    count, rows = DRAWS // chains * chains, len(law.moments()[1])
    each = np.broadcast_to(np.arange(count) * components // count, (rows, count))
    draws, excess = clip(law.draw(rng, each)), 0.0
    if chains > 1:
        own = draws.reshape(rows, chains, -1)
        others = own[..., rng.permutation(count // chains)]
        across, within = (np.abs(own - np.roll(others, k, 1)).mean(axis=(1, 2)) for k in (1, 0))
        excess = (across - within) / (2 * chains)
    return np.sort(draws, axis=1)[:, (LEVELS * count).astype(int)], excess


def _summary(
    law: AnyMarginal, y: np.ndarray, limits: Limits | None, chains: int, rng: np.random.Generator
) -> tuple[np.ndarray, ...]:
    (means, variance), (below, log_density) = law.moments(), law.at_observations(y)
    strictly, clip = law.just_below(y, below), limits.clip if limits else np.asarray
    if limits:
        strictly, below = limits.events(below, strictly)
        with np.errstate(divide="ignore"):
            log_density = np.where(limits.side, np.log(below - strictly), log_density)
    quantiles, excess = _quantiles(law, chains, clip, rng)
    crps = crps_of(quantiles, clip(y)) - excess if law.outcome.moments else np.nan * y
    return quantiles, means.mean(axis=1), variance, strictly, below, log_density, crps


def hidden_with(fold: np.ndarray, k: int, forward: bool) -> np.ndarray:
    return fold >= k if forward else fold == k


def predict_folds(
    result: Result, fold: np.ndarray, asked: np.ndarray, forward: bool, how: Sampling, tuned: float
) -> HeldOut:
    """Predicts the `asked` rows, each without its fold, and if `forward` without later ones.

    `tuned` counts the parameters that were chosen from the data and are no part of θ.
    """
    with single_thread():
        model, limits, estimable = result.model, Limits.of(result.model), Estimable.of(result)
        problem, seen = result.arrays()[0], _count_of_shapes(result)
        widening = np.log(result.widening) * result.scales[model.problem.positions(problem)]
        refit = None
        if problem.is_deterministic and len(model.y) < ROWS_PER_PARAMETER * seen:
            refit = _Refit(result)
            seen -= int((refit.moving & ~problem.mask(["beta"])).sum())
        parts, order, (chains, sweeps) = [], [], how.plan(problem)
        for k in np.unique(fold[asked]):
            hidden, rows = hidden_with(fold, k, forward), np.flatnonzero(asked & (fold == k))
            problem, theta, free = result.arrays(np.flatnonzero(hidden))
            held_out = np.flatnonzero(problem.observation.per_row(hidden, False))
            theta = (refit.without(problem, held_out) if refit else theta) + widening
            free = free.copy()
            free[free] = estimable.still_free(hidden)
            at = Interpolation(model.own_points(problem, rows), problem)
            request, rng = at.request(sweeps, 0, held_out), np.random.default_rng([how.seed, 2, k])
            sample = posterior.join(
                [posterior.run_chain(problem, theta, free, request, r) for r in rng.spawn(chains)]
            )
            outcome = posterior.outcome_of(problem, theta, model.sites.response_unit, True)
            scale = outcome.scale_at(at.points.error)
            for run in at.chunks(DRAWS):
                law = outcome.marginal(*at.components(sample, run), scale[run])
                y, own = model.y[rows[run]], limits and limits.at(rows[run])
                parts.append(_summary(law, y, own, chains, rng))
            order.append(rows)
    back = np.argsort(np.concatenate(order))
    *laws, crps = (np.concatenate(each)[back] for each in zip(*parts, strict=True))
    return HeldOut._make([*laws, crps * (1 + (seen + tuned) / len(model.y))])
