"""A model as a call of R-INLA, and the way from INLA's unknowns back to θ."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyspde_ng.core.inla_forms import Response
from pyspde_ng.core.problem import Problem
from pyspde_ng.engines.inla import defaults, densities, trend
from pyspde_ng.engines.inla.hypers import Piece, Unknowns
from pyspde_ng.engines.inla.latents import latents
from pyspde_ng.engines.inla.refusal import cannot_fit
from pyspde_ng.inference import starts
from pyspde_ng.model.model import Model


@dataclass(frozen=True)
class Call:
    """INLA's hyperparameters are `starts`, and its fixed effects zero, at `theta`."""

    arguments: dict[str, Any]
    priors: dict[str, Any]  # all that are in use, as `priors=` takes them
    response: Response
    theta: np.ndarray
    starts: np.ndarray
    by_hyper: np.ndarray  # parameters × free hyperparameters: the slopes of θ
    by_effect: np.ndarray  # parameters × fixed effects
    #: Takes the θ that those slopes give to the true one. For most laws it changes nothing.
    corrected: Callable[[np.ndarray], np.ndarray]


def _response(problem: Problem, theta: np.ndarray, free: np.ndarray) -> Response:
    if problem.observation.weights is not None:
        raise cannot_fit("weights on its log-likelihood")
    values = problem.observation_values(theta)
    held = {key: value for key, value in values.items() if not free[problem.blocks[key]].any()}
    response = problem.observation.in_inla(held, problem.designs, problem.value(theta, "beta"))
    if isinstance(response, str):
        raise cannot_fit(response)
    return response


def _likelihoods(response: Response, unknowns: Unknowns, chosen: Problem) -> Iterator[Piece]:
    """Yields one for each law. `chosen` has the user's priors alone."""
    problem = unknowns.problem
    keys = {block.name for block in problem.observation.blocks} - {*response.absorbed}
    of_laws = [{key for hyper in law.hypers for key in hyper.slopes} for law in response.laws]
    if left := keys.difference(*of_laws):
        raise cannot_fit(f"the parameter {min(left)}")
    for law, own in zip(response.laws, of_laws, strict=True):
        piece = unknowns.hypers(law.hypers, str, own)
        has_prior = any(own & {*prior.keys} for prior in chosen.priors)
        is_plain = unknowns.free[problem.mask(own)].all() and not has_prior
        if piece is None or (response.correction and not is_plain):
            raise cannot_fit(
                f"priors or held values of {' or '.join(sorted(own, reverse=True))}, since its "
                f"{law.family} law has other parameters. Leave them out"
            )
        arguments = {"family": law.family, "link": law.link, "hyper": piece.arguments}
        yield piece._replace(arguments=arguments)


def _correction(response: Response, unknowns: Unknowns) -> Callable[[np.ndarray], np.ndarray]:
    """Returns the map to the true θ, from the one that INLA's unknowns stand for."""
    problem, count = unknowns.problem, len(response.laws)
    own, lifts = problem.mask([block.name for block in problem.observation.blocks]), []
    for k, law in enumerate(response.laws):
        if law.excess:
            rows = np.arange(len(response.y)) % count == k
            if (change := trend.lift(problem, unknowns.theta, unknowns.free, rows)) is None:
                raise cannot_fit(
                    f"no free intercept for its {law.family} law, which INLA centres otherwise. "
                    "Give that part one, with no prior"
                )
            lifts.append((law.excess, change))

    def corrected(theta: np.ndarray) -> np.ndarray:
        theta = theta.copy()
        if response.correction:
            theta[own] = response.correction(theta[own])
        return theta + sum(excess(theta[own]) * change for excess, change in lifts)

    return corrected


def write(model: Model, priors: Mapping[str, Any], start: Mapping[str, float]) -> Call:
    """Raises InputError for a part of the model that INLA cannot write."""
    if model.problem.heavy_tailed:
        raise cannot_fit("NIG or GAL noise")
    given, free = model.given(start)
    used = defaults.completed(model, priors, free)
    problem = defaults.with_priors(model, used)
    theta = trend.least_squares(problem, starts.initial(problem, given), free)
    lines = [*densities.lines(problem, theta, model.parameters.names)]
    unknowns, response = Unknowns(problem, theta, free, lines), _response(problem, theta, free)
    laws = [*_likelihoods(response, unknowns, defaults.with_priors(model, priors))]
    terms = latents(model.terms, response, unknowns)
    effects, by_effect = trend.fixed_effects(problem, theta, free, response.unit)

    pieces, moving = [*laws, *terms], free & ~problem.mask(["beta"])
    rows = np.array([row for piece in pieces for row in piece.rows]).reshape(-1, problem.size)
    by_hyper = np.zeros(rows.T.shape)
    by_hyper[moving] = np.linalg.inv(rows[:, moving]).round(12)
    rowwise = ("y", "offset", "trials", "side", "design")
    arguments = {
        "response": {name: getattr(response, name) for name in rowwise},
        "laws": [law.arguments for law in laws],
        "latents": [term.arguments for term in terms],
        "trend": effects,
    }
    first = np.array([value for piece in pieces for value in piece.starts])
    corrected = _correction(response, unknowns)
    return Call(arguments, used, response, theta, first, by_hyper, by_effect, corrected)
