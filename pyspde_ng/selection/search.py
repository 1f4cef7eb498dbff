"""Forward selection, from the cheapest models to the dearest."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from pyspde_ng.selection.candidates import Candidate, Choices
from pyspde_ng.selection.trials import Judge, Trial

#: A model that needs Monte Carlo takes at least so many times as long as its Gaussian parent.
SLOWER = 6
#: The share of the time that is kept for such models, if that is enough for one.
RESERVE = 0.45
#: Heavy tails seldom gain more than this factor, unless they remain after a transform.
WITHIN_REACH = 1.2
#: Scores candidates, and gives up on those that are not done at that reading of `time.time`.
Run = Callable[[Sequence[Candidate], float], list[Trial]]
#: From a trial to its next steps by name, and the time at which they must end.
Neighbours = Callable[[Trial], tuple[dict[str, Candidate], float]]


class _Search:
    def __init__(self, judge: Judge, run: Run) -> None:
        self._judge, self._run = judge, run
        self.trials: dict[Candidate, Trial] = {}

    def attempt(self, candidates: Iterable[Candidate], end: float) -> None:
        if fresh := [c for c in dict.fromkeys(candidates) if c not in self.trials]:
            self.trials |= {trial.candidate: trial for trial in self._run(fresh, end)}

    def climb(self, neighbours: Neighbours) -> None:
        """Takes the best step again and again. One that has once gained nothing is dropped."""
        useless: set[str] = set()
        last = None
        while (current := self._judge.leader([*self.trials.values()])) is not last:
            last, (steps, end) = current, neighbours(current)
            steps = {name: candidate for name, candidate in steps.items() if name not in useless}
            self.attempt(steps.values(), end)
            useless |= {n for n, c in steps.items() if not self.trials[c].score < current.score}


def search(choices: Choices, judge: Judge, run: Run, end: float) -> list[Trial]:
    """The first is the model as it was given."""
    state, plain, reserve = _Search(judge, run), Candidate(), RESERVE * (end - time.time())

    def structures(trial: Trial) -> tuple[dict[str, Candidate], float]:
        return choices.structures(trial.candidate), end - reserve * (
            SLOWER * trial.seconds < reserve
        )

    state.attempt([plain, *choices.transforms(plain).values()], end)
    state.climb(structures)
    given, best = state.trials[plain], judge.chosen([*state.trials.values()])
    gaussian = {*state.trials}

    def tails(trial: Trial) -> dict[str, Candidate]:
        steps = choices.tails(trial.candidate, best.has_heavy_tails or trial is given)
        if trial.candidate in gaussian:
            return steps
        return steps | {"alpha": replace(trial.candidate, alpha=best.candidate.alpha)}

    # A transform or a varying variance may have won only by standing in for heavy tails.
    near = best.has_heavy_tails or given.score < WITHIN_REACH * best.score
    starts = [best, given] if given.has_heavy_tails and near else [best]
    for trial in starts:
        if time.time() + SLOWER * trial.seconds > end:
            state.attempt(tails(trial).values(), 0.0)
    state.attempt([step for trial in starts for step in tails(trial).values()], end)
    state.climb(lambda trial: ({} if trial.candidate in gaussian else tails(trial), end))
    return [*state.trials.values()]
