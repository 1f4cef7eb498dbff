"""Runs the plain method on the response less its least-squares trend.

Its M-step works from sums of squares of the response, which lose their digits far from zero.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.likelihoods.continuous import Continuous

#: Takes a problem, the θ to start from, and which of its entries are free.
Estimator = Callable[[Problem, np.ndarray, np.ndarray], Estimate]


def detrended(estimator: Estimator) -> Estimator:
    """For Gaussian errors and a known transform."""

    def run(problem: Problem, theta: np.ndarray, free: np.ndarray) -> Estimate:
        z, shift = problem.observation.working_response(), np.zeros(problem.size)
        shift[problem.blocks["beta"]] = np.linalg.lstsq(problem.designs["beta"].T, z)[0]
        residuals = Continuous(z - problem.value(shift, "beta"))
        found = estimator(replace(problem, observation=residuals), theta - shift, free)
        return replace(found, theta=found.theta + shift, trace=found.trace + shift)

    return run
