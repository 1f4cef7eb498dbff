"""How a quantile x of the unit-rate gamma law depends on the shape k. All in logarithms."""

import numpy as np
from scipy import special

# Below this, P(k, x) = x^k / Γ(k + 1) to a relative error of x.
_LOG_TINY = np.log(1e-7)


def slope(log_x: np.ndarray, k: np.ndarray) -> np.ndarray:
    """d log x / d log k."""
    out = special.digamma(k + 1) - log_x
    body = log_x > _LOG_TINY
    log_x, k = log_x[body], k[body]
    x = np.exp(log_x)
    step = 1e-4 / np.sqrt(1 + k)
    above, upper = np.empty(len(x)), x > k + 1
    for side, tail, sign in ((upper, special.gammaincc, 1), (~upper, special.gammainc, -1)):
        more, less = (tail(k[side] * np.exp(d * step[side]), x[side]) for d in (1, -1))
        above[side] = sign * (more - less) / (2 * step[side])
    density = np.exp(k * log_x - x - special.gammaln(k))
    out[body] = np.divide(above, density, out=np.zeros(len(x)), where=density > 1e-280)
    return out


def move(log_x: np.ndarray, k: np.ndarray, new: np.ndarray) -> np.ndarray:
    """log x at the same probability under the shapes `new`."""
    log_p = k * log_x - special.gammaln(k + 1)
    x = np.exp(log_x)
    upper = x > k + 1
    lower = (log_x > _LOG_TINY) & ~upper
    log_p[lower] = np.log(np.maximum(special.gammainc(k[lower], x[lower]), 1e-300))
    out = (log_p + special.gammaln(new + 1)) / new
    lower = (out > _LOG_TINY) & ~upper
    out[lower] = np.log(special.gammaincinv(new[lower], np.exp(log_p[lower])))
    tail = special.gammaincc(k[upper], x[upper])
    moved = special.gammainccinv(new[upper], tail)
    out[upper] = np.log(np.where(tail > 1e-280, np.maximum(moved, 1e-300), x[upper]))
    return out
