"""Where a table's rows lie: the way into a fit's coordinates for all that has a place."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError, MissingColumn
from pyspde_ng.formula.labels import like_dates
from pyspde_ng.mesh import systems
from pyspde_ng.mesh.line import as_dates
from pyspde_ng.mesh.points import GivenPoints
from pyspde_ng.mesh.systems import System
from pyspde_ng.spaces import calendars
from pyspde_ng.spaces.coordinates import SHAPES, along, find_coordinates, numbers, with_dates
from pyspde_ng.tables import match_column
from pyspde_ng.tables.geometry import shape_column


def system_of(mesh: Any) -> str | None:
    return systems.readable(getattr(mesh, "crs", None))


class Places:
    """How the sites write a place: their columns, their system and their range of longitude.

    `axes` and `sites` have east first, whatever the order of `coords`. Sites that state no system
    are in that of their meshes, if they have one. If any site `has_areas`, a new table's polygons
    come before its coordinates.
    """

    def __init__(
        self,
        coords: tuple[str, ...],
        given: np.ndarray,
        crs: str | None,
        meshes: Sequence[Any] = (),
        has_areas: bool = False,
    ) -> None:
        self._has_areas = has_areas
        self._order = slice(None, None, -1 if systems.north_first(coords) else 1)
        self.axes, self.sites = tuple(coords)[self._order], given[:, self._order]
        self._from_geometry = bool(crs and re.fullmatch("(geometry_)*X", str(coords[0])))
        crs = crs or next(filter(None, map(system_of, meshes)), None)
        self.system = System.of(self.sites, self.axes, crs)

    def ordered(self, xy: np.ndarray) -> np.ndarray:
        """From the order of `coords` to east first, or back."""
        return xy[:, self._order]

    def table(self, xy: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(xy, columns=list(self.axes))

    def for_grid(self, axes: list[np.ndarray]) -> list[np.ndarray]:
        """A grid's axes as xarray is to keep them."""
        return axes

    def find(self, frame: pd.DataFrame) -> GivenPoints:
        """The columns that the fit was told to use, else a geometry, else longitude, latitude.

        Polygons give their centres.
        """
        return self._find(frame)[0]

    def shapes(self, frame: pd.DataFrame) -> np.ndarray | None:
        """The rows' points and polygons in the system of `find`, if those say where they lie."""
        return self._find(frame)[1] if len(self.axes) == 2 else None

    def _find(self, frame: pd.DataFrame) -> tuple[GivenPoints, np.ndarray | None]:
        if shape_column(frame) is None and SHAPES not in frame:
            return self._points(frame), None
        from pyspde_ng.mesh import areas

        if SHAPES in frame:
            own, crs = frame.attrs.get("coords"), systems.as_text(frame.attrs.get("crs"))
            found = _columns(frame, own, crs) if own else self._points(frame)
            return found, areas.as_shapes(frame[SHAPES])
        if not self._has_areas or frame.attrs.get("coords"):
            with suppress(MissingColumn):
                return self._points(frame), None
        if (shapes := areas.shapes_of(frame)) is None:
            return self._points(frame), None
        return GivenPoints(areas.centres(shapes), systems.as_text(frame.attrs.get("crs"))), shapes

    def _points(self, frame: pd.DataFrame) -> GivenPoints:
        geometry = tuple(frame.attrs.get("coords") or ())
        stated = systems.as_text(frame.attrs.get("crs"))
        has_geometry = len(geometry) == 2 and set(geometry) <= set(frame.columns)
        try:
            names = tuple(match_column(frame, name) for name in self.axes)
        except MissingColumn:
            if not has_geometry and (found := self._degrees_in(frame)):
                return found
            if not has_geometry:
                raise
            names = geometry
        if has_geometry and (self._from_geometry or set(names) == set(geometry)):
            return _columns(frame, geometry, stated).east_first()
        of_the_columns = not geometry and "geometry" not in frame.attrs
        return _columns(frame, names, stated if of_the_columns else None)

    def _degrees_in(self, frame: pd.DataFrame) -> GivenPoints | None:
        try:
            found = _columns(frame, find_coordinates(frame, None), None)
        except InputError:
            return None
        crs = self.system.crs and found.source(self.system.crs)
        return found._replace(crs=crs) if crs else None

    def enter(self, frame: pd.DataFrame, what: str = "new points") -> pd.DataFrame:
        """`frame` with the fit's coordinates and any `SHAPES`, written as the sites' are."""
        found, shapes = self._find(frame)
        out = self.assign(frame, self.system.points(found.xy, found.crs, what))
        if shapes is not None:
            from pyspde_ng.mesh import areas

            out[SHAPES] = areas.as_text(areas.entered(shapes, found.crs, self.system))
        return out

    def assign(self, frame: pd.DataFrame, xy: np.ndarray) -> pd.DataFrame:
        out = frame.copy(deep=False)
        out.attrs = {}
        for name, values in zip(self.axes, xy.T, strict=True):
            out[name] = values
        return out


class LinePlaces(Places):
    """One column, of numbers or of dates. `dtype` is the sites'. Positions of dates are in days."""

    def __init__(self, coords: tuple[str, ...], given: np.ndarray, dtype: Any) -> None:
        super().__init__(coords, given, None)
        self._dtype = dtype

    def table(self, xy: np.ndarray) -> pd.DataFrame:
        values: Any = xy[:, 0]
        if self._dtype.kind == "M":
            values = as_dates(values, getattr(self._dtype, "tz", None))
        return pd.DataFrame({self.axes[0]: values})

    def for_grid(self, axes: list[np.ndarray]) -> list[np.ndarray]:
        """xarray keeps dates in UTC, with no time zone."""
        axis = self.table(axes[0][:, None]).iloc[:, 0]
        return [axis.to_numpy("datetime64[us]" if axis.dtype.kind == "M" else float)]

    def _column(self, frame: pd.DataFrame) -> pd.Series:
        column = frame[match_column(frame, self.axes[0])]
        if calendars.calendar_of(values := column.to_numpy()):
            dates = calendars.as_dates_of(values, self._dtype, column.name)
            column = pd.Series(dates, column.index, name=column.name)
        column = like_dates(with_dates(like_dates(column, self._dtype)), self._dtype)
        is_dated = self._dtype.kind == "M"
        if is_dated != (column.dtype.kind == "M") and column.notna().any():
            kind = "dates" if is_dated else "numbers"
            raise InputError(
                f"The fit's {self.axes[0]!r} holds {kind}, but the new one has values such as "
                f"{column.dropna().iloc[0]}. Give it as {kind}."
            )
        return column

    def find(self, frame: pd.DataFrame) -> GivenPoints:
        column = self._column(frame)
        return GivenPoints(along(column.to_frame(), column.name), None, (column.name,))

    def enter(self, frame: pd.DataFrame, what: str = "new points") -> pd.DataFrame:
        return self._with(frame, self._column(frame))

    def assign(self, frame: pd.DataFrame, xy: np.ndarray) -> pd.DataFrame:
        return self._with(frame, self.table(xy).iloc[:, 0])

    def _with(self, frame: pd.DataFrame, column: pd.Series) -> pd.DataFrame:
        out = frame.copy(deep=False)
        out.attrs, out[self.axes[0]] = {}, column.array
        return out


class NoPlaces(Places):
    """Of a model with no coordinates, which takes a table as it is."""

    def __init__(self, rows: int) -> None:
        self.axes, self.sites, self.system = (), np.zeros((rows, 0)), System(None)

    def find(self, frame: pd.DataFrame) -> GivenPoints:
        return GivenPoints(np.zeros((len(frame), 0)), None, ())

    def enter(self, frame: pd.DataFrame, what: str = "new points") -> pd.DataFrame:
        return frame


def _columns(frame: pd.DataFrame, names: tuple[Any, ...], crs: str | None) -> GivenPoints:
    return GivenPoints(np.column_stack([numbers(frame, name) for name in names]), crs, names)
