"""Parameters that the data also allow, and predictive laws pooled over them."""

from dataclasses import dataclass, replace

import numpy as np

from pyspde_ng.errors import InputError
from pyspde_ng.inference import steps
from pyspde_ng.likelihoods import AnyMarginal
from pyspde_ng.likelihoods.expected import ExpectedMarginal
from pyspde_ng.results.result import Result

PAIRS = 12
#: Along a flat direction a standard error says only that the parameter is unknown, and taken
#: literally it would give absurd values. So one is cut to this change on the log scale.
WIDEST = 1.0
_STEP = 0.01  # in standard errors


def _directions(result: Result) -> np.ndarray:
    """Rows whose products add up to the covariance of θ in standard units."""
    parameters, problem = result.model.parameters, result.model.problem
    error = np.sqrt(np.diag(result.covariance))
    scale = np.where(error > 0, error, 1.0)
    values, vectors = np.linalg.eigh(result.covariance / np.outer(scale, scale))
    shifts = _STEP * (vectors * np.sqrt(np.maximum(values, 0))).T * error
    centre = np.nan_to_num(result.linear, posinf=0.0)
    root = (parameters.standard(centre + shifts) - parameters.standard(centre - shifts)) / 2 / _STEP
    root[:, problem.blocks["beta"]] = 0  # predictions integrate the coefficients out exactly
    _, lengths, axes = np.linalg.svd(root)
    axes = (lengths[:, None] * axes)[lengths > 1e-9]
    changes = [steps.largest_change(problem, axis) for axis in axes]
    return axes / np.maximum(np.divide(changes, WIDEST), 1)[:, None]


def plausible(result: Result, seed: int) -> list[Result]:
    """The fit at parameters from the normal law of its estimate, in pairs of mirror images."""
    if not np.isfinite(result.covariance).all():
        raise InputError(
            "This fit has no standard errors, as it stopped too soon. Fit again with a higher "
            "max_iterations, or leave uncertainty=True out."
        )
    parameters, problem, axes = result.model.parameters, result.model.problem, _directions(result)
    normal = np.random.default_rng([seed, 4]).standard_normal((PAIRS, len(axes)))
    if 0 < len(axes) <= PAIRS:  # their covariance is then made exact
        normal = np.linalg.qr(normal)[0] * np.sqrt(PAIRS)
    theta, out = parameters.standard(result.linear), []
    bounds, finite = steps.bounds_for(problem, result.free), np.isfinite(theta)
    for shift in normal @ axes:
        for sign in (1, -1):
            moved = steps.confine(problem, bounds, np.where(finite, theta, 0.0) + sign * shift)
            out.append(replace(result, linear=parameters.linear(np.where(finite, moved, theta))))
    return out


Law = AnyMarginal | ExpectedMarginal


@dataclass(frozen=True)
class Pooled:
    """An equal mixture of laws, each with its own transform and error."""

    laws: list[Law]

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """As `Marginal.moments`."""
        means, variances = zip(*(law.moments() for law in self.laws), strict=True)
        between = np.var([each.mean(axis=1) for each in means], axis=0)
        return np.hstack(means), np.mean(variances, axis=0) + between

    def distribution(self, y: np.ndarray) -> tuple[np.ndarray]:
        """P(Y ≤ y)."""
        return (np.mean([law.distribution(y)[0] for law in self.laws], axis=0),)

    def quantile(self, probability: float) -> np.ndarray:
        """By bisection between the laws' own quantiles."""
        each = [law.quantile(probability) for law in self.laws]
        low, high = np.min(each, axis=0), np.max(each, axis=0)
        at_lowest, lowest = self.distribution(low)[0] >= probability, low
        for _ in range(12):
            middle = (low + high) / 2
            below = self.distribution(middle)[0] < probability
            low, high = np.where(below, middle, low), np.where(below, high, middle)
        found = np.floor(high) if self.laws[0].outcome.is_whole else (low + high) / 2
        return np.where(at_lowest, lowest, found)
