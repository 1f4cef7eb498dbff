"""The two Markov kernels for V: a Conditional and a generator in, a new state out."""

import weakref

import numpy as np
from scipy import sparse

from pyspde_ng.core import propagation
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import Auxiliary, RowLaws
from pyspde_ng.core.system import System
from pyspde_ng.inference import collapsed, gibbs
from pyspde_ng.linalg import dissection

PATCH_SIZE = 64
PARTITIONS = 2  # used in turn, so that no border between patches stays in place
PASSES = 3  # over a patch, on average
MOST_PASSES = 200
AUGMENTATIONS = 3  # Gibbs sweeps that follow a collapsed one, for discrete data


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


class _Partitions:
    def __init__(self, system: System, misfit: np.ndarray | None) -> None:
        graph, n = system.graph, system.pattern.shape[1]
        near = sparse.tril(system.neighbours @ system.neighbours, -1)
        cost = None if misfit is None else _cost_of_cutting(misfit)
        self.misfit, self.patches = misfit, []
        for seed in range(PARTITIONS):
            patch, depth = dissection.bisect(graph, PATCH_SIZE, seed + 1, cost)
            tree = dissection.build_tree(system.pattern, np.r_[patch, patch[system.anchors]], depth)
            pairs = np.c_[near.row, near.col][patch[near.row] == patch[near.col]].ravel()
            listed = dissection.ragged(patch[pairs], pairs, 2**depth)
            self.patches.append(collapsed.Patches(tree, listed, _passes(patch, 2**depth, misfit)))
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
    """V given y alone. For continuous data it does not factorise Q̂.

    Patches keep places of high `misfit` whole, and most passes go there. The misfit must stay
    fixed over the sweeps that are averaged: one that follows the chain would bias it.
    """
    if state.problem.observation.is_discrete:
        return _augmented_sweep(state, rng, turn, misfit)
    return _over_patches(state, rng, turn, misfit)


def _augmented_sweep(
    state: Conditional, rng: np.random.Generator, turn: int, misfit: np.ndarray | None
) -> Auxiliary:
    """For discrete data, which are Gaussian rows given Pólya-Gamma variables.

    The matched rows would not do here: they misjudge a jump's likelihood, and so the skewness.
    They are handed on unchanged, as a start for the next match.
    """
    problem, theta, held_out, n = state.problem, state.theta, state.held_out, state.problem.n
    values, trend = problem.observation_values(theta), problem.value(theta, "beta")
    given, predictor = state.auxiliary, state.auxiliary.predictor
    if not len(predictor):
        state = propagation.settled(problem, theta, given, held_out, propagation.ROUGH)
        given, predictor = state.auxiliary, trend + state.matrix[n:] @ state.draw(rng)
    for cycle in range(AUGMENTATIONS):
        state = propagation.with_rows(state, *problem.observation.augment(values, predictor, rng))
        if cycle == 0:
            state = Conditional(problem, theta, _over_patches(state, rng, turn, misfit), held_out)
        w = state.draw(rng)
        predictor = trend + state.matrix[n:] @ w
        state = Conditional(problem, theta, given_field(state, w, rng)[0], held_out)
    return Auxiliary(np.r_[state.auxiliary.log_v[:n], given.log_v[n:]], given.slack, predictor)


def swept(
    state: Conditional, rng: np.random.Generator, turn: int, misfit: np.ndarray | None = None
) -> Conditional:
    """The fields given the V of a collapsed sweep."""
    auxiliary = collapsed_sweep(state, rng, turn, misfit)
    rough = propagation.ROUGH
    return propagation.settled(state.problem, state.theta, auxiliary, state.held_out, rough)


def _over_patches(
    state: Conditional, rng: np.random.Generator, turn: int, misfit: np.ndarray | None
) -> Auxiliary:
    system = state.system
    if system in _partitions and not _partitions[system].made_for(misfit):
        del _partitions[system]  # first, so that two sets of messages are never in memory
    if system not in _partitions:
        _partitions[system] = _Partitions(system, misfit)
    partitions, laws = _partitions[system], _own(state.laws)
    partitions.scratch.position[:] = -1  # a failed sweep may have left its marks
    patches = partitions.patches[turn % PARTITIONS]
    collapsed.sweep(rng, patches, partitions.scratch, state.rows(), laws)
    return Auxiliary(laws.log_v, laws.slack)
