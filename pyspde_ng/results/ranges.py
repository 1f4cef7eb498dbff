"""How far a field's correlation reaches, and in which direction."""

from typing import NamedTuple

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.model.field import Field
from pyspde_ng.operators.anisotropic import ANISO, tensor


def matern_range(kappa: np.ndarray | float, alpha: float, dimension: int) -> np.ndarray:
    """The distance at which the correlation is about 0.14."""
    return np.sqrt(8 * (alpha - dimension / 2)) / kappa


class Reach(NamedTuple):
    ranges: np.ndarray  # at the sites, in the mesh's units
    alpha: float
    anisotropy: np.ndarray | None

    @property
    def typical(self) -> float:
        return float(np.median(self.ranges))

    @property
    def metric(self) -> np.ndarray | None:
        """The map to the plane in which the field is isotropic, with those ranges."""
        return None if self.anisotropy is None else tensor(*(-self.anisotropy / 2))


def reach_of(field: Field, problem: Problem, theta: np.ndarray) -> Reach:
    key, alpha = field.term.key, field.term.alpha
    alpha = problem.scalar(theta, key("alpha")) if isinstance(alpha, str) else alpha
    kappa = field.component.basis @ problem.value(theta, key("kappa")) / field.sites.length
    anisotropy = None
    if field.term.anisotropic:
        anisotropy = np.array([problem.scalar(theta, key(block.name)) for block in ANISO])
    return Reach(matern_range(kappa, alpha, field.geometry.dimension), alpha, anisotropy)
