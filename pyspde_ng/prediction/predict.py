"""Predictions and joint draws at new rows."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pyspde_ng.errors import DataWarning, MomentWarning, OutsideMesh
from pyspde_ng.model import input_checks
from pyspde_ng.model.field import Field
from pyspde_ng.model.places import positions
from pyspde_ng.model.sites import site_columns
from pyspde_ng.observation.marginal import Outcome
from pyspde_ng.observation.transform import Transform
from pyspde_ng.prediction import posterior, sampling
from pyspde_ng.prediction.posterior import Interpolation, Request, Sample
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.progress import tracked
from pyspde_ng.results.result import Result

OUTLYING = 0.99  # the prior quantile of the error's variance, beyond which a site is an outlier


def _sample(result: Result, how: Sampling, request: Request) -> Sample:
    problem, theta, free = result.arrays()
    chains, sweeps = how.plan(problem)
    request = request._replace(sweeps=sweeps, draws=-(-request.draws // chains))
    tasks = [
        (problem, theta, free, request, rng)
        for rng in np.random.default_rng(how.seed).spawn(chains)
    ]
    finished = how.runner_for(problem).each(posterior.run_chain, tasks)
    samples = dict(tracked(finished, "sampling", chains, how.progress))
    return posterior.join([samples.pop(k) for k in range(chains)])


class Target:
    """New rows. Those with a missing value, or on request those outside the mesh, stay NaN.

    With a `part`, what is predicted is that field alone, on the model's scale.
    """

    def __init__(
        self,
        result: Result,
        new: pd.DataFrame,
        with_error: bool,
        allow_outside: bool,
        part: Field | None = None,
    ) -> None:
        model, self.result, self.index = result.model, result, new.index
        settings = model.settings
        own_crs = new.attrs.get("crs") if settings.data_crs else None
        if (names := new.attrs.get("coords")) and set(names) <= set(new.columns):
            new = new.assign(
                **{to: new[name] for to, name in zip(settings.coords, names, strict=True)}
            )
        columns = site_columns(settings, model.data, with_error, part.term if part else None)
        self.rows = np.flatnonzero(~input_checks.missing(new, columns).any(axis=1))
        if lost := len(new) - len(self.rows):
            message = (
                f"{lost:,} of {len(new):,} rows have missing values, and are predicted as NaN."
            )
            warnings.warn(message, DataWarning, stacklevel=3)
        xy = positions(settings, new, own_crs)[self.rows]
        if allow_outside:
            inside = model.contains(xy, part)
            self.rows, xy = self.rows[inside], xy[inside]
        new = new.iloc[self.rows]
        try:
            self.points = (
                model.points_of(part, new, xy) if part else model.points(new, xy, with_error)
            )
        except OutsideMesh as error:
            raise OutsideMesh(f'{error} Or pass outside="nan".') from None
        if part:
            self.outcome = Outcome(Transform(), part.units.response)
        else:
            unit = model.sites.response_unit
            self.outcome = posterior.outcome_of(*result.arrays()[:2], unit, with_error)
        self.error_sd = self.outcome.error_sd(self.points.error)
        self.interpolation = Interpolation(self.points)

    def table(self, values: np.ndarray, columns: Sequence) -> pd.DataFrame:
        out = np.full((len(self.index), len(columns)), np.nan)
        out[self.rows] = values
        return pd.DataFrame(out, self.index, columns, copy=False)

    def warn_of_moments(self) -> None:
        if self.outcome.lacks:
            warnings.warn(f"{self.outcome.lacks} Use the quantiles.", MomentWarning, stacklevel=4)

    def draws(self, how: Sampling, count: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Joint draws of y, for a run of points at a time."""
        nodes = self.interpolation.nodes
        sample = _sample(self.result, how, Request(nodes, nodes[:0], 0, count))
        rng = np.random.default_rng([how.seed, 1])
        order = rng.permutation(sample.beta_draws.shape[1])[:count]
        for rows in self.interpolation.chunks(count):
            field = self.interpolation.draws(sample, rows, rng)[:, order]
            yield rows, self.outcome.respond(field, self.error_sd[rows], rng)


def _labels(quantiles: Sequence[float], exceed: Sequence[float]) -> list[str]:
    return ["mean", "sd", *(f"q{q:g}" for q in quantiles), *(f"p_above_{t:g}" for t in exceed)]


def predict(
    target: Target, how: Sampling, quantiles: Sequence[float], exceed: Sequence[float]
) -> pd.DataFrame:
    outcome, interpolation = target.outcome, target.interpolation
    censored, chains = outcome.transform.censored, how.plan(target.result.arrays()[0])[0]
    columns = _labels(quantiles, exceed) + ["p_zero"] * censored + ["mc_error"]
    values, apart = np.empty((len(target.rows), len(columns))), np.zeros(len(target.rows), bool)
    if len(target.rows):
        sample = _sample(target.result, how, Request(interpolation.nodes, interpolation.pairs, 0))
        for rows in interpolation.chunks(sample.beta.size + sample.beta.shape[1]):
            law = outcome.marginal(*interpolation.components(sample, rows), target.error_sd[rows])
            means, variance = law.moments()
            parts = [means.mean(axis=1), np.sqrt(variance), *map(law.quantile, quantiles)]
            below = [
                law.distribution(np.full(len(means), t))[0] for t in (*exceed, *[0.0] * censored)
            ]
            parts += [1 - p for p in below[: len(exceed)]] + below[len(exceed) :]
            values[rows] = np.column_stack([*parts, sampling.mc_error(means, chains)])
            apart[rows] = chains > 1 and sampling.disagrees(law.mean, law.variance, chains)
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
    areas: np.ndarray,
    weights: np.ndarray,
    quantiles: Sequence[float],
    exceed: Sequence[float],
) -> pd.DataFrame:
    """Weighted means of joint draws, for each area that has a point."""
    area, labels = pd.factorize(areas[target.rows], sort=True)
    weights = np.where(area >= 0, weights[target.rows], 0.0)
    totals = np.zeros((len(labels), count))
    for rows, draws in target.draws(how, count):
        totals += ((area[rows] == np.arange(len(labels))[:, None]) * weights[rows]) @ draws
    totals /= np.bincount(np.maximum(area, 0), weights, len(labels))[:, None]
    finite = np.where(np.arange(2) < target.outcome.moments, 1.0, np.nan)
    parts = [finite[0] * totals.mean(axis=1), finite[1] * totals.std(axis=1, ddof=1)]
    parts += [np.quantile(totals, q, axis=1) for q in quantiles] + [
        (totals > t).mean(axis=1) for t in exceed
    ]
    target.warn_of_moments()
    return pd.DataFrame(np.column_stack(parts), labels, _labels(quantiles, exceed))


def mixing_variances(result: Result, how: Sampling) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """E(V/h | y) at the nodes; and at the sites E(U | y) and the probability that U is outlying."""
    problem, theta, _ = result.arrays()
    nothing = np.zeros(0, np.int64)
    threshold = posterior.outcome_of(problem, theta, 1.0, True).error.quantile(OUTLYING)
    sample = _sample(result, how, Request(nothing, nothing, 0, threshold=threshold))
    return (
        sample.mean_v[: problem.n] / problem.h,
        sample.mean_v[problem.n :],
        sample.exceeded[problem.n :],
    )
