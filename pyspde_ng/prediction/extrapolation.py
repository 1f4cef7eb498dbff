"""The warning that a sum rests on covariates which the data never had."""

import pandas as pd

from pyspde_ng.errors import DataWarning, warn
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.tables import match_column

_FAR = 0.1  # beyond the data, as a share of their range


def warn_of_extrapolation(model: Model, parts: Parts, rows: pd.DataFrame) -> None:
    """Series and offsets are passed over, since they are meant to go beyond the data."""
    smooths = (e for e in model.effects if e.has_degrees_of_freedom and e.name in parts.terms)
    columns = [*model.sites.trend.side.covariates, *(c for e in smooths for c in e.columns)]
    for name in dict.fromkeys(columns):
        fitted, given = model.data[name], rows.get(name)
        if given is None and name not in model.settings.coords:
            given = rows[match_column(rows, name)]
        if given is None or fitted.dtype.kind not in "iuf" or given.dtype.kind not in "iuf":
            continue
        low, high = float(fitted.min()), float(fitted.max())
        if (far := ~given.between(low - _FAR * (high - low), high + _FAR * (high - low))).any():
            warn(
                f"In {far.sum():,} cells, {name!r} lies far beyond the data's {low:g} to {high:g}: "
                f"it runs from {given.min():g} to {given.max():g}. The trend there is a guess, and "
                "can outweigh all the rest. Drop those cells, or clip the covariate.",
                DataWarning,
            )
