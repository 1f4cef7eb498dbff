"""The fitted model, as users hold it."""

import os
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids
from pyspde_ng.api.names import beside
from pyspde_ng.api.plotting import Plotting
from pyspde_ng.api.predicting import SWEEPS
from pyspde_ng.api.validating import Validating
from pyspde_ng.core.prior import draw_response
from pyspde_ng.errors import InputError
from pyspde_ng.files import fits
from pyspde_ng.mesh import Mesh
from pyspde_ng.model.field import Field
from pyspde_ng.prediction import predict
from pyspde_ng.results import summary
from pyspde_ng.results.result import Result


class Fit(Validating, Plotting):
    """A fitted model. `fit` and `load` make one.

    Predictions hold the parameters at their estimates, and integrate the coefficients out. For
    all but Gaussian models they average over `chains` chains of `sweeps` sweeps each, which run
    on `workers` processes or on an `executor`.
    """

    def __init__(self, result: Result) -> None:
        self._result = result
        self._validations = {}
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

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes, atomically, an .rds file that `load` and R's readRDS() open."""
        fits.write(self._result, path)

    def _at_nodes(self, field: Field, **values: np.ndarray) -> pd.DataFrame:
        """Beside each node's coordinates, written as the sites' are."""
        table = field.node_positions()
        if self._result.model.settings.crs:
            table = grids.places_of(self._result.model).enter(table)
        return beside(table, values)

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
