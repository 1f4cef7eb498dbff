"""The predicting methods of a fit."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids, limits, options, regions, table_maps
from pyspde_ng.api.focusing import Focusing
from pyspde_ng.api.names import giving_way
from pyspde_ng.errors import InputError
from pyspde_ng.prediction import predict, targets
from pyspde_ng.prediction.quantity import Quantity, quantity, warn_if_below_mean
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.prediction.uncertainty import plausible
from pyspde_ng.results.result import Result
from pyspde_ng.spaces.georeference import is_grid
from pyspde_ng.spaces.space import CELLS
from pyspde_ng.tables import as_frame

if TYPE_CHECKING:
    import xarray

SWEEPS = 64


class Predicting(Focusing):
    """Predictions, joint draws and averages, at points or on a grid."""

    #: From a target to the table of `predict`.
    _summarise: Callable[..., pd.DataFrame] = staticmethod(predict.predict)

    def grid(self, cells: int = CELLS, *, outline: Any = None) -> "xarray.Dataset":
        """A regular grid over the sites, to predict on.

        On the sphere its axes are longitude and latitude, and on a line it has one axis.
        If the formula has covariates, add each to the grid as a layer of the same name.

        Parameters
        ----------
        cells
            The number of cells that span the longer side. The grid has a rim of one more.
        outline
            Polygons to cover in place of the sites: a ring of corners, a shapely or GeoPandas
            polygon, or a table of them.

        Returns
        -------
        xarray.Dataset
            Its layer `inside` marks the cells to predict. It has a third dimension if the model has
            replicates.

        See Also
        --------
        Fit.predict, read_grid

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> grid = fit.grid(20)
        >>> grid["inside"].dims
        ('lat', 'lon')
        """
        return grids.make_grid(self._result.model, arguments.whole("cells", cells, 2), outline)

    def _sampling(
        self,
        seed: Any,
        chains: Any,
        sweeps: Any,
        workers: Any,
        executor: Any,
        progress: bool = False,
        tasks: int = 0,
    ) -> Sampling:
        size = self._result.model.problem.n + len(self._result.model.y)
        return options.sampling(size, seed, chains, sweeps, workers, executor, progress, tasks)

    def _rows(self, new: Any, of: Quantity) -> tuple[pd.DataFrame, grids.Flattened | None]:
        """The points of a table or a grid."""
        model = self._result.model
        grid = grids.Flattened(new, model, of.with_error, of.parts) if is_grid(new) else None
        frame = as_frame(new, shapes=True) if grid is None else grid.rows
        limits.check("The prediction", limits.POINTS, "Make it in parts.", points=len(frame))
        return frame, grid

    def _variants(self, uncertainty: Any, seed: int, result: Result | None = None) -> list[Result]:
        result = (result or self._result).widened()
        return plausible(result, seed) if arguments.flag("uncertainty", uncertainty) else [result]

    def _target(
        self,
        frame: pd.DataFrame,
        of: Quantity,
        outside: str,
        uncertainty: Any,
        seed: int,
        result: Result | None = None,
        is_drawn: bool = True,
    ) -> predict.Target:
        allowed = arguments.one_of("outside", outside, ("raise", "nan")) == "nan"
        variants = self._variants(uncertainty, seed, result)
        return targets.at_rows(variants, frame, of, allowed, is_drawn)

    def _check_chains(self, how: Sampling, points: int, draws: int = 0, levels: int = 0) -> None:
        """Limits what the chains keep for these points, and the work of summing it up."""
        model = self._result.model
        (chains, sweeps), p = how.plan(model.problem), len(model.sites.trend.names)
        corners = 3 * len(model.fields)
        corners += sum(int(np.diff(e.component.basis.indptr).max()) for e in model.effects)
        nodes = min(model.problem.n, corners * points)
        pairs = 0 if draws else min(nodes * (corners + 1), points * corners * (corners + 1) // 2)
        kept = nodes * (1 + p) + pairs + p * (1 + p)
        runs, fewer = {"chains": chains, "sweeps": sweeps}, "Give fewer sweeps, chains or points."
        limits.check("The sampling", limits.KEPT, fewer, **runs, values=kept)
        if not draws:
            limits.check(
                "The prediction", limits.WORK, fewer, **runs, points=points, columns=levels
            )
        fewer = "Give fewer draws or points."
        limits.check("The draws", limits.VALUES, fewer, nodes=nodes + p, draws=draws)
        limits.check("The draws", limits.WORK, fewer, points=points, draws=draws)

    def predict(
        self,
        new: Any,
        kind: str = "field",
        seed: int | None = 0,
        *,
        response: str | None = None,
        part: str | None = None,
        without: str | Sequence[str] = (),
        quantiles: Sequence[float] = (0.05, 0.95),
        exceed: Sequence[float] = (),
        outside: str = "raise",
        uncertainty: bool = False,
        chains: int = 2,
        sweeps: int = SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = False,
    ) -> "pd.DataFrame | xarray.Dataset":
        """Predicts the response at new places, with its uncertainty.

        Results are on the response's original scale, whatever the transform. They allow for the
        uncertainty of the formula's coefficients, and by default hold the other parameters at their
        estimates, also in INLA's fits. Gaussian predictions are exact, and the others come from
        simulation.

        Parameters
        ----------
        new
            A table or an xarray grid, with the coordinates and the formula's covariates. It may be
            in any coordinate system that it states. A row with a missing value gives NaN. Its times
            may lie between or beyond the data's, and its levels and regions may be new. A polygon
            gives the linear predictor's average over it, before any transform or link is undone.
        kind
            "field" for the true value at a place, or "observation" for what a new measurement there
            would read, with its error. "mean" is the mean of such measurements, without any known
            `error_sd`, which under a transform is more than "field". For counts, "field" and "mean"
            are the mean, which is a probability under "binomial"; "observation" is a new count; and
            "link" is the logarithm or the log odds of the mean. A delta family has "presence" for
            the probability of a value above zero, and "positive" for the mean of such values.
            Under a transform, "link" is the field on the scale of the coefficients.
        seed
            The same seed gives the same result. None picks one.
        response
            Which one, in a model of several. By default the first that has the `part`.
        part
            The name of one field or term, or "trend", to take it alone on the model's scale. For a
            field with `by` that is the slope itself.
        without
            The names of terms to leave out, as if they were zero. `new` then needs none of their
            columns.
        quantiles
            Probabilities between 0 and 1. Each adds a column, such as `q0.05`.
        exceed
            Thresholds. Each adds the probability of a larger value, such as `p_above_100`.
        outside
            With "nan", a point outside the mesh gives NaN. With "raise", the field fades to the
            trend beyond a default mesh, and a point is an error if it is outside a mesh that you
            gave, or beyond a default one by over twice the sites' extent.
        uncertainty
            Whether to allow for the uncertainty of all the parameters, such as the range. It widens
            the intervals of small data sets, and takes up to 24 times as long.
        chains, sweeps
            For models that are not Gaussian: how many independent simulations run, and how many
            steps each takes. More of either lowers the Monte Carlo error.
        workers, executor
            Where the chains run: on that many local processes, or on a Dask Client or a
            concurrent.futures.Executor. The result does not depend on them.
        progress
            Whether to show the chains' progress on stderr.

        Returns
        -------
        DataFrame or xarray.Dataset
            On the table's index, or with the grid's dimensions and system. It has the `mean`, the
            standard deviation `sd`, the quantiles and probabilities, and `mc_error`: the Monte
            Carlo error that the simulation leaves in the mean. A censored model, or a new count,
            adds `p_zero`, the probability of a zero.

        See Also
        --------
        Fit.grid, Fit.sample, Fit.average, Fit.plot_map

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> places = {"lon": [-105.0, -84.4], "lat": [39.7, 33.7]}
        >>> prediction = fit.predict(places, exceed=[100])
        >>> list(prediction.columns)
        ['mean', 'sd', 'q0.05', 'q0.95', 'p_above_100', 'mc_error']

        A new measurement is less certain than the true value:

        >>> (fit.predict(places, kind="observation")["sd"] > prediction["sd"]).tolist()
        [True, True]
        """
        self = self._of(response, part)
        quantiles, exceed = options.probabilities(quantiles), options.levels("exceed", exceed)
        how = self._sampling(seed, chains, sweeps, workers, executor, progress)
        of = quantity(self._result.model, kind, part, without)
        (frame, grid), columns = self._rows(new, of), 3 + len(quantiles) + len(exceed)
        size, fewer = len(grid.selected if grid else frame), "Give fewer points or levels."
        limits.check("The prediction", limits.VALUES, fewer, points=size, columns=columns)
        self._check_chains(how, len(frame), levels=columns)
        target = self._target(frame, of, outside, uncertainty, how.seed, is_drawn=False)
        table = self._summarise(target, how, quantiles, exceed)
        if grid is not None:
            return grid.restore(table)
        model = self._result.model
        return table_maps.noted(regions.noted(table, model, frame), model, frame, of.parts)

    def sample(
        self,
        new: Any,
        n: int = 100,
        kind: str = "field",
        seed: int | None = None,
        *,
        response: str | None = None,
        part: str | None = None,
        without: str | Sequence[str] = (),
        outside: str = "raise",
        uncertainty: bool = False,
        chains: int = 2,
        sweeps: int = SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = False,
    ) -> "pd.DataFrame | xarray.DataArray":
        """Draws surfaces that could have given the data.

        The draws are joint: nearby places move together. Use them for a quantity that depends on
        several places at once, such as a maximum. They are on the response's original scale.

        Parameters
        ----------
        new
            A table or an xarray grid, as for `predict`.
        n
            The number of draws.
        kind
            "field", "mean", "observation" or "link", as for `predict`.
        seed
            The same seed gives the same result. None gives new draws at each call, from the chains
            of a default `predict`.
        response
            Which one, in a model of several. By default the first that has the `part`.
        part
            The name of one field or term, or "trend", to take it alone on the model's scale. For a
            field with `by` that is the slope itself.
        without
            The names of terms to leave out, as if they were zero. `new` then needs none of their
            columns.
        outside
            With "nan", a point outside the mesh gives NaN. With "raise", the field fades to the
            trend beyond a default mesh, and a point is an error if it is outside a mesh that you
            gave, or beyond a default one by over twice the sites' extent.
        uncertainty
            Whether to allow for the uncertainty of all the parameters, such as the range. It widens
            the intervals of small data sets, and takes up to 24 times as long.
        chains, sweeps
            For models that are not Gaussian: how many independent simulations run, and how many
            steps each takes. More of either lowers the Monte Carlo error.
        workers, executor
            Where the chains run: on that many local processes, or on a Dask Client or a
            concurrent.futures.Executor. The result does not depend on them.
        progress
            Whether to show the chains' progress on stderr.

        Returns
        -------
        DataFrame or xarray.DataArray
            A row for each point and a column for each draw, or the grid with a dimension of draws.

        See Also
        --------
        Fit.predict, Fit.average, Fit.simulate

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> places = {"lon": [-105.0, -84.4], "lat": [39.7, 33.7]}
        >>> draws = fit.sample(places, n=500, seed=1)
        >>> draws.shape
        (2, 500)

        The probability that the second place was the wetter:

        >>> print((draws.iloc[1] > draws.iloc[0]).mean() > 0.5)
        True
        """
        self = self._of(response, part)
        n = limits.count("n", n, 1)
        how = self._sampling(seed, chains, sweeps, workers, executor, progress)
        how = replace(how, is_unseeded=seed is None)
        of = quantity(self._result.model, kind, part, without)
        frame, grid = self._rows(new, of)
        size = len(grid.selected if grid else frame)
        limits.check("The sample", limits.VALUES, "Give fewer of either.", points=size, draws=n)
        self._check_chains(how, len(frame), n)
        table = predict.sample(self._target(frame, of, outside, uncertainty, how.seed), how, n)
        return table if grid is None else grid.restore_draws(table)

    def average(
        self,
        new: Any,
        by: Any = None,
        weights: str | None = None,
        n: int = 1000,
        seed: int | None = 0,
        *,
        response: str | None = None,
        kind: str | None = None,
        part: str | None = None,
        without: str | Sequence[str] = (),
        quantiles: Sequence[float] = (0.05, 0.95),
        exceed: Sequence[float] = (),
        outside: str = "raise",
        uncertainty: bool = False,
        chains: int = 2,
        sweeps: int = SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = False,
    ) -> pd.DataFrame:
        """Predicts the field's average over areas, with its uncertainty.

        The errors of nearby cells are correlated, so this uncertainty cannot be had from the
        columns of `predict`. A warning names the areas that are only partly covered.

        Parameters
        ----------
        new
            The points or grid cells to average, as for `predict`. A model with no covariates also
            takes polygons, and makes its own cells.
        by
            The areas; by default there is one. Either the name of a column of labels in `new`, or
            polygons: a table whose index names them, a dict, a list, or one.
        weights
            The name of a column of weights. By default a grid's cells count by their areas, and a
            table's points equally.
        n
            The number of joint draws that the result comes from.
        response
            Which one, in a model of several. By default the first that has the `part`.
        kind
            As for `predict`. Use "mean" for a mass or a total under a transform. By default it is
            "field", with a warning where that is over 5% lower.
        seed
            The same seed gives the same result. None picks one.
        part
            The name of one field or term, or "trend", to take it alone on the model's scale. For a
            field with `by` that is the slope itself.
        without
            The names of terms to leave out, as if they were zero. `new` then needs none of their
            columns.
        quantiles
            Probabilities between 0 and 1. Each adds a column, such as `q0.05`.
        exceed
            Thresholds. Each adds the probability of a larger value, such as `p_above_100`.
        outside
            With "nan", a point outside the mesh gives NaN. With "raise", the field fades to the
            trend beyond a default mesh, and a point is an error if it is outside a mesh that you
            gave, or beyond a default one by over twice the sites' extent.
        uncertainty
            Whether to allow for the uncertainty of all the parameters, such as the range. It widens
            the intervals of small data sets, and takes up to 24 times as long.
        chains, sweeps
            For models that are not Gaussian: how many independent simulations run, and how many
            steps each takes. More of either lowers the Monte Carlo error.
        workers, executor
            Where the chains run: on that many local processes, or on a Dask Client or a
            concurrent.futures.Executor. The result does not depend on them.
        progress
            Whether to show the chains' progress on stderr.

        Returns
        -------
        DataFrame
            A row for each area, with the `mean`, the standard deviation `sd`, and the quantiles and
            probabilities. Polygons also get `coverage`, the share that the average stands for.

        See Also
        --------
        Fit.predict, Fit.sample

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> import shapely
        >>> areas = {"west": shapely.box(-115, 35, -105, 45), "east": shapely.box(-90, 32, -83, 40)}
        >>> means = fit.average(fit.grid(30), by=areas, n=200, kind="mean")["mean"]
        >>> means.idxmax()
        'east'
        """
        from pyspde_ng.api import areas

        self = self._of(response, part)
        quantiles, exceed = options.probabilities(quantiles), options.levels("exceed", exceed)
        n, how = (
            limits.count("n", n, 2),
            self._sampling(seed, chains, sweeps, workers, executor, progress),
        )
        model, grid, has_polygons = self._result.model, None, areas.are_polygons(by)
        of = quantity(model, "field" if kind is None else kind, part, without)
        if areas.replace_points(model, new):
            if weights is not None:
                raise InputError("weights= needs points or a grid. Give the polygons as by=.")
            (frame, chosen), has_polygons = areas.own_cells(model, of.parts, new, by), True
        else:
            frame, grid = self._rows(new, of)
            if has_polygons:
                chosen = areas.of_polygons(model, frame, grid, by, weights)
            else:
                chosen = areas.of_labels(frame, grid, by, weights)
        fewer = "Give fewer of either."
        limits.check("The average", limits.VALUES, fewer, areas=len(chosen.labels), draws=n)
        points = frame.index.to_numpy() if grid else np.arange(len(frame))
        if has_polygons:  # they may reach beyond the mesh, and cells beyond them do not matter
            used = np.isin(points, chosen.weights.indices)
            frame, points, outside = frame[used], points[used], "nan"
        self._check_chains(how, len(frame), n)
        target = self._target(frame, of, outside, uncertainty, how.seed)
        matrix, coverage = chosen.on(points[target.rows])
        areas.warn_of_pooling(model, of.parts, frame.iloc[target.rows], grid, matrix)
        table = predict.average(target, how, n, matrix, quantiles, exceed)
        if kind is None and part is None:
            warn_if_below_mean(self._result, table["mean"].to_numpy())
        table = table.assign(coverage=coverage) if has_polygons else table
        name = chosen.labels.name
        return table.set_axis(
            chosen.labels.rename(giving_way([name], table.columns).get(name, name))
        )
