"""One candidate of a search: fitted from its parent, and scored unless it is hopeless."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from pyspde_ng import deadline
from pyspde_ng.api.engines import sites_from
from pyspde_ng.api.recording import recorded
from pyspde_ng.engines import native
from pyspde_ng.engines.default_meshes import Draft, draft
from pyspde_ng.engines.options import Estimation
from pyspde_ng.model.prepare import bind, in_space_of, warn_of_input
from pyspde_ng.model.sites import Sites
from pyspde_ng.prediction import unseen
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.checks import grave_fault
from pyspde_ng.results.ranges import reach_of
from pyspde_ng.results.result import Result
from pyspde_ng.selection.allowance import OUT_OF_TIME
from pyspde_ng.selection.candidates import Candidate
from pyspde_ng.selection.holdout import Holdout
from pyspde_ng.selection.trials import CLEAR, Trial

#: A candidate's estimates settle long before their standard errors do, which only the winner needs.
TRIAL_ITERATIONS, TRIAL_SWEEPS = 64, 8
#: Fewer rows do not average out the chains' noise, so they get twice the sweeps.
FEW_ROWS = 250
TRIAL_TOLERANCE = 0.3  # in standard errors
#: A range that has changed by more than this factor gets a mesh of its own.
SAME_RANGE = 1.5
HOPELESS = "dropped: it fits the data no better than a simpler model"


class Attempt(NamedTuple):
    candidate: Candidate
    parent: Trial | None
    options: dict[str, Any]  # of `fit`
    plan: Estimation
    folds: Holdout
    end: float  # a reading of `time.time`


def estimates(result: Result) -> dict[str, float]:
    """The free parameters, by name."""
    parameters = result.model.parameters
    values = zip(parameters.names, parameters.natural(result.linear), result.free, strict=True)
    return {name: float(value) for name, value, free in values if free}


def _inherited(parent: Trial, candidate: Candidate) -> dict[str, float]:
    """The parent's estimates, as far as they keep their meaning."""
    assert parent.result is not None
    values, old = estimates(parent.result), parent.candidate
    shapes = ("kappa", "aniso_1", "aniso_2", "rho")
    if (old.transform, old.family) != (candidate.transform, candidate.family):
        values = {name: v for name, v in values.items() if name.endswith(shapes)}
    if old.alpha != candidate.alpha:
        values = {name: v for name, v in values.items() if name.split(".")[-1] != "sigma"}
    # A scale that has vanished would stay so, and an η would forestall the test of normality.
    lost = np.array(parent.result.model.parameters.names)[parent.result.at_limit]
    return {
        name: v for name, v in values.items() if name not in lost and name.split(".")[-1] != "eta"
    }


def _fit(made: Draft, guess: dict[str, float], task: Attempt) -> Result:
    known = {name: v for name, v in guess.items() if name in made.model.parameters.names}
    warn_of_input(made.model, task.options["mesh"], task.options["node_data"])
    most = min(task.plan.iterations_for(0), TRIAL_ITERATIONS)
    made = made._replace(guess=known | dict(made.guess), tolerance=TRIAL_TOLERANCE)
    result = native.fit_native(made, replace(task.plan, max_iterations=most))
    # Any later fit of it, as by `update`, runs in full.
    whole = task.plan.iterations_for(made.model.problem.n + len(made.model.y))
    return replace(result, options=result.options | {"max_iterations": whole})


def _on_own_meshes(sites: Sites, start: dict[str, float], task: Attempt) -> Result:
    mesh, node_data = task.options["mesh"], task.options["node_data"]
    return _fit(draft(sites, mesh, node_data, start | task.plan.start, "builtin"), {}, task)


def _ranges(result: Result) -> np.ndarray:
    problem, theta, _ = result.arrays()
    return np.array([reach_of(field, problem, theta).typical for field in result.model.fields])


def _is_hopeless(trial: Trial, parent: Trial | None) -> bool:
    """Another transform may predict better though it fits worse, unless that is by far."""
    if parent is None or parent.held_out is None or trial.result is None:
        return False
    rows, evidence = len(trial.result.model.y), trial.evidence_over(parent)
    is_rescaled = trial.candidate.transform != parent.candidate.transform
    return evidence < (-max(CLEAR, 2 * np.sqrt(rows)) if is_rescaled else 0)


def _estimate(trial: Trial, task: Attempt) -> None:
    """On the parent's meshes where they can serve, and again if the result calls for others."""
    sites, parent = sites_from(task.options), task.parent
    if (
        parent is None
        or parent.result is None
        or not trial.candidate.suits_meshes_of(parent.candidate)
    ):
        trial.result = _on_own_meshes(sites, {}, task)
        return
    meshes = parent.result.model.meshes
    model = bind(in_space_of(sites, meshes), meshes, task.options["node_data"])
    trial.result = _fit(Draft(model), _inherited(parent, trial.candidate), task)
    if not meshes or task.options["mesh"] is not None or not model.problem.is_deterministic:
        return
    change = np.abs(np.log(_ranges(trial.result) / _ranges(parent.result))).max()
    is_turned = trial.candidate.anisotropic != parent.candidate.anisotropic
    is_rougher = trial.candidate.alpha < parent.candidate.alpha
    needs_mesh = (is_turned or is_rougher) and trial.evidence_over(parent) > CLEAR
    if (needs_mesh or change > np.log(SAME_RANGE)) and not _is_hopeless(trial, parent):
        trial.result = _on_own_meshes(sites, _inherited(trial, trial.candidate), task)


def _calibrated(result: Result, trial: Trial) -> Result:
    """Through `level` and `spread` the variance at a site sees that site's own response, so the
    estimates make it too low at a new one. The held-out rows say by how much."""
    assert trial.residuals is not None
    short = np.quantile(np.abs(trial.residuals), 0.9) / special.ndtri(0.95)
    widening = min(result.widening * max(float(short), 1), unseen.MOST_WIDENING)
    return replace(result, widening=widening) if result.widening > 1 else result


def _score(trial: Trial, task: Attempt) -> None:
    assert trial.result is not None
    trial.result = result = unseen.with_widening(trial.result, trial.candidate.tuned)
    if result.gaussian_limits and trial.candidate.noise != "gaussian":
        trial.note = "the field proves Gaussian"
        return
    if _is_hopeless(trial, task.parent):
        trial.note = HOPELESS
        return
    flaw = result.indistinct
    if not flaw and result.arrays()[0].is_deterministic:  # a short chain cannot be judged so
        flat = f"The likelihood is flat in {result.names(result.unsettled)}."
        flaw = grave_fault(result) or ("" if result.converged else flat)
    trial.note, trial.flawed = flaw.partition(": ")[0], bool(flaw)
    sweeps = TRIAL_SWEEPS * (2 if len(result.model.y) < FEW_ROWS else 1)
    folds, how = task.folds, Sampling(task.plan.seed, 2, sweeps)
    held_out = unseen.predict_folds(
        result, folds.fold, folds.scored, folds.forward, how, trial.candidate.tuned
    )
    if np.isfinite(held_out.crps).all():
        trial.held_out = held_out
        if trial.candidate.variance:
            trial.result = _calibrated(result, trial)
    else:
        trial.note = "some predictions have no finite mean"


def attempt(task: Attempt) -> Trial | Exception:
    """Only the model as given, which has no parent, may fail for good."""
    trial, start = Trial(task.candidate, 0.0), time.perf_counter()
    try:
        with recorded(trial.notices), deadline.until(task.end):
            _estimate(trial, task)
            _score(trial, task)
    except deadline.OutOfTime:
        trial.note = OUT_OF_TIME
    except Exception as error:
        if task.parent is None:
            return error
        trial.note = f"failed: {error}"
    trial.seconds = time.perf_counter() - start
    return trial
