"""The design of β: the formula's columns, and those that its terms leave unpenalised."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from pyspde_ng.formula.predictor import Predictor
from pyspde_ng.formula.rules import Rules
from pyspde_ng.formula.sides import Saved
from pyspde_ng.terms.effect import Effect
from pyspde_ng.terms.term import Submodel


class Trend(Predictor):
    """A term's column is left out where the earlier ones hold it already, as in x + s(x).

    Each submodel has coefficients of its own, and each row of a table a row for each submodel.
    Offsets belong to the last submodel, which in a hurdle is the amount.
    """

    def __init__(
        self,
        text: str,
        data: pd.DataFrame,
        rules: Rules,
        effects: Sequence[Effect],
        submodels: Sequence[Submodel],
    ) -> None:
        super().__init__("beta", "beta", text, data, np.zeros((0, 0)), rules)
        self._effects, self._submodels = effects, submodels
        #: The name of the term that each added column belongs to, by the column's.
        self.owners: dict[str, str] = {}

    def _offset_names(self) -> list[str]:
        return [self._submodels[-1].key(name) for name in self.side.offsets]

    @property
    def _own(self) -> dict[str, int]:
        """The formula's coefficients by name, with their places among its columns, repeated."""
        names, last = self.side.names, self._submodels[-1]
        return {
            submodel.key(name): submodel.place * len(names) + k
            for submodel in self._submodels
            for k, name in enumerate(names)
            if submodel == last or name not in self.side.offsets
        }

    def _in_each(self, matrix: np.ndarray) -> np.ndarray:
        if (count := len(self._submodels)) == 1:
            return matrix
        out = np.zeros((len(matrix), count, count, matrix.shape[1]))
        out[:, range(count), range(count)] = matrix[:, None]
        return out.reshape(count * len(matrix), count * matrix.shape[1])[:, [*self._own.values()]]

    def _columns_of(self, effect: Effect, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        own = np.eye(len(self._submodels))[effect.submodel.place]
        return {name: np.kron(c, own) for name, c in effect.trend_columns(frame).items()}

    def _learn_columns(
        self, frame: pd.DataFrame, saved: Saved | None
    ) -> tuple[np.ndarray, list[str]]:
        matrix, names = self._in_each(self.side.learn(frame, saved)), [*self._own]
        added = [(e.name, *c) for e in self._effects for c in self._columns_of(e, frame).items()]
        if not added:
            return matrix, names
        span = np.linalg.qr(matrix[:, ~np.isin(names, self._offset_names())])[0]
        columns = []
        for owner, name, column in added:
            left = column - span @ (span.T @ column)
            if (size := np.linalg.norm(left)) > 1e-6 * np.linalg.norm(column):
                span, self.owners[name] = np.c_[span, left / size], owner
                columns.append(column)
        return np.column_stack([matrix, *columns]), [*names, *self.owners]

    def of_terms(
        self, columns: Mapping[str, np.ndarray], rows: int, own: np.ndarray | None = None
    ) -> np.ndarray:
        """The design, from some of the terms' columns and any of the formula's `own`."""
        own = np.zeros((rows, len(self._own))) if own is None else own
        added = (columns.get(name, np.zeros(rows)) for name in self.owners)
        return self.standard(np.column_stack([own, *added]))

    def of_parts(self, frame: pd.DataFrame, terms: Collection[str], own: bool) -> np.ndarray:
        """The design with the columns of the named terms alone, and the formula's if `own`."""
        used = (e for e in self._effects if e.name in terms and e.name in self.owners.values())
        columns = {name: c for e in used for name, c in self._columns_of(e, frame).items()}
        rows = len(self._submodels) * len(frame)
        return self.of_terms(columns, rows, self._in_each(self.side(frame)) if own else None)

    def in_user_units(self, frame: pd.DataFrame) -> np.ndarray:
        """The whole design, as rows × coefficients."""
        used = (e for e in self._effects if e.name in self.owners.values())
        added = {n: c for e in used for n, c in self._columns_of(e, frame).items()}
        return np.column_stack([self._in_each(self.side(frame)), *(added[n] for n in self.owners)])

    @property
    def sources(self) -> list[tuple[int, list[str] | None]]:
        """Each coefficient's submodel, and its variables unless a random term has added it."""
        variables, places = (
            self.side.variables_of_columns,
            {e.name: e.submodel.place for e in self._effects},
        )
        own = [(k // len(variables), variables[k % len(variables)]) for k in self._own.values()]
        return [*own, *((places[owner], None) for owner in self.owners.values())]

    def __call__(self, frame: pd.DataFrame, xy: np.ndarray, afresh: bool = False) -> np.ndarray:
        return self.of_parts(frame, self.owners.values(), True)
