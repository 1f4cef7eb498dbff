"""A region of exceedance, as a map of four classes."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap

from pyspde_ng.errors import InputError
from pyspde_ng.plots.canvas import plain

_CLASSES = {
    "likely below": "#d1e5f0",
    "uncertain": "#fddbc7",
    "likely above,\neach alone": "#ef8a62",
    "all above\nat once": "#b2182b",
}
STYLE: dict[str, Any] = {"cmap": ListedColormap([*_CLASSES.values()]), "vmin": -0.5, "vmax": 3.5}


def classed(region: Any, response: str) -> tuple[Any, str]:
    """Returns the result of `excursion` with each point's `class`, and a title."""
    if not {"above", "probability"} <= getattr(region, "attrs", {}).keys():
        raise InputError("Give the result of excursion(). For any other map, use plot_map().")
    above, probability, p = region.attrs["above"], region.attrs["probability"], region["p"]
    rank = 0 * p + (p > min(1 - probability, probability)) + (p >= probability)
    rank = rank.where(region["inside"] != 1, 3)
    title = f"{response} above {above:g}, with a joint probability of {probability:g}"
    return region.assign(**{"class": rank}), title


def labelled(ax: Axes, title: str) -> Axes:
    ax.set_title("\n".join(filter(None, [plain(title), ax.get_title()])), fontsize="medium")
    for bar in ax.child_axes[-1:] or [ax]:  # on a line, the classes are heights
        bar.set_yticks(range(len(_CLASSES)), [*_CLASSES], fontsize="small")
        bar.set_ylabel("")
    return ax
