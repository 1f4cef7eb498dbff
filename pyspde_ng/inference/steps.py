"""Where the parameters may go, and Newton steps that stay there."""

from typing import NamedTuple

import numpy as np

from pyspde_ng.core.block import Scales
from pyspde_ng.core.component import Component
from pyspde_ng.core.problem import Problem


class Bounds(NamedTuple):
    """Which parameters are free, and limits on the averages of the nonlinear blocks.

    The limits stand at a block's first parameter, and are infinite elsewhere.
    """

    free: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def residuals(problem: Problem) -> np.ndarray:
    """Of the transformed response from its least-squares trend."""
    z, design = problem.observation.working_response(), problem.designs["beta"].T
    return z - design @ np.linalg.lstsq(design, z)[0]


def residual_sd(problem: Problem) -> float:
    return float(np.sqrt(np.mean(residuals(problem) ** 2)))


def scales_of(component: Component | None, spread: float) -> Scales:
    if component is None:
        return Scales(spread)
    return component.operator.scales(spread * component.relative_spread)


def bounds_for(problem: Problem, free: np.ndarray) -> Bounds:
    """Limits beyond which the data or the mesh cannot tell values apart. The sites span 1."""
    spread, gain = residual_sd(problem), max(c.operator.gain for c in problem.components)
    lower, upper = np.full(problem.size, -np.inf), np.full(problem.size, np.inf)
    for key, (block, component) in problem.members.items():
        first = problem.blocks[key].start
        if block.limits and free[first]:
            scales = scales_of(component, spread)._replace(gain=gain)
            lower[first], upper[first] = block.predictor(block.limits(scales))
    return Bounds(free, lower, upper)


def _averages(problem: Problem, theta: np.ndarray) -> np.ndarray:
    out = theta.copy()
    for name in problem.nonlinear_blocks:
        block = problem.blocks[name]
        out[block.start] = theta[block] @ problem.designs[name].mean(axis=1)
    return out


def confine(problem: Problem, bounds: Bounds, theta: np.ndarray) -> np.ndarray:
    average = _averages(problem, theta)
    return theta + (np.clip(average, bounds.lower, bounds.upper) - average)


def movable(problem: Problem, bounds: Bounds, theta: np.ndarray, score: np.ndarray) -> np.ndarray:
    """The free parameters, less those that the score presses against a limit, and those that
    have no effect since a variance is zero."""
    average = _averages(problem, theta)
    low, high = average < bounds.lower + 1e-6, average > bounds.upper - 1e-6
    vanished = low & (score <= 0)
    idle = [
        key
        for key, (block, component) in problem.members.items()
        if component and any(vanished[problem.blocks[component.key(n)].start] for n in block.needs)
    ]
    return bounds.free & ~vanished & ~(high & (score >= 0)) & ~problem.mask(idle)


def largest_change(problem: Problem, step: np.ndarray) -> float:
    """Of any nonlinear block, at any node or site, in that block's strides."""
    changes = (
        step[problem.blocks[key]] @ problem.designs[key] / problem.members[key].block.stride
        for key in problem.nonlinear_blocks
    )
    return max((np.abs(change).max() for change in changes), default=0.0)


def inverse(information: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """The inverse among the `moving` parameters, and zero elsewhere. Their scales may differ."""
    part = information[np.ix_(moving, moving)]
    scale = 1 / np.sqrt(np.maximum(np.abs(np.diag(part)), 1e-300))
    values, vectors = np.linalg.eigh(part * np.outer(scale, scale))
    vectors = vectors * scale[:, None]
    out = np.zeros_like(information)
    out[np.ix_(moving, moving)] = vectors / np.maximum(np.abs(values), 1e-14) @ vectors.T
    return out


def newton(
    problem: Problem, information: np.ndarray, score: np.ndarray, moving: np.ndarray, cap: float
) -> np.ndarray:
    """The Newton step, damped until no nonlinear block changes by more than `cap`."""
    metric = np.zeros_like(information)
    for name in problem.nonlinear_blocks:
        block, design = problem.blocks[name], problem.designs[name]
        stride = problem.members[name].block.stride
        metric[block, block] = design @ design.T / design.shape[1] / stride**2
    if not np.isfinite(information).all() or not np.isfinite(score).all():
        raise np.linalg.LinAlgError("the score or its information is not finite")
    for damping in (0.0, *np.geomspace(1e-9, 1e9, 120)):
        step = inverse(information + damping * metric, moving) @ score
        if largest_change(problem, step) <= cap:
            break
    return step
