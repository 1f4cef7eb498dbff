"""Monte Carlo EM over several chains, in rounds.

The accelerated method first *searches*: each chain steps on its own, along the score. Once the
scores are down to noise, all chains *hold* one θ for a round at a time. That measures the
information in y, and θ moves between rounds by Newton's method, which is not slowed, as EM is,
by the information that V hides. The plain method takes the paper's M-step throughout.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pyspde_ng import deadline
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import at_same_quantiles, prior_mean_auxiliary
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import monitor, sampler, secants, steps
from pyspde_ng.inference.cells import MOST, Cells, divide
from pyspde_ng.inference.chain import (
    HOLD,
    NUMERICAL_FAILURES,
    PLAIN,
    SEARCH,
    SIDE,
    Chain,
    Record,
    advance,
)
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.inference.secants import Secant
from pyspde_ng.parallel import Runner

ROUND = 8  # iterations, at least
LONGEST_ROUND = 64
SEARCH_PATIENCE = 10  # rounds, after which the search hands over even if it is not at rest
#: A secant doubles a round's work, and takes three to count. So one begins only where Louis'
#: estimate alone would need so many more rounds.
WORTH_A_SECANT = 9
#: A run is stalled if so many rounds in a row have each found under this share of the work done.
STALLED_ROUNDS, STALLED_PROGRESS = 4, 0.15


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
    secants: list[Secant] = field(default_factory=list)
    stalled: int = 0  # rounds in a row

    @property
    def iterations(self) -> int:
        return self.trace.shape[1]

    @property
    def held(self) -> int:
        """The iterations that the estimate rests on."""
        return sum(len(records[0].trace) for records in self.rounds)

    @property
    def round_length(self) -> int:
        """The iterations of the next round. After the search, rounds grow with the run."""
        if self.mode == SEARCH:
            return ROUND
        return ROUND * int(np.clip(self.iterations // (8 * ROUND), 1, LONGEST_ROUND // ROUND))


def _assess(problem: Problem, bounds: steps.Bounds, run: Run) -> monitor.Verdict:
    ready = [secant for secant in run.secants if secant.counts]
    return monitor.assess(problem, bounds, run.cells, run.rounds, ready)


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
        verdict = _assess(problem, bounds, run)
        _gather(problem, run, verdict.cautious)
        is_stalled = len(run.rounds) >= monitor.MIN_ROUNDS and verdict.progress < STALLED_PROGRESS
        run.stalled = run.stalled + 1 if is_stalled else 0
        run.secants = [
            secant
            for secant in run.secants
            if not secant.offset[~verdict.moving].any()
            and secants.has_room(problem, bounds, verdict.cautious, secant.offset)
        ]
        if verdict.distance > 1.5:
            if len(run.rounds) == 1 and run.streak > 1:  # far again: the search's steps are safer
                run.mode, run.streak = SEARCH, 0
            run.rounds, run.secants = [], []
        elif verdict.lagging and len(run.rounds) > monitor.MIN_ROUNDS:
            del run.rounds[0]
        run.secants = [secant.since(run.iterations - run.held) for secant in run.secants]


def _next_secant(
    problem: Problem, bounds: steps.Bounds, run: Run, doubt: monitor.Doubt
) -> int | None:
    """Returns the secant that would do most for the standard errors, which may be a new one."""
    for k, secant in enumerate(run.secants):
        if not secant.counts:
            return k
    if run.mode != HOLD or len(run.rounds) < monitor.MIN_ROUNDS or doubt.excess <= 1:
        return None
    if (worst := int(np.argmax(doubt.errors))) > 0:
        return worst - 1
    offset, source = secants.offset_along(problem, doubt.direction), run.chains[0]
    length = np.linalg.norm(offset) / np.linalg.norm(doubt.direction)
    if (
        run.held * (doubt.excess**2 - 1) > WORTH_A_SECANT * run.round_length
        and len(run.secants) < secants.MOST
        and np.sqrt(doubt.noise) / length < doubt.errors[0]
        and secants.has_room(problem, bounds, source.theta, offset)
    ):
        run.secants.append(secants.begin(offset, source))
        return len(run.secants) - 1
    return None


def estimate(
    problem: Problem,
    free: np.ndarray,
    run: Run,
    max_iterations: int,
    runner: Runner,
    report: Callable[[Run, float], None],
    patience: float = math.inf,
) -> Estimate:
    """Runs until the stopping rule is met. `report` gets the run and its progress each round.

    From the iteration `patience` on, a run that is stalled gives up.
    """
    bounds, failure, needed = steps.bounds_for(problem, free), "", 0
    while True:
        verdict = _assess(problem, bounds, run) if run.rounds else None
        report(run, verdict.progress if verdict else 0.0)
        if run.iterations >= max_iterations or (verdict and not verdict.unsettled.any()):
            break
        if verdict and run.iterations >= patience and run.stalled >= STALLED_ROUNDS:
            needed = round(run.iterations / max(verdict.progress, 0.01))
            break
        deadline.check()
        length = max(2, min(run.round_length, max_iterations - run.iterations))
        jobs, count = [(chain, run.mode) for chain in run.chains], len(run.chains)
        k = _next_secant(problem, bounds, run, verdict.doubt) if verdict else None
        if k is not None:
            sides = secants.chains_around(problem, run.secants[k], run.chains[0].theta)
            jobs += [(chain, SIDE) for chain in sides]
        tasks = [(problem, bounds, run.cells, *job, length, run.misfit) for job in jobs]
        try:
            results = runner.map(advance, tasks)
        except NUMERICAL_FAILURES as error:
            failure = f"an iteration failed repeatedly ({error})"
            break
        chains, records = [chain for chain, _ in results], [record for _, record in results]
        if k is not None:
            run.secants[k] = run.secants[k].after(run.iterations, chains[count:], records[count:])
        run.chains = chains[:count]
        _after_round(problem, bounds, run, records[:count])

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
        needed=needed,
        failure=failure,
    )
