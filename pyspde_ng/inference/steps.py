"""Where the parameters may go, and Newton steps that stay there."""

from typing import NamedTuple

import numpy as np

from pyspde_ng.core.problem import LOGARITHMIC, Problem


class Region(NamedTuple):
    """Which parameters are free, and limits on the averages of the logarithmic blocks.

    The limits stand at a block's first parameter, and are infinite elsewhere.
    """

    free: np.ndarray
    lower: np.ndarray
    upper: np.ndarray


def residual_sd(problem: Problem) -> float:
    """The spread of the transformed response about its least-squares trend."""
    z, design = problem.transform.forward(problem.y), problem.designs["beta"].T
    return float(np.sqrt(np.mean((z - design @ np.linalg.lstsq(design, z)[0]) ** 2)))


def region_for(problem: Problem, free: np.ndarray) -> Region:
    """Limits beyond which the data or the mesh cannot tell values apart. The sites span 1."""
    spread, cell = residual_sd(problem), float(np.quantile(problem.h, 0.1))
    rough = 10 / np.sqrt(cell)
    limits = {
        "kappa": (0.1, rough),
        "sigma": (1e-3 * spread, 1e3 * spread * rough ** (problem.alpha - 1)),
        "eta": (1e-2, 1e2 / cell),
        "sigma_eps": (1e-3 * spread, 1e2 * spread),
        "eta_eps": (1.0 if problem.error == "t" else 1e-2, 200.0),
        "power": (0.05, 2.0),
    }
    lower, upper = np.full(problem.size, -np.inf), np.full(problem.size, np.inf)
    for name in problem.blocks.keys() & limits:
        first = problem.blocks[name].start
        if free[first]:
            lower[first], upper[first] = np.log(limits[name])
    return Region(free, lower, upper)


def _averages(problem: Problem, theta: np.ndarray) -> np.ndarray:
    out = theta.copy()
    for name in problem.blocks.keys() & LOGARITHMIC:
        block = problem.blocks[name]
        out[block.start] = theta[block] @ problem.designs[name].mean(axis=1)
    return out


def confine(problem: Problem, region: Region, theta: np.ndarray) -> np.ndarray:
    average = _averages(problem, theta)
    return theta + (np.clip(average, region.lower, region.upper) - average)


def movable(problem: Problem, region: Region, theta: np.ndarray, score: np.ndarray) -> np.ndarray:
    """The free parameters, less those that the score presses against a limit."""
    average = _averages(problem, theta)
    low, high = average < region.lower + 1e-6, average > region.upper - 1e-6
    return region.free & ~(low & (score <= 0)) & ~(high & (score >= 0))


def largest_change(problem: Problem, step: np.ndarray) -> float:
    """Of any logarithmic block, at any node or site."""
    names = problem.blocks.keys() & LOGARITHMIC
    return max(np.abs(step[problem.blocks[name]] @ problem.designs[name]).max() for name in names)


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
    """The Newton step, damped until no logarithmic block changes by more than `cap`."""
    metric = np.zeros_like(information)
    for name in problem.blocks.keys() & LOGARITHMIC:
        block, design = problem.blocks[name], problem.designs[name]
        metric[block, block] = design @ design.T / design.shape[1]
    if not np.isfinite(information).all() or not np.isfinite(score).all():
        raise np.linalg.LinAlgError("the score or its information is not finite")
    for damping in (0.0, *np.geomspace(1e-9, 1e9, 120)):
        step = inverse(information + damping * metric, moving) @ score
        if largest_change(problem, step) <= cap:
            break
    return step
