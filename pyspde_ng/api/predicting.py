"""The predicting methods of a fit."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids, limits, options
from pyspde_ng.api.names import giving_way
from pyspde_ng.errors import InputError
from pyspde_ng.model.georeference import is_grid
from pyspde_ng.prediction import predict
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.result import Result
from pyspde_ng.tables import as_frame

if TYPE_CHECKING:
    import xarray

SWEEPS = 64


class Predicting:
    """Predictions, joint draws and averages, at points or on a grid."""

    _result: Result

    def grid(self, cells: int = grids.CELLS, *, outline: Any = None) -> "xarray.Dataset":
        """A grid over the sites, for `predict`. Add the formula's covariates to it, if any.

        It has `cells` along its longer side, and a third dimension if there are replicates. With
        an `outline` it covers those polygons instead. The mask `inside` marks the cells to predict.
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

    def _rows(
        self, new: Any, kind: str, part: str | None
    ) -> tuple[pd.DataFrame, grids.Flattened | None]:
        """The points of a table or a grid."""
        with_error = arguments.one_of("kind", kind, ("field", "observation")) == "observation"
        model = self._result.model
        field = None if part is None else model.field(part)
        if field and with_error:
            raise InputError('A part has no measurement error. Leave kind="observation" out.')
        grid = grids.Flattened(new, model, with_error, field) if is_grid(new) else None
        frame = as_frame(new) if grid is None else grid.rows
        limits.check("The prediction", limits.POINTS, "Make it in parts.", points=len(frame))
        return frame, grid

    def _target(
        self, frame: pd.DataFrame, kind: str, outside: str, part: str | None
    ) -> predict.Target:
        allowed = arguments.one_of("outside", outside, ("raise", "nan")) == "nan"
        field = None if part is None else self._result.model.field(part)
        return predict.Target(self._result, frame, kind.lower() == "observation", allowed, field)

    def _check_chains(self, how: Sampling, points: int, draws: int = 0, levels: int = 0) -> None:
        """Limits what the chains keep for these points, and the work of summing it up."""
        model = self._result.model
        (chains, sweeps), p = how.plan(model.problem), len(model.sites.trend.names)
        corners = 3 * len(model.fields)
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
        part: str | None = None,
        quantiles: Sequence[float] = (0.05, 0.95),
        exceed: Sequence[float] = (),
        outside: str = "raise",
        chains: int = 2,
        sweeps: int = SWEEPS,
        workers: int | None = None,
        executor: Any = None,
    ) -> "pd.DataFrame | xarray.Dataset":
        """The mean, sd and quantiles on the original scale, and the mean's Monte Carlo error.

        `new` is a table, which gives a DataFrame on its index, or an xarray grid, which gives a
        Dataset with its dimensions and system. Either may be in any coordinate system that it
        states. `kind="observation"` adds the measurement error. Each threshold in `exceed` adds
        a probability `p_above_…`, and a censored model adds `p_zero`. A point outside the mesh is
        an error, or NaN with `outside="nan"`. A row with a missing value is NaN.

        `part` names one field, which is then predicted alone: on the scale of g(y), without the
        formula's terms, and for a field with `by` as the slope itself.
        """
        quantiles, exceed = options.probabilities(quantiles), options.levels("exceed", exceed)
        how = self._sampling(seed, chains, sweeps, workers, executor)
        (frame, grid), columns = self._rows(new, kind, part), 3 + len(quantiles) + len(exceed)
        size, fewer = len(grid.selected if grid else frame), "Give fewer points or levels."
        limits.check("The prediction", limits.VALUES, fewer, points=size, columns=columns)
        self._check_chains(how, len(frame), levels=columns)
        table = predict.predict(self._target(frame, kind, outside, part), how, quantiles, exceed)
        return table if grid is None else grid.restore(table)

    def sample(
        self,
        new: Any,
        n: int = 100,
        kind: str = "field",
        seed: int | None = None,
        *,
        part: str | None = None,
        outside: str = "raise",
        chains: int = 2,
        sweeps: int = SWEEPS,
        workers: int | None = None,
        executor: Any = None,
    ) -> "pd.DataFrame | xarray.DataArray":
        """Joint draws on the original scale: a row a point, and a column a draw."""
        n, how = limits.count("n", n, 1), self._sampling(seed, chains, sweeps, workers, executor)
        frame, grid = self._rows(new, kind, part)
        size = len(grid.selected if grid else frame)
        limits.check("The sample", limits.VALUES, "Give fewer of either.", points=size, draws=n)
        self._check_chains(how, len(frame), n)
        table = predict.sample(self._target(frame, kind, outside, part), how, n)
        return table if grid is None else grid.restore_draws(table)

    def average(
        self,
        new: Any,
        by: Any = None,
        weights: str | None = None,
        n: int = 1000,
        seed: int | None = 0,
        *,
        part: str | None = None,
        quantiles: Sequence[float] = (0.05, 0.95),
        exceed: Sequence[float] = (),
        outside: str = "raise",
        chains: int = 2,
        sweeps: int = SWEEPS,
        workers: int | None = None,
        executor: Any = None,
    ) -> pd.DataFrame:
        """The field's average over points or grid cells, from `n` joint draws.

        `by` gives a row for each area. It names a column of labels, or it is polygons: a table
        whose index names them, a dict, a list, or one. A model with no covariates also takes
        polygons as `new`, and `by` may then name a column of their table.

        A grid's cells are weighted by their areas, unless `weights` names a column of weights. A
        warning names the areas that are only partly covered. Polygons also get a `coverage`.
        """
        from pyspde_ng.api import areas

        quantiles, exceed = options.probabilities(quantiles), options.levels("exceed", exceed)
        n, how = limits.count("n", n, 2), self._sampling(seed, chains, sweeps, workers, executor)
        model, grid, has_polygons = self._result.model, None, areas.are_polygons(by)
        if areas.replace_points(model, new):
            if weights is not None:
                raise InputError("weights= needs points or a grid. Give the polygons as by=.")
            field, has_polygons = None if part is None else model.field(part), True
            frame, chosen = areas.own_cells(model, field, new, by)
        else:
            frame, grid = self._rows(new, "field", part)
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
        target = self._target(frame, "field", outside, part)
        matrix, coverage = chosen.on(points[target.rows])
        table = predict.average(target, how, n, matrix, quantiles, exceed)
        table = table.assign(coverage=coverage) if has_polygons else table
        name = chosen.labels.name
        return table.set_axis(
            chosen.labels.rename(giving_way([name], table.columns).get(name, name))
        )
