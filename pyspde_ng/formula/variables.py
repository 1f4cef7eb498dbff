"""The variable of a term: a column or an expression, read as numbers, dates or levels."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.formula import input_checks
from pyspde_ng.formula.calls import split_at
from pyspde_ng.formula.labels import as_factor, distinct, like_dates, places
from pyspde_ng.formula.sides import Side
from pyspde_ng.rounding import on_grid
from pyspde_ng.tables import match_column


class Variable:
    """Calling it gives a Series with a value for each row of a table.

    A column keeps its type. Those of an interaction `a:b` give one level for each combination.
    """

    def __init__(self, text: str, data: pd.DataFrame) -> None:
        self._texts = split_at(text, ":")
        self._sides = [Side(part, data, expression=True) for part in self._texts]
        self.columns = list(dict.fromkeys(c for side in self._sides for c in side.columns))
        self.name = ":".join(side.name for side in self._sides)
        self._dtypes = {column: data[column].dtype for column in self.columns}

    def _values(self, side: Side, frame: pd.DataFrame) -> pd.Series:
        if side.is_column:
            column = frame[match_column(frame, side.columns[0])].reset_index(drop=True)
            return like_dates(column.infer_objects(), self._dtypes[side.columns[0]])
        value = side.value(frame)
        if isinstance(value, dict) or np.shape(value) != (len(frame),):
            raise InputError(f"{side.text} is not one value a row. Name one column.")
        values = pd.Series(value)
        if values.dtype.kind == "f":
            input_checks.check_finite("the formula", [side.name], values.to_numpy()[:, None])
        return values

    def __call__(self, frame: pd.DataFrame) -> pd.Series:
        first, *others = (self._values(side, frame) for side in self._sides)
        if not others:
            return first.rename(self.name)
        factors = [as_factor(values) for values in (first, *others)]
        codes = np.column_stack([factor.cat.codes for factor in factors])
        distinct, index = np.unique(codes, axis=0, return_inverse=True)
        parts = [
            [str(level).replace(":", "::") for level in factor.cat.categories[own]]
            for factor, own in zip(factors, distinct.T, strict=True)
        ]
        labels = [":".join(levels) for levels in zip(*parts, strict=True)]
        return pd.Series(pd.Categorical.from_codes(index.ravel(), labels), name=self.name)


def is_numeric(values: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(values)


class Levels:
    """The distinct values of a variable, as text: those of the fit, and then any that are new."""

    def __init__(self, labels: Sequence[str] | np.ndarray | pd.Index) -> None:
        self.labels = pd.Index(labels, dtype=object)

    @classmethod
    def of(cls, values: pd.Series, saved: np.ndarray | None = None) -> "Levels":
        return cls(distinct(as_factor(values).cat.categories) if saved is None else saved)

    def __len__(self) -> int:
        return len(self.labels)

    def index(self, values: pd.Series) -> np.ndarray:
        """Returns each value's place among the levels, or −1."""
        factor = as_factor(values)
        return places(self.labels, factor.cat.categories)[factor.cat.codes]

    def reaching(self, values: pd.Series) -> Self:
        """Returns the same, with any further levels that these values have."""
        found = as_factor(values).cat.categories
        if not len(new := distinct(found[places(self.labels, found) < 0])):
            return self
        input_checks.warn_of_near_copies(str(values.name), [*self.labels, *new], new)
        wider = copy.copy(self)
        wider.labels = self.labels.append(pd.Index(new, dtype=object))
        return wider


class Multiplier:
    """The covariate of `by=`. In standard units its mean square over the data is 1."""

    def __init__(self, text: str, data: pd.DataFrame, owner: str) -> None:
        self.side = Side(text, data, expression=True)
        values, what = self.side.learn(data), f"by={text} of {owner}"
        if values.shape[1] != 1 or self.side.has_factors:
            raise InputError(
                f"{what} is not one number a row. For a copy of the field for each level of a "
                "factor, give replicate= instead."
            )
        input_checks.check_design(what, [text], values)
        self.unit = float(np.sqrt(np.mean(values**2)))

    def __call__(self, frame: pd.DataFrame) -> np.ndarray:
        values = self.side(frame)
        input_checks.check_finite("the new data", [self.side.text], values)
        return on_grid(values[:, 0] / self.unit, 32)
