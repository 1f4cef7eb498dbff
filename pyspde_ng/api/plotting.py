"""The plotting methods of a fit. matplotlib loads when the first is called."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids, limits, regions, table_maps
from pyspde_ng.api.focusing import Focusing
from pyspde_ng.errors import InputError
from pyspde_ng.results import summary
from pyspde_ng.spaces.coordinates import numbers
from pyspde_ng.spaces.georeference import is_grid
from pyspde_ng.tables import match_column
from pyspde_ng.terms.term import Term

if TYPE_CHECKING:
    import xarray
    from matplotlib.axes import Axes

    from pyspde_ng.api.mapping import Mapper


class Plotting(Focusing, ABC):
    """The figures of a fit. Each method draws on `ax`, or in a new figure, and returns the axes."""

    _latest: pd.DataFrame | None  # the validation that was last asked for
    _maps: dict[tuple, "xarray.Dataset"]

    @abstractmethod
    def predict(self, new: Any, *, part: str | None = None, without: Any = ()) -> Any: ...

    @abstractmethod
    def cross_validate(self) -> pd.DataFrame: ...

    @abstractmethod
    def jumps(self, *, part: str | None = None) -> pd.DataFrame: ...

    def plot_data(
        self,
        column: str | None = None,
        *,
        response: str | None = None,
        ax: "Axes | None" = None,
        replicate: Any = None,
        time: Any = None,
        outline: Any = None,
        units: str | None = None,
        scale: str = "linear",
        **style: Any,
    ) -> "Axes":
        """Maps the response at the sites.

        With no coordinates, it maps each region's mean if there are polygons, and else draws the
        response against the first term's variable.

        Parameters
        ----------
        column
            Another column of `data`, to show in its place.
        response
            Which one, in a model of several.
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        replicate
            The label of the replicate to show, by default the first. Where the fields' replicates
            differ, a dict of labels by column.
        time
            The step of a field in time to show, by default the first.
        outline
            Polygons to draw. What lies outside them is left blank.
        units
            Text for the colour bar, such as "mm".
        scale
            The colour scale: "linear", or for skewed values "sqrt", "log" or "quantile".
        **style
            Passed to matplotlib, such as `cmap`, `vmin`, `vmax` and `norm`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.plot_map

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> ax = fit.plot_data(units="mm", scale="sqrt")
        >>> ax.figure.savefig("stations.png")
        >>> ax.get_xlabel(), ax.get_ylabel()
        ('lon', 'lat')
        """
        self = self._of(response)
        model = self._result.model
        values = model.y if column is None else numbers(model.data, column)
        label = _labelled(column or model.sites.response, units)
        mapper = self._mapper(replicate, time, None, outline)
        return mapper.sites(values, label, ax, scale=scale, **style)

    def plot_map(
        self,
        what: str = "mean",
        prediction: "xarray.Dataset | pd.DataFrame | None" = None,
        *,
        response: str | None = None,
        part: str | None = None,
        without: str | Sequence[str] | None = None,
        ax: "Axes | None" = None,
        replicate: Any = None,
        time: Any = None,
        outline: Any = None,
        units: str | None = None,
        scale: str = "linear",
        **style: Any,
    ) -> "Axes":
        """Maps a prediction, or its uncertainty. On a line it draws a curve, with an interval.

        A term `areal()` that has polygons gives a map of its regions.

        Parameters
        ----------
        what
            "mean", "sd" for the standard deviation, or any other variable of `prediction`.
        prediction
            The result of `predict` on a grid or a table. A table's rows are drawn as cells if they
            lie on a regular grid, as regions if the model has them, and otherwise as dots. By
            default one is made on `grid()` and kept, which is possible if the formula has no
            covariates besides the coordinates.
        response
            Which one, in a model of several. By default the first that has the `part`.
        part
            The name of one field or term, to map it alone, on the model's scale. A field then needs
            no covariate.
        without
            The terms that the default prediction leaves out. By default those are the effects of
            groups, which the colour bar then names.
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        replicate
            The label of the replicate to show, by default the first. Where the fields' replicates
            differ, a dict of labels by column.
        time
            The step of a field in time to show, by default the first.
        outline
            Polygons to draw. What lies outside them is left blank.
        units
            Text for the colour bar, such as "mm".
        scale
            The colour scale: "linear", or for skewed values "sqrt", "log" or "quantile".
        **style
            Passed to matplotlib, such as `cmap`, `vmin`, `vmax` and `norm`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.predict, Fit.grid, Fit.plot_difference

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> ax = fit.plot_map("mean", fit.predict(fit.grid(40)), units="mm")
        >>> ax.child_axes[0].get_ylabel()  # the colour bar
        'precip: mean (mm)'
        """
        if part is None and prediction is not None:
            part = table_maps.part_of(prediction)
        self = self._of(response, part)
        model = self._result.model
        if part not in (None, "trend") and what == "mean":
            style = {"centred": True} | style
        label = _labelled(f"{part or model.sites.response}: {what}", units, what)
        if prediction is not None and without is not None:
            raise InputError("The prediction is made already. Give without= to predict() instead.")
        parts = model.parts(part, without)
        effect = regions.with_polygons(model, parts)
        if effect and (
            isinstance(prediction, pd.DataFrame)
            or (prediction is None and not model.fields_in(parts))
        ):
            if any(option is not None for option in (replicate, time, outline)):
                raise InputError(
                    "A map of regions takes no replicate, time or outline. Select its rows."
                )
            if prediction is None:
                rows = regions.rows_to_map(model, effect, parts)
                prediction = self.predict(rows, part=part, without=without)
            values = numbers(prediction, _chosen("what", what, list(prediction.columns)))
            return regions.draw(
                effect, regions.of_rows(effect, prediction), values, label, ax, scale=scale, **style
            )
        mapper = self._mapper(replicate, time, part, outline, without)
        if (rows := table_maps.areas_of(model, prediction)) is not None:
            values = numbers(rows, _chosen("what", what, list(rows.select_dtypes("number"))))
            return mapper.areas(rows, values, label, ax, scale=scale, **style)
        prediction = self._prediction(mapper, prediction)
        layer = prediction[_chosen("what", what, list(prediction.data_vars))]
        if left_out := prediction.attrs.get("without"):
            label += f"\nwithout {left_out}"
        ax = mapper.cells(layer, label, ax, scale=scale, **style)
        if what == "mean":
            mapper.band(ax, prediction)
        return ax

    def plot_difference(
        self,
        other: "Plotting",
        what: str = "mean",
        prediction: "xarray.Dataset | pd.DataFrame | None" = None,
        other_prediction: "xarray.Dataset | pd.DataFrame | None" = None,
        *,
        response: str | None = None,
        ax: "Axes | None" = None,
        replicate: Any = None,
        time: Any = None,
        outline: Any = None,
        units: str | None = None,
        scale: str = "linear",
        **style: Any,
    ) -> "Axes":
        """Maps this fit's prediction less that of another.

        Parameters
        ----------
        other
            The fit to subtract.
        what
            "mean", "sd", or any other variable of both predictions.
        prediction, other_prediction
            Each fit's result of `predict`, on one grid. By default they are made as in `plot_map`.
        response
            Which one, in a model of several.
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        replicate
            The label of the replicate to show, by default the first. Where the fields' replicates
            differ, a dict of labels by column.
        time
            The step of a field in time to show, by default the first.
        outline
            Polygons to draw. What lies outside them is left blank.
        units
            Text for the colour bar, such as "mm".
        scale
            The colour scale: "linear", or for skewed values "sqrt", "log" or "quantile".
        **style
            Passed to matplotlib, such as `cmap`, `vmin`, `vmax` and `norm`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.plot_map, compare

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> root = ng.fit("precip ~ 1", data, mesh=fit.mesh, transform="sqrt")
        >>> grid = fit.grid(40)
        >>> ax = fit.plot_difference(root, "sd", fit.predict(grid), root.predict(grid))
        >>> ax.child_axes[0].get_ylabel()  # the colour bar
        'precip: difference in sd'
        """
        self = self._of(response)
        import xarray

        if not isinstance(other, Plotting):
            raise InputError(f"A {type(other).__name__} is not a fit. Give the other model first.")
        mapper, other = self._mapper(replicate, time, None, outline), other._of(response)
        ours = self._layer(mapper, what, prediction)
        theirs = other._layer(
            other._mapper(mapper.replicate or None, None, None, outline), what, other_prediction
        )
        try:
            ours, theirs = xarray.align(ours, theirs, join="exact")
            beside = (
                name for name, axis in ours.coords.items() if axis.ndim and name in theirs.coords
            )
            if not all(ours[name].variable.equals(theirs[name].variable) for name in beside):
                raise ValueError("align() compares only the coordinates that are dimensions")
        except ValueError:
            raise InputError(
                "The two predictions are on different grids. Predict both models on one, and "
                "give prediction= and other_prediction=."
            ) from None
        label = f"{self._result.model.sites.response}: difference in {what}"
        if prediction is None and mapper.parts.without:
            label += f"\nwithout {', '.join(mapper.parts.without)}"
        style = {"centred": True, "scale": scale} | style
        return mapper.cells(ours - theirs, _labelled(label, units, what), ax, **style)

    def plot_qq(
        self,
        validation: pd.DataFrame | None = None,
        *,
        response: str | None = None,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Plots the held-out errors against the quantiles of the normal distribution.

        Each error is (observed − mean) / sd, from a prediction that did not see the site. Only
        Gaussian predictions should follow the line: `plot_pit` judges every kind.

        Parameters
        ----------
        validation
            A table from `cross_validate`. By default the last that was asked of this fit, also by
            `compare`, or else a new one. The title says which.
        response
            Which one, in a model of several.
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        **style
            Passed to matplotlib, such as `color`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.cross_validate, Fit.plot_pit

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> ax = fit.plot_qq(fit.cross_validate(5, progress=False))
        >>> ax.get_title()
        'validation: 5 folds, seed 0'
        """
        from pyspde_ng.plots import diagnostics

        self = self._of(response)
        values, which = self._held_out(validation, "std_resid")
        return _noted(diagnostics.qq(-values[np.isfinite(values)], ax, **style), which)

    def plot_pit(
        self,
        validation: pd.DataFrame | None = None,
        *,
        response: str | None = None,
        bins: int = 20,
        ax: "Axes | None" = None,
        **style: Any,
    ) -> "Axes":
        """Shows whether the predictions' uncertainty is right.

        This is the histogram of the probability integral transform (PIT): the chance of a value
        below the observed one, by a prediction that did not see the site. It is flat if the
        uncertainty is right, a U if the intervals are too narrow, and a hump if they are too wide.

        Parameters
        ----------
        validation
            A table from `cross_validate`. By default the last that was asked of this fit, also by
            `compare`, or else a new one. The title says which.
        response
            Which one, in a model of several.
        bins
            The number of bars.
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        **style
            Passed to matplotlib, such as `color`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.cross_validate, Fit.plot_qq

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> ax = fit.plot_pit(fit.cross_validate(5, progress=False), bins=10)
        >>> ax.get_title()
        'validation: 5 folds, seed 0'
        """
        from pyspde_ng.plots import diagnostics

        self = self._of(response)
        bins, (values, which) = limits.count("bins", bins, 2), self._held_out(validation, "pit")
        return _noted(diagnostics.pit(values[np.isfinite(values)], bins, ax, **style), which)

    def plot_residual_sd(
        self,
        validation: pd.DataFrame | None = None,
        *,
        response: str | None = None,
        standardised: bool = False,
        neighbours: int = 30,
        ax: "Axes | None" = None,
        replicate: Any = None,
        time: Any = None,
        outline: Any = None,
        units: str | None = None,
        scale: str = "linear",
        **style: Any,
    ) -> "Axes":
        """Maps where the predictions miss by most.

        Each cell shows the standard deviation (sd) of the nearest residuals: the errors of
        predictions that did not see their site.

        Parameters
        ----------
        validation
            A table from `cross_validate`. By default the last that was asked of this fit, also by
            `compare`, or else a new one. The title says which.
        response
            Which one, in a model of several.
        standardised
            Whether to divide each residual by its predicted sd. The map is then near 1 wherever the
            model's sd is right.
        neighbours
            The number of residuals for each cell.
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        replicate
            The label of one replicate. By default all are pooled.
        time
            One step of a field in time. By default all are pooled.
        outline
            Polygons to draw. What lies outside them is left blank.
        units
            Text for the colour bar, such as "mm".
        scale
            The colour scale: "linear", or for skewed values "sqrt", "log" or "quantile".
        **style
            Passed to matplotlib, such as `cmap`, `vmin`, `vmax` and `norm`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.cross_validate, Fit.plot_pit

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> ax = fit.plot_residual_sd(fit.cross_validate(5, progress=False), standardised=True)
        >>> ax.child_axes[0].get_ylabel()  # the colour bar
        'local sd of standardised residuals'
        """
        self = self._of(response)
        mapper, neighbours = (
            self._mapper(replicate, time, None, outline),
            limits.count("neighbours", neighbours, 2),
        )
        values, which = self._held_out(validation, "std_resid" if standardised else "resid")
        if validation is not None and not validation.index.equals(self._result.model.data.index):
            raise InputError("The table's rows are not this fit's. Give all of cross_validate().")
        label = f"local sd of {'standardised ' * standardised}residuals"
        label = _labelled(label, None if standardised else units)
        return _noted(mapper.spread(values, neighbours, label, ax, scale=scale, **style), which)

    def plot_trace(self, parameter: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Plots the way that the estimates took, iteration by iteration.

        There is a line for each chain, or independent run. They should level off together.

        Parameters
        ----------
        parameter
            A name in `params`. By default all that have a standard error are shown.
        ax
            The matplotlib axes to draw on. By default a new figure is made.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.trace, Fit.check

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, engine="native")
        >>> fit.plot_trace("kappa").get_xlabel()
        'iteration'
        """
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
        time: Any = None,
        outline: Any = None,
        **style: Any,
    ) -> "Axes":
        """Maps where the field has a sharp peak or pit: the `ratio` of `jumps`, on a log scale.

        Parameters
        ----------
        jumps
            The table of `jumps`. By default it is computed.
        part
            The name of the field or term. By default the first that is not Gaussian.
        ax
            The matplotlib axes to draw on. By default a new figure is made.
        replicate
            The label of the replicate to show, by default the first. Where the fields' replicates
            differ, a dict of labels by column.
        time
            The step of a field in time to show, by default the first.
        outline
            Polygons to draw. What lies outside them is left blank.
        **style
            Passed to matplotlib, such as `cmap`, `vmin`, `vmax` and `norm`.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        See Also
        --------
        Fit.jumps

        Examples
        --------
        One station is given 900 mm. The parameters are held, which makes the fit quick.

        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> data = data.assign(precip=data["precip"].mask(data.index == 2000, 900.0))
        >>> known = {"kappa": 0.4, "sigma": 40, "mu": 0, "eta": 0.05, "sigma_eps": 20}
        >>> fit = ng.fit("precip ~ 1", data, noise="nig", fixed=known | {"Intercept": 60})
        >>> ax = fit.plot_jumps(fit.jumps(sweeps=8))
        >>> ax.child_axes[0].get_ylabel()  # the colour bar
        'E(V/h | y)'
        """
        field = self._jumping(part)
        if field.noise == "gaussian":
            raise InputError('A Gaussian field has no jumps. Fit with noise="nig" or noise="gal".')
        mapper = self._mapper(replicate, time, field.name or field.part, outline)
        ratio = numbers(self.jumps(part=part) if jumps is None else jumps, "ratio")
        if len(ratio) != len(field.component.h):
            raise InputError("The table's rows are not this fit's nodes. Give all of jumps().")
        scale = (
            {}
            if {"norm", "scale"} & style.keys()
            else {"norm": "log", "vmin": min(0.1, np.median(ratio))}
        )
        return mapper.nodes(ratio, "E(V/h | y)", ax, **({"cmap": "magma_r"} | scale | style))

    def _jumping(self, part: str | None) -> Term:
        """The named term, or else the first with NIG or GAL noise."""
        model = self._result.model
        if not model.terms:
            raise InputError("This model has no field or random term. Add one to its formula.")
        if part is not None:
            return model.term(part)
        return max(model.terms, key=lambda term: term.noise != "gaussian")

    def _mapper(
        self, replicate: Any, time: Any, part: str | None, outline: Any, without: Any = None
    ) -> "Mapper":
        from pyspde_ng.api.mapping import mapper_for

        model = self._result.model
        if part is None and without is None:
            without = [*dict.fromkeys(e.part for e in model.effects if e.is_nuisance)]
        return mapper_for(model, replicate, model.parts(part, without), outline, time)

    def _layer(self, mapper: "Mapper", what: str, prediction: Any) -> "xarray.DataArray":
        layers = self._prediction(mapper, prediction)
        return layers[_chosen("what", what, list(layers.data_vars))]

    def _prediction(self, mapper: "Mapper", prediction: Any) -> "xarray.Dataset":
        """The one that is given, or else one on the default grid, for the mapper's replicate."""
        part, without = mapper.parts.part, mapper.parts.without
        if prediction is None:
            grids.site_coordinates(self._result.model)  # which says so if there are none
            if lacking := grids.covariates(self._result.model, mapper.parts):
                raise InputError(
                    f"A map needs {', '.join(map(repr, lacking))} in each cell. Add that to "
                    "fit.grid(), and give prediction=fit.predict(grid)."
                )
            key = (part, without, *mapper.replicate.values())
            prediction = self._maps.get(key) if mapper.outline is None else None
            if prediction is None:
                model = self._result.model
                grid = grids.make_grid(
                    model, model.sites.space.cells_to_draw(len(model.y)), mapper.outline
                )
                grid = mapper.layer(mapper.at_its_time(grid))
                prediction = self.predict(grid, part=part, without=without)
            if mapper.outline is None:
                self._maps[key] = prediction
        if table_maps.is_prediction(prediction):
            grids.site_coordinates(self._result.model)  # which says so if there are none
            prediction = table_maps.as_grid(self._result.model, prediction, part)
        if not (is_grid(prediction) and hasattr(prediction, "data_vars")):
            raise InputError("prediction must be the Dataset or the table that predict() returns.")
        if prediction.attrs.get("part") != part:
            raise InputError(
                f"The prediction is of {prediction.attrs.get('part') or 'the whole model'}, not of "
                f"{part or 'the whole model'}. Give predict() and the plot the same part=."
            )
        return mapper.layer(prediction)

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
