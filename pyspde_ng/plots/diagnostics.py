"""Plots that check a fit: its residuals, its calibration and its iterations."""

from typing import Any

import numpy as np
import pandas as pd
import scipy
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy import special

from pyspde_ng.plots.canvas import axes, plain


def qq(residuals: np.ndarray, ax: Axes | None, **style: Any) -> Axes:
    """Ordered values against the standard normal's quantiles."""
    ax, count = axes(ax, (4.2, 4.0)), len(residuals)
    expected = special.ndtri((np.arange(count) + 0.5) / count)
    style = {"s": 10, "linewidths": 0, **style}
    ax.scatter(expected, np.sort(residuals), **style)
    ax.axline((0, 0), slope=1, color="0.3", linewidth=0.8)
    ax.set(xlabel="normal quantile", ylabel="(observed − mean) / sd")
    return ax


def pit(values: np.ndarray, bins: int, ax: Axes | None, **style: Any) -> Axes:
    """A histogram, and the band that holds 95% of the bars of independent uniform values."""
    ax = axes(ax)
    counts = scipy.stats.binom.interval(0.95, len(values), 1 / bins)
    low, high = np.array(counts) * bins / len(values)
    style.setdefault("edgecolor", "white")
    ax.hist(values, bins, range=(0, 1), density=True, **style)
    ax.axhspan(low, high, color="0.3", alpha=0.2, linewidth=0)
    ax.axhline(1, color="0.2", linewidth=0.8)
    ax.set(xlim=(0, 1), xlabel="probability integral transform", ylabel="density")
    return ax


def trace(table: pd.DataFrame, name: str, estimate: float, ax: Axes | None) -> Axes:
    """One parameter, with a line for each `.chain` over `.iteration`."""
    ax = _iteration_axes(ax, (5.0, 3.2))
    for chain, rows in table.groupby(".chain"):
        ax.plot(rows[".iteration"], rows[name], label=f"chain {chain}", **_line(rows))
    ax.axhline(estimate, color="0.2", linewidth=0.8, linestyle="--", label="estimate")
    ax.set_ylabel(plain(name))
    ax.legend(frameon=False, fontsize="small")
    return ax


def traces(table: pd.DataFrame, summary: pd.DataFrame, ax: Axes | None) -> Axes:
    """The parameters in `summary` on one scale: their distance from the estimate."""
    ax, lines = _iteration_axes(ax, (6.5, 3.8)), {}
    for k, (name, row) in enumerate(summary.iterrows()):
        for _, rows in table.groupby(".chain"):
            distance = (rows[name] - row["estimate"]) / row["se"]
            lines[plain(name)] = ax.plot(rows[".iteration"], distance, f"C{k}", **_line(rows))[0]
    ax.axhspan(-1, 1, color="0.93", zorder=0)
    ax.set_yscale("symlog", linthresh=1)
    ax.yaxis.set_major_formatter("{x:g}")
    ax.set_ylabel("standard errors from the estimate")
    ax.legend(lines.values(), lines, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax


def _iteration_axes(ax: Axes | None, size: tuple[float, float]) -> Axes:
    ax = axes(ax, size)
    ax.set_xlabel("iteration")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return ax


def _line(rows: pd.DataFrame) -> dict[str, Any]:
    return {"linewidth": 1, "marker": "o" if len(rows) == 1 else ""}
