"""Whether the data determine how one response follows a term of another."""

from contextlib import suppress

import numpy as np

from pyspde_ng.core.component import Component, Loading
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import gaussian
from pyspde_ng.inference.estimate import Estimate

_NORMAL_QUANTILE = 1.96
#: In standard units, a loading of this size gives a term about its full share of a response.
_LARGE, _RUNAWAY = 1.0, 10.0
#: Where two responses share so many nodes, a standard error can be trusted.
_OVERLAP = 100


def undetermined(problem: Problem, estimate: Estimate, free: np.ndarray) -> str:
    """Returns a message on the loadings whose sign the data leave open, though they may be large.

    A response's own rows say how much it varies, and so may give a loading a small standard error.
    Only rows near the other response's tell its sign.
    """
    error, doubted = np.sqrt(np.abs(np.diag(estimate.covariance))), []
    for component, loading in ((c, each) for c in problem.components for each in c.loadings):
        k = problem.blocks[loading.key].start
        if free[k] and problem.members[loading.key].component is component:
            size, reach = abs(estimate.theta[k]), _NORMAL_QUANTILE * error[k]
            if size > _RUNAWAY and estimate.unsettled[k]:
                return (
                    f"{loading.key} grows without bound: the first response that has the term "
                    "shows none of it. Put the other's formula first, or give each its own term."
                )
            is_clear = reach < size and _shared_nodes(problem, component, loading) >= _OVERLAP
            doubted += [loading.key] * (not (is_clear or size < reach < _LARGE - size))
    if not doubted:
        return ""
    simple, open_ones = problem.gaussian(), []
    theta = estimate.theta[problem.positions(simple)]
    with suppress(np.linalg.LinAlgError):
        height = gaussian.log_likelihood(settled(simple, theta))
        for key in doubted:
            mirrored = settled(simple, np.where(simple.mask([key]), -theta, theta))
            if abs(height - gaussian.log_likelihood(mirrored)) < _NORMAL_QUANTILE**2 / 2:
                open_ones.append(key)
    if not open_ones:
        return ""
    return (
        f"The data cannot determine {', '.join(open_ones)}: the opposite sign fits about as well, "
        "as it does where two responses share no region or a term has vanished. What one response "
        "says of the other is then arbitrary. Hold that with fixed=, or fit the responses apart."
    )


def _shared_nodes(problem: Problem, component: Component, loading: Loading) -> int:
    """Counts those that the rows of both responses touch."""
    own = problem.observation.submodel_of_rows == component.submodel
    return len(np.intersect1d(component.basis[own].indices, component.basis[loading.rows].indices))
