"""The covariates that the user has named, and which of them call for a richer term."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from pyspde_ng.errors import InputError
from pyspde_ng.formula.calls import split_at
from pyspde_ng.formula.variables import Variable, is_numeric
from pyspde_ng.model.sites import Sites

#: A smooth has ten functions, and needs more values than that.
FOR_SMOOTH = 15
MOST_SMOOTHS = 3
LEVEL = 0.01  # of the tests that say which terms are worth trying
_KNOTS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])  # as probabilities


class Covariate(NamedTuple):
    """A term of the formula that is one column, or one function of columns."""

    text: str
    values: pd.Series
    #: Whether no other term has its columns, so that its own may be replaced.
    is_alone: bool

    @property
    def is_factor(self) -> bool:
        return not is_numeric(self.values)

    @property
    def coefficients(self) -> int:
        return self.values.nunique() - 1 if self.is_factor else 1

    @property
    def is_continuous(self) -> bool:
        return not self.is_factor and self.values.nunique() >= FOR_SMOOTH


def named_covariates(sites: Sites) -> list[Covariate]:
    """Offsets, interactions and bases such as poly() are left as the user wrote them."""
    trend = sites.settings.terms_of("beta")
    terms = list(dict.fromkeys(split_at(trend, "+")))
    if "0" in terms or len(split_at(trend, "-")) > 1:  # where a term's meaning depends on the rest
        return []
    found, others = {}, [*(c for effect in sites.effects for c in effect.columns)]
    others += [c for field in sites.settings.fields for c in field.columns(sites.data)]
    for text in terms:
        try:
            if len(split_at(text, (":", "*", "/", "^", "%"))) == 1 and not text.startswith("("):
                variable = Variable(text, sites.data)
                if not text.startswith("offset"):
                    found[text] = variable.columns, variable(sites.data)
                    continue
        except InputError:
            pass
        words = {word.strip("`").lower() for word in re.findall(r"`[^`]*`|[\w.]+", text)}
        others += [c for c in sites.trend.side.columns if str(c).lower() in words]
    used = [*others, *(c for columns, _ in found.values() for c in columns)]
    return [
        Covariate(text, values, all(used.count(c) == 1 for c in columns))
        for text, (columns, values) in found.items()
        if values.nunique() > 1
    ]


def _bend(x: np.ndarray, residuals: np.ndarray) -> float:
    """The p-value of the F test of a broken line against a straight one."""
    x = (x - x.mean()) / (x.std() or 1)
    broken = np.c_[np.ones(len(x)), x, np.maximum(x[:, None] - np.quantile(x, _KNOTS), 0)]
    fits = [(d, np.linalg.lstsq(d, residuals)) for d in (broken[:, :2], broken)]
    straight, bent = (np.sum((residuals - design @ fit[0]) ** 2) for design, fit in fits)
    more, left = fits[1][1][2] - 2, len(x) - fits[1][1][2]
    if min(more, left) < 1:
        return 1.0
    return float(scipy.stats.f.sf((straight - bent) / more / (bent / left), more, left))


def go_together(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether their correlation is beyond chance."""
    return bool(np.ptp(x) and np.ptp(y) and scipy.stats.pearsonr(x, y).pvalue < LEVEL)


def bending(covariates: list[Covariate], rows: np.ndarray, residuals: np.ndarray) -> list[str]:
    """Those along which the residuals of some rows are most clearly curved."""
    able = (c for c in covariates if c.is_continuous and c.is_alone)
    chances = {c.text: _bend(c.values.to_numpy(float)[rows], residuals) for c in able}
    clear = sorted((text for text, p in chances.items() if p < LEVEL), key=chances.__getitem__)
    return clear[:MOST_SMOOTHS]
