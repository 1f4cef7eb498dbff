"""A sweep over the mixing variances with the whole field w integrated out.

Given w, the noise K w is known exactly, so a jump can never leave its node. Here each patch gets
the exact likelihood of its own variances given all the others (`linalg.dissection`), as a small
dense matrix. Jumps are then born, resized, moved and removed by Metropolis-Hastings, and each
accepted change is a rank-one update.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng.compiled import njit
from pyspde_ng.core.rows import RowLaws
from pyspde_ng.linalg.blas import at
from pyspde_ng.linalg.dissection import Ragged, Rows, Scratch, Tree, enter, leave, part
from pyspde_ng.linalg.tiles import LANES, subtract
from pyspde_ng.noise.gig import draw_log_prior, log_kernel
from pyspde_ng.noise.normal import tail_excess

TRIES = 2  # independent proposals for each variance in a pass


class Patches(NamedTuple):
    tree: Tree
    pairs: Ragged  # of nearby noise rows in each patch, as i₀, j₀, i₁, j₁, …
    passes: np.ndarray  # over each patch


class Patch(NamedTuple):
    """The likelihood of a patch's rows, as `dissection.enter` gives it."""

    rows: np.ndarray
    pairs: np.ndarray
    precision: np.ndarray
    innovation: np.ndarray
    local: np.ndarray  # each row's place in the patch
    room: np.ndarray  # for two columns of `precision`


# The moves allocate nothing, so they can do without numba's costly reference counts.
_UNCOUNTED: dict[str, Any] = {"inner": True, "error_model": "numpy", "_nrt": False}
_inlined = njit(**_UNCOUNTED, forceinline=True)


@_inlined
def _gain(precision: float, innovation: float, spread: float, shift: float) -> float:
    """The change of the log-likelihood when a row's variance and target change by so much."""
    ratio = 1.0 + spread * precision
    change = shift * (2.0 * innovation + shift * precision) - spread * innovation * innovation
    return -0.5 * (math.log(ratio) + change / ratio) if ratio > 0.0 else -math.inf


@_inlined
def _change(data: Rows, laws: RowLaws, row: int, v: float) -> tuple[float, float]:
    """How far V = v would take a row's variance and target from their present values."""
    spread = laws.scale[row] * (v + laws.floor[row]) - data.variance[row]
    return spread, laws.offset[row] + laws.skew[row] * v - data.target[row]


@njit(**_UNCOUNTED, fastmath={"contract"})
def _update(
    precision: np.ndarray,
    innovation: np.ndarray,
    room: np.ndarray,
    k: int,
    spread: float,
    shift: float,
) -> None:
    order, ratio = len(precision), 1.0 + spread * precision[k, k]
    push, factor = (shift - spread * innovation[k]) / ratio, spread / ratio
    column, scaled, own = room[:order], room[order:], precision[k]
    for i in range(order):
        column[i] = own[i]
    for i in range(k):
        column[i] = precision[i, k]
    for i in range(len(innovation)):
        innovation[i] += push * column[i]
    if spread != 0.0:
        for i in range(order):
            scaled[i] = factor * column[i]
        for j in range(0, order, LANES):
            corner = at(precision, j * order + j)
            subtract(order - j, 1, corner, at(column, j), order, at(scaled, j), 1, 0)


@_inlined
def _accept(data: Rows, laws: RowLaws, patch: Patch, row: int) -> None:
    """Brings the patch up to date with a row, unless that would change nothing in 7 digits."""
    k = patch.local[row]
    spread, shift = _change(data, laws, row, math.exp(laws.log_v[row]))
    if (abs(spread) + 1e7 * shift * shift) * patch.precision[k, k] > 1e-7:
        _update(patch.precision, patch.innovation, patch.room, k, spread, shift)
        data.variance[row] += spread
        data.target[row] += shift


@_inlined
def _resample(
    rng: np.random.Generator,
    data: Rows,
    laws: RowLaws,
    row: int,
    precision: float,
    innovation: float,
) -> float:
    """A new log V for one row, from independent proposals and a random walk.

    Half of the proposals come from the prior. The others are log-uniform over the sizes that the
    data can see and the prior allows, since the prior alone would seldom propose a jump.
    """
    p, a, b = laws.p[row], laws.a[row], laws.b[row]
    cavity = max(precision, 1e-300) / max(1.0 - data.variance[row] * precision, 1e-12)
    visible = min(0.2 / (cavity * laws.scale[row]), 0.4 / (abs(laws.skew[row]) * cavity**0.5))
    low = math.log(visible)
    width = min(math.log(8.0 / a) - low, 12.0)
    share = 0.5 if width > 0.5 else 0.0

    current, current_gain, current_weight = laws.log_v[row], 0.0, 0.0
    for attempt in range(TRIES + 1):
        log_v, gain = current, 0.0
        if attempt > 0:
            u = rng.random()
            log_v = low + width * u / share if u < share else draw_log_prior(rng, p, a, b)
            spread, shift = _change(data, laws, row, math.exp(log_v))
            gain = _gain(precision, innovation, spread, shift)
        weight = gain
        if share > 0.0 and low <= log_v < low + width:
            log_prior = log_kernel(log_v, p, a, b) + laws.log_normaliser[row]
            weight += log_prior - math.log(math.exp(log_prior) + 1.0 / width)
        threshold = -rng.standard_exponential() if attempt > 0 else -math.inf
        if weight - current_weight > threshold:
            current, current_gain, current_weight = log_v, gain, weight

    if current > low:
        stride = 1.0 if rng.random() < 0.5 else 0.25
        log_v = current + stride * rng.standard_normal()
        spread, shift = _change(data, laws, row, math.exp(log_v))
        ratio = _gain(precision, innovation, spread, shift) - current_gain
        ratio += log_kernel(log_v, p, a, b) - log_kernel(current, p, a, b)
        if ratio > -rng.standard_exponential() and log_v > low:
            current = log_v
    return current


@_inlined
def _relocate(
    rng: np.random.Generator,
    data: Rows,
    laws: RowLaws,
    patch: Patch,
    source: int,
    sink: int,
) -> None:
    """Proposes that `sink` takes over the jump at `source`, which draws afresh from its prior."""
    jump = laws.log_v[source]
    p, a, b = laws.p[source], laws.a[source], laws.b[source]
    fresh = draw_log_prior(rng, p, a, b)
    if fresh >= jump:
        return
    ratio = log_kernel(jump, laws.p[sink], laws.a[sink], laws.b[sink])
    ratio += laws.log_normaliser[sink] - laws.log_normaliser[source] - log_kernel(jump, p, a, b)
    precision, innovation, i, j = (
        patch.precision,
        patch.innovation,
        patch.local[sink],
        patch.local[source],
    )
    spread, shift = _change(data, laws, sink, math.exp(jump))
    ratio += _gain(precision[i, i], innovation[i], spread, shift)
    between = precision[min(i, j), max(i, j)]
    coupling = between / (1.0 + spread * precision[i, i])
    precision_j = precision[j, j] - spread * coupling * between
    innovation_j = innovation[j] + coupling * (shift - spread * innovation[i])
    spread, shift = _change(data, laws, source, math.exp(fresh))
    if ratio + _gain(precision_j, innovation_j, spread, shift) > -rng.standard_exponential():
        laws.log_v[sink], laws.log_v[source] = jump, fresh
        _accept(data, laws, patch, sink)
        _accept(data, laws, patch, source)


@njit(**_UNCOUNTED)
def _pass(
    rng: np.random.Generator, data: Rows, laws: RowLaws, patch: Patch, large: np.ndarray
) -> None:
    """Each row in turn, and then each pair of which one has a log V above `large`."""
    for k in range(len(patch.rows)):
        row = patch.rows[k]
        if laws.free[row]:
            log_v = _resample(rng, data, laws, row, patch.precision[k, k], patch.innovation[k])
            if log_v != laws.log_v[row]:
                laws.log_v[row] = log_v
                _accept(data, laws, patch, row)
        if laws.censored[row] != 0:
            sign, root = float(laws.censored[row]), math.sqrt(patch.precision[k, k])
            bound = -laws.slack[row] * root - patch.innovation[k] / root
            slack = sign * tail_excess(rng, sign * bound) / root
            laws.offset[row] += laws.slack[row] - slack
            laws.slack[row] = slack
            _accept(data, laws, patch, row)
    for k in range(0, len(patch.pairs), 2):
        i, j = patch.pairs[k], patch.pairs[k + 1]
        if laws.log_v[i] < laws.log_v[j]:
            i, j = j, i
        if laws.log_v[i] > 0.5 * (large[i] + large[j]) and laws.free[i]:
            _relocate(rng, data, laws, patch, i, j)


@njit(cache=True, error_model="numpy")
def sweep(
    rng: np.random.Generator, patches: Patches, scratch: Scratch, data: Rows, laws: RowLaws
) -> None:
    """Updates `laws.log_v` and `laws.slack` in place, and `data` with them."""
    tree, count = patches.tree, 2**patches.tree.depth
    local, chosen = np.empty(len(data.target), np.int64), np.empty(tree.front, np.int64)
    large, room = np.log(laws.size) + 0.5, np.empty(2 * (tree.front + 2 * LANES))
    for k in range(count):
        leave(tree, scratch, data, k, np.int64(0))  # a literal would compile it again
    for k in range(count):
        size = 0
        for row in part(tree.rows, k):
            if (laws.free[row] or laws.censored[row] != 0) and data.variance[row] < math.inf:
                chosen[size], local[row] = row, size
                size += 1
        precision, innovation = enter(tree, scratch, data, k, chosen[:size])
        patch = Patch(chosen[:size], part(patches.pairs, k), precision, innovation, local, room)
        for _ in range(patches.passes[k]):
            _pass(rng, data, laws, patch, large)
        leave(tree, scratch, data, k, count - 1)
