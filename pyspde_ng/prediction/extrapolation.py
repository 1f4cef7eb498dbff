"""What a sum does about covariates that the data never had."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from pyspde_ng.errors import DataWarning, warn
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.results.result import Result
from pyspde_ng.tables import match_column
from pyspde_ng.terms.times import as_numbers

_FAR = 0.1  # beyond the data, as a share of their range


def _is_exponential(model: Model) -> bool:
    return model.family.has_log_link or model.settings.transform == "log"


def levelled(result: Result) -> Result:
    """Returns the fit with its smooths level far beyond the data, if its predictor is a logarithm.

    A straight continuation has a variance that grows without bound, and the mean of its exponential
    at a few cells would outweigh all the others.
    """
    model = result.model
    effects = tuple(effect.levelled(_FAR) for effect in model.effects)
    if effects == model.effects or not _is_exponential(model):
        return result
    return replace(result, model=model.with_effects(effects))


def _covariates(
    model: Model, parts: Parts, rows: pd.DataFrame
) -> Iterator[tuple[str, pd.Series, pd.Series, bool]]:
    """Yields each one's name, its values in the data and the rows, and whether it is smoothed."""
    smooths = [e for e in model.effects if e.name in parts.terms and e.levelled(_FAR) is not e]
    multipliers = (column for e in smooths if e.by for column in e.by.side.columns)
    for name in dict.fromkeys([*model.sites.trend.side.covariates, *multipliers]):
        if name in rows or name not in model.settings.coords:
            yield name, model.data[name], rows[match_column(rows, name)], False
    for variable in {effect.variable.name: effect.variable for effect in smooths}.values():
        if all(name in rows or name not in model.settings.coords for name in variable.columns):
            yield variable.name, variable(model.data), variable(rows), True


def warn_of_extrapolation(model: Model, parts: Parts, rows: pd.DataFrame) -> None:
    """Series and offsets are passed over, since they are meant to go beyond the data."""
    for name, fitted, given, is_smoothed in _covariates(model, parts, rows):
        if is_smoothed and fitted.dtype.kind == "M":
            fitted, given = (pd.Series(as_numbers(v, like=fitted.dtype)) for v in (fitted, given))
        if fitted.dtype.kind not in "iuf" or given.dtype.kind not in "iuf":
            continue
        low, high = float(fitted.min()), float(fitted.max())
        if (far := ~given.between(low - _FAR * (high - low), high + _FAR * (high - low))).any():
            effect = "The trend there is a guess, and can outweigh all the rest."
            if is_smoothed and _is_exponential(model):
                effect = "Its smooth is held level there, which is a guess."
            warn(
                f"In {far.sum():,} cells, {name!r} lies far beyond the data's {low:g} to {high:g}: "
                f"it runs from {given.min():g} to {given.max():g}. {effect} Drop those cells, or "
                "clip the covariate.",
                DataWarning,
            )
