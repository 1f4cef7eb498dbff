"""`rw1(t)` and `rw2(t)`: random walks, whose first or second differences are independent noise.

A walk sums to zero over the data's steps, so the intercept is its mean. One of the second order
leaves its straight line to the trend as well. Its nodes are therefore wavelets' coefficients, which
keeps K square and sparse. A step beyond the data is a node of its own.
"""

import functools
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.inla_forms import PRECISION, BuiltIn, Latent
from pyspde_ng.errors import InputError
from pyspde_ng.linalg.wavelets import cleaned, wavelets
from pyspde_ng.operators.effect import Constant, EffectOperator
from pyspde_ng.terms.effect import Saved, Source
from pyspde_ng.terms.series import Stepped

#: From so many steps, a walk of the second order costs as many digits as a smooth field.
_LONG = 300


class _Differences(Constant):
    def __init__(self, matrix: sparse.csr_array, gain: float, is_stiff: bool) -> None:
        super().__init__(matrix, sparse.eye_array(matrix.shape[0], k=1))
        self.gain, self._is_stiff = gain, is_stiff

    @property
    def high_order(self) -> bool:
        return self._is_stiff


class Walk(Stepped):
    arguments = ("t", "step", "period", "by", "replicate", "noise", "name")
    order: ClassVar[int]
    is_smooth = True

    def learn(self, values: pd.Series, saved: Saved, source: Source) -> None:
        super().learn(values, saved, source)
        period = self.given.value("period")
        self._is_cyclic = period is not None
        self._steps = self.timeline.steps_of(period) if self._is_cyclic else len(self.timeline)
        if len(np.unique(self.timeline.of_sites % self._steps)) <= self.order:
            raise InputError(f"{values.name} has too few times for a walk. Make it a covariate.")

    @functools.cached_property
    def _at_steps(self) -> sparse.csr_array:
        """Steps × nodes."""
        if self._is_cyclic:  # its last node is the noise's mean, which no step sees
            unseen = sparse.csr_array((self._steps, 1))
            return sparse.hstack([wavelets(self._steps, 1), unseen], "csr")
        before, after = (
            self.timeline.before,
            len(self.timeline) - self.timeline.before - self._steps,
        )
        parts = sparse.eye_array(before), wavelets(self._steps, self.order), sparse.eye_array(after)
        return cleaned(sparse.block_diag(parts))

    def operator(self) -> EffectOperator:
        matrix, count = self._at_steps, self._steps
        for _ in range(self.order):
            later = np.arange(1, matrix.shape[0] + self._is_cyclic) % matrix.shape[0]
            matrix = matrix[later] - matrix[: len(later)]
        if self._is_cyclic:  # the differences sum to zero, so they are the noise less its mean
            matrix = sparse.hstack([matrix[:, :-1], np.full((count, 1), count**-0.5)])
        variance = count / 6 if self.order == 1 else count**3 / 420
        return _Differences(
            cleaned(matrix), max(variance, 1) ** 0.5, self.order > 1 and count > _LONG
        )

    def locate(self, values: pd.Series) -> sparse.csr_array:
        index = self.timeline.index(values.to_frame())
        return self._at_steps[index % self._steps if self._is_cyclic else index]

    def in_inla(self) -> list[Latent]:
        """INLA's walk is singular but for its constraints, which a long one has no digits for."""
        if not 5 <= (count := self._steps) <= _LONG:
            return super().in_inla()
        sums = 1 if self._is_cyclic else self.order
        constraints = np.vander(np.linspace(-1, 1, count), sums).T
        options = {"cyclic": self._is_cyclic, "constraints": constraints}
        index = self.timeline.index(self.variable(self.data).to_frame()) % count
        return [self.on_inla_nodes(BuiltIn(f"rw{self.order}", count, (PRECISION,), options), index)]

    def reaching(self, values: pd.Series) -> Self:
        return self if self._is_cyclic else super().reaching(values)

    def null_space(self, values: pd.Series) -> dict[str, np.ndarray]:
        level = {"level": np.ones(len(values))}
        if self._is_cyclic or self.order == 1:
            return level
        return level | {"slope": self.timeline.steps_in(values.to_frame()) - (self._steps - 1) / 2}

    def trend_columns(self, frame: pd.DataFrame) -> dict[str, np.ndarray]:
        """A walk has no level of its own to return to, so it needs one even after `0 +`."""
        level = {} if self.by else {self.key("level"): np.ones(len(frame))}
        return super().trend_columns(frame) | level

    def values_to_draw(self) -> pd.Series:
        labels = self.timeline.spanning(np.array([self._steps - 1])).labels
        return pd.Series(labels[: self._steps] if self._is_cyclic else labels)

    def node_values(self) -> pd.Series:
        """A jump is placed at the first step that it moves."""
        values = self.values_to_draw()
        if self._is_cyclic:
            return values.iloc[np.roll(np.arange(len(values)), -self.order)]
        return values.iloc[self.order :]

    def times(self, frame: pd.DataFrame) -> np.ndarray | None:
        return None if self._is_cyclic else super().times(frame)


class Rw1(Walk):
    order = 1


class Rw2(Walk):
    order = 2
