"""`ar1(t)` and `ou(t)`: series that forget their past, on a regular step or at any times.

Each value is ρ times the one before, plus noise. With Gaussian noise the scale is the series' own
`sd`. With NIG or GAL noise it is `sigma`, the scale of the noise that drives it, as in a field.
"""

from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.block import Block, Units
from pyspde_ng.core.inla_forms import CORRELATION, PRECISION, BuiltIn, Hyper, Latent
from pyspde_ng.core.operator import Values
from pyspde_ng.errors import InputError
from pyspde_ng.linalg import patterns
from pyspde_ng.operators.autoregressive import RHO
from pyspde_ng.operators.effect import EffectOperator
from pyspde_ng.rounding import on_grid
from pyspde_ng.terms.effect import Effect, Saved, Source
from pyspde_ng.terms.term import Derived, noise_sd
from pyspde_ng.terms.timeline import Timeline
from pyspde_ng.terms.times import as_numbers, as_times, from_numbers


class Stepped(Effect):
    """A term with a node for each step of a `Timeline`."""

    def learn(self, values: pd.Series, saved: Saved, source: Source) -> None:
        self.timeline = Timeline(values.name, values.to_frame(), self.given.value("step"))

    def reaching(self, values: pd.Series) -> Self:
        wider = self.timeline.reaching(values.to_frame())
        return self if wider is self.timeline else self.changed(timeline=wider)

    def values_to_draw(self) -> pd.Series:
        return pd.Series(self.timeline.labels)

    def times(self, frame: pd.DataFrame) -> np.ndarray | None:
        return self.timeline.steps_in(self.variable(frame).to_frame())

    def describe(self) -> str:
        return f"{len(self.values_to_draw()):,} steps of {self.timeline.step}"


class _Markov(EffectOperator):
    def __init__(self, h: np.ndarray, is_driven: bool) -> None:
        """If it `is_driven`, σ is the scale of the noise, and else that of the series."""
        super().__init__(sparse.eye_array(len(h)) + sparse.eye_array(len(h), k=-1), h)
        self._is_driven = is_driven


class _Autoregression(_Markov):
    blocks = (replace(RHO, needs=("sigma",)),)

    def entries(self, values: Values) -> np.ndarray:
        rho, later = float(values["rho"][0]), len(self.elements.h) - 1
        entries = np.r_[np.sqrt(1 - rho**2), np.tile([-rho, 1], later)]
        return entries if self._is_driven else entries / np.sqrt(1 - rho**2)

    def in_inla(self, copies: int) -> list[Latent]:
        return [BuiltIn("ar1", len(self.elements.h), (PRECISION, CORRELATION), {}, copies)]


def _sd_of_steps(rho: float, *noise: float) -> float:
    return noise_sd(*noise) / np.sqrt(1 - rho**2)


class Ar1(Stepped):
    arguments = ("t", "step", "by", "replicate", "noise", "name")

    def operator(self) -> EffectOperator:
        return _Autoregression(np.ones(len(self.timeline)), self.noise != "gaussian")

    def locate(self, values: pd.Series) -> sparse.csr_array:
        return patterns.selection(self.timeline.index(values.to_frame()), len(self.timeline))

    def derived(self) -> list[Derived]:
        return [
            each._replace(inputs=(self.key("rho"), *each.inputs), function=_sd_of_steps)
            for each in super().derived()
        ]


class _Decay(_Markov):
    """The correlation is exp(−2 distance / range), so about 0.14 at the range, as for a field."""

    def __init__(self, times: np.ndarray, span: float, is_driven: bool) -> None:
        """A range of a third of the shorter gaps is as good as none."""
        super().__init__(np.r_[1.0, np.diff(times)], is_driven)
        self._limits = np.quantile(np.diff(times), 0.1) / 3, 100 * span
        self._span = span

    @property
    def blocks(self) -> tuple[Block, ...]:  # type: ignore[override]
        return (
            Block(
                "range",
                link="log",
                unit=lambda units: units.length,
                limits=lambda _: self._limits,
                harmless=("lower",),
                start=lambda _: np.log(2 * self._span) / 2,
                needs=("sigma",),
            ),
        )

    def entries(self, values: Values) -> np.ndarray:
        rate, h = 2 / values["range"][0], self.elements.h
        scale = np.sqrt(h / np.r_[1, -np.expm1(-2 * rate * h[1:])])
        entries = (scale * [-np.exp(-rate * h), np.ones(len(h))]).T.ravel()[1:]
        return entries * np.sqrt(2 * rate) if self._is_driven else entries

    def in_inla(self, copies: int) -> list[Latent]:
        times, rate = np.cumsum(self.elements.h), Hyper("phi", {"range": -1}, np.log(2))
        return [BuiltIn("ou", len(times), (PRECISION, rate), {"values": times}, copies)]


def _sd_of_decay(reach: float, *noise: float) -> float:
    return noise_sd(*noise) * np.sqrt(reach / 4)


class Ou(Effect):
    """Its nodes are the distinct times, in units of their mean gap."""

    arguments = ("t", "by", "replicate", "noise", "name")

    def learn(self, values: pd.Series, saved: Saved, source: Source) -> None:
        values = as_times(values)
        self._dtype, distinct = values.dtype, np.unique(as_numbers(values))
        if len(distinct) < 3:
            raise InputError(
                f"{values.name} has fewer than three times. Drop the term, or add more."
            )
        self._origin, self._gap = distinct[0], np.diff(distinct).mean()
        self._nodes, self._span = np.unique(self._standard(values)), len(distinct)

    def _standard(self, values: pd.Series) -> np.ndarray:
        """Times closer than a millionth of the mean gap are one."""
        times = as_numbers(as_times(values), like=self._dtype)
        return on_grid((times - self._origin) / self._gap, 20)

    def operator(self) -> EffectOperator:
        return _Decay(self._nodes, self._span, self.noise != "gaussian")

    def locate(self, values: pd.Series) -> sparse.csr_array:
        index = np.searchsorted(self._nodes, self._standard(values))
        return patterns.selection(index, len(self._nodes))

    def reaching(self, values: pd.Series) -> Self:
        wider = np.union1d(self._nodes, self._standard(values))
        return self.changed(_nodes=wider) if len(wider) > len(self._nodes) else self

    def values_to_draw(self) -> pd.Series:
        times = self._origin + self._gap * self._nodes
        return from_numbers(times, self._dtype)

    def times(self, frame: pd.DataFrame) -> np.ndarray | None:
        return self._standard(self.variable(frame))

    def units(self, response: float) -> Units:
        """The noise of a driven series has a variance for each unit of time."""
        order = 0.5 if self.noise == "gaussian" else 1.0
        return Units(super().units(response).response, self._gap, order, 1)

    def derived(self) -> list[Derived]:
        return [
            each._replace(inputs=(self.key("range"), *each.inputs), function=_sd_of_decay)
            for each in super().derived()
        ]

    def describe(self) -> str:
        return f"{len(self._nodes):,} times"
