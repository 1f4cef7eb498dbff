"""The equally spaced times at which a field with `time=` has a copy."""

import copy
import math
import re
from collections.abc import Hashable
from typing import Any, Self

import numpy as np
import pandas as pd

from pyspde_ng import arguments, limits
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula.labels import label, like_dates
from pyspde_ng.operators.autoregressive import InTime
from pyspde_ng.tables import match_column
from pyspde_ng.terms.replicates import MakeOperator, Replicates
from pyspde_ng.terms.times import as_times

#: How far a time may lie from its step, as a share of one.
TOLERANCE = 0.02
#: The step is the least gap between two times, or a part of that down to this.
FINEST_PART = 4
MOST_PARTS = 4  # that a prediction splits a step into
_WORK = 4e9  # of a default mesh: the steps times the cube of the nodes among the sites
_DAY = pd.Timedelta(days=1)
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_DAYS = {"second": 1 / 86_400, "minute": 1 / 1440, "hour": 1 / 24, "day": 1, "week": 7}


class Timeline(Replicates):
    """Dates count in calendar months or local days where they can, and else in elapsed time."""

    option, independent, least_across = "time", False, 6
    #: Whether a prediction may split its steps, which leaves a Gaussian AR(1) as it was.
    is_divisible = False
    _parts = 1  # into which each of the fit's steps has been split

    def __init__(self, column: Hashable, data: pd.DataFrame, step: Any = None) -> None:
        """`step` is a number, of days for dates, or text such as "2 weeks". None finds it."""
        self.column = column
        self._known = known = pd.Index(as_times(data[column])).unique().sort_values()
        if len(known) < 2:
            raise InputError(
                f"All rows have the same time, {label(known[0])}, in {column!r}, which says "
                "nothing of how it changes. Leave time= or the term out, or add other times."
            )
        if step is None:
            self._unit = _unit_of(known)
            self._step = self._common_step(self._elapsed(known))
        else:
            self._unit, self._step = _read_step(step, known)
        #: The day of the month that a step of months lies on, if the data keep to one.
        self._day = _day_of_month(known) if self._unit == "month" else None
        self._first, self._last = 0, int(self._steps(known)[-1])
        self._check_length()
        self.of_sites = self.index(data)

    def __len__(self) -> int:
        return self._last - self._first + 1

    def _elapsed(self, times: Any) -> np.ndarray:
        """Since the first time of the data, in the unit."""
        origin = self._known[0]
        if self._unit == "number":
            if times.dtype.kind == self._known.dtype.kind == "i":  # exact, however far from zero
                return np.asarray(times - origin, float)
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
            "no multiples of theirs. Round them to days, weeks or years, or use ou()."
        )

    def _steps(self, times: pd.Index) -> np.ndarray:
        steps = self._elapsed(times) / self._step
        if (off := ~(np.abs(steps - np.rint(steps)) <= TOLERANCE)).any():
            raise InputError(
                f"The time {label(times[off][0])} lies between the fit's steps, which are "
                f"{self.step} apart from {label(self._known[0])}. Round it, or fit with a finer "
                "step=."
            )
        return np.rint(np.clip(steps, -1e15, 1e15)).astype(np.int64)

    def _times_in(self, frame: pd.DataFrame) -> pd.Index:
        column = frame[match_column(frame, self.column)]
        times = as_times(like_dates(column, self._known.dtype))
        if (times.dtype.kind == "M") != (self._unit != "number"):
            kind = "numbers" if self._unit == "number" else "dates"
            raise InputError(f"The fit's times in {self.column!r} are {kind}. Give these so too.")
        return pd.Index(like_dates(times, self._known.dtype))

    def steps_in(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's number of steps from the first time of the data."""
        return np.zeros(0, np.int64) if frame.shape[0] == 0 else self._steps(self._times_in(frame))

    def _check_days(self, times: Any, day: int) -> None:
        """A date counts as its calendar month, unless it lies nearer to the step of another."""
        days = np.abs(times.day - np.minimum(day, times.days_in_month))
        own = "their last day" if day == 31 else f"day {day}"
        if (far := days > times.days_in_month / 2).any():
            raise InputError(
                f"The fit's times in {self.column!r} are months, at {own}, and "
                f"{label(times[far][0])} could mean either of two. Give it at {own} too."
            )
        if (off := days > 2).any():
            warn(
                f"The fit's times in {self.column!r} are months, at {own}. "
                f"{label(times[off][0])} is taken as its calendar month.",
                DataWarning,
            )

    def _split_for(self, times: pd.Index) -> Self:
        """The same with the longest whole step that those times lie on, as surveys in every other
        year need for the years between."""
        whole, elapsed = round(self._step), self._elapsed(times)
        if abs(self._step - whole) > 1e-9 or self._unit == "instant" or (elapsed % 1).any():
            return self
        if (parts := whole // math.gcd(whole, *map(int, elapsed))) == 1 or parts > MOST_PARTS:
            return self
        split = copy.copy(self)
        split._step, split._parts = self._step / parts, self._parts * parts
        split._first, split._last = self._first * parts, self._last * parts
        return split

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
        own, first = np.unique(self._steps(self._known), return_index=True)
        filled.loc[own] = self._known[first]
        return pd.Index(filled)

    def index(self, frame: pd.DataFrame) -> np.ndarray:
        """Each row's step. Those beyond the ends need a timeline that is `reaching` them."""
        return self.steps_in(frame) - self._first

    def reaching(self, frame: pd.DataFrame) -> Self:
        """The same, with any further steps that these rows need."""
        if frame.shape[0] == 0:
            return self
        times = self._times_in(frame).unique()
        if self._day is not None:
            self._check_days(times, self._day)
        own = self._split_for(times) if self.is_divisible else self
        return own.spanning(own._steps(times))

    @property
    def before(self) -> int:
        """The number of steps that have been added before the data."""
        return -self._first

    def steps_of(self, period: Any) -> int:
        """The steps in a period. That is in the unit of the numbers, or for dates in steps."""
        count = arguments.number("period", period, True) / (
            self._step if self._unit == "number" else 1
        )
        if abs(count - round(count)) > TOLERANCE or count < 3:
            raise InputError(
                f"period={period:g} is not three or more whole steps of {self.step}. Give another "
                "period, or step=."
            )
        return round(count)

    def spanning(self, steps: np.ndarray) -> Self:
        """The same, with any of those steps that it lacks."""
        wider = copy.copy(self)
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
        return InTime(make_operator, len(self), self._parts)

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


def _day_of_month(times: Any) -> int | None:
    """The one that dates keep to, give or take two. 31 stands for the last."""
    if times.is_month_end.all():
        return 31
    return int(np.median(times.day)) if np.ptp(times.day.to_numpy()) <= 2 else None


def _unit_of(times: pd.Index) -> str:
    if not isinstance(times, pd.DatetimeIndex):
        return "number"
    apart = (times[1:] - times[:-1]).min() >= 27 * _DAY
    if apart and _day_of_month(times):
        return "month"
    return "day" if len(set(times.time)) == 1 else "instant"


def _read_step(step: Any, times: pd.Index) -> tuple[str, float]:
    """The unit that times are counted in, and the step in that unit."""
    if not isinstance(step, str):
        length = arguments.number("step", step, positive=True)
        if not isinstance(times, pd.DatetimeIndex):
            return "number", length
    else:
        found = re.fullmatch(r"\s*([1-9]\d*)?\s*([a-z]+?)s?\s*", step.lower())
        if not (found and found[2] in _MONTHS | _DAYS and isinstance(times, pd.DatetimeIndex)):
            raise InputError(
                f"step={step!r} cannot be used. Give a number, or for dates text such as 'month', "
                "'2 weeks' or '6 hours'."
            )
        if found[2] in _MONTHS:
            return "month", float(int(found[1] or 1) * _MONTHS[found[2]])
        length = float(int(found[1] or 1) * _DAYS[found[2]])
    return "day" if length.is_integer() and len(set(times.time)) == 1 else "instant", length
