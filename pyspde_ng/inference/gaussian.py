"""The maximum of the likelihood, less any penalties, where no term needs to be sampled."""

import numpy as np

from pyspde_ng import deadline
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import steps
from pyspde_ng.inference.derivatives import Derivatives, RoughDerivatives
from pyspde_ng.inference.estimate import Estimate

MAX_STEPS = 100
TOLERANCE = 0.01  # the distance left to the maximum, in standard errors
#: From so many nodes on, the score is rough while the parameters are `FAR` standard errors off.
LARGE, FAR = 20_000, 1.0
#: A logarithm with less information than this, and so near its lower limit, counts as at that.
_FAINT, _NEAR = 1e-8, 3.0


def log_likelihood(state: Conditional) -> float:
    """Of the transformed response. The Jacobian counts only where the transform is estimated."""
    values = state.problem.observation_values(state.theta)
    jacobian = state.problem.observation.log_jacobian(values)
    return (
        state.log_likelihood() + jacobian + state.problem.observation.scheme.log_correction(state)
    )


def maximise(
    problem: Problem, theta: np.ndarray, free: np.ndarray, tolerance: float = TOLERANCE
) -> Estimate:
    """Newton's method on the average information, with a secant correction and backtracking."""
    bounds = steps.bounds_for(problem, free)

    def evaluate(theta: np.ndarray, near: Auxiliary | None = None) -> tuple[Conditional, float]:
        state = settled(problem, steps.confine(problem, bounds, theta), near)
        return state, log_likelihood(state) - problem.penalty(state.theta).value

    def position(
        theta: np.ndarray, score: np.ndarray, information: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, float]:
        moving = steps.movable(problem, bounds, theta, score)
        covariance = steps.inverse(information, moving)
        return moving, covariance, np.sqrt(score @ covariance @ score)

    state, value = evaluate(theta)
    trace, cap, last_score = [], 1.0, None
    exact = problem.observation.scheme.is_exact
    rough = problem.n >= LARGE and exact
    for _ in range(MAX_STEPS):
        deadline.check()
        theta = state.theta
        derivatives = RoughDerivatives(state) if rough else Derivatives(state)
        score, information = derivatives.score, derivatives.information
        moving, covariance, distance = position(theta, score, information)
        if rough and distance < FAR * np.sqrt(moving.sum()):
            rough, score = False, Derivatives(state).score
            moving, covariance, distance = position(theta, score, information)
        trace.append(theta)
        if distance < tolerance:
            break
        if last_score is not None and distance < 3:
            information = _secant(information, theta - trace[-2], last_score - score)
        last_score = None if rough else score
        step = steps.newton(problem, information, score, moving, cap)
        for halving in range(2 if rough else 12):
            try:
                trial, trial_value = evaluate(theta + step / 2**halving, state.auxiliary)
            except np.linalg.LinAlgError:
                continue
            if trial_value > value:
                state, value = trial, trial_value
                break
        else:
            if rough:
                rough = False
                continue
            # Rounding hides any further gain. A scale that it hides altogether is as good as zero.
            faint = moving & (np.diag(derivatives.information) < _FAINT)
            faint &= theta - bounds.lower < _NEAR
            if not faint.any():
                break
            bounds = bounds._replace(free=bounds.free & ~faint)
    if not exact and tolerance <= TOLERANCE:
        # The average information takes the rows as Gaussian, which small counts are far from.
        covariance = steps.inverse(derivatives.curvature(moving), moving)
    error = np.sqrt(np.diag(covariance))
    return Estimate(
        theta=theta,
        covariance=covariance,
        mc_error=np.zeros(problem.size),
        unsettled=np.abs(covariance @ score) > max(0.1, tolerance) * error,
        at_limit=free & ~moving,
        trace=np.array([trace]),
        log_likelihood=value + problem.penalty(theta).value,
    )


def _secant(information: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    """One BFGS update, so that the matrix has the true curvature along the last step."""
    expected = information @ step
    if step @ change < 0.2 * step @ expected:
        return information
    added = np.outer(change, change) / (step @ change)
    return information + added - np.outer(expected, expected) / (step @ expected)
