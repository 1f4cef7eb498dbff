"""Maps of values at points and on grids."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from pyspde_ng.errors import InputError
from pyspde_ng.plots.canvas import axes, plain


class Plane(NamedTuple):
    """The coordinates' names, and whether they are longitude and latitude."""

    names: tuple[str, str]
    degrees: bool


def points(
    plane: Plane, xy: np.ndarray, values: np.ndarray, label: str, ax: Axes | None, **style: Any
) -> Axes:
    """Coloured dots, with the largest values on top."""
    ax, order = _map_axes(plane, xy[:, 0], xy[:, 1], ax), np.argsort(values)
    style = {"s": np.clip(25_000 / len(xy), 1, 30), "linewidths": 0} | _colours(values, style)
    x, y = xy[order].T
    _colour_bar(ax, ax.scatter(x, y, c=values[order], **style), values, label)
    return ax


def cells(
    plane: Plane,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    label: str,
    ax: Axes | None,
    **style: Any,
) -> Axes:
    """`values` has a row for each `y`. Cells that are NaN stay blank."""
    if not np.isfinite(values).any():
        raise InputError(
            f"There is nothing to map: the {label} is NaN in every cell. Where a model has no "
            'mean or variance, map a quantile, such as "q0.95".'
        )
    ax, style = _map_axes(plane, x, y, ax), {"rasterized": True} | _colours(values, style)
    _colour_bar(ax, ax.pcolormesh(x, y, values, shading="nearest", **style), values, label)
    return ax


def _map_axes(plane: Plane, x: np.ndarray, y: np.ndarray, ax: Axes | None) -> Axes:
    """A degree of longitude is cos(latitude) as long as one of latitude."""
    aspect = 1 / max(np.cos(np.radians((y.min() + y.max()) / 2)), 0.1) if plane.degrees else 1.0
    shape = np.clip(aspect * np.ptp(y) / (np.ptp(x) or 1.0), 0.25, 2.0)
    width = min(5.2, 4.4 / shape)
    ax = axes(ax, (width + 1.8, width * shape + 0.9))
    ax.set(aspect=aspect, xlabel=plain(plane.names[0]), ylabel=plain(plane.names[1]))
    return ax


def _colours(values: np.ndarray, style: dict[str, Any]) -> dict[str, Any]:
    """`centred` puts zero at the middle of a diverging scale, which a few extremes may exceed."""
    style = dict(style)
    if style.pop("centred", False):
        sizes = np.abs(values[np.isfinite(values)])
        reach = style.get("vmax") or np.quantile(sizes, 0.998) or sizes.max() or 1.0
        limits = {} if "norm" in style else {"vmin": -reach, "vmax": reach}
        return {"cmap": "RdBu_r"} | limits | style
    return style


def _colour_bar(ax: Axes, drawn: ScalarMappable, values: np.ndarray, label: str) -> None:
    """It is as tall as the map, and has an arrow at each end that the values go beyond."""
    low, high = drawn.get_clim()
    below, above = bool((values < low).any()), bool((values > high).any())
    extend = ("neither", "min", "max", "both")[below + 2 * above]
    place = ax.inset_axes((1.03, 0, 0.035, 1))
    bar = ax.figure.colorbar(drawn, cax=place, label=plain(label), extend=extend)
    if isinstance(drawn.norm, LogNorm) and 0 < high < 1000 * low:
        bar.locator = LogLocator(subs=(1, 2, 5))
        bar.formatter = StrMethodFormatter("{x:g}")
        place.yaxis.set_minor_formatter(NullFormatter())
