"""The package's exceptions and warnings."""

import sys
import warnings

_OURS = ("pyspde_ng", "contextlib", "functools")


class InputError(ValueError):
    """Bad input, as a kind of `ValueError`. The message names the cause and the remedy.

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> try:
    ...     ng.datasets.us_precip(2020, 1)
    ... except ng.InputError as error:
    ...     print(error)
    There are no data for year=2020. Give a whole number from 1895 to 1997.
    """


class MissingColumn(InputError):
    """A table lacks a column that was named."""


class UnknownParameter(InputError):
    """An option such as `fixed` names a parameter that the model lacks."""

    def __init__(self, message: str, option: str = "", name: object = None) -> None:
        super().__init__(message)
        self.option, self.name = option, name


class OutsideMesh(InputError):
    """Points lie where the mesh has no triangle."""


class DataWarning(UserWarning):
    """The data were usable, but need a look.

    Rows were dropped, a reader had to guess, the data do not suit the model, or a fit of `fit_many`
    failed.

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> import warnings
    >>> gappy = data.assign(precip=data["precip"].mask(data.index == 0))
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     fit = ng.fit("precip ~ 1", gappy)
    >>> len(fit.data), ng.DataWarning in [warning.category for warning in caught]
    (147, True)
    """


class ConvergenceWarning(UserWarning):
    """A result may not be reliable.

    An estimate has not settled or is at a limit, the mesh is coarser than the range, two fields
    cannot be told apart, or independent simulations disagree. `Fit.check` gives the next step.

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     fit = ng.fit("precip ~ 1", data, error="t", max_iterations=2, progress=False)
    >>> fit.converged, ng.ConvergenceWarning in [warning.category for warning in caught]
    (False, True)
    """


class MomentWarning(UserWarning):
    """A mean or a variance is NaN, because the predictive distribution has none.

    That happens with heavy tails under a log transform, and with t errors of few degrees of
    freedom. Quantiles and probabilities are still given.

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::40]
    >>> import warnings
    >>> known = {"kappa": 0.2, "sigma": 25, "sigma_eps": 20, "eta_eps": 1.5, "Intercept": 60}
    >>> fit = ng.fit("precip ~ 1", data, error="t", fixed=known)
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     prediction = fit.predict(data[:1], kind="observation", sweeps=8)
    >>> prediction["sd"].tolist(), ng.MomentWarning in [warning.category for warning in caught]
    ([nan], True)
    """


def warn(message: str | Warning, category: type[Warning] | None = None) -> None:
    """Gives a warning that points to the caller's own line, however deep it arises."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
