"""Totals with their intervals, along their years or areas."""

import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pyspde_ng.errors import InputError
from pyspde_ng.plots.canvas import axes, plain
from pyspde_ng.plots.curves import dated


def _columns(table: Any) -> tuple[str, str, str]:
    """Of the line, and of the interval's ends."""
    names = table.columns if isinstance(table, pd.DataFrame) and "mean" in table else ()
    quantiles = [name for name in names if re.fullmatch(r"q\d[\d.e-]*", str(name))]
    if len(quantiles) < 2:
        raise InputError("Give the table that total() returns, with two or more quantiles.")
    centre = "q0.5" if "q0.5" in quantiles else "mean"
    if table[centre].isna().all():
        raise InputError("These totals have no mean. Give total() quantiles=(0.05, 0.5, 0.95).")
    quantiles.sort(key=lambda name: float(name[1:]))
    return centre, quantiles[0], quantiles[-1]


def draw(table: Any, response: str, units: str | None, ax: Axes | None, **style: Any) -> Axes:
    (centre, lower, upper), ax = _columns(table), axes(ax, (6.0, 3.6))
    along = pd.Series(table.index.get_level_values(-1))
    is_ordered = along.dtype.kind in "iufM"
    x = along.to_numpy() if is_ordered else along.map(plain).to_numpy()
    others = table.index.droplevel(-1) if table.index.nlevels > 1 else pd.Index([""] * len(table))
    for name in others.unique():
        rows = np.flatnonzero(others == name)
        rows = rows[np.argsort(x[rows])] if is_ordered else rows
        words = [style.get("label"), *(name if isinstance(name, tuple) else [name])]
        label = plain(", ".join(str(word) for word in words if word not in (None, "")))
        own = table.iloc[rows]
        look: dict[str, Any] = (
            {"marker": "o", "linestyle": "-" if is_ordered else ""} | style | {"label": label}
        )
        (line,) = ax.plot(x[rows], own[centre], **look)
        if is_ordered and len(rows) > 1:
            band: dict[str, Any] = {"color": line.get_color(), "alpha": 0.2, "linewidth": 0}
            ax.fill_between(x[rows], own[lower], own[upper], **band)
        else:
            ax.vlines(x[rows], own[lower], own[upper], color=line.get_color())
    if named := [line for line in ax.lines if not str(line.get_label()).startswith("_child")]:
        ax.legend(named, [str(line.get_label()) for line in named], frameon=False)
    if along.dtype.kind in "iuf" and not (along % 1).any():
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    what = "median" if centre == "q0.5" else "mean"
    share = f"{100 * (float(upper[1:]) - float(lower[1:])):.3g}%"
    label = f"{response}{f' ({units})' if units else ''}\n{what} and {share} interval"
    ax.set(xlabel=plain(along.name or ""), ylabel=plain(label))
    ax.update_datalim([(0, 0)], updatex=False)  # an index is read against zero
    ax.autoscale_view()
    return dated(ax, along)
