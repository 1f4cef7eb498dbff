"""Coordinates, from the forms in which users hold them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.tables import as_frame, is_table


class GivenPoints(NamedTuple):
    """N × 2 coordinates, in which NaN may occur, with their system and names where known."""

    xy: np.ndarray
    crs: str | None
    names: tuple[Any, ...] = ("", "")

    def east_first(self) -> "GivenPoints":
        if not systems.north_first(self.names):
            return self
        return GivenPoints(np.ascontiguousarray(self.xy[:, ::-1]), self.crs, self.names[::-1])

    def source(self, target: str | None) -> str | None:
        """Their own system; for bare longitudes and latitudes, one that suits `target`."""
        if self.crs or not systems.in_degrees(self.xy, self.names, None):
            return self.crs
        return target if target and systems.is_geographic(target) else systems.WGS84


def as_points(points: Any, what: str = "points") -> GivenPoints:
    crs, names = None, ("", "")
    if is_table(points):
        points = as_frame(points)
        coords = list(points.attrs.get("coords") or ())
        if coords and set(coords) <= set(points.columns):
            points, crs = points[coords], systems.as_text(points.attrs.get("crs"))
        names = tuple(points.columns)
    try:
        if isinstance(points, pd.DataFrame) and points.shape[1] == 2:
            points = points.to_numpy(float, na_value=np.nan)
        xy = points if isinstance(points, pd.DataFrame) else np.asarray(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} are not numbers ({error}). Give N × 2 numbers.") from error
    if xy.shape == (2,):
        xy = xy[None]
    if xy.ndim != 2 or xy.shape[1] != 2:
        raise InputError(
            f"The {what} have shape {xy.shape}, not N × 2. "
            'Give the two coordinates alone, as in data[["lon", "lat"]].'
            + " A fit on a line takes its nodes themselves as mesh=."
            * (xy.shape[1:] == (1,))
        )
    return GivenPoints(np.ascontiguousarray(xy), crs, names)


def describe_extent(xy: np.ndarray, names: tuple[str, str] = ("x", "y")) -> str:
    """The bounding box of the finite points, for a message."""
    xy = xy[np.isfinite(xy).all(axis=1)]
    if len(xy) == 0:
        return "nothing"
    axes = zip(names, xy.T, strict=False)
    return " and ".join(f"{name} from {x.min():.7g} to {x.max():.7g}" for name, x in axes)
