"""How far a field's correlation reaches, and in which direction."""

from typing import NamedTuple

import numpy as np

from pyspde_ng.core.noise_blocks import sigma_over_sd
from pyspde_ng.core.problem import Problem
from pyspde_ng.operators.anisotropic import ANISO, tensor
from pyspde_ng.terms.field import Field, matern_range


class Reach(NamedTuple):
    ranges: np.ndarray  # at the sites, in the mesh's units
    alpha: float
    anisotropy: np.ndarray | None
    sd: float  # at a typical site, in standard units, from σ alone

    @property
    def typical(self) -> float:
        return float(np.median(self.ranges))

    @property
    def metric(self) -> np.ndarray | None:
        """The map to the plane in which the field is isotropic, with those ranges."""
        return None if self.anisotropy is None else tensor(*(-self.anisotropy / 2))


def reach_of(field: Field, problem: Problem, theta: np.ndarray) -> Reach:
    key, alpha = field.options.key, field.options.alpha
    alpha = problem.scalar(theta, key("alpha")) if isinstance(alpha, str) else alpha
    kappa, sigma = (
        field.component.basis @ problem.value_in(field.component, theta, n)
        for n in ("kappa", "sigma")
    )
    anisotropy = None
    if field.options.anisotropic:
        anisotropy = np.array([problem.scalar(theta, key(block.name)) for block in ANISO])
    dimension = field.geometry.dimension
    ranges = matern_range(kappa / field.sites.length, alpha, dimension)
    sd = np.median(sigma / sigma_over_sd(kappa, alpha, dimension))
    return Reach(ranges, alpha, anisotropy, float(sd))


def edge_share(field: Field, reach: Reach) -> float:
    """The typical edge at the sites, as a share of the range."""
    edges = field.geometry.edge_length_at(field.sites.xy, reach.metric)
    return float(np.nanmedian(edges / reach.ranges))  # a polygon's centre may be off the mesh


def margin_share(field: Field, reach: Reach) -> float:
    """How far the outermost sites are from the mesh's boundary, in ranges. It may be infinite."""
    distance = np.nan_to_num(
        field.geometry.boundary_distance(field.sites.extent, reach.metric), posinf=np.inf
    )
    ranges = np.r_[reach.ranges, np.full(len(distance) - len(reach.ranges), reach.typical)]
    return float(np.quantile(distance / ranges, 0.01)) if distance.min() < np.inf else np.inf
