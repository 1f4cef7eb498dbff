"""The trend's coefficients, as INLA's fixed effects."""

from typing import Any

import numpy as np
from scipy import linalg

from pyspde_ng.core.problem import Problem


def least_squares(problem: Problem, theta: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Returns θ with the free coefficients at their regression, given the held ones."""
    own, design = free & problem.mask(["beta"]), problem.designs["beta"]
    theta = np.where(own, 0.0, theta)
    target = problem.observation.rows(problem.observation_values(theta)).target
    left = target - problem.value(theta, "beta")
    theta[own] = np.linalg.lstsq(design[own[problem.blocks["beta"]]].T, left)[0]
    return theta


def fixed_effects(
    problem: Problem, theta: np.ndarray, free: np.ndarray, unit: float
) -> tuple[dict[str, Any], np.ndarray]:
    """Returns INLA's fixed effects, and the change of θ that each makes, as parameters × effects.

    Their columns are orthogonal, with a mean square of one in that `unit`. They are turned so that
    their priors are independent, since INLA takes no others.
    """
    own = free & problem.mask(["beta"])
    design = problem.designs["beta"][own[problem.blocks["beta"]]].T
    upper = np.linalg.qr(design, mode="r") / np.sqrt(len(design))
    change = unit * linalg.solve_triangular(upper, np.eye(len(upper)))
    _, gradient, information = problem.penalty(theta)
    precision, axes = np.linalg.eigh(change.T @ information[np.ix_(own, own)] @ change)
    change, is_flat = change @ axes, precision <= 1e-14 * precision.max(initial=0)
    mean = np.where(is_flat, 0.0, -gradient[own] @ change / np.where(is_flat, 1.0, precision))
    effects = {"design": design @ change / unit, "mean": mean, "precision": precision * ~is_flat}
    whole = np.zeros((problem.size, own.sum()))
    whole[own] = change
    return effects, whole


def lift(
    problem: Problem, theta: np.ndarray, free: np.ndarray, rows: np.ndarray
) -> np.ndarray | None:
    """Returns the change of θ that adds 1 to the trend at the marked rows, if the free coefficients
    can do that and no prior holds them back."""
    own, change = free & problem.mask(["beta"]), np.zeros(problem.size)
    design = problem.designs["beta"][own[problem.blocks["beta"]]].T
    change[own] = np.linalg.lstsq(design, 1.0 * rows)[0]
    is_flat = change @ problem.penalty(theta).information @ change < 1e-8
    return change if is_flat and np.allclose(design @ change[own], rows, atol=1e-6) else None
