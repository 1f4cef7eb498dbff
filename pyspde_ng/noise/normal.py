"""Draws from the tail of a normal law, for censored values."""

import math

import numpy as np

from pyspde_ng.compiled import njit
from pyspde_ng.noise.gig import TRIALS


@njit(cache=True, error_model="numpy")
def tail_excess(rng: np.random.Generator, bound: float) -> float:
    """Z − bound, for a standard normal Z given that Z > bound (Robert, 1995)."""
    if not abs(bound) < math.inf:
        raise np.linalg.LinAlgError("a censored value has no finite distribution")
    if bound > 1e8:  # exponential to double precision, and the square below could overflow
        return rng.standard_exponential() / bound
    rate = 0.5 * (bound + math.sqrt(bound * bound + 4.0))
    for _ in range(TRIALS):
        if bound < 0.3:
            z = rng.standard_normal()
            if z > bound:
                return z - bound
        else:
            excess = rng.standard_exponential() / rate
            if 0.5 * (bound + excess - rate) ** 2 < rng.standard_exponential():
                return excess
    raise np.linalg.LinAlgError("the draw of a censored value rejected every proposal")
