"""Compiled loops over a mixture of normal laws.

A point's components have the means ``mean[s]``, and the variances ``variance[s] + extra[l]`` with
the weights ``weights[l]``.
"""

import math

import numpy as np

from pyspde_ng.compiled import njit

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(28)


@njit(cache=True, error_model="numpy")
def _at(
    z: float, mean: np.ndarray, variance: np.ndarray, extra: np.ndarray, weights: np.ndarray
) -> tuple[float, float]:
    below = density = 0.0
    for k in range(len(weights)):
        for s in range(len(mean)):
            scale = 1.0 / math.sqrt(2.0 * (variance[s] + extra[k]))
            x = (z - mean[s]) * scale
            below += weights[k] * math.erfc(-x)
            density += weights[k] * scale * math.exp(-x * x)
    return 0.5 * below / len(mean), density / math.sqrt(math.pi) / len(mean)


@njit(cache=True, error_model="numpy")
def distribution(
    z: np.ndarray, mean: np.ndarray, variance: np.ndarray, extra: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The distribution function and the density at each point's z."""
    out = np.empty((2, len(z)))
    for i in range(len(z)):
        out[0, i], out[1, i] = _at(z[i], mean[i], variance[i], extra[i], weights)
    return out


@njit(cache=True, error_model="numpy")
def quantile(
    probability: float,
    normal: float,
    folded: bool,
    mean: np.ndarray,
    variance: np.ndarray,
    extra: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Of z, or of |z| if `folded`, by a bracketed Newton method. `normal` is Φ⁻¹(probability)."""
    out = np.empty(len(mean))
    for i in range(len(mean)):
        scale = math.sqrt(variance[i].mean() + mean[i].var() + extra[i, weights.argmax()])
        z, low, high = mean[i].mean() + normal * scale, -math.inf, math.inf
        if folded:
            z, low = max(abs(mean[i].mean()) + normal * scale, 0.1 * scale), 0.0
        for attempt in range(200):
            below, density = _at(z, mean[i], variance[i], extra[i], weights)
            if folded:
                mirrored = _at(-z, mean[i], variance[i], extra[i], weights)
                below, density = below - mirrored[0], density + mirrored[1]
            low, high = (z, high) if below < probability else (low, z)
            reach = scale * 1.5**attempt
            step = min(max((probability - below) / max(density, 1e-300), -reach), reach)
            z = z + step if low <= z + step <= high else 0.5 * (low + high)
            if abs(step) < 1e-4 * scale:
                break
        out[i] = z
    return out


@njit(cache=True, error_model="numpy", fastmath={"afn", "contract"})
def power_moments(mean: np.ndarray, variance: np.ndarray, degree: float) -> np.ndarray:
    """E x₊^degree and E x₊^(2 degree) for normal x, by Gauss-Legendre quadrature."""
    out = np.zeros((2, len(mean)))
    for i in range(len(mean)):
        sd = math.sqrt(variance[i])
        edge = -mean[i] / sd
        peak = 0.5 * (edge + math.sqrt(edge * edge + 8.0 * degree))
        low = max(edge, -6.0)
        half = 0.5 * (peak + 6.0 - low)
        for k in range(len(_NODES)):
            t = low + half * (1.0 + _NODES[k])
            value = (sd * (t - edge)) ** degree
            weight = half * _WEIGHTS[k] * math.exp(-0.5 * t * t) / math.sqrt(2.0 * math.pi)
            out[0, i] += weight * value
            out[1, i] += weight * value * value
    return out
