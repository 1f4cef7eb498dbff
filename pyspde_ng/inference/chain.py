"""One chain's round of iterations: a pure step from a state to a state and a record."""

import copy
from typing import NamedTuple

import numpy as np

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import Auxiliary, at_same_quantiles
from pyspde_ng.core.scheme import ROUGH, settled
from pyspde_ng.inference import plain, sampler, steps
from pyspde_ng.inference.cells import Cells
from pyspde_ng.inference.derivatives import Derivatives

#: SIDE holds θ too, and measures only the score.
SEARCH, HOLD, SIDE, PLAIN = "search", "hold", "side", "plain"
GAIN, MOMENTUM, CAP = 1.0, 0.4, 0.3
RETRIES = 5
NUMERICAL_FAILURES = (np.linalg.LinAlgError, FloatingPointError)


class Chain(NamedTuple):
    theta: np.ndarray
    auxiliary: Auxiliary
    velocity: np.ndarray  # the last step
    rng: np.random.Generator
    age: int


class Record(NamedTuple):
    """A round's averages. They take the same memory however long it is, but for the trace.

    Where θ is held, the score is followed by its control variates, in all but the information.
    """

    trace: np.ndarray
    score: np.ndarray
    totals: np.ndarray  # cells × parameters: each cell's share of the score
    scatter: np.ndarray  # the score's covariance within the round
    information: np.ndarray
    curvature: np.ndarray

    def widened(self, width: int) -> "Record":
        """With zeros for the controls that it lacks, as one from a file of version 1 does."""
        more, none = (0, width - len(self.score)), (0, 0)
        return self._replace(
            score=np.pad(self.score, more),
            totals=np.pad(self.totals, (none, more)),
            scatter=np.pad(self.scatter, more),
            curvature=np.pad(self.curvature, (more, none)),
        )


class Iteration(NamedTuple):
    chain: Chain
    score: np.ndarray
    totals: np.ndarray
    information: np.ndarray
    curvature: np.ndarray | None


def iterate(
    problem: Problem,
    bounds: steps.Bounds,
    cells: Cells,
    chain: Chain,
    mode: str,
    information: np.ndarray | None,
    curved: bool = False,
) -> Iteration:
    """One factorisation gives the score and, where none is given, the information.

    SEARCH then takes a Newton step with momentum, and HOLD stays. PLAIN takes the paper's Gibbs
    sweep and M-step.
    """
    theta, rng = chain.theta, chain.rng
    state = settled(problem, theta, chain.auxiliary, None, ROUGH)
    derivatives = Derivatives(state)
    score, totals = derivatives.score, cells.totals(derivatives)
    if mode in (HOLD, SIDE):
        more = cells.control_totals(state)
        score, totals = np.r_[score, more.sum(axis=0)], np.hstack([totals, more])
    if not np.isfinite(score).all():
        raise FloatingPointError("the score is not finite")
    if information is None:
        information = derivatives.information
    auxiliary = state.auxiliary
    if mode == PLAIN:
        w = state.draw(rng)
        auxiliary, log_b = sampler.given_field(state, w, rng)
    curvature = derivatives.curvature(bounds.free, mode == HOLD) if curved else None

    new = theta
    if mode == SEARCH:
        moving = steps.movable(problem, bounds, theta, score)
        push = GAIN * score + MOMENTUM * information @ chain.velocity
        new = steps.confine(
            problem, bounds, theta + steps.newton(problem, information, push, moving, CAP)
        )
        auxiliary = at_same_quantiles(problem, auxiliary, theta, new)
    elif mode == PLAIN:
        statistics = plain.expectation(state, w, auxiliary, log_b)
        new = steps.confine(
            problem, bounds, plain.maximisation(problem, theta, bounds.free, statistics)
        )
    return Iteration(
        Chain(new, auxiliary, new - theta, rng, chain.age + 1),
        score,
        totals,
        information,
        curvature,
    )


def advance(
    problem: Problem,
    bounds: steps.Bounds,
    cells: Cells,
    chain: Chain,
    mode: str,
    length: int,
    misfit: np.ndarray | None = None,
) -> tuple[Chain, Record]:
    """`length` iterations, each after a collapsed sweep.

    One that fails is tried again with new random numbers, from the state before it.
    """
    chain = earlier = chain._replace(rng=copy.deepcopy(chain.rng))
    trace: list[np.ndarray] = []
    informations: list[np.ndarray] = []
    scores, totals, curvatures = [], [], []
    failures = 0
    while (done := len(trace)) < length:
        fresh = done % (2 if mode == SEARCH else length) == 0
        curved = mode in (HOLD, PLAIN) and done % 8 == 0
        try:
            start = Conditional(problem, chain.theta, chain.auxiliary)
            auxiliary = sampler.collapsed_sweep(start, chain.rng, chain.age, misfit)
            mixed = chain._replace(auxiliary=auxiliary)
            step = iterate(
                problem, bounds, cells, mixed, mode, None if fresh else informations[-1], curved
            )
        except NUMERICAL_FAILURES:
            failures += 1
            if failures > RETRIES:
                raise
            chain = earlier._replace(velocity=0 * chain.velocity)
            continue
        trace.append(chain.theta)
        scores.append(step.score)
        totals.append(step.totals)
        informations.append(step.information)
        curvatures += [] if step.curvature is None else [step.curvature]
        earlier, chain, failures = chain, step.chain, 0
    information = np.mean(informations, axis=0)
    return chain, Record(
        np.array(trace),
        np.mean(scores, axis=0),
        np.mean(totals, axis=0),
        cells.covariance(np.array(totals)) * (1 - 1 / length),
        information,
        np.mean(curvatures, axis=0) if curvatures else information,
    )
