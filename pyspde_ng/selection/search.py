"""Forward selection, in three stages from the cheapest models to the dearest."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from pyspde_ng.selection.candidates import Candidate, Space
from pyspde_ng.selection.trials import Judge, Trial

#: The share of the time that Gaussian models may take.
GAUSSIAN_SHARE = 0.55
#: Heavy tails seldom gain more than this factor, unless they remain after a transform.
WITHIN_REACH = 1.2
#: Scores candidates, and gives up on those that are not done by that share of the time.
Run = Callable[[Sequence[Candidate], float], list[Trial]]
Neighbours = Callable[[Trial], dict[str, Candidate]]


class _Search:
    def __init__(self, judge: Judge, run: Run) -> None:
        self._judge, self._run = judge, run
        self.trials: dict[Candidate, Trial] = {}

    def attempt(self, candidates: Iterable[Candidate], end: float) -> None:
        if fresh := [c for c in dict.fromkeys(candidates) if c not in self.trials]:
            self.trials |= {trial.candidate: trial for trial in self._run(fresh, end)}

    def climb(self, neighbours: Neighbours, end: float) -> None:
        """Takes the best step again and again. One that has once gained nothing is dropped."""
        useless: set[str] = set()
        last = None
        while (current := self._judge.leader([*self.trials.values()])) is not last:
            last, steps = current, neighbours(current)
            steps = {name: candidate for name, candidate in steps.items() if name not in useless}
            self.attempt(steps.values(), end)
            useless |= {n for n, c in steps.items() if not self.trials[c].score < current.score}


def search(space: Space, judge: Judge, run: Run) -> list[Trial]:
    """The first is the model as it was given."""
    state, plain = _Search(judge, run), Candidate()
    state.attempt([plain, *space.transforms(plain).values()], GAUSSIAN_SHARE)
    state.climb(lambda trial: space.structures(trial.candidate), GAUSSIAN_SHARE)
    given, best = state.trials[plain], judge.chosen([*state.trials.values()])

    def tails(trial: Trial) -> dict[str, Candidate]:
        steps = space.tails(trial.candidate, best.has_heavy_tails or trial is given)
        return steps | {"alpha": replace(trial.candidate, alpha=best.candidate.alpha)}

    # A transform or a varying variance may have won only by standing in for heavy tails.
    near = best.has_heavy_tails or given.score < WITHIN_REACH * best.score
    starts = [best, given] if given.has_heavy_tails and near else [best]
    gaussian = {*state.trials}
    state.attempt([step for trial in starts for step in tails(trial).values()], 1.0)
    state.climb(lambda trial: {} if trial.candidate in gaussian else tails(trial), 1.0)
    return [*state.trials.values()]
