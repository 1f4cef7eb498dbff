"""Rounding far below any statistical error.

Data that differ only by their units then give the same bits in standard units, and so the same
random path, and the same result in their own units.
"""

import numpy as np


def on_grid(x: np.ndarray, bits: int) -> np.ndarray:
    return np.rint(np.ldexp(x, bits)) / 2.0**bits


def round_significant(x: np.ndarray) -> np.ndarray:
    """To 32 significant bits."""
    mantissa, exponent = np.frexp(x)
    return np.ldexp(on_grid(mantissa, 32), exponent)
