"""The two Markov kernels for V: a Conditional and a generator in, a new state out."""

import weakref

import numpy as np
from scipy import sparse

from pyspde_ng.inference import collapsed, gibbs
from pyspde_ng.linalg import dissection
from pyspde_ng.model.conditional import Conditional
from pyspde_ng.model.system import Latent, Mixing, System

PATCH_SIZE = 64
PARTITIONS = 2  # used in turn, so that no border between patches stays in place


class _Partitions:
    def __init__(self, system: System) -> None:
        graph, n = system.operator.graph, system.pattern.shape[1]
        near = sparse.tril(graph @ graph, -1)
        self.patches = []
        for seed in range(PARTITIONS):
            patch, depth = dissection.bisect(graph, PATCH_SIZE, seed + 1)
            corner = system.pattern.indices[system.pattern.indptr[n:-1]]
            tree = dissection.build_tree(system.pattern, np.r_[patch, patch[corner]], depth)
            pairs = np.c_[near.row, near.col][patch[near.row] == patch[near.col]].ravel()
            self.patches.append(
                collapsed.Patches(tree, dissection.ragged(patch[pairs], pairs, 2**depth))
            )
        self.scratch = dissection.scratch_for([patches.tree for patches in self.patches], n)


_partitions: weakref.WeakKeyDictionary[System, _Partitions] = weakref.WeakKeyDictionary()


def _own(mixing: Mixing) -> Mixing:
    changed = {name: getattr(mixing, name).copy() for name in ("log_v", "slack", "offset")}
    return mixing._replace(**changed)


def given_field(
    state: Conditional, w: np.ndarray, rng: np.random.Generator
) -> tuple[Latent, np.ndarray]:
    """V given w, and the log b of the GIG laws that it was drawn from."""
    mixing = _own(state.mixing)
    log_b = gibbs.update(rng, mixing, state.matrix @ w)
    return Latent(mixing.log_v, mixing.slack), log_b


def gibbs_sweep(state: Conditional, rng: np.random.Generator) -> Latent:
    """The paper's sweep: w given V, then V given w."""
    return given_field(state, state.draw(rng), rng)[0]


def collapsed_sweep(state: Conditional, rng: np.random.Generator, turn: int) -> Latent:
    """V given y alone. It does not factorise Q̂."""
    if state.system not in _partitions:
        _partitions[state.system] = _Partitions(state.system)
    partitions, mixing = _partitions[state.system], _own(state.mixing)
    partitions.scratch.position[:] = -1  # a failed sweep may have left its marks
    patches = partitions.patches[turn % PARTITIONS]
    collapsed.sweep(rng, patches, partitions.scratch, state.rows(), mixing)
    return Latent(mixing.log_v, mixing.slack)
