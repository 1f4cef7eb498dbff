"""The default family: a continuous response, which after a transform has an additive error."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from pyspde_ng.errors import InputError
from pyspde_ng.likelihoods.continuous import Continuous
from pyspde_ng.likelihoods.family import Family
from pyspde_ng.likelihoods.separation import check_separation
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.rounding import round_significant

#: A variation of less than this share of a response's size lies in its last digits.
_FAR_FROM_ZERO = 1e-4
MANY_ZEROS = 0.2  # as a share of the rows
SMALL_COUNT = 5  # the median of those above zero


class Gaussian(Family):
    options = ("transform", "censored", "error", "error_sd", "sigma_eps", "below", "above")
    known_option = "error_sd"
    has_error = True

    def check(self, name: str, y: np.ndarray, known: np.ndarray | None, settings: Any) -> None:
        negative, zero, transform = int((y < 0).sum()), int((y == 0).sum()), settings.transform
        if negative and (transform or settings.censored):
            what = f'transform="{transform}"' if transform else "censoring at zero"
            raise InputError(
                f"{name!r} has {negative:,} negative values (down to {y.min():g}), which {what} "
                "cannot take. Mark them as missing if they are codes, shift the response, or fit "
                "it as it is."
            )
        if zero and transform in ("log", "boxcox") and not settings.censored:
            raise InputError(
                f'{name!r} has {zero:,} zeros, which transform="{transform}" cannot take. Use '
                'transform="sqrt", or "boxcox" with censored=True, or add a constant to the '
                "response. If they lie below a detection limit, put that in their place and mark "
                "them with below=."
            )

    def read_known(self, source: Any, values: np.ndarray, unit: float, fitted: bool) -> np.ndarray:
        if negative := int((values < 0).sum()):
            raise InputError(
                f"error_sd={source!r} has {negative:,} negative values (down to {values.min():g}). "
                "It is a standard deviation: give 0 for an exact value, and NaN where it is "
                "unknown."
            )
        return round_significant(values / unit)

    def observation(self, y: np.ndarray, known: np.ndarray | None, settings: Any) -> Continuous:
        transform = Transform(settings.transform, censored=settings.censored)
        return Continuous(y, transform, settings.error, known, settings.transform == "boxcox")

    def with_marks(self, of: Any, marks: np.ndarray) -> Continuous:
        """A square root below a limit may be negative, which must not be squared into more."""
        if ((marks < 0) & (of.y <= 0)).any() and of.transform.name:
            raise InputError(
                "Some rows are marked as below a limit of zero, which no value reaches under this "
                "transform. In a marked row, put the detection limit in the response."
            )
        is_cut = of.transform.censored or (of.transform.name == "sqrt" and marks.min() < 0)
        return replace(of, transform=replace(of.transform, censored=bool(is_cut)), marks=marks)

    def weighted(self, of: Any, weights: np.ndarray) -> Continuous:
        """The weights are an offset in the formula of `sigma_eps`, so that new rows have theirs."""
        return of

    def check_trend(self, name: str, of: Any, design: np.ndarray, terms: dict[str, bool]) -> None:
        if of.marks is not None:
            free = [term for term in terms if terms[term]]
            check_separation(name, of.side, design[[*terms.values()]], free, "beyond its limit")
        z = of.working_response()
        if np.std(z - design.T @ np.linalg.lstsq(design.T, z)[0]) < 1e-7 * np.std(z):
            raise InputError(
                f"The covariates explain {name!r} exactly, which leaves no field to fit. "
                "Check that the response is not among them."
            )

    def at_points(
        self, error: np.ndarray, known: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray | None]:
        return error, known

    def is_far_from_zero(self, y: np.ndarray, left: np.ndarray) -> bool:
        return bool(left.std() < _FAR_FROM_ZERO * np.sqrt(np.mean(y**2)))

    def unit(self, y: np.ndarray, settings: Any, far_from_zero: bool, intercept: bool) -> float:
        """Under a logarithm it shifts z, which needs an intercept."""
        if settings.transform is None and far_from_zero:
            return float(y.std())
        if settings.transform not in ("log", "boxcox"):
            return float(np.sqrt(np.mean(y**2)))
        if settings.transform == "log" and not intercept:
            return 1.0
        return float(np.exp(np.log(y[y > 0]).mean()))

    def rounded(self, y: np.ndarray) -> np.ndarray:
        return round_significant(y)

    def doubts(self, name: str, y: np.ndarray, settings: Any) -> Iterator[tuple[str, str]]:
        least, share = y.min(), np.mean(y == y.min())
        if len(values := np.unique(y)) == 2:
            yield (
                f"{name!r} is only ever {values[0]:g} or {values[1]:g}, and this model is for a "
                "continuous response",
                'code it as 0 and 1, and give family="binomial"',
            )
        elif y.min() >= 0 and not (y % 1).any() and np.median(y[y > 0]) <= SMALL_COUNT:
            yield (
                f"{name!r} looks like small counts, and this model is for a continuous response",
                'give family="poisson", or "negbin" if they vary more',
            )
        elif least > 0 and share > MANY_ZEROS and len(values) > 10 and settings.below is None:
            yield (
                f"{share:.0%} of {name!r} is exactly {least:g}, its least value, as at a detection "
                "limit",
                "mark those rows in a column of booleans, and name that as below=",
            )
        elif least == 0 and share > MANY_ZEROS and not (settings.censored or settings.below):
            yield (
                f"{share:.0%} of {name!r} is exactly zero, to which this model gives no "
                "probability",
                'give censored=True, with transform="sqrt" if the rest is skewed, or '
                'family="tweedie" or "delta_gamma"; for presence alone, fit whether it is above '
                'zero, with family="binomial"',
            )
