"""The two Markov kernels for V: a Conditional and a generator in, a new state out."""

import weakref

import numpy as np
from scipy import sparse

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import Auxiliary, RowLaws
from pyspde_ng.core.scheme import ROUGH, Kernels, settled
from pyspde_ng.core.system import System
from pyspde_ng.inference import collapsed, gibbs
from pyspde_ng.linalg import dissection
from pyspde_ng.linalg.pieces import Pieces

PATCH_SIZE = 64
PARTITIONS = 2  # used in turn, so that no border between patches stays in place
PASSES = 3  # over a patch, on average
MOST_PASSES = 200
#: A patch is split where it has more sites with variables of their own than this.
MOST_SITES = 400


def misfit(states: list[Conditional]) -> np.ndarray:
    """How hard the data press against the model around each node: about 1 where they agree.

    It rests on the squared standardised residuals of the noise and of the sites. Where these are
    large, rival arrangements of several jumps explain the data, and a chain seldom changes sides.
    """
    n, system = states[0].problem.n, states[0].system
    squares = np.mean(
        [np.where(s.weight > 0, s.variance, 0) * s.innovation**2 for s in states], axis=0
    )
    at_nodes = squares[:n] + squares[n:] @ system.placement
    return system.neighbours @ at_nodes / 6  # a node has about six neighbours


def _passes(patch: np.ndarray, count: int, misfit: np.ndarray | None) -> np.ndarray:
    if misfit is None:
        return np.full(count, PASSES)
    need = np.bincount(patch, misfit**2, count)
    extra = (PASSES - 1) * need / max(need.mean(), 1e-300)
    return np.minimum(np.rint(1 + extra), MOST_PASSES).astype(np.int64)


def _cost_of_cutting(misfit: np.ndarray) -> np.ndarray:
    """Capped, so that METIS's sums of them stay small integers."""
    return np.rint(4 + 4 * np.minimum(misfit, 30) ** 2).astype(np.int64)


def _thinned(patch: np.ndarray) -> tuple[np.ndarray, int]:
    """The sites' patches in a tree that is so much deeper that none is crowded, and by how much."""
    most = np.bincount(patch).max()
    if most <= MOST_SITES:
        return patch, 0
    deeper, order = int(np.ceil(np.log2(most / PATCH_SIZE))), np.argsort(patch, kind="stable")
    rank = np.empty(len(patch), np.int64)
    rank[order] = np.arange(len(patch)) - np.searchsorted(patch[order], patch[order])
    return (patch << deeper) + rank // PATCH_SIZE, deeper


class _Partitions:
    def __init__(self, state: Conditional, misfit: np.ndarray | None) -> None:
        system, sampled_sites = state.system, not state.problem.observation.is_deterministic
        graph, n = system.graph, system.pattern.shape[1]
        near = sparse.tril(system.neighbours @ system.neighbours, -1)
        cost = None if misfit is None else _cost_of_cutting(misfit)
        self.misfit, self.patches = misfit, []
        #: Of each partition. A wide row has a piece in each patch that it meets.
        self.pieces: list[Pieces | None] = []
        for seed in range(PARTITIONS):
            patch, depth = dissection.bisect(graph, PATCH_SIZE, seed + 1, cost)
            passes, of_sites = _passes(patch, 2**depth, misfit), patch[system.anchors]
            if sampled_sites:
                of_sites, deeper = _thinned(of_sites)
                patch, depth, passes = patch << deeper, depth + deeper, passes.repeat(2**deeper)
            sampled = np.r_[np.ones(n), np.full(len(of_sites), sampled_sites)]
            pattern, of_rows = system.pattern, np.r_[patch, of_sites]
            pieces = Pieces(pattern, system.wide, patch) if system.wide.any() else None
            if pieces:
                pattern, of_rows = pieces.pattern, of_rows[pieces.origin]
                of_rows[pieces.rows], sampled = pieces.groups, np.pad(sampled, (0, pieces.links))
            self.pieces.append(pieces)
            tree = dissection.build_tree(pattern, of_rows, depth, sampled)
            pairs = np.c_[near.row, near.col][patch[near.row] == patch[near.col]].ravel()
            listed = dissection.ragged(patch[pairs], pairs, 2**depth)
            self.patches.append(collapsed.Patches(tree, listed, passes))
        n += max(pieces.links if pieces else 0 for pieces in self.pieces)
        self.scratch = dissection.scratch_for([patches.tree for patches in self.patches], n)

    def made_for(self, misfit: np.ndarray | None) -> bool:
        if misfit is None or self.misfit is None:
            return misfit is self.misfit
        return np.array_equal(misfit, self.misfit)


_partitions: weakref.WeakKeyDictionary[System, _Partitions] = weakref.WeakKeyDictionary()


def _own(laws: RowLaws) -> RowLaws:
    changed = {name: getattr(laws, name).copy() for name in ("log_v", "slack", "offset")}
    return laws._replace(**changed)


def given_field(
    state: Conditional, w: np.ndarray, rng: np.random.Generator
) -> tuple[Auxiliary, np.ndarray]:
    """V given w, and the log b of the GIG laws that it was drawn from."""
    laws = _own(state.laws)
    log_b = gibbs.update(rng, laws, state.matrix @ w)
    return Auxiliary(laws.log_v, laws.slack), log_b


def gibbs_sweep(state: Conditional, rng: np.random.Generator) -> Auxiliary:
    """The paper's sweep: w given V, then V given w."""
    return given_field(state, state.draw(rng), rng)[0]


def collapsed_sweep(
    state: Conditional, rng: np.random.Generator, turn: int, misfit: np.ndarray | None = None
) -> Auxiliary:
    """V given y alone. Where the rows are exact, it does not factorise Q̂.

    Patches keep places of high `misfit` whole, and most passes go there. The misfit must stay
    fixed over the sweeps that are averaged: one that follows the chain would bias it.
    """
    kernels = Kernels(
        lambda rows: _over_patches(rows, rng, turn, misfit),
        lambda rows, x: given_field(rows, x, rng)[0],
    )
    return state.problem.observation.scheme.refresh(state, rng, kernels)


def swept(
    state: Conditional, rng: np.random.Generator, turn: int, misfit: np.ndarray | None = None
) -> Conditional:
    """The fields given the V of a collapsed sweep."""
    auxiliary = collapsed_sweep(state, rng, turn, misfit)
    return settled(state.problem, state.theta, auxiliary, state.held_out, ROUGH)


def _in_pieces(state: Conditional, pieces: Pieces) -> tuple[dissection.Rows, RowLaws]:
    """A wide row's first piece has its target and any slack. Its V stays as it is."""
    laws = RowLaws._make(np.pad(array, (0, pieces.links)) for array in state.laws)
    laws = laws._replace(scale=laws.scale / pieces.count, free=laws.free & (pieces.count == 1))
    start, index = (a.astype(np.int64) for a in (pieces.pattern.indptr, pieces.pattern.indices))
    variance, is_cut = state.variance[pieces.origin], pieces.count > 1
    variance[is_cut] = 1 / pieces.weights(state.weight)[is_cut]
    target = np.pad(state.target, (0, pieces.links))
    return dissection.Rows(start, index, pieces.entries(state.matrix.data), variance, target), laws


def _over_patches(
    state: Conditional, rng: np.random.Generator, turn: int, misfit: np.ndarray | None
) -> Auxiliary:
    system, count = state.system, len(state.target)
    if state.laws.free[system.wide].any():  # no one patch can change the V of a wide row
        state = Conditional(state.problem, state.theta, gibbs_sweep(state, rng), state.held_out)
    if system in _partitions and not _partitions[system].made_for(misfit):
        del _partitions[system]  # first, so that two sets of messages are never in memory
    if system not in _partitions:
        _partitions[system] = _Partitions(state, misfit)
    partitions = _partitions[system]
    partitions.scratch.position[:] = -1  # a failed sweep may have left its marks
    patches, pieces = partitions.patches[turn % PARTITIONS], partitions.pieces[turn % PARTITIONS]
    rows, laws = _in_pieces(state, pieces) if pieces else (state.rows(), _own(state.laws))
    collapsed.sweep(rng, patches, partitions.scratch, rows, laws)
    return Auxiliary(laws.log_v[:count], laws.slack[:count])
