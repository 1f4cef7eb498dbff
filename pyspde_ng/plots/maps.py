"""Maps of values at points, on grids and in regions."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import FuncNorm, LogNorm, PowerNorm, SymLogNorm
from matplotlib.path import Path
from matplotlib.ticker import FixedLocator, LogLocator, NullFormatter, StrMethodFormatter

from pyspde_ng import arguments
from pyspde_ng.errors import InputError
from pyspde_ng.plots.canvas import axes, plain
from pyspde_ng.plots.globe import View

SCALES = ("linear", "sqrt", "log", "quantile")


class Plane(NamedTuple):
    """The coordinates' names, whether they are longitude and latitude, and an outline's rings."""

    names: tuple[str, ...]
    degrees: bool
    outline: tuple[np.ndarray, ...] = ()
    #: For a model on the sphere, the projection in which degrees are drawn.
    view: View | None = None


def points(
    plane: Plane, xy: np.ndarray, values: np.ndarray, label: str, ax: Axes | None, **style: Any
) -> Axes:
    """Coloured dots, with the largest values on top."""
    ax, order = _map_axes(plane, xy[:, 0], xy[:, 1], ax), np.argsort(values)
    style = {"s": np.clip(25_000 / len(xy), 1, 30), "linewidths": 0} | _colours(values, style)
    x, y = xy[order].T
    if plane.view:
        x, y = plane.view(plane.view.wrapped(x), y)
    _colour_bar(ax, ax.scatter(x, y, c=values[order], **style), values, label)
    return _outlined(ax, plane)


def cells(
    plane: Plane,
    x: np.ndarray,
    y: np.ndarray,
    values: np.ndarray,
    label: str,
    ax: Axes | None,
    **style: Any,
) -> Axes:
    """`values` has a row for each `y`, or `x` and `y` have its shape. NaN stays blank."""
    if not np.isfinite(values).any():
        raise InputError(
            f"There is nothing to map: the {label} is NaN in every cell. Where a model has no "
            'mean or variance, map a quantile, such as "q0.95".'
        )
    ax, style = _map_axes(plane, x, y, ax), {"rasterized": True} | _colours(values, style)
    if plane.view:
        x, y = plane.view(*np.meshgrid(_edges(x), _edges(y)))
    shading: Any = "flat" if plane.view else "nearest"
    _colour_bar(ax, ax.pcolormesh(x, y, values, shading=shading, **style), values, label)
    return _outlined(ax, plane)


def regions(
    plane: Plane, shapes: pd.Series, values: np.ndarray, label: str, ax: Axes | None, **style: Any
) -> Axes:
    """A choropleth map of polygons. Those whose value is NaN are grey."""
    if not np.isfinite(values).any():
        raise InputError(f"There is nothing to map: the {label} is NaN in every region.")
    bounds = shapely.total_bounds(shapes.to_numpy())
    ax = _map_axes(plane, bounds[::2], bounds[1::2], ax)
    paths = [_path(shape) for shape in shapes]
    own: dict[str, Any] = {"edgecolors": "0.35", "linewidths": min(0.4, 40 / len(paths))}
    own |= _colours(values, style)
    limits = own.pop("vmin", None), own.pop("vmax", None)
    drawn = PathCollection(paths, **own, transform=ax.transData)
    drawn.set(array=np.ma.masked_invalid(values), cmap=drawn.get_cmap().with_extremes(bad="0.88"))
    drawn.set_clim(*limits)
    ax.add_collection(drawn)
    ax.autoscale_view()
    _colour_bar(ax, drawn, values, label)
    return _outlined(ax, plane)


def shapes(
    plane: Plane, shapes: np.ndarray, values: np.ndarray, label: str, ax: Axes | None, **style: Any
) -> Axes:
    """Coloured polygons, the smaller on top, and over them dots for the shapes that are points."""
    bounds, order = shapely.total_bounds(shapes), np.argsort(-shapely.area(shapes), kind="stable")
    ax, own = _map_axes(plane, bounds[::2], bounds[1::2], ax), _colours(values, style)
    shapes, values = shapes[order], values[order]
    if view := plane.view:
        shapes = shapely.transform(
            shapely.segmentize(shapes, 2), lambda xy: np.column_stack(view(*xy.T))
        )
    is_area, size = shapely.area(shapes) > 0, own.pop("s", np.clip(25_000 / len(shapes), 1, 30))
    limits = own.pop("vmin", None), own.pop("vmax", None)
    lines: dict[str, Any] = {"edgecolors": "0.35", "linewidths": min(0.4, 40 / len(shapes))}
    drawn = PathCollection([*map(_path, shapes[is_area])], **lines | own, transform=ax.transData)
    drawn.set_clim(*limits)
    drawn.norm.autoscale_None(np.ma.masked_invalid(values))
    drawn.set_array(np.ma.masked_invalid(values[is_area]))
    ax.add_collection(drawn)
    colours: dict[str, Any] = {"cmap": drawn.get_cmap(), "norm": drawn.norm}
    x, y = shapely.get_coordinates(shapes[~is_area]).T
    ax.scatter(x, y, size, values[~is_area], edgecolors="w", linewidths=0.5, **colours)
    ax.autoscale_view()
    _colour_bar(ax, drawn, values, label)
    return _outlined(ax, plane)


def _path(shape: Any) -> Path:
    """Holes stay empty only if they run against their shell, as they do once normalised."""
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _edges(centres: np.ndarray) -> np.ndarray:
    middles = (centres[1:] + centres[:-1]) / 2
    return np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]]


def _outlined(ax: Axes, plane: Plane) -> Axes:
    if plane.view:
        rings = [np.column_stack(plane.view(*ring.T)) for ring in plane.outline]
        ax.add_collection(LineCollection(rings, colors="0.1", linewidths=0.8, zorder=3))
        plane.view.frame(ax)
    elif plane.outline:
        ax.add_collection(LineCollection(plane.outline, colors="0.1", linewidths=0.8, zorder=3))
        corners = np.vstack(plane.outline)
        low, high = corners.min(axis=0), corners.max(axis=0)
        (west, south), (east, north) = low - 0.02 * (high - low), high + 0.02 * (high - low)
        ax.set(xlim=(west, east), ylim=(south, north))
    return ax


def _map_axes(plane: Plane, x: np.ndarray, y: np.ndarray, ax: Axes | None) -> Axes:
    """A degree of longitude is cos(latitude) as long as one of latitude."""
    if plane.view:
        (x, y), plane = plane.view.limits.T, plane._replace(names=("", ""), degrees=False)
    aspect = 1 / max(np.cos(np.radians((y.min() + y.max()) / 2)), 0.1) if plane.degrees else 1.0
    shape = np.clip(aspect * np.ptp(y) / (np.ptp(x) or 1.0), 0.25, 2.0)
    width = min(5.2, 4.4 / shape)
    ax = axes(ax, (width + 1.8, width * shape + 0.9))
    ax.set(aspect=aspect, xlabel=plain(plane.names[0]), ylabel=plain(plane.names[1]))
    if np.abs(x).max() > 1e4:  # long numbers would run into each other
        ax.locator_params(axis="x", nbins=4)
    return ax


def _colours(values: np.ndarray, style: dict[str, Any]) -> dict[str, Any]:
    """`centred` puts zero at the middle of a diverging scale, which a few extremes may exceed."""
    style = dict(style)
    scale = arguments.one_of("scale", style.pop("scale", "linear"), SCALES)
    if scale != "linear":
        if "norm" in style:
            raise InputError("scale= and norm= both set the colours. Give one of them.")
        ends = style.pop("vmin", None), style.pop("vmax", None)
        style["norm"] = _norm(
            scale, values[np.isfinite(values)], *ends, style.get("centred", False)
        )
    if style.pop("centred", False):
        sizes = np.abs(values[np.isfinite(values)])
        reach = style.get("vmax") or np.quantile(sizes, 0.998) or sizes.max() or 1.0
        limits = {} if "norm" in style else {"vmin": -reach, "vmax": reach}
        return {"cmap": "RdBu_r"} | limits | style
    return style


def _norm(scale: str, values: np.ndarray, low: Any, high: Any, centred: bool) -> Any:
    """A scale for skewed values. Where some are not positive, the logarithm is linear near 0."""
    if centred:
        values = np.r_[values, -values]
    low, high = values.min() if low is None else low, values.max() if high is None else high
    if not low < high:
        return None
    if scale == "log":
        if low > 0:
            return LogNorm(low, high)
        sizes = np.abs(values[values != 0])
        near = np.quantile(sizes, 0.1) if len(sizes) else 1.0
        return SymLogNorm(10 ** np.round(np.log10(near)), vmin=low, vmax=high)
    if scale == "sqrt" and not centred:
        return PowerNorm(0.5, low, high)
    if scale == "sqrt":
        return FuncNorm(
            (lambda v: np.sign(v) * np.abs(v) ** 0.5, lambda r: r * np.abs(r)), low, high
        )
    shown = np.r_[low, values[(values > low) & (values < high)], high]
    knots = np.unique(np.quantile(shown, np.linspace(0, 1, 101)))
    ranks = np.linspace(0, 1, len(knots))

    def through(x: np.ndarray, y: np.ndarray) -> Any:
        """`np.interp` alone would drop the mask of the blank cells."""
        return lambda v: np.interp(v, x, y) + 0 * v

    return FuncNorm((through(knots, ranks), through(ranks, knots)), low, high)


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
    elif isinstance(drawn.norm, SymLogNorm):
        bar.formatter = StrMethodFormatter("{x:g}")
    elif isinstance(drawn.norm, FuncNorm):
        digits = 2 - int(np.floor(np.log10(high - low)))
        ticks = np.round(drawn.norm.inverse(np.linspace(0.02, 0.98, 7)), digits)
        bar.locator = FixedLocator(ticks.tolist())
