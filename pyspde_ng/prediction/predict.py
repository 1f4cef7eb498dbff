"""Predictions and joint draws at new rows."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.errors import MomentWarning, warn
from pyspde_ng.likelihoods import AnyOutcome
from pyspde_ng.likelihoods.error_law import error_law
from pyspde_ng.likelihoods.expected import ExpectedOutcome
from pyspde_ng.model.model import Points
from pyspde_ng.prediction import kept, posterior, sampling
from pyspde_ng.prediction.chains import Path
from pyspde_ng.prediction.posterior import Interpolation, Request, Sample
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.prediction.uncertainty import Law, Pooled
from pyspde_ng.progress import tracked
from pyspde_ng.results.result import Result

OUTLYING = 0.99  # the prior quantile of the error's variance, beyond which a site is an outlier
LEAST_SWEEPS = 4


def samples_of(results: list[Result], how: Sampling, request: Request) -> list[Sample]:
    """For each result. Several share the work of one, but each gets a chain of some length."""
    if len(results) > 1:
        return _run(results, how, request)
    options = how.seed_of_chains, how.chains, how.sweeps
    return [kept.sampled(results[0], options, request, lambda *own: _run(results, how, *own)[0])]


def _run(
    results: list[Result], how: Sampling, request: Request, paths: Sequence[Path] | None = None
) -> list[Sample]:
    problem, count = results[0].arrays()[0], len(results)
    chains, sweeps = how.plan(problem)
    if count > 1 and not problem.is_deterministic:
        chains, sweeps = 1, max(chains * sweeps // count, LEAST_SWEEPS)
    request = request._replace(sweeps=sweeps, draws=-(-request.draws // chains // count))
    of_chains, of_draws = (
        np.random.default_rng(seed).spawn(chains * count)
        for seed in (how.seed_of_chains, how.seed if problem.is_deterministic else [how.seed, 3])
    )
    tasks = [
        (*results[k // chains].arrays(), request, of_chains[k], paths and paths[k], of_draws[k])
        for k in range(chains * count)
    ]
    finished = how.runner_for(problem).each(posterior.run_chain, tasks)
    samples = dict(tracked(finished, "sampling", len(tasks), how.progress))
    return [
        posterior.join([samples.pop(k * chains + c) for c in range(chains)]) for k in range(count)
    ]


class Target:
    """The `points` at some `rows` of a table with that `index`. The other rows stay NaN.

    Predictions are pooled over the `results`, which are one fit at one or more values of its
    parameters, and each of which has its outcome.
    """

    def __init__(
        self,
        results: Sequence[Result],
        points: Points,
        outcomes: Sequence[AnyOutcome | ExpectedOutcome],
        index: pd.Index,
        rows: np.ndarray,
    ) -> None:
        self.results, self.points, self.outcomes = list(results), points, outcomes
        self.index, self.rows = index, rows
        self.outcome = min(self.outcomes, key=lambda outcome: outcome.moments)
        self.interpolation = Interpolation(points, self.results[0].model.problem)

    def table(self, values: np.ndarray, columns: Sequence) -> pd.DataFrame:
        if len(self.rows) == len(self.index):
            return pd.DataFrame(values, self.index, columns, copy=False)
        out = np.full((len(self.index), len(columns)), np.nan)
        out[self.rows] = values
        return pd.DataFrame(out, self.index, columns, copy=False)

    def warn_of_moments(self) -> None:
        if self.outcome.lacks:
            warn(f"{self.outcome.lacks} Use the quantiles.", MomentWarning)

    def draws(self, how: Sampling, count: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Joint draws of y, for a run of points at a time."""
        samples = samples_of(self.results, how, self.interpolation.request(0, count, laws=False))
        focus = self.results[0].model.problem.observation.focus
        rng = np.random.default_rng([how.seed, 1])
        each = samples[0].beta_draws.shape[1]
        variant, order = np.divmod(rng.permutation(each * len(samples))[:count], each)
        if focus:  # one seed gives the same terms to each response, but not the same errors
            rng = np.random.default_rng([how.seed, 1, focus])
        for rows in self.interpolation.chunks(count):
            error = self.points.error[:, rows]
            out = np.empty((error.shape[1], count))
            for k, (sample, outcome) in enumerate(zip(samples, self.outcomes, strict=True)):
                field = self.interpolation.draws(sample, rows, rng)[:, order[variant == k]]
                out[:, variant == k] = outcome.respond(field, outcome.scale_at(error), rng)
            yield rows, out

    def laws(self, how: Sampling) -> Iterator[tuple[slice, list[Law]]]:
        """Each variant's law of y, for a run of points at a time."""
        at = self.interpolation
        samples = samples_of(self.results, how, at.request(0))
        for rows in at.chunks(len(samples) * (samples[0].beta.size + samples[0].beta.shape[1])):
            error, pairs = self.points.error[:, rows], zip(samples, self.outcomes, strict=True)
            yield rows, [o.marginal(*at.components(s, rows), o.scale_at(error)) for s, o in pairs]


def pooled_laws(target: Target, how: Sampling) -> Iterator[tuple[slice, Pooled]]:
    """The law of y over all variants, for a run of points at a time."""
    return ((rows, Pooled(laws)) for rows, laws in target.laws(how))


def _labels(quantiles: Sequence[float], exceed: Sequence[float]) -> list[str]:
    above = (f"p_above_{text}" for text in _distinct(exceed))
    return ["mean", "sd", *(f"q{text}" for text in _distinct(quantiles)), *above]


def _distinct(levels: Sequence[float]) -> list[str]:
    """With six digits, or with all where those do not tell two levels apart."""
    short = [f"{level:g}" for level in levels]
    return [s if short.count(s) == 1 else repr(v) for s, v in zip(short, levels, strict=True)]


def predict(
    target: Target, how: Sampling, quantiles: Sequence[float], exceed: Sequence[float]
) -> pd.DataFrame:
    censored, chains = target.outcome.shows_zero, how.plan(target.results[0].arrays()[0])[0]
    columns = _labels(quantiles, exceed) + ["p_zero"] * censored + ["mc_error"]
    values, apart = np.empty((len(target.rows), len(columns))), np.zeros(len(target.rows), bool)
    for rows, laws in target.laws(how) if len(target.rows) else ():
        first, pooled = laws[0], len(laws) > 1
        law: Law | Pooled = Pooled(laws) if pooled else first
        means, variance = law.moments()
        parts = [means.mean(axis=1), np.sqrt(variance), *map(law.quantile, quantiles)]
        below = [law.distribution(np.full(len(means), t))[0] for t in (*exceed, *[0.0] * censored)]
        parts += [1 - p for p in below[: len(exceed)]] + below[len(exceed) :]
        values[rows] = np.column_stack([*parts, sampling.mc_error(means, 1 if pooled else chains)])
        if chains > 1 and not pooled:
            apart[rows] = sampling.disagrees(
                first.mean, first.variance, chains, target.points.submodels
            )
    target.warn_of_moments()
    sampling.warn_of_disagreement(apart, target.index[target.rows])
    return target.table(values, columns)


def sample(target: Target, how: Sampling, count: int) -> pd.DataFrame:
    values = np.empty((len(target.rows), count))
    for rows, draws in target.draws(how, count):
        values[rows] = draws
    return target.table(values, range(count))


def average(
    target: Target,
    how: Sampling,
    count: int,
    weights: sparse.csr_array,
    quantiles: Sequence[float],
    exceed: Sequence[float],
    summed: bool = False,
) -> pd.DataFrame:
    """Weighted means, or sums, of joint draws.

    `weights` is areas × the target's rows. No weight gives NaN.
    """
    sums, by_point = weights.sum(axis=1), sparse.csc_array(weights)
    totals = np.zeros((len(sums), count))
    for rows, draws in target.draws(how, count):
        part = by_point[:, rows].tocsr()
        areas = np.flatnonzero(np.diff(part.indptr))
        totals[areas] += part[areas] @ draws
    totals /= np.where((sums > 0) & (not summed), sums, 1)[:, None]
    finite = np.where(np.arange(2) < target.outcome.moments, 1.0, np.nan)
    parts = [finite[0] * totals.mean(axis=1), finite[1] * totals.std(axis=1, ddof=1)]
    parts += [*np.quantile(totals, quantiles, axis=1), *((totals > t).mean(axis=1) for t in exceed)]
    target.warn_of_moments()
    values = np.where(sums[:, None] > 0, np.column_stack(parts), np.nan)
    return pd.DataFrame(values, columns=_labels(quantiles, exceed))


def mixing_variances(result: Result, how: Sampling) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """E(V/h | y) at the nodes; and at the sites E(U | y) and the probability that U is outlying."""
    problem, theta, _ = result.arrays()
    nothing = np.zeros(0, np.int64)
    threshold = np.full(problem.n + len(problem.y), np.inf)
    for shape, mixing, rows in problem.observation.mixtures():
        law = error_law(mixing, problem.scalar(theta, shape), 1)
        threshold[problem.n :][rows] = law.quantile(OUTLYING)
    (sample,) = samples_of([result], how, Request(nothing, nothing, 0, threshold=threshold))
    own = problem.n + problem.observation.rows_of(np.arange(len(result.model.y)))
    return sample.mean_v[: problem.n] / problem.h, sample.mean_v[own], sample.exceeded[own]
