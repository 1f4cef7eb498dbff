"""`fit` as an estimator of scikit-learn. It needs the extra `sklearn`."""

import inspect
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import fitting
from pyspde_ng.api.updating import check_options
from pyspde_ng.errors import InputError
from pyspde_ng.model.prepare import read_places
from pyspde_ng.tables import as_frame

try:
    from sklearn.base import BaseEstimator, RegressorMixin
    from sklearn.utils import validation
except ImportError as error:
    raise ImportError(
        'pyspde_ng.sklearn needs scikit-learn. In a clone, run: pip install ".[sklearn]"'
    ) from error

__all__ = ["SpatialRegressor"]

_OPTIONS = [name for name in inspect.signature(fitting.fit).parameters if name != "data"]
#: scikit-learn runs fits side by side itself, and a score should not depend on what R has.
_DEFAULTS: dict[str, Any] = {"engine": "native", "progress": False, "workers": 1}
_REDUNDANT = 1e-7  # what the earlier columns leave of one, as a share of its spread


class SpatialRegressor(RegressorMixin, BaseEstimator):
    """A trend in the columns of X plus a Matérn field, as a regressor of scikit-learn.

    It serves in a `Pipeline`, in `cross_val_score` and in a grid search, which may vary any
    option. Import it from `pyspde_ng.sklearn`.

    Parameters
    ----------
    coords
        The columns of X that hold the coordinates, by name or by position. By default those that
        `fit` finds in a table, or the first two of an array.
    formula
        The right side of a formula, as in ``"~ s(depth) + (1 | vessel)"``. An array's columns are
        called x0, x1 and so on. By default each column is a linear term, but for the coordinates,
        those that an option names, and any that the columns before it determine.
    **options
        Those of `fit`, such as `noise` and `transform`. Here the defaults are the native engine,
        one worker and no progress.

    Attributes
    ----------
    fit_
        The `Fit`, for its summary, checks, quantiles and maps.
    n_features_in_, feature_names_in_
        As for any estimator.

    See Also
    --------
    fit, Fit.predict

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> from pyspde_ng.sklearn import SpatialRegressor
    >>> from sklearn.model_selection import cross_val_score
    >>> data = ng.datasets.us_precip_1948().sample(300, random_state=0)
    >>> model = SpatialRegressor(coords=("lon", "lat"), transform="sqrt")
    >>> scores = cross_val_score(model, data[["lon", "lat"]], data["precip"], cv=3)
    >>> print(scores.mean() > 0.5)
    True
    """

    def __init__(
        self, coords: Sequence[str | int] | None = None, formula: str | None = None, **options: Any
    ) -> None:
        self.coords, self.formula = coords, formula
        # As an attribute, `transform` would make scikit-learn take this for a transformer.
        self._options = options

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return super().get_params(deep) | self._options

    def set_params(self, **params: Any) -> Self:
        check_options(params, [*_OPTIONS, *self._options])
        own = {name: params.pop(name) for name in ("coords", "formula") if name in params}
        self._options = self._options | params
        return super().set_params(**own)

    def fit(self, X: Any, y: Any) -> Self:
        """Fits the model.

        Parameters
        ----------
        X
            A table or an array, with the coordinates and the covariates, and no missing value.
        y
            The response, on its own scale.

        Returns
        -------
        SpatialRegressor
            This one.

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> from pyspde_ng.sklearn import SpatialRegressor
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> model = SpatialRegressor().fit(data[["lon", "lat"]], data["precip"])
        >>> list(model.fit_.params.index)
        ['kappa', 'sigma', 'sigma_eps', 'Intercept']
        """
        check_options(self._options, _OPTIONS)
        options = _DEFAULTS | self._options
        if options.get("executor"):
            options["workers"] = self._options.get("workers")
        frame = self._table(X, reset=True)
        with _as_input_error():
            if y is None:
                raise ValueError("The fit requires y to be passed, but the target y is None.")
            y = validation.check_array(y, ensure_2d=False, input_name="y", estimator=self)
            y = validation.column_or_1d(y, warn=True)
            validation.check_consistent_length(frame, y)
        spatial = arguments.flag("spatial", options.get("spatial", True))
        coords, response = self._coordinates(frame, spatial), "target"
        while response in map(str.lower, frame.columns):
            response += "_"
        if self.formula is None:
            terms = _linear_terms(frame, read_places(frame, coords, None, spatial)[0].coords)
        else:
            terms = _right_side(self.formula)
        data = frame.assign(**{response: y})
        self.fit_ = fitting.fit(f"{response} ~ {terms}", data, coords, **options)
        return self

    def predict(
        self, X: Any, return_std: bool = False
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """Predicts a new observation at each row. Beyond the sites it fades to the trend.

        Parameters
        ----------
        X
            With the columns that were fitted.
        return_std
            Whether to give the standard deviations too.

        Returns
        -------
        mean : ndarray
            On the response's own scale, whatever the transform.
        std : ndarray
            Only on request. It includes the measurement error.

        Examples
        --------
        >>> import pyspde_ng as ng
        >>> from pyspde_ng.sklearn import SpatialRegressor
        >>> data = ng.datasets.us_precip_1948()[::40]
        >>> model = SpatialRegressor().fit(data[["lon", "lat"]].to_numpy(), data["precip"])
        >>> mean, std = model.predict([[-90, 35], [-40, 35]], return_std=True)
        >>> print(std[0] < std[1])
        True
        """
        validation.check_is_fitted(self)
        return_std = arguments.flag("return_std", return_std)
        how: dict[str, Any] = {} if self._options.get("executor") else {"workers": 1}
        how |= {k: v for k, v in self._options.items() if k in ("workers", "executor", "seed")}
        frame = self._table(X, reset=False)
        table = self.fit_.predict(frame, "observation", quantiles=(), **how)
        mean, std = (np.array(table[name]) for name in ("mean", "sd"))
        return (mean, std) if return_std else mean

    def _table(self, X: Any, reset: bool) -> pd.DataFrame:
        """A table keeps its types, so that text is a factor and a date a time."""
        is_named = hasattr(X, "columns") and all(isinstance(name, str) for name in X.columns)
        with _as_input_error():
            checked = validation.validate_data(
                self, X, reset=reset, skip_check_array=is_named, ensure_min_samples=1 + reset
            )
        names = getattr(self, "feature_names_in_", [f"x{k}" for k in range(self.n_features_in_)])
        if not is_named:
            return pd.DataFrame(checked.astype(float), columns=names)
        frame = as_frame(X, shapes=True)
        if gappy := [*frame.columns[frame.isin([np.inf, -np.inf]).any() | frame.isna().any()]]:
            raise InputError(
                f"X has NaN or infinity in {', '.join(map(repr, gappy))}. Drop those rows, or put "
                "an imputer before this step."
            )
        return frame if hasattr(self, "feature_names_in_") else frame.set_axis(names, axis=1)

    def _coordinates(self, frame: pd.DataFrame, spatial: bool) -> Any:
        """Their names, or None where `fit` is to find them or needs none."""
        coords, columns = self.coords, [*frame.columns]
        is_named = hasattr(self, "feature_names_in_")
        if coords is None and (is_named or not spatial):
            return None
        coords = (0, 1) if coords is None else coords
        names = []
        for item in coords if pd.api.types.is_list_like(coords) else [coords]:
            if isinstance(item, Integral) and not -len(columns) <= int(item) < len(columns):
                raise InputError(
                    f"coords={coords!r} cannot be used, since X has {len(columns)} feature(s). "
                    "Give the positions of the coordinates, counted from zero."
                )
            if not (is_named or isinstance(item, Integral) or item in columns):
                raise InputError(
                    f"coords names {item!r}, but X is an array with no names. Give positions, as "
                    'in coords=(0, 1), or call set_output(transform="pandas") on the pipeline.'
                )
            names.append(columns[int(item)] if isinstance(item, Integral) else item)
        return "geometry" if names == ["geometry"] else tuple(names)


@contextmanager
def _as_input_error() -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise InputError(str(error)) from None


def _right_side(formula: Any) -> str:
    if not isinstance(formula, str) or formula.rpartition("~")[0].strip():
        raise InputError(
            f'formula={formula!r} cannot be used. Give a right side alone, as in "~ elev", since '
            "the response is y. For its logarithm or root, give transform=."
        )
    return formula.rpartition("~")[2]


def _linear_terms(frame: pd.DataFrame, coords: Sequence[str]) -> str:
    """A column that adds nothing is left out, as the last of a `OneHotEncoder`'s must be."""
    left_out, spanned = [name for name in coords if name in frame], np.empty((len(frame), 0))
    for name, column in frame.drop(columns=left_out).items():
        if column.dtype.kind in "biuf":
            values = column.to_numpy(float)
            rest = values - values.mean()
            spread, rest = np.linalg.norm(rest), rest - spanned @ (spanned.T @ rest)
            if np.ptp(values) and (size := np.linalg.norm(rest)) > _REDUNDANT * spread:
                spanned = np.c_[spanned, rest / size]
            else:
                left_out.append(name)
    return " - ".join([".", *(f"`{name}`" for name in left_out)])
