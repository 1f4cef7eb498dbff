"""The plotting methods of a fit. matplotlib loads when the first is called."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids, limits
from pyspde_ng.errors import InputError
from pyspde_ng.model.coordinates import numbers
from pyspde_ng.model.field import Field
from pyspde_ng.model.georeference import is_grid
from pyspde_ng.results import summary
from pyspde_ng.results.result import Result
from pyspde_ng.tables import match_column

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

    from pyspde_ng.api.mapping import Mapper


class Plotting(ABC):
    """Each method draws on `ax`, or in a new figure, and returns the axes.

    A map shows one `replicate`, by default the first. It draws the polygons of `outline` and leaves
    blank what is outside them. `units` goes on the colour bar, whose `scale` is "linear", or for
    skewed values "sqrt", "log" or "quantile". Further keywords, such as `cmap`, `vmin`, `vmax` and
    `norm`, go to matplotlib.

    `validation` is a table from `cross_validate`: by default the last that was asked of this fit,
    also by `compare`, or else a new one. The plot's title says which it is.
    """

    _result: Result
    _latest: pd.DataFrame | None  # the validation that was last asked for
    _maps: dict[tuple, "xarray.Dataset"]

    @abstractmethod
    def predict(self, new: Any, *, part: str | None = None) -> Any: ...

    @abstractmethod
    def cross_validate(self) -> pd.DataFrame: ...

    @abstractmethod
    def jumps(self, *, part: str | None = None) -> pd.DataFrame: ...

    def plot_data(
        self,
        column: str | None = None,
        *,
        ax: "Axes | None" = None,
        replicate: Any = None,
        outline: Any = None,
        units: str | None = None,
        scale: str = "linear",
        **style: Any,
    ) -> "Axes":
        """The response at the sites, or another `column` of `data`."""
        model = self._result.model
        values = model.y if column is None else numbers(model.data, column)
        label, mapper = (
            _labelled(column or model.sites.response, units),
            self._mapper(replicate, None, outline),
        )
        return mapper.sites(values, label, ax, scale=scale, **style)

    def plot_map(
        self,
        what: str = "mean",
        prediction: "xarray.Dataset | None" = None,
        *,
        part: str | None = None,
        ax: "Axes | None" = None,
        replicate: Any = None,
        outline: Any = None,
        units: str | None = None,
        scale: str = "linear",
        **style: Any,
    ) -> "Axes":
        """The "mean", the "sd", or any other variable of `prediction`.

        That is the result of `predict` on a grid. Without it, one is made on `grid()` and kept,
        which is possible if the formula has no covariates besides the coordinates. `part`
        maps one field alone, on the model's scale, and needs no covariate.
        """
        if part is None and prediction is not None:
            part = getattr(prediction, "attrs", {}).get("part")
        mapper = self._mapper(replicate, part, outline)
        layer = self._layer(mapper, what, prediction)
        if part is not None and what == "mean":
            style = {"centred": True} | style
        label = _labelled(f"{part or self._result.model.sites.response}: {what}", units, what)
        return mapper.cells(layer, label, ax, scale=scale, **style)

    def plot_difference(
        self,
        other: "Plotting",
        what: str = "mean",
        prediction: "xarray.Dataset | None" = None,
        other_prediction: "xarray.Dataset | None" = None,
        *,
        ax: "Axes | None" = None,
        replicate: Any = None,
        outline: Any = None,
        units: str | None = None,
        scale: str = "linear",
        **style: Any,
    ) -> "Axes":
        """This fit's map less that of `other`. The predictions are as in `plot_map`."""
        import xarray

        if not isinstance(other, Plotting):
            raise InputError(f"A {type(other).__name__} is not a fit. Give the other model first.")
        mapper = self._mapper(replicate, None, outline)
        ours = self._layer(mapper, what, prediction)
        theirs = other._layer(
            other._mapper(mapper.replicate or None, None, outline), what, other_prediction
        )
        try:
            ours, theirs = xarray.align(ours, theirs, join="exact")
        except ValueError:
            raise InputError(
                "The two predictions are on different grids. Predict both models on one, and "
                "give prediction= and other_prediction=."
            ) from None
        label = f"{self._result.model.sites.response}: difference in {what}"
        style = {"centred": True, "scale": scale} | style
        return mapper.cells(ours - theirs, _labelled(label, units, what), ax, **style)

    def plot_qq(
        self, validation: pd.DataFrame | None = None, *, ax: "Axes | None" = None, **style: Any
    ) -> "Axes":
        """Held-out (observed − mean) / sd against normal quantiles.

        Only a Gaussian predictive law should follow the line: `plot_pit` judges every law.
        """
        from pyspde_ng.plots import diagnostics

        values, which = self._held_out(validation, "std_resid")
        return _noted(diagnostics.qq(-values[np.isfinite(values)], ax, **style), which)

    def plot_pit(
        self,
        validation: pd.DataFrame | None = None,
        *,
        bins: int = 20,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """The held-out PIT: flat if calibrated, a U if intervals are too narrow, else a hump."""
        from pyspde_ng.plots import diagnostics

        bins, (values, which) = limits.count("bins", bins, 2), self._held_out(validation, "pit")
        return _noted(diagnostics.pit(values[np.isfinite(values)], bins, ax, **style), which)

    def plot_residual_sd(
        self,
        validation: pd.DataFrame | None = None,
        *,
        standardised: bool = False,
        neighbours: int = 30,
        ax: "Axes | None" = None,
        replicate: Any = None,
        outline: Any = None,
        units: str | None = None,
        scale: str = "linear",
        **style: Any,
    ) -> "Axes":
        """The sd of the nearest held-out residuals, of all replicates unless one is named.

        That of the `standardised` residuals is near 1 wherever the model's sd is right.
        """
        mapper, neighbours = (
            self._mapper(replicate, None, outline),
            limits.count("neighbours", neighbours, 2),
        )
        values, which = self._held_out(validation, "std_resid" if standardised else "resid")
        if validation is not None and not validation.index.equals(self._result.model.data.index):
            raise InputError("The table's rows are not this fit's. Give all of cross_validate().")
        label = f"local sd of {'standardised ' * standardised}residuals"
        label = _labelled(label, None if standardised else units)
        return _noted(mapper.spread(values, neighbours, label, ax, scale=scale, **style), which)

    def plot_trace(self, parameter: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Each chain's path: of one `parameter`, or of all that have a standard error."""
        from pyspde_ng.plots import diagnostics

        table, estimates = summary.trace_table(self._result), summary.summarise(self._result)
        if parameter is not None:
            name = _chosen("parameter", parameter, list(estimates.index))
            return diagnostics.trace(table, name, estimates.loc[name, "estimate"], ax)
        shown = (estimates["se"] > 0) & ~estimates.index.str.contains(":smooth[", regex=False)
        if not shown.any():
            raise InputError('No parameter has a standard error. Name one: plot_trace("kappa").')
        return diagnostics.traces(table, estimates[shown], ax)

    def plot_jumps(
        self,
        jumps: pd.DataFrame | None = None,
        *,
        part: str | None = None,
        ax: "Axes | None" = None,
        replicate: Any = None,
        outline: Any = None,
        **style: Any,
    ) -> "Axes":
        """E(V/h | y), on a logarithmic scale. `jumps` is the table of that method, if at hand."""
        field = self._jumping(part)
        if field.term.noise == "gaussian":
            raise InputError('A Gaussian field has no jumps. Fit with noise="nig" or noise="gal".')
        mapper = self._mapper(replicate, field.name or None, outline)
        ratio = numbers(self.jumps(part=part) if jumps is None else jumps, "ratio")
        if len(ratio) != len(field.component.h):
            raise InputError("The table's rows are not this fit's nodes. Give all of jumps().")
        scale = (
            {}
            if {"norm", "scale"} & style.keys()
            else {"norm": "log", "vmin": min(0.1, np.median(ratio))}
        )
        return mapper.nodes(ratio, "E(V/h | y)", ax, **({"cmap": "magma_r"} | scale | style))

    def _jumping(self, part: str | None) -> Field:
        """The named field, or else the first with NIG or GAL noise."""
        model = self._result.model
        if part is not None:
            return model.field(part)
        return max(model.fields, key=lambda field: field.term.noise != "gaussian")

    def _mapper(self, replicate: Any, part: str | None = None, outline: Any = None) -> "Mapper":
        from pyspde_ng.api.mapping import Mapper

        model = self._result.model
        return Mapper(model, replicate, None if part is None else model.field(part), outline)

    def _layer(self, mapper: "Mapper", what: str, prediction: Any) -> "xarray.DataArray":
        part = (mapper.field.name or "field") if mapper.field else None
        if prediction is None:
            if lacking := grids.covariates(self._result.model, mapper.field):
                raise InputError(
                    f"A map needs {', '.join(map(repr, lacking))} in each cell. Add that to "
                    "fit.grid(), and give prediction=fit.predict(grid)."
                )
            key = (part, *mapper.replicate.values())
            prediction = self._maps.get(key) if mapper.outline is None else None
            if prediction is None:
                grid = grids.make_grid(self._result.model, grids.CELLS, mapper.outline)
                prediction = self.predict(mapper.layer(grid), part=part)
            if mapper.outline is None:
                self._maps[key] = prediction
        if not (is_grid(prediction) and hasattr(prediction, "data_vars")):
            raise InputError("prediction must be the Dataset that fit.predict(fit.grid()) returns.")
        if prediction.attrs.get("part") != part:
            raise InputError(
                f"The prediction is of {prediction.attrs.get('part') or 'the whole model'}, not of "
                f"{part or 'the whole model'}. Give predict() and the plot the same part=."
            )
        return mapper.layer(prediction)[_chosen("what", what, list(prediction.data_vars))]

    def _held_out(self, table: pd.DataFrame | None, column: str) -> tuple[np.ndarray, str]:
        """A column of a validation, and a few words on which that is."""
        if table is None:
            table = self.cross_validate() if self._latest is None else self._latest
        if not isinstance(table, pd.DataFrame):
            raise InputError("validation must be the table of cross_validate(). Axes go in ax=.")
        values = table[match_column(table, column)].to_numpy(float)
        if not np.isfinite(values).any():
            raise InputError(
                f"{column} is NaN at every site: this model has no such moment. Use plot_pit()."
            )
        return values, f"validation: {table.attrs.get('validation', 'as given')}"


def _labelled(label: str, units: str | None, what: str = "") -> str:
    """A probability has no unit."""
    return f"{label} ({units})" if units and not what.startswith("p_") else label


def _noted(ax: "Axes", note: str) -> "Axes":
    ax.set_title("\n".join(filter(None, (ax.get_title(), note))), fontsize="medium")
    return ax


def _chosen(name: str, value: Any, options: list[Any]) -> str:
    return value if value in options else arguments.one_of(name, value, options)
