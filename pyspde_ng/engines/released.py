"""The digest by which checkpoints of format versions 1 and 2 know their fit.

Version 2 put the paths of its operators' classes in it. They stand here as text, so that those
classes are free to move.
"""

import json
from typing import Any

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.engines.checkpoint import digest
from pyspde_ng.linalg import patterns
from pyspde_ng.operators import Anisotropic, Matern, Recipe
from pyspde_ng.operators.autoregressive import InTime
from pyspde_ng.priors.ridge import Ridge

_CLASSES: dict[type, str] = {
    Matern: "<class 'pyspde_ng.operators.matern.Matern'>",
    Anisotropic: "<class 'pyspde_ng.operators.anisotropic.Anisotropic'>",
}


def _spelled(recipe: Any) -> str:
    match recipe:
        case InTime(inner, steps):
            return f"InTime(in_space={_spelled(inner)}, steps={steps})"
        case Recipe(kind, alpha, pivot):
            return f"Recipe(kind={_CLASSES.get(kind, kind)}, alpha={alpha!r}, pivot={pivot!r})"
    return "an operator that those versions lacked"


def identity(problem: Problem, theta: np.ndarray, free: np.ndarray, *options: Any) -> str:
    first, (observation, known) = problem.components[0], problem.observation.description()
    described = [first.noise, observation[0], first.operator.alpha, *observation[1:], *options]
    # Version 1 had the paper's single field alone, and described it no further.
    if len(problem.components) > 1 or type(first.operator) is not Matern:
        described += [[c.noise, _spelled(c.make_operator)] for c in problem.components]
        known += [c.elements.stiffness.data for c in problem.components]
    ridge = np.zeros(problem.size)
    for prior in problem.priors:
        if not isinstance(prior, Ridge):
            described += prior.keys
        elif prior.key in problem.blocks:
            ridge += prior.precisions(problem)
    basis = patterns.side_by_side([c.weighted_basis for c in problem.components])
    arrays = [problem.h, basis.data, basis.indices.astype(np.int64), *known, problem.y]
    arrays += [*problem.designs.values(), ridge, np.where(free, 0.0, theta), free]
    return digest(json.dumps(described), arrays)
