"""How held-out rows are scored where some responses are only limits.

The log score and the PIT take each marked row as the event that it is. Distances are between values
that are clipped at the limits, and at the same ones in all rows: to clip the marked rows alone
would reward a model that shuns the values beyond a limit.
"""

from typing import NamedTuple

import numpy as np

from pyspde_ng.likelihoods import AnyMarginal
from pyspde_ng.model.model import Model

#: The clip lies at this quantile of the limits, so that a few odd ones do not hide all the data.
_USUAL = 0.9
_HALVINGS, _FAR = 40, 1e-9
NOTE = "Rows beyond a limit are scored as such, and the CRPS is of values clipped at the limits."


class Limits(NamedTuple):
    """Of each row: its mark, and the range within which its values are told apart."""

    side: np.ndarray
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def of(cls, model: Model) -> "Limits | None":
        y, side = model.y, model.sites.marks
        if not side.any():
            return None
        ends = []
        for sign in (-1, 1):
            own = np.where(side == sign, -sign * y, -np.inf)
            usual = np.quantile(own[side == sign], _USUAL, method="lower") if sign in side else own
            ends.append(-sign * np.maximum(own, usual))
        return cls(side, *ends)

    def at(self, rows: np.ndarray | slice) -> "Limits":
        return Limits(*(each[rows] for each in self))

    def clip(self, values: np.ndarray) -> np.ndarray:
        """Of rows × anything."""
        return np.clip(values.T, self.lower, self.upper).T

    def events(self, below: np.ndarray, strictly: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the ends of the probabilities that each record spans, from those at y."""
        return np.where(self.side < 0, 0.0, strictly), np.where(self.side > 0, 1.0, below)

    def imputed(self, law: AnyMarginal, y: np.ndarray, pit: np.ndarray) -> np.ndarray:
        """Returns y, with the predictive quantile at `pit` in place of each limit."""
        if not self.side.any():
            return y
        low = np.where(self.side < 0, np.minimum(law.quantile(_FAR), y), y)
        high = np.where(self.side > 0, np.maximum(law.quantile(1 - _FAR), y), y)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_low = law.distribution(middle)[0] < pit
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return high
