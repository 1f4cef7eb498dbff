"""`auto`."""

import inspect
import math
import time
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from pyspde_ng import arguments, deadline
from pyspde_ng.api import grids
from pyspde_ng.api.engines import LOGISTICS, draft_from, sites_from, taken_by, warn_of_outcome
from pyspde_ng.api.fitted_model import Fit
from pyspde_ng.api.fitting import fit
from pyspde_ng.api.options import runner
from pyspde_ng.api.recording import Notice, recorded
from pyspde_ng.arguments import typed
from pyspde_ng.engines import native
from pyspde_ng.engines.default_meshes import Draft
from pyspde_ng.engines.options import Estimation, Execution
from pyspde_ng.errors import ConvergenceWarning, DataWarning, InputError, warn
from pyspde_ng.formula import dot, sides
from pyspde_ng.inla_import.spde_as_mesh import with_spdes_read
from pyspde_ng.model.prepare import given_meshes, in_space_of, read_meshes
from pyspde_ng.model.sites import Sites
from pyspde_ng.parallel import Runner
from pyspde_ng.prediction import crossval
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.progress import bar
from pyspde_ng.results.checks import grave_fault
from pyspde_ng.results.result import Result
from pyspde_ng.selection.candidates import Candidate, Choices
from pyspde_ng.selection.holdout import Holdout, forecasts, holdout
from pyspde_ng.selection.search import search
from pyspde_ng.selection.trials import Judge, Trial
from pyspde_ng.spaces.sources import read_rows
from pyspde_ng.tables import as_frame, is_table

#: A candidate's estimates settle long before their standard errors do, which only the winner needs.
TRIAL_ITERATIONS, TRIAL_SWEEPS = 64, 8
#: The search's default time in seconds for 500 rows or fewer, and how it grows with more.
USUAL_BUDGET, GROWTH = 90, 0.45
#: Of a budget that the user sets, the rest is for finishing the winner.
SEARCH_SHARE = 0.8
OUT_OF_TIME = "out of time"
_NOT_TAKEN = ("formula", "data", "coords", "seed", "engine", *LOGISTICS)


@typed(but=("seed", "workers"))
def auto(
    formula: str,
    data: Any,
    coords: Sequence[str] | None = None,
    *,
    new: Any = None,
    budget: float | None = None,
    seed: int | None = 0,
    progress: bool = True,
    workers: int | None = None,
    executor: Any = None,
    **options: Any,
) -> Fit:
    """Chooses a model by how well it predicts held-out sites, and fits it.

    It tries transforms first. It then adds anisotropy, another smoothness, more fields and varying
    variances, one at a time. Last come censoring, and heavy tails in the error and in the field.
    All are scored on the same ten folds, by the CRPS on the response's own scale. The winner is
    the simplest model that no other beats by more than a standard error.

    Parameters
    ----------
    formula, data, coords
        As for `fit`. The covariates are kept as they are.
    new
        The points to be predicted, as a table or a grid. Held-out sites then lie about as far from
        the data as these do. If a table's times lie after the data's, forecasts are scored.
    budget
        In seconds. The model as given is always fitted, and others are dropped when time is up.
        By default the search gets 90 s for 500 rows and 4.5 minutes for 6,000, and the winner's
        fit then runs to its end.
    seed
        The same seed gives the same result, as long as no candidate runs out of time.
    progress
        Whether to show progress on stderr.
    workers, executor
        Where the candidates run: local processes, a Dask Client or a concurrent.futures.Executor.
    **options
        Those of `fit`. What is given is not chosen, so ``transform=None`` rules transforms out.

    Returns
    -------
    Fit
        Its `candidates` has a row for each model: the `crps`, its difference from the winner's
        with a standard error, the `seconds` that it took, and a `note` if anything went wrong.

    See Also
    --------
    fit, compare, Fit.check

    Examples
    --------
    >>> import pyspde_ng as ng
    >>> data = ng.datasets.us_precip_1948()[::80]
    >>> best = ng.auto("precip ~ 1", data, noise="gaussian", error="gaussian", censored=False)
    >>> list(best.candidates.index[:3])
    ['as given', 'square root', 'square root, anisotropic']
    """
    start = time.time()
    arguments.one_formula(formula, "auto()")
    if budget is not None:
        budget = arguments.number("budget", budget, positive=True)
    data, coords = read_rows(data, coords, options.get("spatial", True) is True)
    options = with_spdes_read(options | {"formula": formula})
    del options["formula"]
    base = _read_options(options) | {"formula": formula, "data": data, "coords": coords}
    plan = Estimation(**taken_by(Estimation, base), engine="native", seed=seed)  # type: ignore[arg-type]
    with recorded([]):  # the winner's warnings are given below
        sites = sites_from(base)
    if dot.has_dot(formula):  # candidates add terms, which must not change what the dot stands for
        formula = f"{sides.split(formula)[0]} ~ {sides.split(sites.settings.formula)[1]}"
    base["mesh"] = read_meshes(sites.settings, base["mesh"])
    sites = in_space_of(sites, given_meshes(sites.settings, base["mesh"]))
    ahead = forecasts(sites, as_frame(new, shapes=True), plan.seed) if is_table(new) else None
    folds = ahead or holdout(sites, _points(sites, new), plan.seed)
    where = runner(None, 8, workers, executor)
    judge = Judge(folds.unit, len(sites.y))
    usual = USUAL_BUDGET * max(len(sites.y) / 500, 1) ** GROWTH
    seconds = usual if budget is None else SEARCH_SHARE * budget

    with bar("choosing a model", 1.0, progress) as meter:

        def run(candidates: Sequence[Candidate], end: float) -> list[Trial]:
            trials = {}
            tasks = [(c, base | c.arguments(formula, sites), plan, folds, end) for c in candidates]
            with closing(where.attempt(_try, tasks)) as outcomes:
                for k, outcome in outcomes:
                    trials[k] = _as_trial(candidates[k], outcome)
                    meter.set_postfix_str(f"tried {candidates[k]}", refresh=False)
                    meter.update(min((time.time() - start) / seconds, 0.95) - meter.n)
            return [trials[k] for k in range(len(tasks))]

        trials = search(Choices(sites, options), judge, run, start + seconds)
        best = judge.chosen(trials)
        meter.set_postfix_str(f"chose {best.candidate}", refresh=False)
        where = runner(None, plan.chains, workers, executor)
        result = _finished(best, plan, where, start + (budget or math.inf))
        meter.update(1 - meter.n)
    table = judge.table(trials)
    table["arguments"] = [_spelled(t.candidate.arguments(formula, sites)) for t in trials]
    table["validation"] = folds.description
    _warn(best, trials, result)
    return Fit(replace(result, candidates=table))


def _read_options(given: dict[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(fit).parameters
    options = {name: p.default for name, p in parameters.items() if name not in _NOT_TAKEN}
    if given.get("engine") in ("native", "auto"):
        given = {name: value for name, value in given.items() if name != "engine"}
    if unknown := sorted(given.keys() - options.keys()):
        raise InputError(
            f"auto has no option {unknown[0]}=, and always uses the native engine. It takes new, "
            f"budget, seed, progress, workers, executor, {', '.join(options)}."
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


def _spelled(values: dict[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in values.items())


def _try(
    candidate: Candidate, options: dict[str, Any], plan: Estimation, folds: Holdout, end: float
) -> Trial | Exception:
    """Only the model as given may fail for good, and it has all the time that it needs."""
    trial, start, given = Trial(candidate, 0.0), time.perf_counter(), candidate == Candidate()
    try:
        with recorded(trial.notices), deadline.until(math.inf if given else end):
            brief = replace(plan, max_iterations=min(plan.iterations_for(0), TRIAL_ITERATIONS))
            trial.result = native.fit_native(draft_from(options, plan, "builtin"), brief)
            _score(trial, trial.result, folds, plan.seed)
    except deadline.OutOfTime:
        trial.note = OUT_OF_TIME
    except Exception as error:
        if given:
            return error
        trial.note = f"failed: {error}"
    trial.seconds = time.perf_counter() - start
    return trial


def _score(trial: Trial, result: Result, folds: Holdout, seed: int) -> None:
    if result.gaussian_limits and trial.candidate.noise != "gaussian":
        trial.note = "the field proves Gaussian"
        return
    flaw = result.indistinct
    if not flaw and result.arrays()[0].is_deterministic:  # a short chain cannot be judged so
        flat = f"The likelihood is flat in {result.names(result.unsettled)}."
        flaw = grave_fault(result) or flat * (not result.converged)
    trial.note, trial.flawed = flaw.partition(": ")[0], bool(flaw)
    how = Sampling(seed, 2, TRIAL_SWEEPS)
    validation = crossval.cross_validate(
        result, folds.fold, how, False, "", folds.scored, folds.forward
    )
    crps, pit = validation.sites[["crps", "pit"]].to_numpy()[folds.scored].T
    if np.isfinite(crps).all():
        trial.crps, trial.pit = crps, pit
    else:
        trial.note = validation.note or "some predictions are not finite"


def _as_trial(candidate: Candidate, outcome: Trial | Exception) -> Trial:
    if isinstance(outcome, Trial):
        return outcome
    if candidate == Candidate():
        raise outcome
    return Trial(candidate, np.nan, note=f"failed: {outcome}")


def _finished(best: Trial, plan: Estimation, where: Runner, end: float) -> Result:
    """The winner, fitted until it converges."""
    assert best.result is not None
    result = best.result
    if result.converged or result.arrays()[0].is_deterministic:
        most = plan.iterations_for(result.model.problem.n + len(result.model.y))
        return replace(result, options=result.options | {"max_iterations": most})
    # With a start for η, no test of normality can make it another model than the one scored.
    parameters = result.model.parameters
    values = zip(parameters.names, parameters.natural(result.linear), result.free, strict=True)
    plan = replace(plan, start={name: float(value) for name, value, free in values if free})
    try:
        with deadline.until(end):
            return native.fit_native(Draft(result.model), plan, Execution(runner=where))
    except deadline.OutOfTime:
        message = f"The fit has not converged in {result.names(result.unsettled)}: time ran out."
        return replace(result, message=f"{message} Raise budget=.")


def _warn(best: Trial, trials: list[Trial], result: Result) -> None:
    notices: list[Notice] = [n for n in best.notices if issubclass(n[0], DataWarning)]
    if late := sum(trial.note == OUT_OF_TIME for trial in trials):
        text = f"Time ran out for {late} of {len(trials)} candidates. To try them, raise budget=."
        notices.append((ConvergenceWarning, text))
    for category, text in notices:
        warn(text, category)
    warn_of_outcome(result)
