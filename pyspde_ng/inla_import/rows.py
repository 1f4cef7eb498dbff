"""The observed rows of an INLA model, as a table.

INLA's linear predictor is A times a vector of effects. The formula's variables have a value for
each effect, with NA outside their own block of a stack. With no A, each row is its own effect.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.errors import InputError
from pyspde_ng.formula.sides import Side
from pyspde_ng.inla_import.scope import numbers
from pyspde_ng.rds.code import Call, Symbol, quoted, written


def same(a: Any, b: Any) -> bool:
    """Whether two columns agree, but for rounding."""
    a, b = pd.Series(a), pd.Series(b)
    if not all(map(pd.api.types.is_numeric_dtype, (a, b))):
        return a.astype(str).tolist() == b.astype(str).tolist()
    first, second = numbers(a), numbers(b)
    rounding = 1e-7 * np.ptp(second) + 1e-12 * np.abs(second).max()
    return bool((np.abs(first - second) <= rounding).all())


def vector(values: Any) -> pd.Series | None:
    """An R vector as a Series, or None for anything else."""
    if isinstance(values, np.ndarray) and values.shape[1:] == (1,):
        values = values[:, 0]
    is_vector = isinstance(values, np.ndarray | pd.Series | pd.Index | pd.Categorical)
    return pd.Series(values).reset_index(drop=True) if is_vector and values.ndim == 1 else None


class Rows:
    def __init__(self, matrix: Any, response: np.ndarray) -> None:
        self.count, self.observed = len(response), np.flatnonzero(~np.isnan(response))
        whole = sparse.eye_array(self.count) if matrix is None else matrix
        self.matrix = sparse.csr_array(whole, dtype=float)[self.observed]
        self.matrix.eliminate_zeros()
        self.table = pd.DataFrame(index=self.observed)
        #: The columns that make the response, and so may stand for nothing else.
        self.responses: set[str] = set()

    def of_rows(self, values: Any, default: float) -> np.ndarray:
        """An argument such as E=, which has one value, or one for each row."""
        values = numbers(default if values is None else values)
        return np.broadcast_to(values, self.count)[self.observed]

    def take(self, variables: Mapping[str, Any]) -> None:
        """Adds those variables that have a value for each row, or one effect in each row."""
        for name, given in variables.items():
            if (values := vector(given)) is None or name in self.table or "`" in name:
                continue
            if len(values) == self.matrix.shape[1] and name not in self.responses:
                known = np.flatnonzero(values.notna())
                block = self.matrix[:, known]
                if (np.diff(block.indptr) <= 1).all() and (block.data == 1).all():
                    chosen = np.full(len(self.observed), -1)
                    chosen[np.diff(block.indptr) > 0] = known[block.indices]
                    self.table[name] = values.reindex(chosen).array
            elif len(values) == self.count:
                self.table[name] = values.array[self.observed]

    def add(self, values: Any, name: str) -> str:
        """Adds a column, under that name or one like it. Columns match in any letter case."""
        name = name.replace("`", "")
        while name.casefold() in {str(column).casefold() for column in self.table}:
            name += "_"
        self.table[name] = values
        return name

    def find(self, values: Any, *preferred: str) -> str | None:
        """The name of a column that has these values, if one has."""
        names = [name for name in (*preferred, *self.table) if name in self.table]
        found = (n for n in names if n not in self.responses and same(self.table[n], values))
        return next(found, None)

    def column(self, values: Any, name: str) -> str:
        """The name of a column with these values, which is added if there is none."""
        return self.find(values, name) or self.add(values, name)

    def gives(self, code: Any, values: np.ndarray) -> bool:
        """Whether an R expression has those values when a formula here reads it."""
        if not isinstance(code, Symbol | Call):
            return False
        try:
            found = Side(written(code), self.table, expression=True).learn(self.table)
        except InputError:
            return False
        return found.shape[1] == 1 and same(found[:, 0], values)

    def expression(self, values: np.ndarray, code: Any, name: str) -> str:
        """The text of the user's own `code` if it gives these values, or else of a column."""
        return written(code) if self.gives(code, values) else quoted(self.column(values, name))

    def labels(self, values: Any, code: Any, name: str) -> str:
        """A column that groups the rows as `values` do: the one that `code` names, if it does."""
        if isinstance(code, Symbol) and code in self.table and code not in self.responses:
            own, wanted = pd.factorize(self.table[code])[0], pd.factorize(pd.Series(values))[0]
            if np.array_equal(own, wanted):
                return quoted(str(code))
        return quoted(self.column(values, name))

    def steps(self, values: np.ndarray, code: Any, name: str) -> tuple[str, float]:
        """A column of times that are `values` steps from some origin, and the length of a step."""
        own = self.table[code] if isinstance(code, Symbol) and code in self.table else None
        if own is not None and pd.api.types.is_numeric_dtype(own) and np.ptp(values) > 0:
            step = np.ptp(times := numbers(own)) / np.ptp(values)
            if step > 0 and same(times, times.min() + step * (values - values.min())):
                return quoted(str(code)), step
        return quoted(self.column(values, name)), 1.0


def plain_name(label: str) -> str:
    """A term's name, in letters, digits and _."""
    name = re.sub(r"\W+", "_", label).strip("_")
    return name if re.match(r"[^\W\d]", name) else f"f_{name}"
