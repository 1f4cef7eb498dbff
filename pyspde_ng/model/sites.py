"""The rows that a model is fitted to: their places, response and replicates."""

import functools
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.core.observation import Observation
from pyspde_ng.errors import InputError
from pyspde_ng.formula import input_checks, sides
from pyspde_ng.formula.neighbours import Neighbourhood
from pyspde_ng.formula.rules import CURRENT, Rules
from pyspde_ng.formula.sides import Saved
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.model.marks import read_marks
from pyspde_ng.model.settings import Settings
from pyspde_ng.model.trend import Trend
from pyspde_ng.rounding import on_grid
from pyspde_ng.spaces import Space
from pyspde_ng.spaces.coordinates import numbers
from pyspde_ng.spaces.places import Places
from pyspde_ng.terms.copies import Copies
from pyspde_ng.terms.effect import Effect
from pyspde_ng.terms.replicates import Replicates

if TYPE_CHECKING:
    from pyspde_ng.mesh.averages import Areas


def response_side(settings: Settings, frame: pd.DataFrame, rules: Rules = CURRENT) -> sides.Side:
    if not (text := sides.split(settings.formula)[0]):
        raise InputError(f'The formula {settings.formula!r} has no response. Write it as "y ~ 1".')
    return sides.Side(text, frame, expression=True, rules=rules)


class Learnt(NamedTuple):
    """What the sites take over from the table or the fit that they come from."""

    effects: tuple[Effect, ...] = ()
    copies: Copies | None = None  # by default those of these rows alone
    #: The levels and knots of each block's formula, by the block's key.
    sides: Mapping[str, Saved] = {}
    #: The positions that span 1 in standard units, if not these rows' own.
    spanned: np.ndarray | None = None


class Sites:
    """`data` has no missing values. In standard units the sites span 1, and y is near 1."""

    def __init__(
        self,
        settings: Settings,
        data: pd.DataFrame,
        rules: Rules = CURRENT,
        learnt: Learnt | None = None,
    ) -> None:
        learnt = learnt or Learnt()
        self.settings, self.data, self.rules = settings, data, rules
        self.family, self.space = settings.response_family, settings.space
        #: The positions, in the mesh's system.
        self.xy = self.space.positions(data)
        #: The polygons of the rows that are averages over them, and whose `xy` is their centre.
        self.areas = self.space.areas(data)
        spanned = np.r_[self.xy, self.areas.corners] if self.areas else self.xy
        if not np.isfinite(spanned).all():
            raise InputError(
                f"Some sites cannot be projected to {settings.crs}. "
                "Choose a system that covers them."
            )
        self.spanned = spanned if learnt.spanned is None else learnt.spanned
        self._origin = self.spanned.min(axis=0)
        self.length = float(np.ptp(self.spanned, axis=0).max(initial=0)) or 1.0
        self.standard_xy = self.standard(self.xy)
        self.response_side = response_side(settings, data, rules)
        self.response = re.sub(r"^`([^`]*)`$", r"\1", self.response_side.text)
        #: −1 where y is a limit that the true value lies below, 1 where above, and else 0.
        self.marks = read_marks(settings.limit_columns, data)
        self.weights = self._read_weights()
        self.y = self._read_response()
        self.copies = (
            learnt.copies.of_rows(data) if learnt.copies else Copies.of(settings.fields, data)
        )
        #: By each column that gives a field copies, and so a map its layers.
        self.replicates = self.copies.by_column
        self.effects = tuple(e if e.data is data else e.of_rows(data) for e in learnt.effects)
        self.learnt = learnt._replace(effects=self.effects, copies=self.copies)
        self.trend = Trend(settings.terms_of("beta"), data, rules, self.effects, settings.submodels)
        self.trend.scales_offsets = rules.by_trend and self.family.has_error
        matrix = self.trend.learn(data, settings.fixed, learnt.sides.get("beta"))
        left = self.y
        if rules.by_trend and self.family.has_error and matrix.size:
            span = np.linalg.qr(matrix)[0]
            left = min(left, left - span @ (span.T @ left), key=np.std)
        #: If so, nothing in standard units is rounded, and the response's unit is its sd.
        self.far_from_zero = rules.conditioned and self.family.is_far_from_zero(self.y, left)
        self.trend.is_rounded &= not self.far_from_zero

    def __reduce__(self) -> tuple[type, tuple]:
        return Sites, (self.settings, self.data, self.rules, self.learnt)

    def _read_weights(self) -> np.ndarray | None:
        if (name := self.settings.weights) is None:
            return None
        values = numbers(self.data, name)
        if count := int((~(values > 0) | np.isinf(values)).sum()):
            raise InputError(
                f"The weights {name!r} have {count:,} values that are zero, negative or infinite. "
                "Give positive weights, and leave out the rows that are not to count."
            )
        return values

    def _read_response(self) -> np.ndarray:
        terms = self.response_side
        y = terms.learn(pd.DataFrame({name: numbers(self.data, name) for name in terms.columns}))
        if y.shape[1] != 1 or terms.has_factors:
            raise InputError(
                f"The response {self.response} is not one number a row. Name one column."
            )
        input_checks.check_finite("the response", [self.response], y)
        name = self.response
        if self.weights is not None and self.settings.weights_are_trials:
            y, name = y * self.weights[:, None], f"{name} * {self.settings.weights}"
        y, known = self.family.read(y[:, 0]), self._known(self.data, 1.0, fitted=True)
        self.family.check(name, y, known, self.settings)
        input_checks.check_varies(self.response, y)
        return y

    def in_space(self, space: Space) -> "Sites":
        """The same rows, in another system."""
        if space == self.space:
            return self
        return Sites(self.settings.in_space(space), self.data, self.rules, self.learnt)

    def areas_of(self, frame: pd.DataFrame) -> "Areas | None":
        """For a table that has entered its `places`."""
        return self.areas if frame is self.data else self.space.areas(frame)

    @property
    def extent(self) -> np.ndarray:
        """The positions that a mesh must cover."""
        return np.r_[self.xy, self.areas.rim] if self.areas else self.xy

    def places(self, meshes: Sequence[Any] = ()) -> Places:
        return self.space.places(self.data, meshes)

    @property
    def times(self) -> np.ndarray | None:
        """The rank of each row's time, if the model has one. A line can stand for time."""
        times = self._steps[0] if self._steps else self.space.times(self.xy)
        return None if times is None else np.unique(times, return_inverse=True)[1]

    @property
    def has_steps(self) -> bool:
        """Whether a term changes with time, so that a new row may be a forecast."""
        return bool(self._steps)

    @functools.cached_property
    def _steps(self) -> list[np.ndarray]:
        found = [self.replicates[column].of_sites for column in self.copies.in_time]
        return found + [
            times for effect in self.effects if (times := effect.times(self.data)) is not None
        ]

    def neighbours(self, replicates: Replicates, held_out: np.ndarray | None) -> "Neighbours":
        return Neighbours(self, replicates, held_out)

    def standard(self, xy: np.ndarray) -> np.ndarray:
        return on_grid((xy - self._origin) / self.length, 30)

    @functools.cached_property
    def trend_design(self) -> np.ndarray:
        return self.trend(self.data, self.standard_xy)

    @functools.cached_property
    def response_unit(self) -> float:
        return self.unit_of(self.y)

    def unit_of(self, y: np.ndarray) -> float:
        intercept = sides.INTERCEPT in self.trend.names
        return self.family.unit(y, self.settings, self.far_from_zero, intercept)

    def response_in(self, unit: float) -> np.ndarray:
        return self.y / unit if self.far_from_zero else self.family.rounded(self.y / unit)

    @property
    def z_unit(self) -> float:
        """The unit of the transformed response."""
        power = {"sqrt": 0.5, "log": 0.0}.get(self.settings.transform or "", 1.0)
        return self.response_unit**power

    @property
    def z_shift(self) -> float:
        """What standard units take from the intercept."""
        return float(np.log(self.response_unit)) if self.settings.transform == "log" else 0.0

    def observation(self) -> Observation:
        """In standard units."""
        y, known = self.response_in(self.response_unit), self.known(self.data)
        own = self.family.observation(y, known, self.settings)
        if self.weights is not None and not self.settings.weights_are_trials:
            own = self.family.weighted(own, self.weights)
        return self.family.with_marks(own, self.marks) if self.marks.any() else own

    def known(self, frame: pd.DataFrame) -> np.ndarray | None:
        """The rows' trials, or their `error_sd` in standard units."""
        return self._known(frame, self.z_unit, fitted=False)

    def _known(self, frame: pd.DataFrame, unit: float, fitted: bool) -> np.ndarray | None:
        if (source := self.settings.known) is None:
            return None
        is_number = isinstance(source, Real)
        values = np.full(len(frame), float(source)) if is_number else numbers(frame, source)
        return self.family.read_known(source, values, unit, fitted)


class Neighbours:
    """`level` and `spread`, from the sites of the same replicate that are not held out."""

    def __init__(self, sites: Sites, replicates: Replicates, held_out: np.ndarray | None) -> None:
        y, self._sites, self._replicate = sites.y, sites.standard_xy, replicates.of_sites
        known = np.setdiff1d(np.arange(len(y)), [] if held_out is None else held_out)
        scaled = sites.response_in(np.abs(y[known]).mean())
        z = Transform(sites.settings.transform).forward(scaled[known])
        self._own = np.full(len(y), -1)
        self._own[known] = np.arange(len(known))
        trend = sites.trend_design[:, len(sites.settings.submodels) * known]
        self._around = Neighbourhood(self._sites[known], self._replicate[known], z, trend)

    def at(self, names: list[str], xy: np.ndarray, replicate: np.ndarray) -> dict[str, np.ndarray]:
        return {name: self._around(name, xy, replicate) for name in names}

    def at_sites(self, names: list[str]) -> dict[str, np.ndarray]:
        """Each from the other sites."""
        return {n: self._around(n, self._sites, self._replicate, self._own) for n in names}
