"""The design of β: the formula's columns, and those that its terms leave unpenalised."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from pyspde_ng.formula.predictor import Predictor
from pyspde_ng.formula.rules import Rules
from pyspde_ng.formula.sides import Saved
from pyspde_ng.terms.effect import Effect


class Trend(Predictor):
    """A term's column is left out where the earlier ones hold it already, as in x + s(x)."""

    def __init__(
        self, text: str, data: pd.DataFrame, rules: Rules, effects: Sequence[Effect]
    ) -> None:
        super().__init__("beta", "beta", text, data, np.zeros((0, 0)), rules)
        self._effects = effects
        #: The name of the term that each added column belongs to, by the column's.
        self.owners: dict[str, str] = {}

    def _learn_columns(
        self, frame: pd.DataFrame, saved: Saved | None
    ) -> tuple[np.ndarray, list[str]]:
        matrix, names = super()._learn_columns(frame, saved)
        added = [(e.name, *item) for e in self._effects for item in e.trend_columns(frame).items()]
        if not added:
            return matrix, names
        span = np.linalg.qr(matrix[:, ~np.isin(names, self.side.offsets)])[0]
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
        own = np.zeros((rows, len(self.side.names))) if own is None else own
        added = (columns.get(name, np.zeros(rows)) for name in self.owners)
        return self.standard(np.column_stack([own, *added]))

    def of_parts(self, frame: pd.DataFrame, terms: Collection[str], own: bool) -> np.ndarray:
        """The design with the columns of the named terms alone, and the formula's if `own`."""
        used = (e for e in self._effects if e.name in terms and e.name in self.owners.values())
        columns = {name: c for effect in used for name, c in effect.trend_columns(frame).items()}
        return self.of_terms(columns, len(frame), self.side(frame) if own else None)

    def __call__(self, frame: pd.DataFrame, xy: np.ndarray, afresh: bool = False) -> np.ndarray:
        return self.of_parts(frame, self.owners.values(), True)
