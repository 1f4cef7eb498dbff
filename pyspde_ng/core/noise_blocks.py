"""The parameters of the noise that drives a field: its scale, skewness, shape and drift."""

from typing import Any

import numpy as np
from scipy import special

from pyspde_ng.core.block import Block, Scales, Units


def sigma_over_sd(kappa: Any, alpha: float, dimension: int) -> Any:
    """σ over the sd of a stationary Matérn field."""
    half = dimension / 2
    return np.sqrt((4 * np.pi) ** half * special.poch(alpha - half, half)) * kappa ** (alpha - half)


def largest_kappa(scales: Scales) -> float:
    """Beyond it, the field is white noise at the nodes."""
    return 10 / scales.cell ** (1 / scales.dimension)


def _sigma_limits(s: Scales) -> tuple[float, float]:
    return 1e-3 * s.spread / s.gain, 1e3 * s.spread * largest_kappa(s) ** (
        s.alpha - s.dimension / 2
    )


def _mu_limits(s: Scales) -> tuple[float, float]:
    most = 1e3 * s.spread * largest_kappa(s) ** s.alpha
    return -most, most


def _per_volume(units: Units) -> float:
    return units.response / units.length**units.alpha


SIGMA = Block(
    "sigma",
    "nodes",
    "log",
    unit=lambda u: u.response / u.length ** (u.alpha - u.dimension / 2),
    limits=_sigma_limits,
    start=lambda s: np.log(0.7 * s.spread * sigma_over_sd(s.kappa, s.alpha, s.dimension)),
)
MU = Block("mu", "nodes", unit=_per_volume, limits=_mu_limits, linear=True)
#: It starts where the tails are clearly heavy at the field's range.
ETA = Block(
    "eta",
    link="log",
    unit=lambda u: u.length**-u.dimension,
    limits=lambda s: (1e-2, 1e2 / s.cell),
    start=lambda s: s.dimension * s.log_kappa - 0.7,
)
DRIFT = Block("drift", "nodes", unit=_per_volume, linear=True, leading=False)
