"""A sweep over the mixing variances with the whole field w integrated out.

Given w, the noise K w is known exactly, so a jump can never leave its node. Here each patch gets
the exact likelihood of its own variances given all the others (`linalg.dissection`), as a small
dense matrix. Jumps are then born, resized, moved and removed by Metropolis-Hastings, and each
accepted change is a rank-one update.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from pyspde_ng.linalg.dissection import Ragged, Rows, Scratch, Tree, enter, leave, part
from pyspde_ng.model.system import Mixing
from pyspde_ng.noise.gig import draw_log_prior, log_kernel
from pyspde_ng.noise.normal import tail_excess

PASSES = 3  # over each patch
TRIES = 2  # independent proposals for each variance in a pass


class Patches(NamedTuple):
    tree: Tree
    pairs: Ragged  # of nearby noise rows in each patch, as i₀, j₀, i₁, j₁, …


@njit(cache=True, error_model="numpy", forceinline=True)
def _gain(precision: float, pull: float, spread: float, shift: float) -> float:
    """The change of the log-likelihood when a row's variance and target change by so much."""
    ratio = 1.0 + spread * precision
    change = shift * (2.0 * pull + shift * precision) - spread * pull * pull
    return -0.5 * (math.log(ratio) + change / ratio) if ratio > 0.0 else -math.inf


@njit(cache=True, error_model="numpy", forceinline=True)
def _change(data: Rows, mixing: Mixing, row: int, v: float) -> tuple[float, float]:
    """How far V = v would take a row's variance and target from their present values."""
    spread = mixing.scale[row] * (v + mixing.floor[row]) - data.variance[row]
    return spread, mixing.offset[row] + mixing.skew[row] * v - data.target[row]


@njit(cache=True, error_model="numpy", fastmath={"contract"})
def _update(precision: np.ndarray, pull: np.ndarray, k: int, spread: float, shift: float) -> None:
    m = len(pull)
    column = precision[k].copy()
    ratio = 1.0 + spread * column[k]
    push = (shift - spread * pull[k]) / ratio
    for i in range(m):
        pull[i] += push * column[i]
    if spread != 0.0:
        for i in range(m):
            factor = spread / ratio * column[i]
            for j in range(m):
                precision[i, j] -= factor * column[j]


@njit(cache=True, error_model="numpy", forceinline=True)
def _accept(
    data: Rows, mixing: Mixing, precision: np.ndarray, pull: np.ndarray, k: int, row: int
) -> None:
    """Brings the patch up to date with a row's V, unless the change is lost in rounding."""
    spread, shift = _change(data, mixing, row, math.exp(mixing.log_v[row]))
    if (abs(spread) + 1e6 * shift * shift) * precision[k, k] > 1e-12:
        _update(precision, pull, k, spread, shift)
        data.variance[row] += spread
        data.target[row] += shift


@njit(cache=True, error_model="numpy", forceinline=True)
def _resample(
    rng: np.random.Generator, data: Rows, mixing: Mixing, row: int, precision: float, pull: float
) -> float:
    """A new log V for one row, from independent proposals and a random walk.

    Half of the proposals come from the prior. The others are log-uniform over the sizes that the
    data can see and the prior allows, since the prior alone would seldom propose a jump.
    """
    p, a, b = mixing.p[row], mixing.a[row], mixing.b[row]
    cavity = max(precision, 1e-300) / max(1.0 - data.variance[row] * precision, 1e-12)
    visible = min(0.2 / (cavity * mixing.scale[row]), 0.4 / (abs(mixing.skew[row]) * cavity**0.5))
    low = math.log(visible)
    width = min(math.log(8.0 / a) - low, 12.0)
    share = 0.5 if width > 0.5 else 0.0

    current, current_gain, current_weight = mixing.log_v[row], 0.0, 0.0
    for attempt in range(TRIES + 1):
        log_v, gain = current, 0.0
        if attempt > 0:
            u = rng.random()
            log_v = low + width * u / share if u < share else draw_log_prior(rng, p, a, b)
            spread, shift = _change(data, mixing, row, math.exp(log_v))
            gain = _gain(precision, pull, spread, shift)
        weight = gain
        if share > 0.0 and low <= log_v < low + width:
            log_prior = log_kernel(log_v, p, a, b) + mixing.log_normaliser[row]
            weight += log_prior - math.log(math.exp(log_prior) + 1.0 / width)
        threshold = -rng.standard_exponential() if attempt > 0 else -math.inf
        if weight - current_weight > threshold:
            current, current_gain, current_weight = log_v, gain, weight

    if current > low:
        stride = 1.0 if rng.random() < 0.5 else 0.25
        log_v = current + stride * rng.standard_normal()
        spread, shift = _change(data, mixing, row, math.exp(log_v))
        ratio = _gain(precision, pull, spread, shift) - current_gain
        ratio += log_kernel(log_v, p, a, b) - log_kernel(current, p, a, b)
        if ratio > -rng.standard_exponential() and log_v > low:
            current = log_v
    return current


@njit(cache=True, error_model="numpy", forceinline=True)
def _relocate(
    rng: np.random.Generator,
    data: Rows,
    mixing: Mixing,
    precision: np.ndarray,
    pull: np.ndarray,
    local: np.ndarray,
    source: int,
    sink: int,
) -> None:
    """Proposes that `sink` takes over the jump at `source`, which draws afresh from its prior."""
    jump = mixing.log_v[source]
    p, a, b = mixing.p[source], mixing.a[source], mixing.b[source]
    fresh = draw_log_prior(rng, p, a, b)
    if fresh >= jump:
        return
    ratio = log_kernel(jump, mixing.p[sink], mixing.a[sink], mixing.b[sink])
    ratio += mixing.log_normaliser[sink] - mixing.log_normaliser[source] - log_kernel(jump, p, a, b)
    i, j = local[sink], local[source]
    spread, shift = _change(data, mixing, sink, math.exp(jump))
    ratio += _gain(precision[i, i], pull[i], spread, shift)
    coupling = precision[i, j] / (1.0 + spread * precision[i, i])
    precision_j = precision[j, j] - spread * coupling * precision[i, j]
    pull_j = pull[j] + coupling * (shift - spread * pull[i])
    spread, shift = _change(data, mixing, source, math.exp(fresh))
    if ratio + _gain(precision_j, pull_j, spread, shift) > -rng.standard_exponential():
        mixing.log_v[sink], mixing.log_v[source] = jump, fresh
        _accept(data, mixing, precision, pull, i, sink)
        _accept(data, mixing, precision, pull, j, source)


@njit(cache=True, error_model="numpy")
def sweep(
    rng: np.random.Generator, patches: Patches, scratch: Scratch, data: Rows, mixing: Mixing
) -> None:
    """Updates `mixing.log_v` and `mixing.slack` in place, and `data` with them."""
    tree, count = patches.tree, 2**patches.tree.depth
    local = np.empty(len(data.target), np.int64)
    log_size = np.log(mixing.size)
    for patch in range(count):
        leave(tree, scratch, data, patch, 0)
    for patch in range(count):
        rows = part(tree.rows, patch)
        rows = rows[(mixing.free[rows] | mixing.censored[rows]) & (data.variance[rows] < np.inf)]
        precision, pull = enter(tree, scratch, data, patch, rows)
        pairs = part(patches.pairs, patch)
        for _ in range(PASSES):
            for k in range(len(rows)):
                row = rows[k]
                local[row] = k
                if mixing.free[row]:
                    log_v = _resample(rng, data, mixing, row, precision[k, k], pull[k])
                    if log_v != mixing.log_v[row]:
                        mixing.log_v[row] = log_v
                        _accept(data, mixing, precision, pull, k, row)
                if mixing.censored[row]:
                    root = math.sqrt(precision[k, k])
                    slack = tail_excess(rng, -mixing.slack[row] * root - pull[k] / root) / root
                    mixing.offset[row] += mixing.slack[row] - slack
                    mixing.slack[row] = slack
                    _accept(data, mixing, precision, pull, k, row)
            for k in range(0, len(pairs), 2):
                i, j = pairs[k], pairs[k + 1]
                if mixing.log_v[i] < mixing.log_v[j]:
                    i, j = j, i
                if mixing.free[i] and mixing.log_v[i] > 0.5 * (log_size[i] + log_size[j] + 1.0):
                    _relocate(rng, data, mixing, precision, pull, local, i, j)
        leave(tree, scratch, data, patch, count - 1)
