"""Leaving out each group of rows in turn, from one factorisation of a Gaussian model.

With P the precision of the data and e = P (y − B β̂), a group g given the rest is normal, with the
mean y_g − P_gg⁻¹ e_g and the covariance P_gg⁻¹. P's entries come from the selected inverse, and β
is integrated out, as in any other prediction.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.scheme import settled
from pyspde_ng.core.system import system_for
from pyspde_ng.core.trend import integrate_trend
from pyspde_ng.linalg import patterns

#: Each pair of rows that share both a group and a field adds to the factor's size.
MOST_PAIRS = 2_000_000
LARGEST_GROUP = 2000
#: Groups that span the steps of a field in time make its factor dense among all their nodes.
MOST_ROWS_ACROSS_TIME = 600


class LeftOut(NamedTuple):
    """Of each row's g(y) with its error, or of a count's linear predictor, in standard units."""

    mean: np.ndarray
    variance: np.ndarray
    draws: np.ndarray  # joint within each group


def _linked(problem: Problem, group: np.ndarray) -> np.ndarray:
    """A label for the rows of a group that are dependent given β. Replicates often are not."""
    system = system_for(problem)
    part = sparse.csgraph.connected_components(system.ties, directed=False)[1][system.anchors]
    return np.unique(group * (part.max() + 1) + part, return_inverse=True)[1]


def _rows_tied_across_time(problem: Problem, group: np.ndarray) -> int:
    tied = np.zeros(group.max() + 1, bool)
    for component in (c for c in problem.components if c.operator.steps > 1):
        basis, steps = component.basis, component.operator.steps
        step = patterns.first_columns(basis) // (basis.shape[1] // steps)
        pairs = np.unique((group * steps + step)[np.diff(basis.indptr) > 0])
        tied |= np.bincount(pairs // steps, minlength=len(tied)) > 1
    return int(tied[group].sum())


def _of_rows(problem: Problem, group: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row's group, and whether that is left out. A row that is not makes a group alone."""
    group = problem.observation.per_row(group, -1)
    return np.where(group >= 0, group, group.max() + 1 + np.arange(len(group))), group >= 0


def is_affordable(problem: Problem, group: np.ndarray) -> bool:
    group = _of_rows(problem, group)[0]
    sizes = np.bincount(_linked(problem, group))
    if _rows_tied_across_time(problem, group) > MOST_ROWS_ACROSS_TIME:
        return False
    pairs = int(sizes @ (sizes - 1)) // 2
    return int(np.bincount(group).max()) <= LARGEST_GROUP and pairs <= MOST_PAIRS


def _covering(problem: Problem, linked: np.ndarray) -> Problem:
    """The problem whose selected inverse has the covariances between linked rows."""
    if np.bincount(linked).max() == 1:
        return problem
    narrow = 1.0 * ~system_for(problem).wide[problem.n :]
    member = sparse.csr_array((narrow, (linked, np.arange(len(linked)))))
    nodes = member @ patterns.ones_on(patterns.side_by_side([c.basis for c in problem.components]))
    return problem.with_probes(sparse.csr_array(nodes.T @ nodes))


def _shared(state: Conditional, i: np.ndarray, j: np.ndarray) -> np.ndarray:
    """The covariances of those pairs of rows of T x. A wide row takes a solve."""
    system, t, out = state.system, state.matrix, np.empty(len(i))
    i, j = np.where(system.wide[i], (i, j), (j, i)) if system.pieces else (i, j)
    wide = system.wide[i]
    out[~wide] = system.gram.congruence(state.covariance, t, i[~wide], j[~wide])
    alone = wide & (i == j)
    out[alone] = state.leverage[i[alone]] * state.variance[i[alone]]
    for row in np.unique(i[wide & ~alone]):
        own = (i == row) & ~alone
        out[own] = t[j[own]] @ state.regress(state.variance * (np.arange(t.shape[0]) == row))
    return out


def _batches(group: np.ndarray) -> Iterator[np.ndarray]:
    """The rows of groups of one size, as groups × rows."""
    order, sizes = np.argsort(group, kind="stable"), np.bincount(group)
    starts = np.cumsum(sizes) - sizes
    for size in np.unique(sizes[sizes > 0]):
        rows = order[starts[sizes == size, None] + np.arange(size)]
        yield from np.array_split(rows, min(1 + rows.size * size // 2_000_000, len(rows)))


def leave_out(
    problem: Problem,
    theta: np.ndarray,
    free: np.ndarray,
    group: np.ndarray,
    draws: int,
    rng: np.random.Generator,
) -> LeftOut:
    """`free` marks the coefficients to integrate out. Sites whose `group` is negative get NaN."""
    group, used = _of_rows(problem, group)
    linked, n = _linked(problem, group), problem.n
    state = settled(_covering(problem, linked), theta)
    trend, weight = integrate_trend(state, free), state.weight[n:]
    through = trend.through(state.weight)[:, n:]
    innovation = state.innovation[n:] - weight * (trend.shift @ trend.residual[1:, n:])

    target = problem.observation.rows(problem.observation_values(theta)).target
    target = target - state.auxiliary.slack[n:]
    out = LeftOut(*(np.full((len(group), *s), np.nan) for s in ((), (), (draws,))))
    for batch in _batches(group):
        rows = batch[used[batch[:, 0]]]
        i, j = np.broadcast_arrays(rows[:, :, None], rows[:, None, :])
        precision, tied = np.where(i == j, weight[i], 0.0), linked[i] == linked[j]
        i, j = i[tied], j[tied]
        precision[tied] -= weight[i] * _shared(state, n + i, n + j) * weight[j]
        precision -= np.einsum("pgi,pgj->gij", through[:, rows], through[:, rows])
        root = np.linalg.inv(np.linalg.cholesky(precision)).transpose(0, 2, 1)
        shift = root @ (root.transpose(0, 2, 1) @ innovation[rows][..., None])
        if not problem.observation.scheme.is_exact:
            own = np.eye(rows.shape[1]) / weight[rows][..., None]
            values, vectors = np.linalg.eigh(root @ root.transpose(0, 2, 1) - own)
            root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
        out.mean[rows], out.variance[rows] = target[rows] - shift[..., 0], (root**2).sum(axis=2)
        out.draws[rows] = out.mean[rows, None] + root @ rng.standard_normal((*rows.shape, draws))
    return out
