"""A field that the data barely show, and along whose parameters a search therefore wanders."""

from dataclasses import replace

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.inference import gaussian, steps
from pyspde_ng.inference.estimate import Estimate

_UNKNOWN = 1.0  # a standard error of log σ
_LOSS = 1.0  # of log-likelihood, which is half of what AIC allows for two parameters


def without_faint_field(problem: Problem, estimate: Estimate, free: np.ndarray) -> Estimate:
    """Returns an estimate that has not settled with its least known field at zero, if that settles
    it and fits about as well. Otherwise it returns the same."""
    fields = [c for c in problem.components if c.is_field and c.key("sigma") in problem.blocks]
    if not estimate.unsettled.any() or len(fields) < 2:
        return estimate
    error = np.sqrt(np.diag(estimate.covariance))
    field = max(fields, key=lambda c: error[problem.blocks[c.key("sigma")].start])
    sigma, theta = problem.blocks[field.key("sigma")].start, estimate.theta.copy()
    is_shared = any(field.name in dict(other.borrowed).values() for other in fields)
    if not error[sigma] > _UNKNOWN or field.loadings or is_shared or problem.coupling:
        return estimate
    own = free & problem.mask([key for key, m in problem.members.items() if m.component is field])
    theta[sigma] = steps.bounds_for(problem, free).lower[sigma]
    other = gaussian.maximise(problem, theta, free & ~own)
    heights = [e.log_likelihood - problem.penalty(e.theta).value for e in (estimate, other)]
    if other.unsettled.any() or heights[0] - heights[1] > _LOSS:
        return estimate
    return replace(other, at_limit=other.at_limit | own)
