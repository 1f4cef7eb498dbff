"""Checks that look at the predictions, each with the model to try if it fails.

A check fails only where the departure is both beyond chance and large enough to matter. Together
they fail about one in twenty data sets that follow the model.
"""

import numpy as np
import pandas as pd
import scipy

from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.model.model import Model
from pyspde_ng.prediction import crossval, loo, spectrum
from pyspde_ng.prediction.estimable import Estimable
from pyspde_ng.prediction.folds import NEVER, renumbered, spread_folds
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.checks import Line
from pyspde_ng.results.ranges import reach_of
from pyspde_ng.results.result import Result

LEVEL = 0.01  # of each test
NOMINAL, OVERALL_SLACK, FIFTH_SLACK = 0.9, 0.03, 0.05
MOST_POWER, MOST_LEAN = 1.3, 0.25
FOLDS = 6
ENOUGH_ROWS = 2000  # held out, where each fold needs chains of its own


def _held_out(result: Result, how: Sampling) -> pd.DataFrame:
    model, rows = result.model, np.arange(len(result.model.y))
    if loo.is_exact(result, rows):
        return loo.exactly(result, Estimable.of(result).keeping_rare_rows(rows), how.seed).sites
    fold = spread_folds(model.xy, rows, FOLDS, how.seed)
    fold[fold >= max(2, ENOUGH_ROWS * FOLDS / len(rows))] = NEVER
    fold = renumbered(Estimable.of(result).keeping_rare_rows(fold))
    return crossval.cross_validate(result, fold, how, False, "the intervals").sites


def _departure(covered: np.ndarray, slack: float) -> int:
    """1 for intervals that are too wide, −1 for too narrow, and else 0."""
    gap = covered.mean() - NOMINAL
    chance = scipy.stats.binomtest(int(covered.sum()), len(covered), NOMINAL).pvalue
    return int(np.sign(gap)) * (abs(gap) > slack and chance < LEVEL)


def _for_variance(model: Model, grows: bool) -> str:
    settings = model.settings
    if grows and settings.transform is None and model.y.min() >= 0:
        return 'transform="sqrt", under which the variance grows with the level'
    if not model.fields:
        return 'another transform, or varying={"sigma_eps": "~ <a covariate>"}'
    key = model.fields[0].key("sigma")
    if not model.sites.copies.have_neighbours:
        return f'another transform, or varying={{"{key}": "~ smooth()"}}'
    if not any("level" in text for text in settings.varying.values()):
        return f'varying={{"{key}": "~ level", "sigma_eps": "~ level"}}'
    return "another transform, or more covariates in varying="


def _for_tails(model: Model, wide: bool) -> str:
    settings = model.settings
    if not model.fields:
        return 'error="nig" for outliers, or a term with noise="nig" for jumps'
    if not wide:
        return 'alpha="estimate" or a finer mesh, after looking at plot_qq() for outliers'
    untried = ['noise="nig" for sharp peaks'] * (not model.problem.heavy_tailed)
    untried += ['error="nig" for outliers'] * (settings.error == "gaussian")
    return ", or ".join(untried) or _for_variance(model, False)


def _coverage(result: Result, how: Sampling) -> Line:
    return coverage(result, _held_out(result, how))


def coverage(result: Result, held_out: pd.DataFrame) -> Line:
    sites = held_out.dropna(subset="pit")
    order = np.lexsort((sites["mean"], sites["q0.05"] + sites["q0.95"]))
    covered, fifth = np.abs(sites["pit"].to_numpy()[order] - 0.5) <= NOMINAL / 2, len(order) // 5
    parts = covered, covered[: max(fifth, 1)], covered[-max(fifth, 1) :]
    overall, low, high = map(_departure, parts, (OVERALL_SLACK, FIFTH_SLACK, FIFTH_SLACK))
    shares = [part.mean() for part in parts]
    uneven = (low or high) and abs(shares[1] - shares[2]) > FIFTH_SLACK
    advice = result.model.family.advice or (
        _for_variance(result.model, shares[1] > shares[2])
        if uneven
        else _for_tails(result.model, overall + low + high > 0)
    )
    return (
        not (overall or low or high),
        "held-out 90% intervals cover {:.0%}; {:.0%} in the lowest fifth of the predictions, and "
        "{:.0%} in the highest".format(*shares),
        f"try {advice}; or let auto() choose",
    )


def _scales(result: Result, excess: spectrum.Excess) -> Line:
    problem, theta, _ = result.arrays()
    fields = result.model.fields
    if not fields:
        advice = "a field: leave spatial=False out"
    elif excess.wavelength < min(reach_of(field, problem, theta).typical for field in fields):
        fixed = any(not isinstance(field.options.alpha, str) for field in fields)
        advice = 'a finer mesh, or alpha="estimate"' if fixed else "a finer mesh"
        advice += ", or another field, of shorter range"
    elif len(fields) == 1:
        advice = "two fields: add + field('local') + field('regional') to the formula"
    else:
        advice = "one more field(), or a covariate that explains the pattern"
    ok = excess.p_value > LEVEL or excess.size < MOST_POWER
    finding = (
        f"at wavelengths near {excess.wavelength:.2g}, the residuals vary {excess.size:.1f} times "
        "as much as they should"
    )
    return ok, "no pattern is left at any scale" if ok else finding, f"try {advice}"


def _directions(result: Result, excess: spectrum.Excess) -> Line:
    ok = excess.p_value > LEVEL or excess.size < MOST_LEAN
    advice = "one more anisotropic field(), since the direction may differ between scales"
    if not result.model.fields:
        advice = "a field with anisotropic=True"
    elif not all(field.options.anisotropic for field in result.model.fields):
        advice = "anisotropic=True"
    finding = f"they are most alike along {excess.angle:.0f} degrees from the x axis"
    return ok, "the residuals favour none" if ok else finding, f"try {advice}"


def predictive_checks(result: Result, how: Sampling) -> dict[str, Line]:
    if not result.model.settings.coords:
        return {"coverage": _coverage(result, how)}
    with single_thread():
        by_scale, by_direction = spectrum.excesses(result, how.seed)
    lines = {"coverage": _coverage(result, how), "residuals": _scales(result, by_scale)}
    return lines | ({"direction": _directions(result, by_direction)} if by_direction else {})
