"""The fitted model, as users hold it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids, limits, options
from pyspde_ng.api.names import beside, giving_way
from pyspde_ng.api.plotting import Plotting
from pyspde_ng.core.prior import draw_response
from pyspde_ng.errors import InputError
from pyspde_ng.files import fits
from pyspde_ng.mesh import Mesh
from pyspde_ng.model.field import Field
from pyspde_ng.model.georeference import is_grid
from pyspde_ng.prediction import crossval, predict
from pyspde_ng.prediction.folds import make_folds
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results import summary
from pyspde_ng.results.checks import run_checks
from pyspde_ng.results.result import Result
from pyspde_ng.tables import as_frame

if TYPE_CHECKING:
    import xarray

SWEEPS, FOLD_SWEEPS = 64, 24


class Fit(Plotting):
    """A fitted model. `fit` and `load` make one.

    Predictions hold the parameters at their estimates, and integrate the coefficients out. For
    all but Gaussian models they average over `chains` chains of `sweeps` sweeps each, which run
    on `workers` processes or on an `executor`.
    """

    def __init__(self, result: Result) -> None:
        self._result = result
        self._validations: dict[tuple, crossval.Validation] = {}
        self._latest = None
        self._maps = {}

    def __repr__(self) -> str:
        settings, result = self._result.model.settings, self._result
        fields, table = result.model.fields, pd.concat([self.summary(), summary.directions(result)])
        parts = [f"{settings.error} errors"] * (settings.error != "gaussian")
        parts += [f"known errors {settings.error_sd}"] * (settings.error_sd is not None)
        parts += [f"{settings.transform} transform"] * bool(settings.transform)
        parts += ["censored"] * settings.censored
        if not fields[0].name:
            noise, *others = replace(fields[0].term, replicate=None).describe().split(", ")
            parts = [noise, *parts, *others]
        nodes = " + ".join(f"{field.mesh.n:,}" for field in fields)
        lines = [
            settings.formula + f": {', '.join(parts)}" * bool(parts),
            *(f"  {field.name}: {field.term.describe()}" for field in fields if field.name),
            f"{len(self.data):,} rows, {nodes} nodes, {result.engine} engine, "
            f"{'converged' if self.converged else 'NOT CONVERGED'}",
            table[~table.index.str.contains(r":smooth\[")].to_string(float_format="{:.4g}".format),
        ]
        return "\n".join(lines + [result.message] * bool(result.message))

    @property
    def params(self) -> pd.Series:
        """The estimates: the field's parameters, the formula's terms, and then any others."""
        parameters = self._result.model.parameters
        values = pd.Series(
            parameters.natural(self._result.linear), parameters.names, name="estimate"
        )
        return values.iloc[parameters.order]

    @property
    def converged(self) -> bool:
        return self._result.converged

    @property
    def message(self) -> str:
        """Why the fit has not converged, or that a field is Gaussian or confounded. Else empty."""
        return self._result.message

    @property
    def engine(self) -> str:
        """The one that ran: "native" or "inla"."""
        return self._result.engine

    @property
    def log_likelihood(self) -> float:
        """Of g(y), for native Gaussian fits; else NaN. Only Box-Cox's includes the Jacobian."""
        return self._result.log_likelihood

    @property
    def mesh(self) -> Any:
        """The `Mesh`, or where the fields' meshes differ, `meshes`. Either serves as `mesh=`."""
        first, *others = self._result.model.meshes
        return first if all(mesh == first for mesh in others) else self.meshes

    @property
    def meshes(self) -> dict[str, Mesh]:
        """Each field's mesh, by the name that `part=` takes."""
        return {field.name or "field": field.mesh for field in self._result.model.fields}

    @property
    def data(self) -> pd.DataFrame:
        """The rows and columns that were used."""
        return self._result.model.data.copy()

    @property
    def trace(self) -> pd.DataFrame:
        """The parameters at each `.chain` and `.iteration`."""
        return summary.trace_table(self._result)

    def summary(self, form: str = "spde") -> pd.DataFrame:
        """Estimates, standard errors, Monte Carlo errors and 95% intervals.

        `form="paper"` gives Wallin and Bolin's parameters, and "matern" each field's range and sd,
        with the `ratio` of its longest range to its shortest, and the `angle` of the longest in
        degrees counter-clockwise from the x axis.
        """
        return summary.summarise(self._result, arguments.one_of("form", form, summary.FORMS))

    def check(self) -> pd.DataFrame:
        """Prints a line for each check, with the next step where it fails, and returns them."""
        table = run_checks(self._result)
        for name, ok, finding, advice in table.itertuples():
            print(f"{'ok  ' if ok else 'FAIL'} {name}: {finding}{advice and '. Next: '}{advice}")
        return table

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes, atomically, an .rds file that `load` and R's readRDS() open."""
        fits.write(self._result, path)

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

    def _at_nodes(self, field: Field, **values: np.ndarray) -> pd.DataFrame:
        """Beside each node's coordinates, written as the sites' are."""
        table = field.node_positions()
        if self._result.model.settings.crs:
            table = grids.places_of(self._result.model).enter(table)
        return beside(table, values)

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

    def _validate(
        self,
        label: str,
        folds: Any,
        seed: Any,
        blocks: Any,
        refit: bool,
        chains: Any,
        sweeps: Any,
        workers: Any,
        executor: Any,
        progress: bool,
    ) -> crossval.Validation:
        seed = arguments.seed_from(seed)
        fold = make_folds(self._result.model.xy, folds, blocks, seed)
        how = self._sampling(seed, chains, sweeps, workers, executor, progress, fold.max() + 1)
        key = (fold.tobytes(), seed, bool(refit), how.chains, how.sweeps)
        if key not in self._validations:
            self._check_chains(how, int(np.bincount(fold).max()), levels=1)
            self._validations[key] = crossval.cross_validate(self._result, fold, how, refit, label)
        words = [f"{fold.max() + 1} folds", *[f"blocks of {blocks}"] * (blocks is not None)]
        self._latest = self._validations[key].sites
        self._latest.attrs["validation"] = ", ".join(
            [*words, f"seed {seed}", *["refitted"] * bool(refit)]
        )
        return self._validations[key]

    def cross_validate(
        self,
        folds: Any = 10,
        seed: int | None = 0,
        *,
        blocks: float | None = None,
        refit: bool = False,
        chains: int = 2,
        sweeps: int = FOLD_SWEEPS,
        workers: int | None = None,
        executor: Any = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Each site's held-out prediction, residual, PIT and scores. `compare` averages these."""
        label = self._result.model.settings.noises
        how = (folds, seed, blocks, refit, chains, sweeps, workers, executor, progress)
        return self._validate(label, *how).sites.copy()

    def simulate(self, seed: int | None = None) -> pd.Series:
        """A new response at the data's sites. `level` and `spread` stay as observed."""
        problem, theta, _ = self._result.arrays()
        y = draw_response(problem, theta, np.random.default_rng(arguments.seed_from(seed)))
        model = self._result.model
        return pd.Series(model.sites.response_unit * y, model.data.index, name=model.sites.response)

    def jumps(
        self,
        seed: int | None = 0,
        *,
        part: str | None = None,
        sweeps: int = SWEEPS,
        workers: int | None = None,
    ) -> pd.DataFrame:
        """E(V/h | y) at the nodes: 1 where the field is as rough as usual, large at a jump.

        `part` names the field, by default the first with NIG or GAL noise.
        """
        field, nodes = self._jumping(part), self._result.model.problem.nodes
        ratio = predict.mixing_variances(
            self._result, self._sampling(seed, 2, sweeps, workers, None)
        )[0]
        return self._at_nodes(field, ratio=ratio[nodes[field.name]])

    def outliers(
        self, seed: int | None = 0, *, sweeps: int = SWEEPS, workers: int | None = None
    ) -> pd.DataFrame:
        """Which sites need an unusually large measurement error.

        `inflation` is the expected factor on the error's variance, and `probability` the chance
        that it is among the model's largest 1%. A site is an `outlier` where that is above ½.
        """
        if self._result.model.settings.error == "gaussian":
            raise InputError('Gaussian errors have no outliers. Fit with error="nig" or error="t".')
        _, inflation, probability = predict.mixing_variances(
            self._result, self._sampling(seed, 2, sweeps, workers, None)
        )
        scores = {"inflation": inflation, "probability": probability, "outlier": probability > 0.5}
        return beside(self.data, scores)
