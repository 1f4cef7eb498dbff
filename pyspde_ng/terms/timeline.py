"""The equally spaced times at which a field with `time=` has a copy."""

import copy
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd

from pyspde_ng import limits
from pyspde_ng.errors import InputError
from pyspde_ng.formula.labels import label, like_dates
from pyspde_ng.operators.autoregressive import InTime
from pyspde_ng.tables import match_column
from pyspde_ng.terms.replicates import MakeOperator, Replicates

#: How far a time may lie from its step, as a share of one.
TOLERANCE = 0.02
#: The step is the least gap between two times, or a part of that down to this.
FINEST_PART = 4
_WORK = 4e9  # of a default mesh: the steps times the cube of the nodes among the sites
_DAY = pd.Timedelta(days=1)


def as_times(column: pd.Series) -> pd.Series:
    """Numbers or dates."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return column.dt.to_timestamp()
    if isinstance(column.dtype, pd.CategoricalDtype) or column.dtype == object:
        column = column.astype(object).infer_objects()
    if column.dtype.kind in "iufM":
        return column
    text = column.astype(object).map(label, na_action="ignore")
    try:
        return pd.to_datetime(text, format="ISO8601")
    except (TypeError, ValueError):
        raise InputError(
            f"The times in {column.name!r}, such as {text.dropna().iloc[0]!r}, are neither numbers "
            "nor dates written as 2005-10-31. Convert them, or give date_format= to read_table."
        ) from None


class Timeline(Replicates):
    """Dates count in calendar months or local days where they can, and else in elapsed time."""

    option, independent, least_across = "time", False, 6

    def __init__(self, column: Hashable, data: pd.DataFrame) -> None:
        self.column = column
        self._known = known = pd.Index(as_times(data[column])).unique().sort_values()
        if len(known) < 2:
            raise InputError(
                f"All rows have the same time, {label(known[0])}, in {column!r}, which says "
                "nothing of how the field changes. Leave time= out, or add other times."
            )
        self._unit = _unit_of(known)
        self._step = self._common_step(self._elapsed(known))
        self._first, self._last = 0, int(self._steps(known)[-1])
        self._check_length()
        self.of_sites = self.index(data)

    def __len__(self) -> int:
        return self._last - self._first + 1

    def _elapsed(self, times: Any) -> np.ndarray:
        """Since the first time of the data, in the unit."""
        origin = self._known[0]
        if self._unit == "number":
            return np.asarray(times, float) - float(origin)
        if self._unit == "month":
            return np.asarray(12 * (times.year - origin.year) + times.month - origin.month, float)
        if self._unit == "day":
            times, origin = times.tz_localize(None), origin.tz_localize(None)
        return np.asarray((times - origin) / _DAY, float)

    def _common_step(self, elapsed: np.ndarray) -> float:
        gaps = np.diff(elapsed)
        for part in range(1, FINEST_PART + 1):
            counts = np.cumsum(np.rint(gaps / gaps.min() * part))
            step = elapsed[-1] / counts[-1]
            if np.abs(elapsed[1:] / step - counts).max() <= TOLERANCE:
                return float(step)
        least = int(gaps.argmin())
        raise InputError(
            f"The times in {self.column!r} lie on no common step: the closest two are "
            f"{label(self._known[least])} and {label(self._known[least + 1])}, and other gaps are "
            "no multiples of theirs. Round them to days, weeks or years."
        )

    def _steps(self, times: pd.Index) -> np.ndarray:
        steps = self._elapsed(times) / self._step
        if (off := ~(np.abs(steps - np.rint(steps)) <= TOLERANCE)).any():
            raise InputError(
                f"The time {label(times[off][0])} lies between the fit's steps, which are "
                f"{self.step} apart from {label(self._known[0])}. Round it to one."
            )
        return np.rint(np.clip(steps, -1e15, 1e15)).astype(np.int64)

    def _steps_in(self, frame: pd.DataFrame) -> np.ndarray:
        column = frame[match_column(frame, self.column)]
        if column.empty:
            return np.zeros(0, np.int64)
        times = as_times(like_dates(column, self._known.dtype))
        if (times.dtype.kind == "M") != (self._unit != "number"):
            kind = "numbers" if self._unit == "number" else "dates"
            raise InputError(f"The fit's times in {self.column!r} are {kind}. Give these so too.")
        return self._steps(pd.Index(like_dates(times, self._known.dtype)))

    def _check_length(self) -> None:
        limits.check(
            len(self),
            limits.MAX_STEPS,
            f"The times in {self.column!r} span {len(self):,} steps of {self.step}",
            "Round them to a longer step, or drop those that lie far from the rest",
        )

    @property
    def step(self) -> str:
        """In words."""
        if self._unit == "number":
            return f"{self._step:.4g}"
        if self._unit != "month" and self._step < 1 - TOLERANCE:
            return str((self._step * _DAY).round("s")).removeprefix("0 days ")
        count = f"{self._step:.4g}"
        return f"{count} {'month' if self._unit == 'month' else 'day'}{'s' * (count != '1')}"

    @property
    def labels(self) -> pd.Index:
        """The data's own times, and those that the step gives between and beyond them."""
        origin, steps = self._known[0], np.arange(self._first, self._last + 1)
        if self._unit == "number":
            times = pd.Index(origin + self._step * steps)
            times = times.astype(self._known.dtype) if self._step.is_integer() else times
        elif self._unit == "month":
            day = {"day": 31} if self._known.is_month_end.all() else {}
            times = pd.Index(
                [origin + pd.DateOffset(months=round(k * self._step), **day) for k in steps]
            )
        elif self._unit == "day":
            times = pd.Index([origin + pd.DateOffset(days=round(k * self._step)) for k in steps])
        else:
            times = origin + pd.to_timedelta(self._step * steps, "D").round("ms")
        filled = times.to_series(index=steps)
        filled.loc[self._steps(self._known)] = self._known
        return pd.Index(filled)

    def index(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's step. Those beyond the ends need a timeline that is `reaching` them."""
        return self._steps_in(frame) - self._first

    def reaching(self, frame: pd.DataFrame) -> Self:
        """The same, with any further steps that these rows need."""
        steps, wider = self._steps_in(frame), copy.copy(self)
        wider._first = int(steps.min(initial=self._first))
        wider._last = int(steps.max(initial=self._last))
        wider._check_length()
        return wider if len(wider) > len(self) else self

    def of_rows(self, data: pd.DataFrame) -> Self:
        """The same steps, for other data."""
        other = copy.copy(self)
        other.of_sites = self.index(data)
        return other

    def coupled(self, make_operator: MakeOperator) -> MakeOperator:
        return InTime(make_operator, len(self))

    def check_size(self, nodes: int) -> None:
        limits.check_in_time(self.column, len(self), nodes)

    def most_nodes(self, sites: float, cost: float) -> float:
        return float(np.clip(3 * sites, 80, (_WORK / len(self)) ** (1 / 3) / cost**0.5))

    def own_label(self, value: Any) -> Any:
        """It may lie beyond the data."""
        if not pd.api.types.is_scalar(value):
            raise InputError("A map shows one time. Give time= one date or number.")
        row = pd.DataFrame({self.column: [value]})
        wider = self.reaching(row)
        return wider.labels[wider.index(row)[0]]

    def describe(self) -> list[str]:
        return [f"  a step of {self.column} is {self.step}"]


def _unit_of(times: pd.Index) -> str:
    if not isinstance(times, pd.DatetimeIndex):
        return "number"
    apart = (times[1:] - times[:-1]).min() >= 27 * _DAY
    if apart and (times.is_month_end.all() or np.ptp(times.day.to_numpy()) <= 2):
        return "month"
    return "day" if len(set(times.time)) == 1 else "instant"
