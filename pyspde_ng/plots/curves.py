"""Values along a line."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from pyspde_ng import arguments
from pyspde_ng.errors import InputError
from pyspde_ng.plots.canvas import axes, plain
from pyspde_ng.plots.maps import SCALES


def points(along: Any, values: np.ndarray, label: str, ax: Axes | None, **style: Any) -> Axes:
    """`along` is the coordinate, as a named column of numbers or dates."""
    ax, style = _line_axes(along, values, label, ax, style)
    size = {"s": np.clip(5000 / len(values), 1, 16), "linewidths": 0, "color": "0.2", "zorder": 3}
    ax.scatter(along, values, **size | style)
    return dated(ax, along)


def curve(along: Any, values: np.ndarray, label: str, ax: Axes | None, **style: Any) -> Axes:
    """It has a gap at each NaN."""
    if not np.isfinite(values).any():
        raise InputError(
            f"There is nothing to draw: the {label} is NaN everywhere. Where a model has no "
            'mean or variance, draw a quantile, such as "q0.95".'
        )
    ax, style = _line_axes(along, values, label, ax, style)
    ax.plot(along, values, **style)
    return dated(ax, along)


def band(ax: Axes, along: Any, lower: np.ndarray, upper: np.ndarray, label: str) -> None:
    """Around the latest curve."""
    colour = ax.lines[-1].get_color()
    ax.fill_between(along, lower, upper, color=colour, alpha=0.25, linewidth=0, label=label)
    ax.legend(frameon=False)


def _line_axes(
    along: Any, values: np.ndarray, label: str, ax: Axes | None, style: dict[str, Any]
) -> tuple[Axes, dict[str, Any]]:
    """What sets a map's colours sets the vertical axis here. The rest of the style comes back."""
    ax, style = axes(ax, (7.5, 3.4)), dict(style)
    ax.set(xlabel=plain(along.name), ylabel=plain(label))
    scale = arguments.one_of("scale", style.pop("scale", "linear"), SCALES)
    if style.pop("norm", None) == "log" or scale == "log":
        ax.set_yscale("log" if np.nanmin(values) > 0 else "symlog")
    elif scale == "sqrt":
        root = (lambda v: np.sign(v) * np.abs(v) ** 0.5, lambda r: r * np.abs(r))
        ax.set_yscale("function", functions=root)
    elif scale == "quantile":
        raise InputError('scale="quantile" is for the colours of maps. Give "sqrt" or "log".')
    if style.pop("centred", False):
        ax.axhline(0, color="0.6", linewidth=0.8)
    for name in ("cmap", "vmin", "vmax"):
        style.pop(name, None)
    return ax, style


def dated(ax: Axes, along: Any) -> Axes:
    if along.dtype.kind == "M":
        zone = getattr(along.dtype, "tz", None)
        ax.xaxis.set_major_formatter(ConciseDateFormatter(ax.xaxis.get_major_locator(), zone))
    return ax
