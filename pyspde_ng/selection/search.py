"""Forward selection, from the cheapest models to the dearest."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace

from pyspde_ng import deadline
from pyspde_ng.selection.allowance import Allowance
from pyspde_ng.selection.candidates import Candidate
from pyspde_ng.selection.choices import Choices, Step
from pyspde_ng.selection.trials import Judge, Trial

#: Heavy tails gain up to so many times what the shape of the law alone does, since they also keep
#: an outlier from spoiling its neighbours' predictions.
BEYOND_SHAPE = 3
LIGHT = "not tried: the residuals' tails are too light for it to gain"
#: Fits and scores candidates, each from the trial beside it.
Run = Callable[[Sequence[tuple[Candidate, Trial]]], list[Trial]]


class Search:
    def __init__(
        self,
        given: Trial,
        choices: Choices,
        judge: Judge,
        allowance: Allowance,
        run: Run,
        is_saved: Callable[[Candidate], bool],
    ) -> None:
        self._given, self._choices, self._judge = given, choices, judge
        self._allowance, self._run, self._is_saved = allowance, run, is_saved
        self._trials = {given.candidate: given}

    @property
    def _leader(self) -> Trial:
        return self._judge.leader([*self._trials.values()])

    def _attempt(self, parent: Trial, steps: list[Step], refusal: str = "") -> list[Step]:
        """Returns the steps that gain, the best first."""
        steps, tasks = self._choices.allowed(parent.candidate, steps), []
        made = {replace(parent.candidate, **step): step for step in steps}
        for candidate in (each for each in made if each not in self._trials):
            note = refusal or self._allowance.refusal(candidate, parent, self._is_saved(candidate))
            self._trials[candidate] = Trial(candidate, 0.0, note=note)
            tasks += [] if note else [(candidate, parent)]
        for trial in self._run(tasks):
            self._trials[trial.candidate] = trial
            self._allowance.settle(trial)
        gains = [c for c in made if self._judge.leads(self._trials[c], parent)]
        return [made[c] for c in sorted(gains, key=lambda c: self._trials[c].score)]

    def _stage(self, parent: Trial, steps: list[Step]) -> None:
        """Tries each step alone, and then the two best together if both gain."""
        if len(gains := self._attempt(parent, steps)) > 1:
            best, second = gains[:2]
            if both := _together(best, second):
                self._attempt(self._trials[replace(parent.candidate, **best)], [both])

    def _can_gain(self, start: Trial, best: Trial) -> bool:
        """Whether heavy tails on the start might make it the best."""
        hope = start.score * (1 - BEYOND_SHAPE * start.tail_gain)
        if (name := start.candidate.transform) in ("log", "boxcox"):  # which give way to the root
            root, own = (self._trials.get(Candidate(each)) for each in ("sqrt", name))
            hope *= root.score / own.score if root and own else 1
        return start.has_heavy_tails and (best.held_out is None or hope < best.score)

    def _tails(self) -> None:
        """They go on the best model, and on the one as given, since a transform may have won only
        by standing in for them. Beside interactions their chains would be several times slower."""
        best, trials = self._leader, [*self._trials.values()]
        first = self._judge.leader([t for t in trials if not t.candidate.interacting])
        starts = [first] if first is self._given else [first, self._given]
        starts = [start for start in starts if self._can_gain(start, best)]
        for start in starts:
            self._attempt(start, self._choices.tails(start.candidate))
        if not starts:
            self._attempt(first, self._choices.tails(first.candidate), LIGHT)
        elif (best := self._judge.chosen([*self._trials.values()])).candidate.is_sampled:
            self._attempt(best, self._choices.tails(best.candidate))

    def trials(self, report: Callable[[float], None]) -> list[Trial]:
        """The first is the model as it was given. `report` gets the share that is done."""
        stages = self._choices.stages
        for k, stage in enumerate(stages):
            best = self._leader
            with suppress(deadline.OutOfTime):
                self._stage(best, stage(best))
            report((k + 1) / (len(stages) + 2))
        self._tails()
        return [*self._trials.values()]


def _together(first: Step, second: Step) -> Step:
    """Nothing, if they exclude each other."""
    if first.keys() == second.keys() == {"variance"}:
        return {"variance": "level + spread"}
    if first.keys() == second.keys() == {"slopes"}:
        return {"slopes": tuple(sorted(first["slopes"] + second["slopes"]))}
    return {} if first.keys() & second.keys() or "family" in first | second else second
