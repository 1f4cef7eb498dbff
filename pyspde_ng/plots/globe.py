"""Equal-area views of the sphere, with their lines of longitude and latitude."""

from typing import Any

import numpy as np
import pyproj
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyspde_ng.mesh import globe

_WIDEST_REGION = 8000.0  # in km from its centre; more is shown on a map of the world
_LINE: dict[str, Any] = {"color": "0.55", "linewidth": 0.4, "alpha": 0.7, "zorder": 2.5}
_TEXT: dict[str, Any] = {"fontsize": "x-small", "color": "0.25", "textcoords": "offset points"}


class View:
    """Lambert's azimuthal projection for a region, and Equal Earth for the world."""

    def __init__(self, shown: np.ndarray, lon: np.ndarray) -> None:
        """`shown` has longitudes and latitudes. A world's seam is at the ends of `lon`."""
        centre, radius = globe.cap(globe.positions(shown.clip((-540, -90), (540, 90))))
        self.is_world, pole = radius > _WIDEST_REGION, np.array([0, 0, centre[2]])
        if np.linalg.norm(centre - pole) < radius / 3:  # so that all maps of it face one way
            centre = pole
        if self.is_world:
            self._middle = round(float(lon.min() + lon.max()) / 2)
            system = f"+proj=eqearth +R={1000 * globe.RADIUS:.0f} +units=km"
        else:
            self._middle, system = (
                globe.degrees(centre[None])[0, 0],
                globe.azimuthal(centre, "laea"),
            )
        self._projection = pyproj.Proj(system)
        x, y = self(*shown.T)
        if self.is_world:
            x, y = self(self._middle + np.array([-180, 180, 0, 0]), np.array([0, 0, -90, 90]))
        margin = 0.02 * max(np.ptp(x), np.ptp(y), 1e-3)
        #: The lower and the upper limits of x and y.
        self.limits = np.array([[x.min(), y.min()], [x.max(), y.max()]]) + np.c_[[-margin, margin]]

    def __call__(self, lon: np.ndarray, lat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lon = np.clip(lon - self._middle, -180, 180) if self.is_world else lon
        return self._projection(lon, np.clip(lat, -90, 90))

    def wrapped(self, lon: np.ndarray) -> np.ndarray:
        """Within half a turn of the middle."""
        return lon - 360 * np.round((lon - self._middle) / 360)

    def frame(self, ax: Axes) -> None:
        ax.set(aspect=1, xticks=[], yticks=[], xlim=self.limits[:, 0], ylim=self.limits[:, 1])
        ax.set_frame_on(not self.is_world)
        (self._draw_world if self.is_world else self._draw_region)(ax)

    def _draw_world(self, ax: Axes) -> None:
        west, lat = self._middle - 180, np.linspace(-90, 90, 91)
        for lon in (*(60 * np.arange(np.ceil(west / 60), west / 60 + 6)), west, west + 360):
            x, y = self(np.full(len(lat), lon), lat)
            ax.plot(x, y, **_LINE)
            if lon % 120 == 0:
                ax.annotate(_east(lon), (x[0], y[0]), (0, -3), ha="center", va="top", **_TEXT)
        for level in range(-90, 91, 30):
            x, y = self(np.array([west, west + 360]), np.full(2, level))
            ax.plot(x, y, **_LINE)
            if abs(level) < 90:
                ax.annotate(_north(level), (x[0], y[0]), (-4, 0), ha="right", va="center", **_TEXT)

    def _draw_region(self, ax: Axes) -> None:
        """A line is labelled at the lower or the left edge, or around a pole on one meridian."""
        x, y = np.meshgrid(*np.linspace(self.limits[0], self.limits[1], 41).T)
        lon, lat = self._projection(x.ravel(), y.ravel(), inverse=True)
        lon, lat = self.wrapped(lon[np.isfinite(lon)]), lat[np.isfinite(lat)]
        is_polar = np.ptp(lon) > 300
        ticks = MaxNLocator(5, steps=[1, 2, 3, 5, 10]).tick_values
        meridians = np.arange(-180, 180, 30) if is_polar else np.array(ticks(lon.min(), lon.max()))
        parallels = np.array([level for level in ticks(lat.min(), lat.max()) if abs(level) < 90])
        east, north = (
            np.linspace(v.min() - np.ptp(v) / 20, v.max() + np.ptp(v) / 20, 721) for v in (lon, lat)
        )
        below = [self._line(ax, np.full(len(north), value), north, 1) for value in meridians]
        beside = [self._line(ax, east, np.full(len(east), value), 0) for value in parallels]
        for axis, places, values, words in (
            (ax.xaxis, below, meridians, _east),
            (ax.yaxis, beside, parallels, _north),
        ):
            met = {p: words(float(v)) for p, v in zip(places, values, strict=True) if p is not None}
            axis.set_ticks(list(met), list(met.values()), fontsize="x-small")
        for level, place in zip(parallels, beside, strict=True):
            if is_polar and place is None:
                at = self(np.array(self._middle), np.array(level))
                ax.annotate(_north(level), at, (2, 2), **_TEXT)

    def _line(self, ax: Axes, lon: np.ndarray, lat: np.ndarray, across: int) -> float | None:
        """Draws it, and gives the place where it meets the lower limit of that axis, if it does."""
        xy = np.column_stack(self(lon, lat))
        xy = xy[np.isfinite(xy).all(axis=1)]
        ax.plot(*xy.T, scalex=False, scaley=False, **_LINE)
        met = xy[1:][np.diff(xy[:, across] < self.limits[0, across]), 1 - across]
        met = met[(met > self.limits[0, 1 - across]) & (met < self.limits[1, 1 - across])]
        return float(met[0]) if len(met) else None


def _east(lon: float) -> str:
    lon = round((lon + 180) % 360 - 180, 6)
    return f"{abs(lon):g}°" + ("" if lon % 180 == 0 else "E" if lon > 0 else "W")


def _north(lat: float) -> str:
    return f"{abs(round(lat, 6)):g}°" + ("" if lat == 0 else "N" if lat > 0 else "S")
