"""The rows that a model is fitted to: their places, response and replicates."""

import functools
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.formula import input_checks, sides
from pyspde_ng.formula.neighbours import Neighbourhood
from pyspde_ng.formula.predictor import Predictor, parse
from pyspde_ng.formula.rules import CURRENT, Rules
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.model.settings import Settings
from pyspde_ng.rounding import on_grid
from pyspde_ng.spaces import Space
from pyspde_ng.spaces.coordinates import numbers
from pyspde_ng.spaces.places import Places
from pyspde_ng.tables import match_column
from pyspde_ng.terms.copies import Copies
from pyspde_ng.terms.field_options import FieldOptions
from pyspde_ng.terms.replicates import Replicates


def response_terms(settings: Settings, frame: pd.DataFrame, rules: Rules = CURRENT) -> sides.Side:
    if not (text := sides.split(settings.formula)[0]):
        raise InputError(f'The formula {settings.formula!r} has no response. Write it as "y ~ 1".')
    return sides.Side(text, frame, expression=True, r_formulas=rules.r_formulas)


def site_columns(
    settings: Settings, frame: pd.DataFrame, with_error: bool, part: FieldOptions | None = None
) -> list[str]:
    """The columns that a point needs besides the response; or those for one field alone."""
    columns = [match_column(frame, name) for name in settings.coords]
    terms = [term for term in settings.fields if part in (None, term)]
    if part is None:
        for block in ("beta", "sigma_eps")[: 1 + with_error]:
            used = parse(block, settings.terms_of(block), frame)[0].columns
            columns += [column for column in used if column in frame]
        for text in (term.by for term in terms if term.by):
            columns += sides.Side(text, frame, expression=True).columns
    columns += [match_column(frame, term.copied_by) for term in terms if term.copied_by is not None]
    if with_error and not isinstance(settings.known, Real | None):
        columns.append(match_column(frame, settings.known))
    return list(dict.fromkeys(columns))


class Sites:
    """`data` has no missing values. In standard units the sites span 1, and y is near 1."""

    def __init__(
        self,
        settings: Settings,
        data: pd.DataFrame,
        rules: Rules = CURRENT,
        copies: Copies | None = None,
    ) -> None:
        """`copies` are by default those of these rows alone."""
        self.settings, self.data, self.rules = settings, data, rules
        self.family, self.space = settings.response_family, settings.space
        #: The positions, in the mesh's system.
        self.xy = self.space.positions(data)
        if not np.isfinite(self.xy).all():
            raise InputError(
                f"Some sites cannot be projected to {settings.crs}. "
                "Choose a system that covers them."
            )
        self._origin, self.length = self.xy.min(axis=0), float(np.ptp(self.xy, axis=0).max())
        self.standard_xy = self.standard(self.xy)
        self.response_terms = response_terms(settings, data, rules)
        self.response = re.sub(r"^`([^`]*)`$", r"\1", self.response_terms.text)
        self.y = self._read_response()
        #: If so, nothing in standard units is rounded, and the response's unit is its sd.
        self.far_from_zero = rules.conditioned and self.family.is_far_from_zero(self.y)
        self.copies = copies.of_rows(data) if copies else Copies.of(settings.fields, data)
        #: By each column that gives a field copies, and so a map its layers.
        self.replicates = self.copies.by_column
        text = settings.terms_of("beta")
        self.trend = Predictor("beta", "beta", text, data, self.standard_xy, rules)
        self.trend.learn(data, settings.fixed, rounded=not self.far_from_zero)

    def __reduce__(self) -> tuple[type, tuple]:
        return Sites, (self.settings, self.data, self.rules, self.copies)

    def _read_response(self) -> np.ndarray:
        terms = self.response_terms
        y = terms.learn(pd.DataFrame({name: numbers(self.data, name) for name in terms.columns}))
        if y.shape[1] != 1 or terms.has_factors:
            raise InputError(
                f"The response {self.response} is not one number a row. Name one column."
            )
        input_checks.check_finite("the response", [self.response], y)
        known = self._known(self.data, 1.0, fitted=True)
        self.family.check(self.response, y[:, 0], known, self.settings)
        input_checks.check_varies(self.response, y[:, 0])
        return y[:, 0]

    def in_space(self, space: Space) -> "Sites":
        """The same rows, in another system."""
        return self if space == self.space else Sites(self.settings.in_space(space), self.data)

    def places(self, meshes: Sequence[Any] = ()) -> Places:
        return self.space.places(self.data, meshes)

    @property
    def times(self) -> np.ndarray | None:
        """The rank of each row's time, if the model has one. A line can stand for time."""
        found = [self.replicates[column].of_sites for column in self.copies.in_time]
        times = found[0] if found else self.space.times(self.xy)
        return None if times is None else np.unique(times, return_inverse=True)[1]

    @property
    def has_steps(self) -> bool:
        """Whether a term changes with time, so that a new row may be a forecast."""
        return bool(self.copies.in_time)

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
        trend = sites.trend_design[:, known]
        self._around = Neighbourhood(self._sites[known], self._replicate[known], z, trend)

    def at(self, names: list[str], xy: np.ndarray, replicate: np.ndarray) -> dict[str, np.ndarray]:
        return {name: self._around(name, xy, replicate) for name in names}

    def at_sites(self, names: list[str]) -> dict[str, np.ndarray]:
        """Each from the other sites."""
        return {n: self._around(n, self._sites, self._replicate, self._own) for n in names}
