"""Residuals of the rows that were fitted, given the terms. `loo` has those of held-out rows."""

import numpy as np
from scipy import special

from pyspde_ng.errors import InputError
from pyspde_ng.likelihoods import AnyMarginal
from pyspde_ng.prediction import posterior, predict
from pyspde_ng.prediction.limits import Limits
from pyspde_ng.prediction.posterior import Interpolation
from pyspde_ng.prediction.sampling import Sampling
from pyspde_ng.results.result import Result

_FARTHEST = 1e-15  # of a probability from 0 and 1, which is 7.9 standard deviations


def _at_sites(result: Result) -> Interpolation:
    """The linear predictor alone, with no known error in it."""
    points = result.model.own_points(result.arrays()[0], np.arange(len(result.model.y)))
    return Interpolation(points._replace(known_sd=None), result.model.problem)


def _law_given(result: Result, predictor: np.ndarray) -> AnyMarginal:
    """That of each response, where the linear predictor has those values."""
    model, (problem, theta, _) = result.model, result.arrays()
    points = model.own_points(problem, np.arange(len(model.y)))
    outcome = posterior.outcome_of(problem, theta, model.sites.response_unit, True)
    variance = 1e-30 + (0 * predictor if points.known_sd is None else points.known_sd**2)
    return outcome.marginal(predictor[:, None], variance[:, None], outcome.scale_at(points.error))


def pearson(result: Result, how: Sampling) -> np.ndarray:
    """Returns each response less its mean, over its sd, at the predictor's posterior mean.

    A continuous response is taken on the model's scale, and over the scale of its error.
    """
    model, (problem, theta, _) = result.model, result.arrays()
    at, observation = Interpolation(model.points(model.data, model.xy, False)), problem.observation
    own = observation.rows_of(np.arange(len(model.y)))
    if observation.censored[own].any():
        raise InputError('A censored value has no Pearson residual. Give type="quantile".')
    (sample,) = predict.samples_of([result], how, at.request(0))
    predictor = at.components(sample, slice(None))[0].mean(axis=1)
    if model.family.has_error:
        rows = observation.rows(problem.observation_values(theta))
        outcome = posterior.outcome_of(problem, theta, 1.0, True)
        variance = outcome.scale_at(model.error_design(problem, False)) ** 2
        return (rows.target[own] - predictor) / np.sqrt(variance + (rows.scale * rows.floor)[own])
    mean, variance = _law_given(result, predictor).moments()
    weights = 1.0 if model.sites.observation().weights is None else model.sites.weights
    return (model.y - mean[:, 0]) * np.sqrt(weights / variance)


def quantile(result: Result, how: Sampling) -> np.ndarray:
    """Returns Dunn and Smyth's randomised quantile residuals, at one joint draw of the terms.

    Under the model they are independent and standard normal, whatever drives the terms. At the
    terms' mean they would be too small, since that has followed the data.
    """
    (problem, theta, free), at, y = result.arrays(), _at_sites(result), result.model.y
    rng, sweeps = np.random.default_rng(how.seed), how.plan(problem)[1]
    request = at.request(sweeps, draws=sweeps, laws=False)
    sample = posterior.run_chain(problem, theta, np.zeros_like(free), request, rng)
    law = _law_given(result, at.draws(sample, slice(None), rng)[:, -1])
    below = law.at_observations(y)[0]
    strictly = law.just_below(y, below)
    if limits := Limits.of(result.model):
        strictly, below = limits.events(below, strictly)
    probability = strictly + (below - strictly) * rng.random(len(y))
    return special.ndtri(np.clip(probability, _FARTHEST, 1 - _FARTHEST))
