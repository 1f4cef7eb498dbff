"""The R-INLA engine, for Gaussian models."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

import r_bridge
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.engines.allowed import first_beyond
from pyspde_ng.errors import InputError
from pyspde_ng.inference import steps
from pyspde_ng.inference.derivatives import Derivatives
from pyspde_ng.model.model import Model
from pyspde_ng.results.result import Result
from pyspde_ng.spaces import Plane

_HYPERPARAMETERS = ["kappa", "sigma", "sigma_eps"]
_ALLOWED = (Plane.where, "transform", "fixed", "priors")
_PRIORS = ("range", "sd", "sigma_eps")


def obstacle(model: Model) -> str | None:
    """What keeps INLA from fitting the model, if anything does."""
    if model.settings.transform == "boxcox" and "power" not in model.settings.fixed:
        return "an estimated transform"
    if found := first_beyond(model, _ALLOWED):
        return found
    for name, prior in model.settings.priors.items():
        if str(name).lower() not in _PRIORS or len(prior) != 2:
            return f"this prior on {name}"
    return None


def _priors(model: Model, given: Mapping[str, Any]) -> dict[str, tuple[float, float]]:
    """P(range < value), P(sd > value) and P(sigma_eps > value), with defaults from the data."""
    spread = steps.residual_sd(model.problem) * model.sites.z_unit
    priors = {
        "range": (model.sites.length / 10, 0.5),
        "sd": (3 * spread, 0.05),
        "sigma_eps": (spread, 0.05),
    }
    for name, (bound, probability) in given.items():
        priors[name.lower()] = float(bound), float(probability)
    return priors


def chosen_priors(model: Model, used: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a fit's priors that are not defaults, and so owe nothing to its responses."""
    defaults = _priors(model, {})
    return {k: pair for k, pair in used.items() if not np.allclose(pair, defaults[k], 1e-3, 0)}


def _in_users_terms(
    model: Model, linear: np.ndarray, estimated: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients' mean, sd and limits, and their covariance.

    `table` is of a design that may have been made orthogonal. INLA gives no correlations, so these
    are the ones at the hyperparameters' mode.
    """
    problem, upper = model.problem, model.sites.trend.upper
    if not len(estimated):
        return table, np.zeros((0, 0))
    own = estimated - problem.blocks["beta"].start
    back = np.eye(len(own)) if upper is None else np.linalg.inv(upper[np.ix_(own, own)])
    theta = model.parameters.standard(np.where(problem.mask(["beta"]), 0.0, linear))
    information = Derivatives(
        Conditional(problem, theta, prior_mean_auxiliary(problem))
    ).information
    covariance = np.linalg.inv(information[np.ix_(estimated, estimated)])
    effects = back * table[:, 1] / np.sqrt(np.diag(covariance))
    covariance = effects @ covariance @ effects.T
    if upper is not None:
        mean, sd = back @ table[:, 0], np.sqrt(np.diag(covariance))
        table = np.c_[mean, sd, mean[:, None] + np.outer(sd, special.ndtri([0.025, 0.975]))]
    return table, covariance


def fit_inla(model: Model, priors: Mapping[str, Any], start: dict[str, float]) -> Result:
    """The estimate is the hyperparameters' posterior mode and the coefficients' posterior mean."""
    if reason := obstacle(model):
        raise InputError(f'The INLA engine cannot fit a model with {reason}. Use engine="native".')
    problem, parameters, fixed = model.problem, model.parameters, model.fixed
    parameters.read("start", start)
    theta = parameters.read("fixed", fixed)
    free, linear = np.isnan(theta), parameters.linear(np.nan_to_num(theta))
    beta = np.arange(problem.size)[problem.blocks["beta"]]
    held = np.nan_to_num(theta)
    target = problem.observation.rows(problem.observation_values(held)).target
    z = model.sites.z_unit * (target - problem.value(held, "beta"))
    (field,) = model.fields
    keys = {
        name: name if name == "sigma_eps" else field.options.key(name) for name in _HYPERPARAMETERS
    }
    estimated = beta[free[beta]]
    design = (
        model.sites.z_unit * problem.designs["beta"][free[beta]].T / parameters.factor[estimated]
    )
    priors = _priors(model, priors)
    fit = r_bridge.inla_fit(
        field.mesh.vertices,
        field.mesh.triangles,
        field.component.basis,
        design,
        z,
        prior_range=priors["range"],
        prior_sd=priors["sd"],
        prior_noise=priors["sigma_eps"],
        fixed={name: fixed[key] for name, key in keys.items() if key in fixed},
        start={name: start[key] for name, key in keys.items() if key in start},
    )
    hyper = [parameters.names.index(key) for key in keys.values()]
    linear[hyper] = np.log([fit.mode[name] for name in _HYPERPARAMETERS])
    coefficients = fit.coefficients[["mean", "sd", "lower", "upper"]].to_numpy()
    coefficients, of_coefficients = _in_users_terms(model, linear, estimated, coefficients)
    linear[estimated] += coefficients[:, 0]
    natural = parameters.natural(linear)
    posterior = np.c_[np.zeros(problem.size), natural, natural]
    posterior[hyper] = fit.hyperparameters.loc[_HYPERPARAMETERS, ["sd", "lower", "upper"]]
    posterior[estimated] = coefficients[:, 1:]
    posterior[estimated, 1:] += parameters.offset[estimated, None]

    # The covariance of (log κ, log σ) follows from the sd of the field, which is σ / κ in scale.
    variance = (posterior[:, 0] / np.where(parameters.exponential, natural, 1.0)) ** 2
    covariance = np.diag(variance)
    covariance[np.ix_(estimated, estimated)] = of_coefficients
    of_ratio = (fit.hyperparameters.loc["sd", "sd"] / fit.mode["sd"]) ** 2
    kappa, sigma = hyper[:2]
    bound = np.sqrt(variance[kappa] * variance[sigma])
    covariance[kappa, sigma] = covariance[sigma, kappa] = np.clip(
        (variance[kappa] + variance[sigma] - of_ratio) / 2, -bound, bound
    )
    unsettled = free & parameters.exponential & (not fit.converged)
    return Result(
        model,
        "inla",
        linear,
        covariance,
        mc_error=np.zeros(problem.size),
        unsettled=unsettled,
        at_limit=np.zeros(problem.size, bool),
        trace=linear[None, None],
        message=""
        if fit.converged
        else "INLA has not converged in kappa, sigma and sigma_eps. "
        'Give start=, or use engine="native".',
        posterior=posterior,
        options={"priors": {k: np.array(v) for k, v in priors.items()}},
    )
