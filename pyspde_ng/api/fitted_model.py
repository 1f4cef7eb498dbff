"""The fitted model, as users hold it."""

import os
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids
from pyspde_ng.api.exporting import Exporting
from pyspde_ng.api.names import beside
from pyspde_ng.api.predicting import SWEEPS
from pyspde_ng.api.reporting import Reporting
from pyspde_ng.api.term_plots import TermPlots
from pyspde_ng.api.updating import Updating
from pyspde_ng.api.validating import Validating
from pyspde_ng.core.simulation import draw_response
from pyspde_ng.errors import InputError
from pyspde_ng.files import fits
from pyspde_ng.mesh import Mesh
from pyspde_ng.prediction import predict
from pyspde_ng.results import printing, summary
from pyspde_ng.results.result import Result
from pyspde_ng.terms.term import Term


class Fit(Validating, TermPlots, Reporting, Updating, Exporting):
    """A fitted model: its estimates, and the methods that check it, predict and draw maps.

    `fit` and `load` make one. Printing it shows the model and its estimates.

    See Also
    --------
    fit, load, compare

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> fit = ng.fit("precip ~ 1", data)
    >>> list(fit.params.index)
    ['kappa', 'sigma', 'sigma_eps', 'Intercept']
    >>> fit.converged, len(fit.data)
    (True, 148)
    """

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self._validations = {}
        self._latest = None
        self._maps = {}

    def __repr__(self) -> str:
        return printing.text(self._result)

    @property
    def params(self) -> pd.Series:
        """The estimates, as a Series.

        | name | meaning |
        |---|---|
        | `kappa` | How fast the correlation falls with distance |
        | `sigma` | The scale of the noise that drives the field |
        | `mu`, `eta` | Non-Gaussian noise's skewness and shape. A small `eta` gives heavy tails |
        | `sigma_eps` | The scale of the measurement error: if Gaussian, its standard deviation |
        | `rho` | For a field with `time`: the correlation from one step to the next |
        | `velocity_x`, `velocity_y`, `diffusion` | With `advection`: the flow, and its spreading |
        | `size` | For "negbin": the smaller, the more the counts vary |
        | `Intercept`, … | The coefficients of the formula's terms |

        Any others follow, such as `sigma:elev`. A named field's are `local.kappa` and so on.
        """
        parameters = self._result.model.parameters
        values = pd.Series(
            parameters.natural(self._result.linear), parameters.names, name="estimate"
        )
        return values.iloc[parameters.order]

    @property
    def converged(self) -> bool:
        """Whether the estimates have settled. If not, `message` says why."""
        return self._result.converged

    @property
    def message(self) -> str:
        """Why the fit has not converged, or that a field is Gaussian or confounded. Else empty."""
        return self._result.message

    @property
    def engine(self) -> str:
        """What fitted the model: "native" for this package, or "inla" for R-INLA."""
        return self._result.engine

    @property
    def penalty(self) -> str | None:
        """The penalty that shrank the estimates towards a Gaussian field: "pc", or else None."""
        return self._result.penalty

    @property
    def candidates(self) -> pd.DataFrame | None:
        """The models that `auto` chose this one from, a row each. None for any other fit."""
        return None if self._result.candidates is None else self._result.candidates.copy()

    @property
    def log_likelihood(self) -> float:
        """The log-likelihood of a native Gaussian fit. For any other it is NaN.

        It is that of the transformed response, and only the Box-Cox transform's includes the
        Jacobian. So choose between transforms with `compare`.
        """
        return self._result.log_likelihood

    @property
    def mesh(self) -> Any:
        """The `Mesh`, or `meshes` if the fields' meshes differ. Either serves as `mesh=`.

        A model with no field has None.
        """
        first, *others = self._result.model.meshes or [None]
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
        """A table of the parameters at each `.iteration` of each `.chain`, or independent run."""
        return summary.trace_table(self._result)

    def summary(self, form: str = "spde") -> pd.DataFrame:
        """The estimates, with their standard errors and 95% intervals.

        Parameters
        ----------
        form
            Which parameters. "spde" gives those of `params`, and "paper" those of Wallin and Bolin.
            "matern" is the easiest to read: each field's standard deviation `sd`, and its `range`,
            the distance at which the correlation is about 0.14. An anisotropic field also has the
            `ratio` of its longest range to its shortest, and the `angle` of the longest, in degrees
            counter-clockwise from the x axis.

        Returns
        -------
        DataFrame
            A row for each parameter: the `estimate`, its standard error `se`, the Monte Carlo error
            `mc_error` that the fit's own simulation leaves, and the interval from `lower` to
            `upper`. A smooth adds a row such as `s(x).edf`, its effective degrees of freedom.

        See Also
        --------
        Fit.params, Fit.check

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> table = fit.summary("matern")
        >>> list(table.index)
        ['range', 'sd', 'sigma_eps', 'Intercept']
        >>> list(table.columns)
        ['estimate', 'se', 'mc_error', 'lower', 'upper']
        """
        table = summary.summarise(self._result, arguments.one_of("form", form, summary.FORMS))
        table = pd.concat([table, summary.smooths(self._result)])
        table.attrs["penalty"] = self.penalty
        return table.rename_axis(columns="penalised") if self.penalty else table

    def save(self, path: str | os.PathLike[str]) -> None:
        """Saves the fit, with its data and meshes, as a file that `load` and R's readRDS() open.

        Parameters
        ----------
        path
            The file, usually ending in .rds. It is replaced whole or not at all.

        See Also
        --------
        load, write_rds

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data)
        >>> fit.save("rain.rds")
        >>> ng.load("rain.rds").mesh == fit.mesh
        True
        """
        fits.write(self._result, path)

    def _at_nodes(self, term: Term, **values: np.ndarray) -> pd.DataFrame:
        """Beside each node's coordinates, written as the sites' are."""
        table = term.node_table()
        if self._result.model.settings.crs and term.component.is_field:
            table = grids.places_of(self._result.model).enter(table)
        return beside(table, values)

    def simulate(
        self, seed: int | None = None, *, response: str | None = None
    ) -> pd.Series | pd.DataFrame:
        """Makes up a new response from the fitted model, at the data's sites.

        Fields, series and groups are drawn afresh, so the result should resemble the data in kind,
        not place by place. Smooths stay as fitted, and `level` and `spread` as observed.

        Parameters
        ----------
        seed
            The same seed gives the same result. None picks one.
        response
            Which one, in a model of several. By default all, as the columns of a table.

        Returns
        -------
        Series or DataFrame
            On the original scale, and on the index of `data`.

        See Also
        --------
        Fit.sample, simulate

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> fit = ng.fit("precip ~ 1", data, transform="sqrt")
        >>> made_up = fit.simulate(seed=1)
        >>> made_up.name, len(made_up)
        ('precip', 148)
        """
        seed, model = arguments.seed_from(seed), self._result.model
        if response is None and len(model.by_response) > 1:
            each = {name: self.simulate(seed, response=name) for name in model.by_response}
            return model.sites.tabulated(each)  # type: ignore[attr-defined]
        smooths = [effect.name for effect in model.effects if effect.has_degrees_of_freedom]
        result = self._of(response)._result
        (problem, theta, _), model = result.arrays(), result.model
        y = draw_response(problem, theta, np.random.default_rng(seed), smooths)
        y = y[problem.observation.rows_of(np.arange(len(model.y)))]
        y = y.reshape(len(model.y), -1)[:, -1]  # the last of a site's rows has its response
        return pd.Series(model.sites.response_unit * y, model.data.index, name=model.sites.response)

    def jumps(
        self,
        seed: int | None = 0,
        *,
        part: str | None = None,
        sweeps: int = SWEEPS,
        workers: int | None = None,
    ) -> pd.DataFrame:
        """Where the field has a sharp peak or pit.

        In a normal inverse Gaussian (NIG) or generalised asymmetric Laplace (GAL) field, the noise
        at each node of the mesh has its own random variance V. Its usual value is h, the area that
        the node stands for.

        Parameters
        ----------
        seed
            The same seed gives the same result. None picks one.
        part
            The name of the field or term. By default the first with NIG or GAL noise.
        sweeps
            The number of steps in each of two simulations. More gives a steadier result.
        workers
            The number of local processes. The result does not depend on it.

        Returns
        -------
        DataFrame
            A row for each node, with its coordinates and `ratio`, the mean of V/h given the data.
            That is 1 where the field is as rough as usual, and large at a jump.

        See Also
        --------
        Fit.plot_jumps, Fit.outliers

        Examples
        --------
        One station is given 900 mm. The parameters are held, which makes the fit quick.

        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> data = data.assign(precip=data["precip"].mask(data.index == 2000, 900.0))
        >>> known = {"kappa": 0.4, "sigma": 40, "mu": 0, "eta": 0.05, "sigma_eps": 20}
        >>> fit = ng.fit("precip ~ 1", data, noise="nig", fixed=known | {"Intercept": 60})
        >>> jumps = fit.jumps(sweeps=8)
        >>> list(jumps.columns)
        ['lon', 'lat', 'ratio']
        >>> print(jumps["ratio"].max() > 10)
        True
        """
        field, nodes = self._jumping(part), self._result.model.problem.nodes
        ratio = predict.mixing_variances(
            self._result, self._sampling(seed, 2, sweeps, workers, None)
        )[0]
        return self._at_nodes(field, ratio=ratio[nodes[field.name]])

    def outliers(
        self,
        seed: int | None = 0,
        *,
        response: str | None = None,
        sweeps: int = SWEEPS,
        workers: int | None = None,
    ) -> pd.DataFrame:
        """Which sites the model explains by an unusually large measurement error.

        It needs a fit with heavy-tailed errors: ``error="nig"`` or ``error="t"``.

        Parameters
        ----------
        seed
            The same seed gives the same result. None picks one.
        response
            Which one, in a model of several.
        sweeps
            The number of steps in each of two simulations. More gives a steadier result.
        workers
            The number of local processes. The result does not depend on it.

        Returns
        -------
        DataFrame
            `data` with three more columns. `inflation` is the expected factor on the error's
            variance, and `probability` the chance that it is among the model's largest 1%. A site
            is an `outlier` where that chance is above ½.

        See Also
        --------
        Fit.jumps

        Examples
        --------
        One station is given 900 mm. The parameters are held, which makes the fit quick.

        >>> import pyspde_ng as ng
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> data = data.assign(precip=data["precip"].mask(data.index == 2000, 900.0))
        >>> known = {"kappa": 0.2, "sigma": 25, "sigma_eps": 20, "eta_eps": 4, "Intercept": 60}
        >>> fit = ng.fit("precip ~ 1", data, error="t", fixed=known)
        >>> print(fit.outliers(sweeps=8)["inflation"].idxmax())
        2000
        """
        self = self._of(response)
        if self._result.model.settings.error == "gaussian":
            raise InputError('Gaussian errors have no outliers. Fit with error="nig" or error="t".')
        _, inflation, probability = predict.mixing_variances(
            self._result, self._sampling(seed, 2, sweeps, workers, None)
        )
        scores = {"inflation": inflation, "probability": probability, "outlier": probability > 0.5}
        return beside(self.data, scores)
