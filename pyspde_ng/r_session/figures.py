"""The figures of a fit, as pixels for R's graphics device."""

import inspect
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import pyspde_ng as ng
from pyspde_ng.errors import InputError

_DOTS_PER_INCH, _MOST_DOTS = 200, 3000


def method_of(fit: ng.Fit, what: str) -> Callable[..., Any]:
    known = [name.removeprefix("plot_") for name in dir(fit) if name.startswith("plot_")]
    if what not in known:
        listed = ", ".join(f'"{name}"' for name in sorted([*known, "mesh"]))
        raise InputError(f"There is no plot {what!r}. `what` must be one of {listed}.")
    return getattr(fit, f"plot_{what}")


def as_in_python(
    fit: ng.Fit, method: Callable[..., Any], options: dict[str, Any]
) -> dict[str, Any]:
    """R's results lack their coordinates, so R gives `newdata` and what to compute there."""
    options, own = dict(options), inspect.signature(method).parameters
    if given := {"prediction", "other_prediction", "region"} & options.keys():
        raise InputError(f"There is no option {min(given)!r}. Give the cells as `newdata`.")
    if "layer" in options and "what" in own:
        options["what"] = options.pop("layer")
    if "region" in own:
        _require(options, ["newdata", "above"])
        options["region"] = fit.excursion(options.pop("newdata"), **_taken(fit.excursion, options))
    _require(
        options,
        [name for name, p in own.items() if p.default is p.empty and p.kind is not p.VAR_KEYWORD],
    )
    if "prediction" in own and "newdata" in options:
        new, asked = options.pop("newdata"), _taken(fit.predict, options)
        options["prediction"] = fit.predict(new, **asked)
        if isinstance(other := options.get("other"), ng.Fit | ng.Blend):
            options["other_prediction"] = other.predict(new, **asked)
    return options | {
        name: _indexed(fit, name, table)
        for name in ("validation", "total")
        if isinstance(table := options.get(name), pd.DataFrame)
    }


def _require(options: dict[str, Any], names: list[str]) -> None:
    if lacking := [name for name in names if name not in options]:
        raise InputError(f"This plot needs `{lacking[0]}`. ?plot.pyspde_fit says what that is.")


def _taken(function: Callable[..., Any], options: dict[str, Any]) -> dict[str, Any]:
    """Removes the options that `function` takes, and returns them."""
    names = options.keys() & inspect.signature(function).parameters
    return {name: options.pop(name) for name in names}


def _indexed(fit: ng.Fit, name: str, table: pd.DataFrame) -> pd.DataFrame:
    """With the index that it had in Python. R has a total's as columns, and a tibble has none."""
    if name == "total":
        groups = list(itertools.takewhile(lambda column: column != "mean", table.columns))
        return table.set_index(groups) if groups else table.set_axis(["all"] * len(table))
    is_whole = np.array_equal(np.asarray(table.get("observed")), fit._result.model.y)
    return table.set_axis(fit.data.index) if is_whole else table


def pixels(draw: Callable[[], Any], inches: list[float]) -> dict[str, Any]:
    """The figure of the axes that `draw` returns, packed as one of R's native rasters."""
    import matplotlib
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    matplotlib.use("agg")
    from matplotlib import pyplot

    try:
        figure = draw().figure
        figure.set_size_inches(inches)
        figure.set_dpi(min(_DOTS_PER_INCH, _MOST_DOTS / max(inches)))
        canvas = FigureCanvasAgg(figure)
        for _ in range(2):  # the layout takes a second pass to settle at a new size
            canvas.draw()
        colours = np.array(canvas.buffer_rgba())
    except AttributeError as error:  # which is how matplotlib refuses a style
        if "unexpected keyword argument" not in str(error):
            raise
        name = str(error).split()[-1]
        raise InputError(f"There is no option {name}. ?plot.pyspde_fit lists them.") from None
    finally:
        pyplot.close("all")
    return {"values": colours.view("<i4").ravel(), "dim": np.array(colours.shape[:2], np.int32)}
