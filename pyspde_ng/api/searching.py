"""The search that `auto` and `blend` share: from their arguments to scored candidates."""

import inspect
import math
import time
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.api import grids
from pyspde_ng.api.attempts import Attempt, attempt
from pyspde_ng.api.engines import LOGISTICS, sites_from, taken_by
from pyspde_ng.api.fitting import fit
from pyspde_ng.api.options import runner
from pyspde_ng.api.recording import recorded
from pyspde_ng.api.saved_trials import SavedTrials
from pyspde_ng.engines.options import Estimation
from pyspde_ng.errors import ConvergenceWarning, DataWarning, InputError, warn
from pyspde_ng.formula import dot, sides
from pyspde_ng.inla_import.spde_as_mesh import with_spdes_read
from pyspde_ng.model.prepare import given_meshes, in_space_of, read_meshes
from pyspde_ng.model.sites import Sites
from pyspde_ng.parallel import Runner
from pyspde_ng.selection.allowance import OUT_OF_TIME, Allowance
from pyspde_ng.selection.candidates import Candidate
from pyspde_ng.selection.choices import Choices
from pyspde_ng.selection.holdout import forecasts, holdout
from pyspde_ng.selection.search import Search
from pyspde_ng.selection.trials import Judge, Trial
from pyspde_ng.spaces.sources import read_rows
from pyspde_ng.tables import as_frame, is_table

#: Of a budget, the rest is for finishing the winner or mixing the members.
SEARCH_SHARE = 0.8
_NOT_TAKEN = ("formula", "data", "coords", "seed", "engine", *LOGISTICS)


class Searching:
    """It checks all its arguments before `run` fits anything. `caller` is the function's name."""

    def __init__(
        self,
        caller: str,
        formula: str,
        data: Any,
        coords: Sequence[str] | None,
        new: Any,
        budget: float | None,
        seed: int | None,
        checkpoint: Any,
        options: dict[str, Any],
    ) -> None:
        start = time.time()
        arguments.one_formula(formula, f"{caller}()")
        seconds = math.inf if budget is None else arguments.number("budget", budget, positive=True)
        self.end, self._search_end = start + seconds, start + SEARCH_SHARE * seconds
        if checkpoint is not None and seed is None:
            raise InputError("A run can be resumed only with the same seed. Give seed= a number.")
        data, coords = read_rows(data, coords, options.get("spatial", True) is True)
        self._given = with_spdes_read(options | {"formula": formula})
        del self._given["formula"]
        base = _read_options(caller, self._given) | {"data": data, "coords": coords}
        self.plan = Estimation(**taken_by(Estimation, base), engine="native", seed=seed)  # type: ignore[arg-type]
        with recorded([]):  # each candidate has these warnings too
            sites = sites_from(base | {"formula": formula})
        if dot.has_dot(formula):  # candidates add terms, which must not change what it stands for
            formula = f"{sides.split(formula)[0]} ~ {sides.split(sites.settings.formula)[1]}"
        base["mesh"] = read_meshes(sites.settings, base["mesh"])
        self.sites = sites = in_space_of(sites, given_meshes(sites.settings, base["mesh"]))
        self._base, self._formula, seed = base, formula, self.plan.seed
        ahead = forecasts(sites, as_frame(new, shapes=True), seed) if is_table(new) else None
        self.folds = ahead or holdout(sites, _points(sites, new), seed)
        self.judge, self.saved = Judge(self.folds.unit), SavedTrials(checkpoint)

    def _arguments(self, candidate: Candidate) -> dict[str, Any]:
        return candidate.arguments(self._formula, self.sites)

    def _task(self, candidate: Candidate, parent: Trial | None) -> Attempt:
        end = math.inf if parent is None else self._search_end
        options = self._base | self._arguments(candidate)
        return Attempt(candidate, parent, options, self.plan, self.folds, end)

    def run(self, workers: Any, executor: Any, meter: Any) -> list[Trial]:
        """The first trial is the model as it was given. `meter` is a progress bar up to 1."""
        where = runner(len(self.sites.y), 4, workers, executor)
        if isinstance(given := attempt(self._task(Candidate(), None)), Exception):
            raise given
        self.saved.open(given, self.folds, self.plan, sorted(self._given))
        folds, end = self.folds, self._search_end
        search = Search(
            given,
            Choices(self.sites, self._given, folds.scored, self.plan.seed, end),
            self.judge,
            Allowance(len(self.sites.y), end),
            lambda steps: self._run(steps, where, meter),
            self.saved.has,
        )
        return search.trials(lambda done: meter.update(done - meter.n))

    def _run(
        self, steps: Sequence[tuple[Candidate, Trial]], where: Runner, meter: Any
    ) -> list[Trial]:
        done = {c: self.saved.read(c) for c, _ in steps if self.saved.has(c)}
        tasks = [(self._task(*step),) for step in steps if step[0] not in done]
        with closing(where.attempt(attempt, tasks)) as outcomes:
            for k, outcome in outcomes:
                candidate = tasks[k][0].candidate
                if isinstance(outcome, Exception):  # its worker died, which need not recur
                    outcome = Trial(candidate, np.nan, note=f"failed: {outcome}")
                elif outcome.note != OUT_OF_TIME:
                    self.saved.write(outcome)
                done[candidate] = outcome
                meter.set_postfix_str(f"tried {candidate}")
        return [done[candidate] for candidate, _ in steps]

    def table(self, trials: list[Trial]) -> pd.DataFrame:
        calls = (self._arguments(trial.candidate).items() for trial in trials)
        return self.judge.table(trials).assign(
            arguments=[", ".join(f"{name}={value!r}" for name, value in call) for call in calls],
            validation=self.folds.description,
        )


def warn_of_search(best: Trial, trials: list[Trial]) -> None:
    for category, text in best.notices:
        if issubclass(category, DataWarning):
            warn(text, category)
    if late := sum(trial.note == OUT_OF_TIME for trial in trials):
        text = f"Time ran out for {late} of {len(trials)} candidates. To try them, raise budget=."
        warn(text, ConvergenceWarning)


def _read_options(caller: str, given: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(fit).parameters
    options = {name: p.default for name, p in parameters.items() if name not in _NOT_TAKEN}
    if given.get("engine") in ("native", "auto"):
        given = {name: value for name, value in given.items() if name != "engine"}
    if unknown := sorted(given.keys() - options.keys()):
        raise InputError(
            f"{caller} has no option {unknown[0]}=, and always uses the native engine. It takes "
            f"new, budget, checkpoint, seed, progress, workers, executor, {', '.join(options)}."
        )
    return options | given


def _points(sites: Sites, new: Any) -> np.ndarray | None:
    if new is not None and not (is_table(new) or sites.space.coords):
        raise InputError("new= takes a table of the rows that are to be predicted.")
    if new is None or not sites.space.coords:
        return None
    places = sites.places()
    xy = sites.settings.space.positions(grids.places_in(new, places))
    if not (known := np.isfinite(xy).all(axis=1)).any():
        raise InputError("new has no point with coordinates. Give some, or leave it out.")
    return xy[known]
