"""What a sum does about covariates that the data never had."""

from dataclasses import replace

import pandas as pd

from pyspde_ng.errors import DataWarning, warn
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.results.result import Result
from pyspde_ng.tables import match_column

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


def warn_of_extrapolation(model: Model, parts: Parts, rows: pd.DataFrame) -> None:
    """Series and offsets are passed over, since they are meant to go beyond the data."""
    straight = model.sites.trend.side.covariates
    smooths = [e for e in model.effects if e.has_degrees_of_freedom and e.name in parts.terms]
    for name in dict.fromkeys([*straight, *(c for e in smooths for c in e.columns)]):
        fitted, given = model.data[name], rows.get(name)
        if given is None and name not in model.settings.coords:
            given = rows[match_column(rows, name)]
        if given is None or fitted.dtype.kind not in "iuf" or given.dtype.kind not in "iuf":
            continue
        low, high = float(fitted.min()), float(fitted.max())
        if (far := ~given.between(low - _FAR * (high - low), high + _FAR * (high - low))).any():
            effect = "The trend there is a guess, and can outweigh all the rest."
            of_own = any(name in e.variable.columns for e in smooths)
            if _is_exponential(model) and of_own and name not in straight:
                effect = "Its smooth is held level there, which is a guess."
            warn(
                f"In {far.sum():,} cells, {name!r} lies far beyond the data's {low:g} to {high:g}: "
                f"it runs from {given.min():g} to {given.max():g}. {effect} Drop those cells, or "
                "clip the covariate.",
                DataWarning,
            )
