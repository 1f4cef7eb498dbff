"""What the latest fit's chains found, kept so that its further predictions run none.

Their paths serve any request, for a factorisation at each sweep. Their moments at all nodes and
edges serve most predictions of one field with none. A chain takes the same path whatever it is
asked for, so no result depends on those that came before it.
"""

import weakref
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyspde_ng.core.problem import Problem
from pyspde_ng.prediction.chains import Path
from pyspde_ng.prediction.posterior import Request, Sample, edges
from pyspde_ng.results.result import Result

#: For the paths, and again for the moments.
MOST_BYTES = 250e6


@dataclass
class _Entry:
    owner: weakref.ref
    paths: tuple[Path, ...] | None = None
    moments: Sample | None = None
    pairs: np.ndarray | None = None  # those that `moments` would have


#: At most one entry, by the fit's identity and the chains' options.
_latest: dict[tuple, _Entry] = {}


def _entry_for(result: Result, options: tuple[int, int, int]) -> _Entry:
    if (entry := _latest.get(key := (id(result), *options))) is None:
        _latest.clear()
        entry = _latest[key] = _Entry(weakref.ref(result, lambda _: _latest.pop(key, None)))
    return entry


def _nodes_and_edges(problem: Problem) -> np.ndarray:
    later, first = sparse.tril(edges(problem) + sparse.eye_array(problem.n)).nonzero()
    return np.sort(later.astype(np.int64) * problem.n + first)


def sampled(
    result: Result,
    options: tuple[int, int, int],
    request: Request,
    run: Callable[[Request, tuple[Path, ...] | None], Sample],
) -> Sample:
    """Returns `run(request, None)`, where `options` are its chains' seed, number and sweeps."""
    problem, _, free = result.arrays()
    if problem.is_deterministic:
        return run(request, None)
    entry, room = _entry_for(result, options), MOST_BYTES / (8 * options[1] * options[2])

    def remembering(request: Request) -> Sample:
        keeps = entry.paths is None and 2 * (problem.n + len(problem.y)) <= room
        sample = run(request._replace(keeps_path=keeps), entry.paths)
        entry.paths = sample.paths if keeps else entry.paths
        return sample

    if not len(request.pairs) or request.draws or request.averages is not None:
        return remembering(request)
    pairs = entry.pairs = _nodes_and_edges(problem) if entry.pairs is None else entry.pairs
    places = np.minimum(np.searchsorted(pairs, request.pairs), len(pairs) - 1)
    if problem.n * (1 + len(free)) + len(pairs) > room or (pairs[places] != request.pairs).any():
        return remembering(request)
    if entry.moments is None:
        entry.moments = remembering(request._replace(nodes=np.arange(problem.n), pairs=pairs))
    return entry.moments._replace(
        mean=entry.moments.mean[request.nodes],
        covariance=entry.moments.covariance[places],
        response=entry.moments.response[request.nodes],
    )
