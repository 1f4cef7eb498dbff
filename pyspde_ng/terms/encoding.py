"""Several covariates on one footing: numbers by their sd or their rank, and factors by level."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import scipy

from pyspde_ng.formula.variables import Levels, Variable, is_numeric
from pyspde_ng.terms.effect import Saved
from pyspde_ng.terms.times import as_numbers, from_numbers

#: A factor's rarer levels get no column, and so count as a level that the data never had.
MOST_LEVELS = 30
_KNOTS = 65


class Numbers:
    """A covariate of numbers or dates. Its arrays have one column, whose sd is near 1."""

    def __init__(self, values: pd.Series, saved: Saved) -> None:
        self._dtype = values.dtype
        if not saved:
            x = as_numbers(values)
            knots, first = np.unique(np.sort(x), return_index=True)
            ranks = (scipy.stats.rankdata(np.sort(x))[first] - 0.5) / len(x)
            kept = np.unique(np.linspace(0, len(knots) - 1, _KNOTS).round().astype(int))
            moments = np.array([x.mean(), x.std() or 1.0])
            saved = {"knots": knots[kept], "ranks": ranks[kept], "moments": moments}
        self.saved = saved

    def standardised(self, values: pd.Series) -> np.ndarray:
        mean, sd = self.saved["moments"]
        return (as_numbers(values, like=self._dtype)[:, None] - mean) / sd

    def ranked(self, values: pd.Series) -> np.ndarray:
        """It is level beyond the data."""
        x = as_numbers(values, like=self._dtype)
        return np.sqrt(12) * (np.interp(x, self.saved["knots"], self.saved["ranks"])[:, None] - 0.5)

    def values_to_draw(self) -> pd.Series:
        x = np.linspace(self.saved["knots"][0], self.saved["knots"][-1], 60)
        return from_numbers(x, self._dtype if self._dtype.kind == "M" else np.dtype(float))


class Factor:
    """A covariate of levels. Its arrays have a column for each, less that level's share."""

    def __init__(self, values: pd.Series, saved: Saved) -> None:
        if not saved:
            levels = Levels.of(values)
            counts = np.bincount(levels.index(values), minlength=len(levels))
            kept = np.sort(np.argsort(-counts, kind="stable")[:MOST_LEVELS])
            kept = kept[counts[kept] > 0]
            saved = {"levels": levels.labels[kept].to_numpy(), "shares": counts[kept] / len(values)}
        self.saved, self._levels = saved, Levels(saved["levels"])

    def standardised(self, values: pd.Series) -> np.ndarray:
        own = self._levels.index(values)[:, None] == np.arange(len(self._levels))
        return own - self.saved["shares"]

    ranked = standardised

    def values_to_draw(self) -> pd.Series:
        return pd.Series(self._levels.labels)


class Encoding:
    """Its arrays are lists, with one of rows × columns for each covariate."""

    def __init__(
        self, texts: Sequence[str], data: pd.DataFrame, saved: Saved | None = None
    ) -> None:
        self.variables = [Variable(text, data) for text in texts]
        self.covariates: list[Numbers | Factor] = []
        for k, variable in enumerate(self.variables):
            values, prefix = variable(data), f"{k + 1}."
            own = {
                n.removeprefix(prefix): v for n, v in (saved or {}).items() if n.startswith(prefix)
            }
            kind = Numbers if is_numeric(values) or values.dtype.kind == "M" else Factor
            self.covariates.append(kind(values, own))

    @property
    def saved(self) -> Saved:
        return {
            f"{k + 1}.{name}": values
            for k, covariate in enumerate(self.covariates)
            for name, values in covariate.saved.items()
        }

    def standardised(self, frame: pd.DataFrame) -> list[np.ndarray]:
        pairs = zip(self.covariates, self.variables, strict=True)
        return [covariate.standardised(variable(frame)) for covariate, variable in pairs]

    def ranked(self, frame: pd.DataFrame) -> list[np.ndarray]:
        pairs = zip(self.covariates, self.variables, strict=True)
        return [covariate.ranked(variable(frame)) for covariate, variable in pairs]
