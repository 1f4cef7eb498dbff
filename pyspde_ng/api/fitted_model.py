"""The fitted model, as users hold it."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids, options
from pyspde_ng.api.plotting import Plotting
from pyspde_ng.core.prior import draw_response
from pyspde_ng.errors import InputError
from pyspde_ng.files import fits
from pyspde_ng.mesh import Mesh
from pyspde_ng.model.coordinates import numbers
from pyspde_ng.prediction import crossval, predict
from pyspde_ng.prediction.folds import make_folds
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results import summary
from pyspde_ng.results.checks import run_checks
from pyspde_ng.results.result import Result
from pyspde_ng.tables import as_frame, match_column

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
        self._maps = {}

    def __repr__(self) -> str:
        settings, result = self._result.model.settings, self._result
        fields, table = result.model.fields, self.summary()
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

    def grid(self, cells: int = grids.CELLS) -> "xarray.Dataset":
        """A grid over the sites, for `predict`. Add the formula's covariates to it, if any.

        It has `cells` along its longer side, and a third dimension if there are replicates.
        """
        return grids.make_grid(self._result.model, arguments.whole("cells", cells, 2))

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

    def _target(
        self, new: Any, kind: str, outside: str, part: str | None
    ) -> tuple[predict.Target, pd.DataFrame, grids.Flattened | None]:
        with_error = arguments.one_of("kind", kind, ("field", "observation")) == "observation"
        allowed = arguments.one_of("outside", outside, ("raise", "nan")) == "nan"
        model = self._result.model
        field = None if part is None else model.field(part)
        if field and with_error:
            raise InputError('A part has no measurement error. Leave kind="observation" out.')
        grid = grids.Flattened(new, model, with_error, field) if grids.is_grid(new) else None
        frame = as_frame(new) if grid is None else grid.rows
        return predict.Target(self._result, frame, with_error, allowed, field), frame, grid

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
        Dataset. `kind="observation"` adds the measurement error. Each threshold in `exceed` adds
        a probability `p_above_…`, and a censored model adds `p_zero`. A point outside the mesh is
        an error, or NaN with `outside="nan"`. A row with a missing value is NaN.

        `part` names one field, which is then predicted alone: on the scale of g(y), without the
        formula's terms, and for a field with `by` as the slope itself.
        """
        quantiles, exceed = options.probabilities(quantiles), options.levels("exceed", exceed)
        how = self._sampling(seed, chains, sweeps, workers, executor)
        target, _, grid = self._target(new, kind, outside, part)
        table = predict.predict(target, how, quantiles, exceed)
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
        n, how = arguments.whole("n", n, 1), self._sampling(seed, chains, sweeps, workers, executor)
        target, _, grid = self._target(new, kind, outside, part)
        table = predict.sample(target, how, n)
        return table if grid is None else grid.restore(table).to_dataarray("draw")

    def average(
        self,
        new: Any,
        by: str | None = None,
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

        `by` names a column of areas, and gives a row for each. `weights` names one of weights.
        """
        quantiles, exceed = options.probabilities(quantiles), options.levels("exceed", exceed)
        n, how = arguments.whole("n", n, 2), self._sampling(seed, chains, sweeps, workers, executor)
        target, frame, _ = self._target(new, "field", outside, part)
        areas = (
            np.full(len(frame), "all") if by is None else frame[match_column(frame, by)].to_numpy()
        )
        sizes = np.ones(len(frame)) if weights is None else numbers(frame, weights)
        if not (sizes[target.rows] >= 0).all() or not sizes[target.rows].any():
            raise InputError(
                "There is nothing to average. Give points, with no negative or missing weight."
            )
        return predict.average(target, how, n, areas, sizes, quantiles, exceed).rename_axis(by)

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
            self._validations[key] = crossval.cross_validate(self._result, fold, how, refit, label)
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
        return field.node_positions().assign(ratio=ratio[nodes[field.name]])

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
        return self.data.assign(
            inflation=inflation, probability=probability, outlier=probability > 0.5
        )
