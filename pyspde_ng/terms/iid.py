"""`iid(g)`: an independent effect of each level of a group. `iid()` has one for each row."""

from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.errors import InputError
from pyspde_ng.formula.calls import Call
from pyspde_ng.formula.variables import Levels, Variable
from pyspde_ng.linalg import patterns
from pyspde_ng.operators.effect import Constant, EffectOperator
from pyspde_ng.terms.effect import Effect, Saved, Source


class Iid(Effect):
    arguments = ("g", "by", "replicate", "noise", "name")
    style = "levels"
    is_nuisance = True

    @classmethod
    def build(cls, call: Call, source: Source) -> list[Effect]:
        given = call.arguments(cls.arguments)
        return [(cls if given.text("g") else EachRow)(call, given, source)]

    def learn(self, values: pd.Series, saved: Saved, source: Source) -> None:
        self.levels = Levels.of(values, saved.get("levels"))
        if len(self.levels) < 2:
            raise InputError(
                f"the group {values.name!r} has only one level, {self.levels.labels[0]!r}, so its "
                "effect is the intercept. Drop the term, or add other levels."
            )

    def operator(self) -> EffectOperator:
        return Constant(sparse.eye_array(len(self.levels)))

    def locate(self, values: pd.Series) -> sparse.csr_array:
        return patterns.selection(self.levels.index(values), len(self.levels))

    def reaching(self, values: pd.Series) -> Self:
        wider = self.levels.reaching(values)
        return self if wider is self.levels else self.changed(levels=wider)

    def values_to_draw(self) -> pd.Series:
        return pd.Series(self.levels.labels)

    def learnt(self) -> Saved:
        return {"levels": self.levels.labels.to_numpy()}


class _RowNumbers(Variable):
    """A row is one of the fit's if it has its index and all its values. Any other is new.

    Where an index repeats, only the whole table, in its order, is known.
    """

    def __init__(self, data: pd.DataFrame) -> None:
        self.name, self.columns, self._data = "row", [], data

    def __call__(self, frame: pd.DataFrame) -> pd.Series:
        data, own = self._data, np.arange(len(frame))
        if not frame.index.equals(data.index):
            own = data.index.get_indexer(frame.index) if data.index.is_unique else -1 + 0 * own
        for name, column in data.items() if frame is not data else ():
            given = frame[name].to_numpy(object, na_value=None) if name in frame else None
            own = np.where(column.to_numpy(object)[own] == given, own, -1)
        return pd.Series(np.where(own < 0, len(data) + np.cumsum(own < 0) - 1, own), name=self.name)


class EachRow(Effect):
    style = "levels"

    def read_variable(self, data: pd.DataFrame) -> Variable:
        return _RowNumbers(data)

    def learn(self, values: pd.Series, saved: Saved, source: Source) -> None:
        self.count = len(values)

    def of_rows(self, data: pd.DataFrame) -> Self:
        return self.changed(data=data, variable=_RowNumbers(data), count=len(data))

    def operator(self) -> EffectOperator:
        return Constant(sparse.eye_array(self.count))

    def locate(self, values: pd.Series) -> sparse.csr_array:
        return patterns.selection(values.to_numpy(), self.count)

    def reaching(self, values: pd.Series) -> Self:
        count = int(values.to_numpy().max(initial=0)) + 1
        return self.changed(count=count) if count > self.count else self

    def values_to_draw(self) -> pd.Series:
        return pd.Series(np.arange(self.count))
