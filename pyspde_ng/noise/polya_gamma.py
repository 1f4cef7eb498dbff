"""Draws of Pólya-Gamma variables, given which a logistic likelihood is normal."""

import numpy as np

_GAMMA_TERMS = 12


def polya_gamma(rng: np.random.Generator, shape: np.ndarray, tilt: np.ndarray) -> np.ndarray:
    """Draws of PG(shape, tilt), an endless sum of gamma variables (Polson, Scott and Windle, 2013).

    One more gamma variable, with the same mean and variance, stands for all but the first terms.
    """
    half = np.maximum(np.abs(tilt) / 2, 1e-2)[:, None]
    weights = 0.5 / ((np.pi * (np.arange(_GAMMA_TERMS) + 0.5)) ** 2 + half**2)
    tanh = np.tanh(half)
    mean = tanh / (4 * half) - weights.sum(axis=1, keepdims=True)
    variance = (tanh - half * (1 - tanh**2)) / (16 * half**3) - (weights**2).sum(1, keepdims=True)
    shapes = shape[:, None] * np.c_[np.ones_like(weights), mean**2 / variance]
    return (rng.standard_gamma(shapes) * np.c_[weights, variance / mean]).sum(axis=1)
