"""Monte Carlo EM over several chains, in rounds.

The accelerated method first *searches*: each chain steps on its own, along the score. Once the
scores are down to noise, all chains *hold* one θ for a round at a time. That measures the
information in y, and θ moves between rounds by Newton's method, which is not slowed, as EM is,
by the information that V hides. The plain method takes the paper's M-step throughout.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pyspde_ng import deadline
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import at_same_quantiles, prior_mean_auxiliary
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import monitor, sampler, steps
from pyspde_ng.inference.cells import MOST, Cells, divide
from pyspde_ng.inference.chain import (
    HOLD,
    NUMERICAL_FAILURES,
    PLAIN,
    SEARCH,
    Chain,
    Record,
    advance,
)
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.parallel import Runner

ROUND = 8  # iterations, at least
LONGEST_ROUND = 64
SEARCH_PATIENCE = 10  # rounds, after which the search hands over even if it is not at rest


@dataclass
class Run:
    """All that a run needs to go on, as a checkpoint holds it."""

    chains: list[Chain]
    cells: Cells
    mode: str
    trace: np.ndarray  # chains × iterations × parameters
    rounds: list[list[Record]] = field(default_factory=list)  # those that the estimate rests on
    streak: int = 0  # rounds in this mode
    misfit: np.ndarray | None = None  # which guides the sampler, from the end of the search

    @property
    def iterations(self) -> int:
        return self.trace.shape[1]

    @property
    def round_length(self) -> int:
        """The iterations of the next round. After the search, rounds grow with the run."""
        if self.mode == SEARCH:
            return ROUND
        return ROUND * int(np.clip(self.iterations // (8 * ROUND), 1, LONGEST_ROUND // ROUND))


def begin(problem: Problem, theta: np.ndarray, method: str, chains: int, seed: int) -> Run:
    state, rngs = settled(problem, theta), np.random.default_rng(seed).spawn(chains)
    return Run(
        [Chain(theta, state.auxiliary, np.zeros(len(theta)), rng, 0) for rng in rngs],
        divide(state, MOST if method == "plain" else 1),  # a search needs none until it ends
        PLAIN if method == "plain" else SEARCH,
        np.zeros((chains, 0, len(theta))),
    )


def warm_up(problem: Problem, theta: np.ndarray) -> None:
    """Has a worker analyse the patterns and load the kernels."""
    state = Conditional(problem, theta, prior_mean_auxiliary(problem))
    sampler.collapsed_sweep(state, np.random.default_rng(0), 0)


def _gather(problem: Problem, run: Run, theta: np.ndarray) -> None:
    run.chains = [
        chain._replace(
            theta=theta,
            auxiliary=at_same_quantiles(problem, chain.auxiliary, chain.theta, theta),
            velocity=0 * theta,
        )
        for chain in run.chains
    ]


def _end_search(problem: Problem, run: Run) -> None:
    theta = run.trace[:, -ROUND // 2 :].mean(axis=(0, 1))
    _gather(problem, run, theta)
    misfit = sampler.misfit([Conditional(problem, theta, chain.auxiliary) for chain in run.chains])
    run.cells = divide(settled(problem, theta))
    run.misfit, run.mode, run.streak = misfit, HOLD, 0


def _after_round(problem: Problem, bounds: steps.Bounds, run: Run, records: list[Record]) -> None:
    run.trace = np.concatenate([run.trace, [record.trace for record in records]], axis=1)
    run.streak += 1
    if run.mode == SEARCH:
        if run.streak >= SEARCH_PATIENCE or monitor.has_arrived(problem, bounds, records):
            with suppress(*NUMERICAL_FAILURES):  # the search then goes on for another round
                _end_search(problem, run)
        return
    run.rounds.append(records)
    # Early rounds were held further from the estimate, so one in four is dropped from the front.
    if run.streak % (2 if run.mode == PLAIN else 4) == 0 and len(run.rounds) > monitor.MIN_ROUNDS:
        del run.rounds[0]
    if run.mode == HOLD:
        verdict = monitor.assess(problem, bounds, run.cells, run.rounds)
        _gather(problem, run, verdict.cautious)
        if verdict.distance > 1.5:
            if len(run.rounds) == 1 and run.streak > 1:  # far again: the search's steps are safer
                run.mode, run.streak = SEARCH, 0
            run.rounds = []
        elif verdict.lagging and len(run.rounds) > monitor.MIN_ROUNDS:
            del run.rounds[0]


def estimate(
    problem: Problem,
    free: np.ndarray,
    run: Run,
    max_iterations: int,
    runner: Runner,
    report: Callable[[Run, float], None],
) -> Estimate:
    """Runs until the stopping rule is met. `report` gets the run and its progress each round."""
    bounds, failure = steps.bounds_for(problem, free), ""
    while True:
        verdict = monitor.assess(problem, bounds, run.cells, run.rounds) if run.rounds else None
        report(run, verdict.progress if verdict else 0.0)
        if run.iterations >= max_iterations or (verdict and not verdict.unsettled.any()):
            break
        deadline.check()
        length = max(2, min(run.round_length, max_iterations - run.iterations))
        tasks = [
            (problem, bounds, run.cells, chain, run.mode, length, run.misfit)
            for chain in run.chains
        ]
        try:
            results = runner.map(advance, tasks)
        except NUMERICAL_FAILURES as error:
            failure = f"an iteration failed repeatedly ({error})"
            break
        run.chains = [chain for chain, _ in results]
        _after_round(problem, bounds, run, [record for _, record in results])

    last = np.mean([chain.theta for chain in run.chains], axis=0)
    if verdict is None:
        unknown = np.where(free, np.nan, 0.0)
        return Estimate(
            last,
            np.outer(unknown, unknown),
            unknown,
            free,
            free & False,
            run.trace,
            failure=failure,
        )
    theta = verdict.theta
    if run.mode == PLAIN:  # the M-steps' own average, with no Newton step
        theta = np.concatenate([r.trace for records in run.rounds for r in records]).mean(axis=0)
    return Estimate(
        theta=theta,
        covariance=verdict.covariance,
        mc_error=verdict.mc_error,
        unsettled=verdict.unsettled,
        at_limit=free & ~verdict.moving,
        trace=run.trace,
        disagreement=verdict.disagreement,
        failure=failure,
    )
