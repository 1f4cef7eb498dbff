"""The Markov chain of V and β given the data, at fixed parameters.

It starts from V = h, which does not depend on the data.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pyspde_ng import deadline
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary, prior_mean_auxiliary
from pyspde_ng.core.scheme import settled
from pyspde_ng.core.trend import IntegratedTrend, integrate_trend
from pyspde_ng.engines.refusals import ill_conditioned
from pyspde_ng.inference import sampler
from pyspde_ng.inference.chain import NUMERICAL_FAILURES, RETRIES


class Stop(NamedTuple):
    """Where a chain stood after a sweep. The fields' Gaussian law follows from it."""

    theta: np.ndarray
    auxiliary: Auxiliary


Path = list[Stop]


def stop_at(state: Conditional) -> Stop:
    """Without what only the next sweep needs."""
    log_v, slack, _ = state.auxiliary
    return Stop(state.theta, Auxiliary(log_v, slack))


def walk(
    problem: Problem,
    theta: np.ndarray,
    free: np.ndarray,
    sweeps: range,
    rng: np.random.Generator,
    held_out: np.ndarray | None = None,
) -> Iterator[tuple[Conditional, IntegratedTrend]]:
    """Yields the state after each sweep from number 0 on. Those before it are discarded.

    `free` marks the coefficients to integrate out. A Gaussian model has just one state.
    """
    auxiliary, beta = prior_mean_auxiliary(problem), problem.blocks["beta"]
    sweep, failures = 0 if problem.is_deterministic else sweeps.start, 0
    while sweep < sweeps.stop:
        deadline.check()
        try:
            if problem.is_deterministic:
                state = settled(problem, theta, auxiliary, held_out)
            else:
                state = sampler.swept(Conditional(problem, theta, auxiliary, held_out), rng, sweep)
            trend = integrate_trend(state, free)
        except NUMERICAL_FAILURES as error:
            if (failures := failures + 1) > RETRIES:
                raise ill_conditioned(problem) from error
            continue
        if sweep >= 0:
            yield state, trend
        if problem.observation.scheme.is_exact:  # else the chain of V holds β at its estimate
            theta = theta.copy()
            theta[beta] = theta[beta] + trend.shift + rng.standard_normal(len(free)) @ trend.root
        auxiliary, sweep, failures = state.auxiliary, sweep + 1, 0


def retrace(
    problem: Problem, path: Path, free: np.ndarray, held_out: np.ndarray | None = None
) -> Iterator[tuple[Conditional, IntegratedTrend]]:
    """Yields what `walk` did, for a factorisation each and no sweep."""
    for stop in path:
        deadline.check()
        state = Conditional(problem, *stop, held_out)
        yield state, integrate_trend(state, free)
