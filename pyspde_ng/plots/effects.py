"""Pictures of terms that have no mesh. Each table has `along`, `mean`, `lower` and `upper`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pyspde_ng.plots.canvas import axes, plain
from pyspde_ng.plots.curves import dated

_MOST_LABELS = 30


def panels(count: int) -> tuple[Figure, list[Axes]]:
    """Returns a new figure with so many axes, in rows of up to three."""
    import matplotlib.pyplot as plt

    columns = count if count < 4 else 2 if count == 4 else 3
    rows = -(-count // columns)
    figure = plt.figure(figsize=(4.8 * columns, 3.6 * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, k + 1) for k in range(count)]


def curves(ax: Axes, table: pd.DataFrame, name: str, label: str) -> Axes:
    """A line and a band for each value of the column `curve`, if there is one."""
    groups = table.groupby("curve", sort=False) if "curve" in table else [(None, table)]
    for curve, rows in groups:
        (line,) = ax.plot(rows["along"], rows["mean"], label=plain(curve))
        band: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0}
        ax.fill_between(rows["along"], rows["lower"], rows["upper"], **band)
    if "curve" in table:
        ax.legend(
            ax.lines, [str(line.get_label()) for line in ax.lines], frameon=False, fontsize="small"
        )
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    ax.set(xlabel=plain(name), ylabel=plain(label))
    return dated(ax, table["along"])


def levels(ax: Axes, table: pd.DataFrame, name: str, label: str) -> Axes:
    """Each level's interval, from the lowest mean to the highest."""
    table, few = table.sort_values("mean"), len(table) <= _MOST_LABELS
    rank = np.arange(1, len(table) + 1)
    ax.vlines(rank, table["lower"], table["upper"], linewidth=1.5 if few else 0.6, alpha=0.6)
    ax.plot(rank, table["mean"], "o", markersize=4 if few else 1.5, color="0.15")
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    if few:
        names = (
            table[[c for c in ("curve", "along") if c in table]].astype(str).agg(" ".join, axis=1)
        )
        ax.set_xticks(rank, list(map(plain, names)), rotation=90, fontsize="small")
    ax.set(xlabel=plain(name if few else f"{name}, by rank"), ylabel=plain(label))
    return ax


def values(
    along: pd.Series, heights: np.ndarray, label: str, ax: Axes | None, **style: Any
) -> Axes:
    """Dots over numbers, dates or levels. What would set a map's colours is passed over."""
    ax = axes(ax, (7.5, 3.4))
    if style.get("norm") == "log" or style.get("scale") == "log":
        ax.set_yscale("log" if np.nanmin(heights) > 0 else "symlog")
    own = {
        k: v
        for k, v in style.items()
        if k not in ("norm", "scale", "centred", "cmap", "vmin", "vmax")
    }
    if along.dtype.kind not in "iufM":
        codes, names = pd.factorize(along.astype(str))
        if len(names) <= _MOST_LABELS:
            ax.set_xticks(np.arange(len(names)), list(map(plain, names)), rotation=90)
        along = pd.Series(codes, name=along.name)
    size = {"s": np.clip(5000 / len(heights), 1, 16), "linewidths": 0, "color": "0.2"}
    ax.scatter(along, heights, **size | own)
    ax.set(xlabel=plain(along.name), ylabel=plain(label))
    return dated(ax, along)
