"""Priors as R-INLA takes them: each a density of one linear combination of θ."""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.engines.inla.refusal import cannot_fit
from pyspde_ng.priors.quantity import QuantityPrior
from pyspde_ng.priors.ridge import Ridge

#: Takes points, and returns the log density at each, up to a constant.
Density = Callable[[np.ndarray], np.ndarray]

_TABULATED = np.arange(-16, 16.01, 0.05)  # about a hyperparameter's start
#: INLA stops if its search leaves a table, so that goes on straight for so much further.
_BEYOND = np.geomspace(0.05, 1e4, 40)
_PROBES = np.linspace(-2, 2, 9)
_FAINT = 1e-6  # a curvature at those that rounding could have made


class Line(NamedTuple):
    """A prior that depends on θ through `weights` · θ alone."""

    weights: np.ndarray
    density: Density


def _of_quantity(prior: QuantityPrior, shift: float, points: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return -np.array([prior.penalty(shift + point) for point in points])


def _normal(precision: float, points: np.ndarray) -> np.ndarray:
    return -precision * points**2 / 2


def lines(problem: Problem, theta: np.ndarray, names: list[str]) -> Iterator[Line]:
    """Yields the priors of all but the trend's coefficients. `names` are the parameters'."""
    for prior in (prior for prior in problem.active_priors if prior.keys != ("beta",)):
        if isinstance(prior, Ridge):
            precisions = prior.precisions(problem)
            for k in np.flatnonzero(precisions).tolist():
                yield Line(np.eye(1, problem.size, k)[0], functools.partial(_normal, precisions[k]))
            continue
        if isinstance(prior, QuantityPrior):
            value, weights = prior.quantity.evaluate(problem, theta)
            if np.allclose(weights, prior.quantity.evaluate(problem, theta + 0.5)[1], 1e-5, 1e-7):
                yield Line(weights, functools.partial(_of_quantity, prior, value - weights @ theta))
                continue
        name = names[problem.blocks[prior.keys[0]].start]
        raise cannot_fit(f"a prior that ties {name} to other parameters. Put it on {name} itself")


def table(density: Density, centre: float) -> np.ndarray:
    """Returns points × 2: where the log density is tabulated, and its values."""
    values = density(centre + _TABULATED)
    points, values = (centre + _TABULATED)[np.isfinite(values)], values[np.isfinite(values)]
    slopes = np.diff(values)[[0, -1]] / np.diff(points)[[0, -1]]
    below = np.c_[points[0] - _BEYOND, values[0] - abs(slopes[0]) * _BEYOND][::-1]
    above = np.c_[points[-1] + _BEYOND, values[-1] - abs(slopes[1]) * _BEYOND]
    return np.r_[below, np.c_[points, values], above]


def _combination(values: np.ndarray, *columns: np.ndarray) -> np.ndarray | None:
    """The weights of the columns, where the values are a constant plus a sum of those."""
    design = np.column_stack([*columns, np.ones(len(values))])
    weights = np.linalg.lstsq(design, values)[0]
    is_exact = np.abs(design @ weights - values).max() <= 1e-8 * (1 + np.ptp(values))
    return weights[:-1] if is_exact else None


def rate(density: Density, centre: float, exponent: float) -> float | None:
    """Returns the rate of exp(exponent × the hyperparameter), if that has an exponential law."""
    values = density(centre + _PROBES) - exponent * _PROBES
    found = _combination(values, -np.exp(exponent * _PROBES))
    if found is None or found[0] < _FAINT:
        return None
    return float(found[0] * np.exp(-exponent * centre))


def prior(density: Density, centre: float) -> dict[str, Any]:
    """Returns INLA's own prior where it has that one, and else a table."""
    if not (values := density(centre + _PROBES)).any():
        return {"prior": "flat"}
    found = _combination(values, _PROBES, -(_PROBES**2) / 2)
    if found is not None and found[1] > _FAINT:
        return {"prior": "normal", "param": np.array([centre + found[0] / found[1], found[1]])}
    if of_sd := rate(density, centre, -0.5):
        return {"prior": "pc.prec", "param": np.array([1 / of_sd, np.exp(-1)])}
    return {"prior": "table", "table": table(density, centre)}
