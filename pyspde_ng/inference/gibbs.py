"""The paper's Gibbs step for the mixing variances given w."""

import math

import numpy as np

from pyspde_ng.compiled import njit
from pyspde_ng.core.rows import RowLaws
from pyspde_ng.noise.gig import draw_log, draw_log_prior
from pyspde_ng.noise.normal import tail_excess


@njit(inner=True, error_model="numpy", forceinline=True)
def _misfit(x: float, v: float, skew: float, scale: float, floor: float) -> float:
    return math.log(v + floor) + (x - skew * v) ** 2 / (scale * (v + floor))


@njit(cache=True, error_model="numpy")
def update(rng: np.random.Generator, laws: RowLaws, fitted: np.ndarray) -> np.ndarray:
    """Draws `laws.log_v` and `laws.slack` in place, given T w.

    V is GIG(p − ½, a + skew²/scale, b + x²/scale), where x ~ N(skew V, scale V) is the row's
    noise. Under a floor, the floor's Gaussian part is first split off x, which keeps the step
    exact; and a proposal from the prior comes first, or a tiny V would stay tiny for hundreds of
    sweeps. Returns the logarithm of each row's b + x²/scale.
    """
    log_b = np.zeros(len(fitted))
    for i in range(len(fitted)):
        x, log_v = fitted[i] - laws.offset[i], laws.log_v[i]
        scale, skew, floor, v = laws.scale[i], laws.skew[i], laws.floor[i], math.exp(log_v)
        if laws.censored[i] != 0:
            sign, sd = float(laws.censored[i]), math.sqrt(scale * (v + floor))
            slack = sign * sd * tail_excess(rng, sign * (x - laws.slack[i]) / sd)
            x += slack - laws.slack[i]
            laws.slack[i] = slack
        if not laws.free[i]:
            continue
        p, a, b = laws.p[i], laws.a[i], laws.b[i]
        if floor > 0.0:
            log_other = draw_log_prior(rng, p, a, b)
            other = math.exp(log_other)
            loss = _misfit(x, other, skew, scale, floor) - _misfit(x, v, skew, scale, floor)
            if loss < 2.0 * rng.standard_exponential():
                log_v, v = log_other, other
            unit = math.sqrt(v / scale) * (skew + (x - skew * v) / (v + floor))
            unit += math.sqrt(floor / (v + floor)) * rng.standard_normal()
            log_b[i] = log_v + math.log(unit * unit) if b == 0.0 else math.log(b + v * unit * unit)
        else:
            log_b[i] = math.log(b + x * x / scale)
        if a > 0.0:
            laws.log_v[i] = draw_log(rng, p - 0.5, a + skew * skew / scale, log_b[i])
        else:
            laws.log_v[i] = draw_log_prior(rng, p - 0.5, 0.0, math.exp(log_b[i]))
    return log_b
