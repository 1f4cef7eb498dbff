"""Runs R-INLA, and takes its posterior to the model's own parameters."""

import functools
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

import r_bridge
from pyspde_ng.engines import identification, refusals, separation
from pyspde_ng.engines.inla.call import Call, write
from pyspde_ng.engines.inla.refusal import cannot_fit
from pyspde_ng.inference.estimate import Estimate
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.model.model import Model
from pyspde_ng.results.result import Result
from r_bridge import inla_model

_STEP = 1e-5  # of central differences
_REMEDY = 'Give start= or firmer priors=, or use engine="native".'


def _slopes(model: Model, changes: np.ndarray) -> np.ndarray:
    """Returns what changes of θ, one in each column, do to the user's linear values."""
    return replace(model.parameters, offset=np.zeros(len(changes))).linear(changes.T).T


def _natural(model: Model, k: int, linear: Any) -> Any:
    """Returns the k-th parameter at each of some linear values."""
    return model.parameters.natural(np.asarray(linear)[..., None])[..., k]


def _at_mode(call: Call, mode: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Returns θ at those hyperparameters, and its slopes in them."""
    theta, slopes = call.theta + call.by_hyper @ (mode - call.starts), call.by_hyper.copy()
    for column in slopes.T:
        up, down = theta + _STEP * column, theta - _STEP * column
        column += ((call.corrected(up) - up) - (call.corrected(down) - down)) / (2 * _STEP)
    return call.corrected(theta), slopes


def _run(model: Model, call: Call) -> tuple[Estimate, np.ndarray]:
    """Returns the estimate, and each parameter's posterior sd and limits on its natural scale."""
    problem, parameters = model.problem, model.parameters
    count, free = call.by_effect.shape[1], model.given({})[1]
    estimated = free & problem.mask(["beta"])
    # The fixed effects give the covariances with all their digits, and the user's the quantiles.
    theirs = _slopes(model, call.by_effect)[estimated]
    sizes = np.linalg.norm(theirs, axis=1)
    combinations = np.r_[np.eye(count), theirs / sizes[:, None]]
    try:
        found = inla_model.fit(call.arguments | {"combinations": combinations}, len(call.starts))
    except r_bridge.RError as error:
        # INLA's own advice is to run it again with options that no user of ours can give.
        cause = re.split("Unless you|please rerun", str(error))[0].strip(" \n.,")
        raise r_bridge.RError(f"{cause}. {_REMEDY}") from error

    hyper = found.hyper
    theta, by_hyper = _at_mode(call, hyper.mode)
    linear, posterior = parameters.linear(theta), np.zeros((problem.size, 3))
    for k, row in enumerate(_slopes(model, by_hyper)):
        natural = functools.partial(_natural, model, k)
        posterior[k] = hyper.summary(linear[k] - row @ hyper.mode, row, natural)[1:]
    # A coefficient that a correction moves also has that one's uncertainty.
    mean, sd, *limits = (sizes[:, None] * found.combinations[count:]).T
    wider = np.hypot(sd, posterior[estimated, 0])
    limits = [linear[estimated] + mean + (limit - mean) * wider / sd for limit in limits]
    posterior[estimated] = np.column_stack([wider, *limits])
    covariance = by_hyper @ hyper.covariance @ by_hyper.T
    covariance += call.by_effect @ found.covariance[:count, :count] @ call.by_effect.T
    theta = theta + call.by_effect @ found.combinations[:count, 0]
    unsettled, none = free & ~estimated & (not found.converged), np.zeros(problem.size)
    return Estimate(theta, covariance, none, unsettled, none > 0, theta[None, None]), posterior


def fit_inla(model: Model, priors: Mapping[str, Any], start: Mapping[str, float]) -> Result:
    """The estimate is the hyperparameters' posterior mode and the coefficients' posterior mean."""
    if model.sites.areas:
        raise cannot_fit("rows that are areas")
    call, free = write(model, priors, start), model.given(start)[1]
    refusals.check_fields(model)
    with single_thread(), refusals.of_ill_conditioning(model.problem):
        refusals.check_drift(model, free)
        refusals.check_crossing(model)
        identification.check_terms(model, free)
    estimate, posterior = _run(model, call)
    with single_thread(), refusals.of_ill_conditioning(model.problem):
        model, index = separation.order(model, estimate.theta, (), start)
        estimate = estimate.rearranged(index)
        indistinct = separation.indistinct(model, estimate, free)
    result = Result.of(model, estimate, options={"priors": call.priors}, indistinct=indistinct)
    notes = [indistinct] * bool(indistinct)
    if not result.converged:
        notes.append(f"INLA has not converged in {result.names(result.unsettled)}. {_REMEDY}")
    return replace(result, engine="inla", posterior=posterior[index], message=" ".join(notes))
