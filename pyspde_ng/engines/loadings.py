"""Whether the data determine how one response follows a term of another."""

from contextlib import suppress

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import gaussian
from pyspde_ng.inference.estimate import Estimate

_NORMAL_QUANTILE = 1.96
#: In standard units, a loading of this size gives a term about its full share of a response.
_LARGE = 1.0


def undetermined(problem: Problem, estimate: Estimate, free: np.ndarray) -> str:
    """Returns a message on the loadings whose sign the data leave open, though they may be large.

    A response's own rows say how much it varies, and so may give a loading a small standard error.
    Only rows near the other response's tell its sign.
    """
    keys = [key for key, (block, _) in problem.members.items() if block.name == "loading"]
    if not (keys := [key for key in keys if free[problem.blocks[key]].all()]):
        return ""
    simple, error, open_ones = problem.gaussian(), np.sqrt(np.abs(np.diag(estimate.covariance))), []
    theta = estimate.theta[problem.positions(simple)]
    with suppress(np.linalg.LinAlgError):
        height = gaussian.log_likelihood(settled(simple, theta))
        for key in keys:
            k, mirrored = problem.blocks[key].start, np.where(simple.mask([key]), -theta, theta)
            size, reach = abs(estimate.theta[k]), _NORMAL_QUANTILE * error[k]
            if not size < reach < _LARGE - size:
                loss = height - gaussian.log_likelihood(settled(simple, mirrored))
                open_ones += [key] * bool(abs(loss) < _NORMAL_QUANTILE**2 / 2)
    if not open_ones:
        return ""
    return (
        f"The data cannot determine {', '.join(open_ones)}: the opposite sign fits about as well, "
        "as it does where two responses share no region or a term has vanished. What one response "
        "says of the other is then arbitrary. Hold that with fixed=, or fit the responses apart."
    )
