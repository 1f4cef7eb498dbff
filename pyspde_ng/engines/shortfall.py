"""Why a fit has not converged, and what to do about it."""

import numpy as np
import scipy

from pyspde_ng.engines.options import Estimation
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.model.model import Model
from pyspde_ng.results.result import Result

#: Chains that still differ by this multiple of their short-run noise, after so many iterations,
#: are each holding on to something.
APART, LONG = 1.5, 500
_SKEWED = 2.0
_RIVALS = (
    "the chains stay apart, as they do where a few extreme values can be explained by jumps in "
    "several ways"
)
_RIDGE = "the data barely tell them apart, as happens where a few large jumps explain most of them"


def shortfall(result: Result, estimate: Estimate, options: Estimation) -> str:
    if result.converged:
        return ""
    head = f"The fit has not converged in {result.names(result.unsettled)}"
    if np.isfinite(estimate.log_likelihood):
        return (
            f"{head}: the likelihood is flat there. Hold one of them with fixed=, or simplify "
            "the model."
        )
    cause = f"it reached max_iterations={options.max_iterations}. Raise that"
    if estimate.failure:
        cause = f"{estimate.failure}. Use a coarser mesh"
    elif estimate.needed:
        why = _RIVALS if estimate.disagreement > APART else _RIDGE
        return (
            f"{head}: {why}. It stopped after {estimate.trace.shape[1]:,} iterations, since it "
            f"would need about {float(f'{estimate.needed:.1g}'):,.0f}. "
            f"{_for_extremes(result.model)}, or hold one of them with fixed=. To run on, give "
            "max_iterations=."
        )
    elif estimate.trace.shape[1] >= LONG and estimate.disagreement > APART:
        cause = f"{_RIVALS}. More iterations seldom help. {_for_extremes(result.model)}"
    return f"{head}: {cause}, or hold a parameter that the data cannot identify with fixed=."


def _for_extremes(model: Model) -> str:
    for own in (own for own in model.by_response.values() if own.family.has_error):
        can_transform = own.settings.transform is None and own.y.min() >= 0
        if can_transform and scipy.stats.skew(own.y) > _SKEWED:
            transform = "log" if own.y.all() else "sqrt"
            return (
                f'{own.sites.response!r} is skewed and not negative: give transform="{transform}"'
            )
        if own.settings.error == "gaussian":
            return 'If they are faulty measurements, give error="nig"'
    return "Use a coarser mesh"
