"""Refusals of models that cannot be identified or computed."""

import numpy as np

from pyspde_ng.core.prior import prior_state
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.system import system_for
from pyspde_ng.errors import InputError
from pyspde_ng.model.model import Model


def check_plain(problem: Problem) -> None:
    stationary = all(len(problem.designs[name]) == 1 for name in ("kappa", "sigma", "sigma_eps"))
    extended = problem.error_family or problem.censored.any() or "power" in problem.blocks
    if not problem.is_gaussian and (extended or not stationary):
        raise InputError(
            'method="plain" fits the paper\'s model: constant kappa, sigma and sigma_eps, Gaussian '
            "errors, no censoring and no estimated transform. Use the default method for this one."
        )


def check_drift(model: Model, free: np.ndarray) -> None:
    """A drift acts on y through K⁻¹, which leaves a smooth covariate almost as it is."""
    problem = model.problem
    if "drift" not in problem.blocks:
        return
    k = len(problem.y) * problem.h  # a range of about three spacings of the sites
    effects = system_for(problem).operator.solve(k, problem.h * problem.designs["drift"])
    trend = problem.designs["beta"][free[problem.blocks["beta"]]].T
    for j, effect in enumerate(effects @ problem.basis.T, problem.blocks["drift"].start):
        left = effect - trend @ np.linalg.lstsq(trend, effect)[0]
        if free[j] and left.std() < 0.03 * effect.std():
            raise InputError(
                f"{model.parameters.names[j]} cannot be identified: its effect on the field is "
                "that of the formula's own terms. Keep the covariate in one place only."
            )


def ill_conditioned(problem: Problem) -> InputError:
    remedy = "a lower alpha, or " if problem.alpha > 2 else ""
    return InputError(
        f"With alpha={problem.alpha}, this mesh's shortest edges are too short against the range "
        f"for double precision. Use {remedy}a coarser mesh with a larger cutoff."
    )


def check_conditioning(problem: Problem, theta: np.ndarray, seed: int) -> None:
    """The leverages sum to n exactly. What they miss it by is the scores' rounding error."""
    if problem.alpha == 2:
        return
    state = prior_state(problem, theta, np.random.default_rng(seed))
    if not abs(state.leverage.sum() - problem.n) < 0.05:
        raise ill_conditioned(problem)
