"""`fit` and `load`."""

import os
import sys
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from pyspde_ng.api import options
from pyspde_ng.api.blended_model import Blend
from pyspde_ng.api.engines import by_inla, draft_from, taken_by, warn_of_outcome
from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.arguments import ByResponse, typed
from pyspde_ng.engines import native
from pyspde_ng.engines.options import Estimation, Execution
from pyspde_ng.errors import InputError
from pyspde_ng.files import blends
from pyspde_ng.inla_import.spde_as_mesh import with_spdes_read
from pyspde_ng.prediction.mixture import Mixture
from pyspde_ng.progress import bar


@typed(but=("censored", "replicate", "seed", "workers", "max_iterations"))
def fit(
    formula: str | Sequence[str],
    data: Any,
    coords: Sequence[str] | None = None,
    mesh: Any = None,
    noise: ByResponse[str] = "gaussian",
    transform: ByResponse[str | None] = None,
    engine: str = "auto",
    alpha: ByResponse[float | str] = 2,
    seed: int | None = 0,
    progress: bool = True,
    *,
    spatial: ByResponse[bool] = True,
    neighbours: Any = None,
    family: ByResponse[str] = "gaussian",
    link: ByResponse[str | None] = None,
    trials: ByResponse[str | float | None] = None,
    weights: ByResponse[str | None] = None,
    anisotropic: ByResponse[bool] = False,
    error: ByResponse[str] = "gaussian",
    error_sd: ByResponse[str | float | None] = None,
    censored: ByResponse[bool] = False,
    below: ByResponse[str | None] = None,
    above: ByResponse[str | None] = None,
    varying: Mapping[str, str] | None = None,
    node_data: Any = None,
    replicate: ByResponse[str | None] = None,
    coupling: str | None = None,
    crs: str | None = None,
    fixed: Mapping[str, float] | None = None,
    start: Mapping[str, float] | None = None,
    priors: Mapping[str, Sequence[Any]] | None = None,
    penalty: str | None = "pc",
    method: str = "accelerated",
    chains: int = 2,
    max_iterations: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
) -> Fit:
    """Fits one or more Matérn fields with covariates and measurement error, by maximum likelihood.

    The response, after any transform, is the formula's trend, plus a field that varies smoothly
    in space, plus an independent error. The field is smoothed noise. Gaussian noise gives ordinary
    kriging. NIG and GAL noise have heavy tails, which give sharp peaks between quiet regions.

    Gaussian models are fitted exactly, and the others by a simulation (Monte Carlo EM) that stops
    by its own rule. A fit that has not converged warns, and names the parameters. Rows with a
    missing value are dropped with a warning.

    Parameters
    ----------
    formula
        As in R: ``"precip ~ 1"``, ``"precip ~ log(elev.m) + I(x^2) + factor(g)"``. The model has
        one field, or else a field for each term such as ``field('local', anisotropic=True)``.
        Those take `noise`, `alpha`, `anisotropic` and `replicate`, whose defaults are the
        arguments below, `by`, a covariate that multiplies the field, and `time`, a column of dates
        or numbers in which it follows an AR(1). Their parameters are called `local.kappa` and so
        on, also in `varying`, `fixed` and `start`. A term ``offset(log(area))`` is added as it is.
        A list of formulas is one model of several responses, any of which a row may lack. An
        option is then one value for all, or a dict by response.
    data
        A DataFrame, a dict of columns, a GeoDataFrame, or an rpy2 data frame or sf table. A row
        whose geometry is a polygon observes the linear predictor's average over it, and so does
        each cell of an xarray raster. A dict of tables and rasters is joined, with their names in
        the column `source`.
    coords
        The two columns of coordinates, which are taken as planar unless `crs` is given. By default
        a geometry's, or those named lon and lat, or x and y. One column, as in ``("t",)``, is a
        line, of numbers or of dates, whose lengths are in days. "geometry" takes the polygons of a
        table that has such columns too.
    mesh
        A `Mesh`, an fmesher mesh, or a file with one; or a dict of these by the fields' names. On
        a line, the nodes. By default each field gets one that suits the sites and its range. An
        SPDE object of R-INLA gives its mesh, its `alpha` and its priors.
    noise
        What drives the field: "gaussian", "nig" (normal inverse Gaussian) or "gal" (generalised
        asymmetric Laplace).
    transform
        Of the response: None, "sqrt", "log", or "boxcox", whose `power` is estimated. Covariates
        stay as given.
    engine
        "native", or "inla" for R-INLA, which takes Gaussian noise. "auto" is INLA for one plain
        Gaussian field in the plane where INLA and rpy2 are installed, and else native.
    alpha
        The smoothness: any number above 1, or "estimate". 1.5 is the exponential covariance, and
        higher is smoother. 2 is the fastest.
    seed
        The same seed gives the same fit on any number of workers. None picks one.
    progress
        Whether to show progress on stderr.
    spatial
        Whether a formula that names no field gets one. If not, no coordinates are needed, and with
        no other term the model is a plain regression.
    neighbours
        For ``areal(id)``, unless the table has polygons: a table of pairs of ids, a dict of each
        id's neighbours, a square matrix, or spdep's `nb`.
    family
        "gaussian" for a continuous response. For counts: "poisson", "negbin" (negative binomial,
        with the variance m + m² / `size`), or "binomial", which includes presence as 0 and 1.
        "gamma" is for positive amounts, "tweedie" for amounts with zeros, and "beta" for shares.
        "delta_gamma" and "delta_lognormal" model the presence and the amount apart, each with all
        of the formula's terms, as `presence.…` and `positive.…`.
    link
        For "binomial": "logit", the default, "probit" or "cloglog".
    trials
        For "binomial": the column of the numbers of trials, or one number. By default 1. R's
        ``cbind(k, n - k)`` as the response serves too.
    weights
        A column of positive weights, as in R. A continuous response's error has the variance
        `sigma_eps`² / weight. A "binomial" response with no `trials` is the share of that many
        trials. Otherwise each row's log-likelihood is multiplied by its weight.
    anisotropic
        Whether the range depends on the direction. ``summary("matern")`` gives the ratio and angle.
    error_sd
        A column of known standard errors of the transformed response, or one number for all rows.
        Their squares add to that of `sigma_eps`.
    error
        The law of the error: "gaussian", or for outliers "nig" or "t". Its shape is `eta_eps`.
    censored
        Whether a zero stands for any value of the field at or below zero, as at a dry station.
    below, above
        Columns of booleans, for detection limits and saturation. In a marked row the response is
        the limit, and the true value lies beyond it. Predictions are of the true value.
    varying
        Formulas for "kappa", "sigma" and "sigma_eps" (their logarithms), "mu" and "drift", as in
        ``{"sigma": "~ elev + level + spread + smooth(30)"}``. The last three terms are built in,
        for the two sigmas: the mean and the roughness of the nearest responses, and a penalised
        surface.
    node_data
        The covariates of `varying` at the mesh's nodes: a table, a function of (x, y), an xarray
        raster, or a dict of these. The coordinates are always available.
    replicate
        A column whose values are independent fields with the same parameters.
    coupling
        For two responses: "type_g" gives each a Matérn field of its own, and correlates their
        noises. By default each response has its own field, and a loading on all earlier ones.
    crs
        Projects longitude and latitude to this system. "auto" is equidistant, in km. With
        "sphere" the field lies on the globe, and lengths are in km too.
    fixed, start
        Parameters by name, to hold or to start from. A field's `range` serves for its `kappa`, and
        beside either, a Gaussian field's `sd` for its `sigma`.
    priors
        By name, as ``{"range": (5, 0.5), "g.sd": (1, 0.05), "elev": ("normal", 0, 1)}``. A pair is
        a penalised-complexity prior: P(range < 5) = 0.5, and P(sd > 1) = 0.05. The native engine
        then gives the posterior mode, and what is not named has no prior.
    penalty
        "pc" is a weak penalty that shrinks a NIG or GAL field towards the Gaussian one, without
        which a few hundred sites seldom settle its shape. None is plain maximum likelihood.
    method
        "accelerated", or "plain" for the paper's own E- and M-steps, which can be very slow and
        take no penalty.
    chains, max_iterations
        How many chains run, up to 256, and after how many iterations each gives up. By default
        that is 1,000, or 3,000 for a small model, whose iterations are quick and say less. A small
        model then also stops early if it is far from converging, and says why.
    checkpoint
        A file that is saved as the run goes. The same call resumes from it, to the same result, and
        says so on stderr. A call that would give another result is refused.
    workers, executor
        The number of local processes, or a Dask Client or concurrent.futures.Executor.

    Returns
    -------
    Fit
        Print it for the estimates, and call its `check`, `predict`, `plot_map` and `save`.

    See Also
    --------
    auto, compare, mesh_2d, Fit

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> fit = ng.fit("precip ~ lon", data, transform="sqrt")
    >>> list(fit.summary("matern").index)
    ['range', 'sd', 'sigma_eps', 'Intercept', 'lon']
    """
    given = with_spdes_read(dict(locals()))
    estimation = Estimation(**taken_by(Estimation, given))
    if not isinstance(checkpoint, str | os.PathLike | None):
        raise InputError(f'checkpoint={checkpoint!r} is not a path. Give one, such as "run.rds".')
    if checkpoint is not None and seed is None:
        raise InputError("A run can be resumed only with the same seed. Give seed= a number.")
    draft = draft_from(given, estimation)
    model = draft.model
    runner = options.runner(model.problem.n + len(model.y), estimation.chains, workers, executor)
    result = by_inla(model, estimation)
    if result is None:
        shown = progress and not model.problem.is_deterministic
        with bar(f"fitting the {model.label}", 1.0, shown) as meter:

            def report(iterations: int, done: float) -> None:
                meter.set_postfix_str(f"{iterations} iterations", refresh=False)
                meter.update(max(min(done, 0.95) - meter.n, 0))

            path = None if checkpoint is None else Path(checkpoint).expanduser()
            how = Execution(path, runner, report, _announce if progress else lambda line: None)
            result = native.fit_native(draft, estimation, how)
            meter.update(1 - meter.n)
    warn_of_outcome(result)
    return Fit(result)


def _announce(line: str) -> None:
    if sys.stderr is not None:
        with suppress(OSError, ValueError):  # a full or closed log must not end the work
            print(line, file=sys.stderr, flush=True)


@typed()
def load(path: str | os.PathLike[str], *, max_bytes: int | None = None) -> Any:
    """Opens a saved fit or blend, also after R has saved it again. Needs no R, and runs no code.

    Parameters
    ----------
    path
        An .rds file from `Fit.save` or `Blend.save`, of this release or an earlier one.
    max_bytes
        How far the compressed file may expand. Raise it for a very large fit.

    Returns
    -------
    Fit or Blend
        The same as the one that was saved.

    See Also
    --------
    Fit.save

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> ng.fit("precip ~ 1", data).save("fit.rds")
    >>> len(ng.load("fit.rds").data)
    148
    """
    saved = blends.read_either(path, max_bytes)
    return Blend(saved) if isinstance(saved, Mixture) else Fit(saved)
