"""Control variates for the score: sums of mean zero that follow most of its Monte Carlo noise.

Most of that noise comes from small jumps that the data can hardly tell apart. Given all other
variances, a row's own V has a law in one dimension, known from its leverage and innovation. So the
row's share of the score can be averaged over that law (Rao-Blackwellised), and the change that
this makes has mean zero. The average is over a lattice in log V that passes through the present
value. That is a conditional expectation too, so a coarse lattice loses precision but adds no bias.
"""

import functools
import math

import numpy as np

from pyspde_ng.compiled import njit
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import MixtureRows, RowLaws, mixture_rows
from pyspde_ng.linalg.patterns import row_sums
from pyspde_ng.noise import MixingLaw

#: With e the innovation, q = e² − P its square's excess, and s = d log V / d log η, the averages
#: are of e, q, V e, V q and s V (½ scale q − skew e).
AVERAGES = 5
_MOST_POINTS = 64
#: A gamma variance counts as zero below this share of the least that the data or the prior can see.
_NEGLIGIBLE = 1e-3
#: A row is left out where rounding could change its gain of log-likelihood by so much.
ROUNDING = 0.03
#: No row's share has a true slope of so many times the largest share.
_STEEPEST = 100
Shares = list[tuple[slice, np.ndarray]]
_SIZES, _KNOTS = 32, np.arange(-24.0, 16.5, 0.5)  # of the table of s, over log h and log (V/h)


def count(problem: Problem) -> int:
    """How many controls the model has. Rows that only stand for a likelihood give none."""
    if not problem.observation.scheme.is_exact:
        return 0
    shaped = sum(bool(c.mixing and c.operator.blocks) for c in problem.operated)
    return AVERAGES * len(mixture_rows(problem)) + shaped


@functools.lru_cache(maxsize=8)
def _slope_table(mixing: MixingLaw, eta: float, least: float, most: float) -> np.ndarray:
    """It may be rough: an error only makes a control follow the score less closely."""
    size, knot = np.meshgrid(np.geomspace(least, most, _SIZES), _KNOTS, indexing="ij")
    with np.errstate(all="ignore"):
        slope = mixing.slope((np.log(size) + knot).ravel(), size.ravel(), eta)
    return np.clip(np.nan_to_num(slope), -50, 50).reshape(size.shape)


@njit(inner=True, error_model="numpy", forceinline=True)
def _window(p: float, a: float, b: float) -> tuple[float, float, float]:
    """The least and the most V that a GIG law makes likely, and a step in log V for it."""
    root = math.sqrt(p * p + a * b)
    mode, reach = (p + root) / a if p > 0.0 else b / (root - p), 8.0 * math.sqrt(root) + 16.0
    far = math.exp(min(0.5 * reach / root, 30.0))
    low = mode / (1.0 + reach * mode / b) if b > 0.0 else mode / far
    return low, mode + reach / a if a > 0.0 else mode * far, 1.0 / math.sqrt(1.0 + root)


@njit(inner=True, error_model="numpy", forceinline=True)
def _taper(v: float, low: float, high: float) -> float:
    """It weighs both ends of a change alike, which keeps the mean zero and makes it smooth in θ."""
    return max(1.0 - (v / high) ** 2, 0.0) * max(1.0 - (low / max(v, 1e-150)) ** 2, 0.0)


@njit(cache=True, error_model="numpy")
def _changes(
    laws: RowLaws,
    precision: np.ndarray,
    innovation: np.ndarray,
    rounding: np.ndarray,
    slopes: np.ndarray,
    classes: np.ndarray,
) -> np.ndarray:
    """For each row, the `AVERAGES` less their present values."""
    out, room = np.zeros((len(precision), AVERAGES)), np.empty((_MOST_POINTS + 2, AVERAGES + 2))
    for row in range(len(out)):
        if not laws.free[row]:
            continue
        p, a, b, now = laws.p[row], laws.a[row], laws.b[row], laws.log_v[row]
        scale, skew, floor, own = laws.scale[row], laws.skew[row], laws.floor[row], precision[row]
        v, e, (low, high, step) = math.exp(now), innovation[row], _window(p, a, b)
        lumped = b == 0.0 and p < 2.0
        if lumped:
            seen = abs(own) / max(1.0 - scale * v * own, 1e-12)
            low = _NEGLIGIBLE / (a + seen * scale + abs(skew) * math.sqrt(seen))
        least = scale * (floor + (0.0 if lumped else low))
        trust = 1.0 - rounding[row] * scale * high / (least * least * ROUNDING)
        inner = 0.0 if lumped else low
        trust = max(trust, 0.0) * _taper(v, inner, high)
        if not trust > 0.0:
            continue
        step = max(step, math.log(high / low) / _MOST_POINTS)
        present = math.floor((now - math.log(low)) / step)
        log_v, ratio, origin = now - present * step, math.exp(step), math.log(laws.size[row])
        # The first point stands for all those below the window, as a geometric series.
        prior = p * log_v - math.log(math.expm1(p * step)) if lumped else -math.inf
        value, following, points, top = 0.0, math.exp(log_v), 0, -math.inf
        while value < high and points < len(room):
            spread, shift = scale * (value - v), skew * (value - v)
            shrink = 1.0 / max(1.0 + spread * own, 1e-12)
            moved = (e + shift * own) * shrink
            excess, entry = moved * moved - own * shrink, room[points]
            knot = min(max(2.0 * (log_v - origin - _KNOTS[0]), 0.0), len(_KNOTS) - 1.001)
            left = slopes[classes[row], int(knot)]
            slope = left + (knot - int(knot)) * (slopes[classes[row], int(knot) + 1] - left)
            entry[0], entry[1], entry[2], entry[3] = moved, excess, value * moved, value * excess
            entry[4] = slope * value * (0.5 * scale * excess - skew * moved)
            entry[5] = prior - 0.5 * (shift * (2.0 * e + shift * own) - spread * e * e) * shrink
            entry[6], top = math.sqrt(shrink) * _taper(value, inner, high), max(top, entry[5])
            log_v += step if points else 0.0
            value, following, points = following, following * ratio, points + 1
            prior = p * log_v - 0.5 * (a * value + b / value)
        total, change = 0.0, out[row]
        at_present = room[min(max(present + 1, 0), points - 1)]
        for k in range(points):
            weight = math.exp(room[k, 5] - top) * room[k, 6]
            total += weight
            for j in range(AVERAGES):
                change[j] += weight * (room[k, j] - at_present[j])
        for j in range(AVERAGES):
            change[j] *= trust / max(total, 1e-300)
    return out


def _rounding(state: Conditional) -> np.ndarray:
    """The error of each row's T Σ Tᵀ where its V is near zero. It does not depend on that V."""
    t, lower = state.matrix, state.system.gram.lower
    variance, own = state.covariance[lower.indptr[1:] - 1], t.data * state.cross_covariance
    explained = row_sums(t, own * own) / np.abs(row_sums(t, own) + 1e-300)
    return 1e-16 * np.abs(row_sums(t, t.data**2 * variance[t.indices]) - explained)


def _of_group(state: Conditional, group: MixtureRows, *arrays: np.ndarray) -> np.ndarray:
    size, laws = group.size, RowLaws._make(array[group.rows] for array in state.laws)
    eta, least, most = state.problem.scalar(state.theta, group.shape), size.min(), size.max()
    classes = np.rint((_SIZES - 1) * np.log(size / least) / max(np.log(most / least), 1e-9))
    table = _slope_table(group.mixing, eta, least, most)
    return _changes(laws, *(a[group.rows] for a in arrays), table, classes.astype(np.int64))


def shares(state: Conditional) -> Shares:
    """For each group of controls, its rows and each row's share of each."""
    problem, t, out = state.problem, state.matrix, []
    if not count(problem):
        return []
    precision = np.maximum(1 - state.leverage, 0) * state.weight
    e, rounding = state.innovation, _rounding(state)
    fields = zip(problem.operated, state.operators, state.system.parts, strict=True)
    operators = {c.key("eta"): (bound, part) for c, bound, part in fields if c.operator.blocks}
    for group in mixture_rows(problem):
        rows, size = group.rows, group.size
        of_e, of_q, of_ve, of_vq, of_shape = _of_group(state, group, precision, e, rounding).T
        scale = np.where(state.laws.free[rows], state.laws.scale[rows], 0.0)
        own = [size * of_e, size * scale * of_q, of_ve, scale * of_vq, of_shape]
        if group.shape in operators:
            # The share of the operator's first block, such as κ, follows from the cavity's mean
            # of x, and its covariance with the row.
            bound, part = operators[group.shape]
            lengths, left = (
                np.diff(part.operator.pattern.indptr),
                state.variance[rows] * precision[rows],
            )
            factor = np.divide(of_q - of_e * e[rows], left, out=0 * left, where=left != 0)
            gradient = np.repeat(of_e, lengths) * state.mean[t.indices[part.entries]]
            gradient += np.repeat(factor, lengths) * state.cross_covariance[part.entries]
            own.append(bound.shares(part.operator.blocks[0].name, gradient)[0])
        out.append((rows, np.array(own)))
    return out


def totals(of_rows: Shares) -> np.ndarray:
    return np.array([total for _, block in of_rows for total in block.sum(axis=1)])


def fall(before: Shares, after: Shares, step: float) -> np.ndarray:
    """Returns how far each control falls over a small step in a nonlinear parameter.

    Where V is all but zero, rounding can swamp a row's precision, and its share then leaps. One
    such leap would outweigh hundreds of iterations in the information, so it is left out.
    """
    leaps = []
    for (_, first), (_, second) in zip(before, after, strict=True):
        most = _STEEPEST * step * np.abs(first).max(axis=1, keepdims=True)
        leaps += [*np.where(np.abs(first - second) > most, first - second, 0.0).sum(axis=1)]
    return totals(before) - totals(after) - leaps
