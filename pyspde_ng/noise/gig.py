"""The generalised inverse Gaussian law, with density ∝ v^(p−1) exp(−(a v + b/v)/2).

Values and b are held as logarithms, since most GAL variances on a fine mesh underflow.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from pyspde_ng.compiled import njit

LOG2 = math.log(2.0)
#: The most trials of a rejection sampler. Each succeeds with a probability above a quarter, so
#: only a loss of precision can use them up.
TRIALS = 1000


class Gig(NamedTuple):
    """Arrays of parameters. b = 0 is the gamma law, and a = 0 the inverse gamma."""

    p: np.ndarray
    a: np.ndarray
    b: np.ndarray


@njit(cache=True, error_model="numpy")
def _psi(x: float, order: float, log_alpha: float, alpha: float) -> tuple[float, float]:
    """ψ(x) = −α (cosh x − 1) − order (eˣ − x − 1), and ψ′(x)."""
    if abs(x) < 1e-4:
        # A narrow law has a huge α or order, which would magnify the rounding of eˣ past 1.
        even, odd = 0.5 * x * x * (1.0 + x * x / 12.0), x * x * x / 6.0
        return -(alpha + order) * even - order * odd, -(alpha + order) * (x + odd) - order * even
    if abs(x) < 300.0:
        grow = math.exp(x)
        rise, fall = alpha * grow, alpha / grow
    else:
        grow = math.exp(min(x, 700.0))
        rise, fall = math.exp(min(log_alpha + x, 700.0)), math.exp(min(log_alpha - x, 700.0))
    value = alpha - 0.5 * (rise + fall) - order * (grow - x - 1.0)
    return value, 0.5 * (fall - rise) - order * (grow - 1.0)


@njit(cache=True, error_model="numpy")
def _devroye(rng: np.random.Generator, order: float, log_alpha: float) -> float:
    """A draw from the density ∝ exp ψ, under a flat hat with two exponential tails.

    The hat's corners are those of Devroye (2014), "Random variate generation for the
    generalized inverse Gaussian distribution", which bound the expected number of trials.
    """
    alpha = math.exp(log_alpha)
    if alpha + order > 1e100:  # the standard deviation is below 1e-50
        return 0.0
    drop = 0.5430806348152437 * alpha + 0.7182818284590451 * order
    if drop > 2.0:
        t = math.sqrt(2.0 / (alpha + order))
    elif drop >= 0.5:
        t = 1.0
    elif order > 0.0:
        t = 2.0 * LOG2 - math.log(alpha + 2.0 * order)
    else:
        t = 2.0 * LOG2 - log_alpha
    drop = 0.5430806348152437 * alpha + 0.36787944117144233 * order
    if drop > 2.0:
        s = math.sqrt(4.0 / (1.5430806348152437 * alpha + order))
    elif drop >= 0.5:
        s = 1.0
    else:
        s = min(1.0 / order, math.log(1.0 + alpha + math.sqrt(1.0 + 2.0 * alpha)) - log_alpha)
    value, slope = _psi(t, order, log_alpha, alpha)
    right_scale, right = -1.0 / slope, t - value / slope
    value, slope = _psi(-s, order, log_alpha, alpha)
    left_scale, left = 1.0 / slope, -s - value / slope
    flat = right - left
    for _ in range(TRIALS):
        u = rng.random() * (flat + right_scale + left_scale)
        if u < flat:
            x, hat = left + u, 0.0
        else:
            hat = -rng.standard_exponential()
            x = right - right_scale * hat if u < flat + right_scale else left + left_scale * hat
        if hat - rng.standard_exponential() <= _psi(x, order, log_alpha, alpha)[0]:
            return x
    raise np.linalg.LinAlgError("a GIG draw rejected every proposal")


@njit(cache=True, error_model="numpy")
def draw_log(rng: np.random.Generator, p: float, a: float, log_b: float) -> float:
    """log V for one GIG draw with a > 0 and b > 0, in bounded expected time."""
    log_a, order = math.log(a), abs(p)
    log_ab = log_a + log_b
    if not abs(p) + abs(log_ab) < math.inf:
        raise np.linalg.LinAlgError("the parameters of a GIG draw are not finite")
    if 1e-100 < order < 1e100 and log_ab < 700.0:
        log_peak = math.log(order + math.sqrt(order * order + math.exp(log_ab)))
    else:  # the same, scaled so that no square overflows or underflows
        unit = max(math.log(order), 0.5 * log_ab)
        scaled = math.exp(math.log(order) - unit)
        log_peak = unit + math.log(scaled + math.hypot(scaled, math.exp(0.5 * log_ab - unit)))
    x = _devroye(rng, order, log_ab - log_peak)
    return x + log_peak - log_a if p >= 0 else log_b - log_peak - x


@njit(cache=True, error_model="numpy")
def _log_gamma(rng: np.random.Generator, shape: float) -> float:
    if not 0.0 < shape < math.inf:  # numba's sampler never returns from a NaN
        raise np.linalg.LinAlgError("the shape of a gamma draw is not positive and finite")
    return math.log(rng.standard_gamma(shape + 1.0)) - rng.standard_exponential() / shape


@njit(cache=True, error_model="numpy")
def draw_log_prior(rng: np.random.Generator, p: float, a: float, b: float) -> float:
    """The same with b itself, and with short cuts for the laws that serve as priors."""
    if b == 0.0:
        return _log_gamma(rng, p) - math.log(0.5 * a)
    if a == 0.0:
        return math.log(0.5 * b) - _log_gamma(rng, -p)
    if p != -0.5:
        return draw_log(rng, p, a, math.log(b))
    # Michael, Schucany and Haas's inverse Gaussian, from the root that does not cancel.
    mean = math.sqrt(b / a)
    r = 0.5 * rng.standard_normal() ** 2 * mean / b
    root = 1.0 + r + math.sqrt(r * (r + 2.0))
    return math.log(mean * root if rng.random() * (1.0 + root) < 1.0 else mean / root)


@njit(cache=True, error_model="numpy")
def log_kernel(log_v: float, p: float, a: float, b: float) -> float:
    """The log density of log V, but for its normaliser."""
    v = math.exp(log_v)
    return p * log_v - 0.5 * (a * v + (b / v if b > 0.0 else 0.0))


@njit(cache=True)
def sample_log(rng: np.random.Generator, law: Gig) -> np.ndarray:
    """log V, one draw for each set of parameters."""
    out = np.empty(len(law.p))
    for i in range(len(out)):
        out[i] = draw_log_prior(rng, law.p[i], law.a[i], law.b[i])
    return out


def log_bessel_k(order: np.ndarray, log_x: np.ndarray) -> np.ndarray:
    """log K_order(x), also where K overflows or x underflows."""
    order, log_x = np.broadcast_arrays(np.abs(order), log_x)
    x = np.exp(log_x)
    with np.errstate(divide="ignore", invalid="ignore"):
        out = np.log(special.kve(order, x)) - x
    lost = ~np.isfinite(out) | (log_x < -600)
    small, large = lost & (order < 30) & (log_x < 0), lost & ((order >= 30) | (log_x >= 0))

    # K ≈ ½ Γ(ν) (2/x)^ν + ½ Γ(−ν) (x/2)^ν as x → 0. The second term counts only near ν = 0.
    nu, span = np.maximum(order[small], 1e-12), LOG2 - log_x[small]
    near = np.minimum(nu, 0.5)
    second = special.gammaln(1 - near) - special.gammaln(1 + near) - 2 * nu * span
    out[small] = special.gammaln(nu) - LOG2 + nu * span + np.log(-np.expm1(second))

    # Debye's expansion, uniform in x.
    nu = order[large]
    radius = np.hypot(nu, x[large])
    t2 = (nu / radius) ** 2
    series = (
        1
        - (3 - 5 * t2) / (24 * radius)
        + (81 - 462 * t2 + 385 * t2**2) / (1152 * radius**2)
        - (30375 - 369603 * t2 + 765765 * t2**2 - 425425 * t2**3) / (414720 * radius**3)
    )
    exponent = nu * (np.log(nu + radius) - log_x[large]) - radius
    out[large] = 0.5 * np.log(np.pi / (2 * radius)) + exponent + np.log(series)
    return out


def log_moment(power: float, p: np.ndarray, a: np.ndarray, log_b: np.ndarray) -> np.ndarray:
    """log E V^power."""
    log_root = 0.5 * (np.log(a) + log_b)
    ratio = log_bessel_k(p + power, log_root) - log_bessel_k(p, log_root)
    return 0.5 * power * (log_b - np.log(a)) + ratio


def mean_log(p: np.ndarray, a: np.ndarray, log_b: np.ndarray) -> np.ndarray:
    """E log V, as the derivative of log E V^power at zero."""
    log_root, step = 0.5 * (np.log(a) + log_b), 1e-5
    slope = (log_bessel_k(p + step, log_root) - log_bessel_k(p - step, log_root)) / (2 * step)
    return 0.5 * (log_b - np.log(a)) + slope
