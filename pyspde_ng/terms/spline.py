"""`s(x)`: a penalised spline.

It is Wood's (2003) thin-plate regression spline, which for one variable is a natural cubic spline,
and so straight beyond the data. Its basis is chosen so that the penalty ∫ f″² is the sum of the
squared coefficients. Those are then independent effects, and the straight line joins the trend.
"""

from typing import Self

import numpy as np
import pandas as pd
from scipy import interpolate, linalg, sparse

from pyspde_ng import arguments, limits
from pyspde_ng.errors import InputError
from pyspde_ng.operators.effect import Constant, EffectOperator
from pyspde_ng.rounding import on_grid
from pyspde_ng.terms.effect import Effect, Saved, Source
from pyspde_ng.terms.times import as_numbers, from_numbers

MOST_FUNCTIONS = 200
#: The basis is that of so many of the distinct values, or of three for each function.
_KNOTS = 200


def _whitened(basis: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """The columns whose squared coefficients sum to the penalty. Constants have none, and go."""
    values, vectors = np.linalg.eigh(penalty)
    kept = values > 1e-13 * values[-1]
    basis = basis @ (vectors[:, kept] / np.sqrt(values[kept]))
    return basis * np.sign(np.cos(np.arange(len(basis))) @ basis)


def _thin_plate(knots: np.ndarray, count: int) -> np.ndarray:
    """Knots × (`count` − 2): the smoothest functions that are not straight."""
    x = (knots - knots[0]) / np.ptp(knots)
    values, vectors = np.linalg.eigh(np.abs(x[:, None] - x) ** 3)
    largest = np.argsort(-np.abs(values))[:count]
    values, vectors = values[largest], vectors[:, largest]
    natural = linalg.null_space(np.array([np.ones(len(x)), x]) @ vectors)
    return _whitened(vectors * values @ natural, natural.T * values @ natural)


def _cyclic(count: int) -> np.ndarray:
    """(`count` + 1) × (`count` − 1), at equally spaced knots whose last is the first again."""
    one = np.eye(count)
    beside = np.roll(one, 1, 0) + np.roll(one, -1, 0)
    bends = beside - 2 * one
    return _whitened(np.r_[one, one[:1]], bends @ np.linalg.solve(4 * one + beside, bends))


class Spline(Effect):
    arguments = ("x", "k", "by", "period", "replicate", "name")
    has_degrees_of_freedom = is_smooth = True
    takes_noise = False
    _reach = -np.inf, np.inf  # beyond which it is level

    def default_name(self) -> str:
        return f"s({self.variable.name})"

    def learn(self, values: pd.Series, saved: Saved, source: Source) -> None:
        x = as_numbers(values, "For an effect of each level of a factor, use (1 | g)")
        self._dtype = values.dtype
        period = self.given.value("period")
        self._period = None if period is None else arguments.number("period", period, True)
        if saved:
            self._knots, self._centre = saved["knots"], saved["centre"][0]
            self._values = saved["basis"].reshape(len(self._knots), -1)
            return
        gaps = np.diff(np.unique(x))
        if (
            self._period is not None
            and values.dtype.kind == "M"
            and (self._period < 2 * gaps).all()
        ):
            raise InputError(
                f"period={self._period:g} is in days, and shorter than two gaps between the dates. "
                "For a year, give period=365.25."
            )
        count = arguments.whole("k", self.given.value("k", 10), 3)
        limits.check(count, MOST_FUNCTIONS, f"k={count} is asked for", "Give fewer")
        distinct = np.unique(x if self._period is None else (x - x.min()) % self._period)
        if len(distinct) < count:
            remedy = (
                f"Give k={len(distinct)} or less" if len(distinct) > 2 else "Make it a covariate"
            )
            raise InputError(
                f"{values.name} has only {len(distinct)} distinct values, too few for a smooth of "
                f"{count} functions. {remedy}."
            )
        self._centre = x.mean()
        if self._period is None:
            chosen = np.linspace(0, len(distinct) - 1, max(_KNOTS, 3 * count)).round()
            self._knots = distinct[np.unique(chosen).astype(int)]
            self._set_basis(_thin_plate(self._knots, count), x, 2)
        else:
            self._knots = x.min() + np.linspace(0, self._period, count + 1)
            self._set_basis(_cyclic(count), x, 1)

    def _set_basis(self, at_knots: np.ndarray, x: np.ndarray, unpenalised: int) -> None:
        """Over the data it then has no part in the trend's columns, and a mean square of 1."""
        at_data = self._interpolated(at_knots, x)
        flat, own = (np.vander(v - self._centre, unpenalised) for v in (x, self._knots))
        sizes = np.linalg.norm(flat, axis=0)
        shared = np.linalg.lstsq(flat / sizes, at_data)[0] / sizes[:, None]
        size = np.linalg.norm(at_data - flat @ shared) / np.sqrt(len(x))
        self._values = (at_knots - own @ shared) / size

    def _interpolated(self, at_knots: np.ndarray, x: np.ndarray) -> np.ndarray:
        first, length = self._knots[0], np.ptp(self._knots)
        knots, x = (self._knots - first) / length, (x - first) / length
        if self._period is not None:
            closed = np.r_[at_knots[:-1], at_knots[:1]]
            return interpolate.CubicSpline(knots, closed, bc_type="periodic")(x % 1)
        spline, within = interpolate.CubicSpline(knots, at_knots, bc_type="natural"), x.clip(0, 1)
        return spline(within) + (x - within)[:, None] * spline(within, 1)

    def operator(self) -> EffectOperator:
        return Constant(sparse.eye_array(self._values.shape[1]))

    def levelled(self, share: float) -> Self:
        if self._period is not None:
            return self
        margin = share * np.ptp(self._knots)
        return self.changed(_reach=(self._knots[0] - margin, self._knots[-1] + margin))

    def _numbers(self, values: pd.Series) -> np.ndarray:
        return as_numbers(values, like=self._dtype).clip(*self._reach)

    def locate(self, values: pd.Series) -> sparse.csr_array:
        dense = on_grid(self._interpolated(self._values, self._numbers(values)), 26)
        rows, count = dense.shape
        index = np.tile(np.arange(count), rows), count * np.arange(rows + 1)
        return sparse.csr_array((dense.ravel(), *index), dense.shape)

    def null_space(self, values: pd.Series) -> dict[str, np.ndarray]:
        level = {"level": np.ones(len(values))}
        if self._period is not None:
            return level
        return level | {"slope": self._numbers(values) - self._centre}

    def values_to_draw(self) -> pd.Series:
        x = np.linspace(self._knots[0], self._knots[-1], 200)
        return from_numbers(x, self._dtype)

    def node_values(self) -> pd.Series:
        return pd.Series(np.arange(self._values.shape[1]))

    def learnt(self) -> Saved:
        own = {"knots": self._knots, "basis": self._values.ravel()}
        return own | {"centre": np.array([self._centre])}

    def describe(self) -> str:
        return f"a spline of {self._values.shape[1]} penalised functions"
