"""The latest fit's chains, kept at all its nodes so that a further prediction runs none.

A chain that makes no draws takes the same path whatever it keeps. So a prediction does not depend
on those that came before it.
"""

import weakref
from collections.abc import Callable

import numpy as np
from scipy import sparse

from pyspde_ng.core.problem import Problem
from pyspde_ng.prediction.posterior import Request, Sample, edges
from pyspde_ng.results.result import Result

MOST_BYTES = 250e6

#: At most one entry, by the fit's identity and the chains' options.
_latest: dict[tuple, tuple[weakref.ref, Sample]] = {}


def _everywhere(problem: Problem, request: Request) -> Request:
    later, first = sparse.tril(edges(problem) + sparse.eye_array(problem.n)).nonzero()
    pairs = np.sort(later.astype(np.int64) * problem.n + first)
    return request._replace(nodes=np.arange(problem.n), pairs=pairs)


def sampled(
    result: Result,
    options: tuple[int, int, int],
    request: Request,
    run: Callable[[Request], Sample],
) -> Sample:
    """Returns `run(request)`, where `options` are its seed, chains and sweeps."""
    problem, _, free = result.arrays()
    is_plain = len(request.pairs) and not request.draws and request.averages is None
    if problem.is_deterministic or not is_plain:
        return run(request)
    whole = _everywhere(problem, request)
    size = 8 * options[1] * options[2] * (problem.n * (1 + len(free)) + len(whole.pairs))
    places = np.minimum(np.searchsorted(whole.pairs, request.pairs), len(whole.pairs) - 1)
    if size > MOST_BYTES or (whole.pairs[places] != request.pairs).any():
        return run(request)
    if (entry := _latest.get(key := (id(result), *options))) is None:
        _latest.clear()
        entry = _latest[key] = weakref.ref(result, lambda _: _latest.pop(key, None)), run(whole)
    kept = entry[1]
    return kept._replace(
        mean=kept.mean[request.nodes],
        covariance=kept.covariance[places],
        response=kept.response[request.nodes],
    )
