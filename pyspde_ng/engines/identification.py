"""The refusal of terms that no amount of data could tell apart.

Two terms are one if their covariances at the rows are proportional, once the trend is taken out.
Each covariance is applied to the same random vector, which tells that at the cost of two solves.
"""

import itertools

import numpy as np

from pyspde_ng.core.system import bind_operators
from pyspde_ng.errors import InputError
from pyspde_ng.inference import starts
from pyspde_ng.model.model import Model

_ROUNDING = 1e-6


def check_terms(model: Model, free: np.ndarray) -> None:
    """A scale that is held, or has a prior, is known whatever the data say."""
    problem = model.problem
    unknown = free & ~problem.mask([key for prior in problem.priors for key in prior.keys])
    for name, own in model.by_response.items():
        if own.effects:
            _check_terms(own, model.free_of(name, unknown))


def _check_terms(model: Model, unknown: np.ndarray) -> None:
    problem = model.problem
    span = np.linalg.qr(problem.designs["beta"][unknown[problem.blocks["beta"]]].T)[0]

    def beyond_trend(values: np.ndarray) -> np.ndarray:
        return values - span @ (span.T @ values)

    # Under a common seed, it could be one of the covariates of simulated data.
    probe = np.random.default_rng([7, 1948]).standard_normal(len(problem.y))
    hides_rows = model.family.hides_rows(problem.observation)
    hides_rows = hides_rows and unknown[problem.mask(["sigma_eps"])].all()
    left, images = beyond_trend(probe), {}
    bound = bind_operators(problem, starts.initial(problem, np.full(problem.size, np.nan)))
    for effect, operator in zip(model.effects, bound[len(model.fields) :], strict=True):
        basis = (own := problem.component(effect.name)).basis
        if not unknown[problem.mask([own.key(block.name) for block in own.blocks])].all():
            continue
        if hides_rows and not own.operator.scale_blocks and len(own.h) >= len(model.y):
            raise InputError(
                f"The term {effect.call} has {len(own.h):,} coefficients for {len(model.y):,} "
                "rows, so it cannot be told from the error of single rows. Drop a slope, or hold "
                "sigma_eps with fixed=."
            )
        whole, image = (
            basis @ operator.solve(own.h * operator.solve(values @ basis, transposed=True))
            for values in (probe, left)
        )
        if np.linalg.norm(image := beyond_trend(image)) < _ROUNDING * np.linalg.norm(whole):
            raise InputError(
                f"The term {effect.call} cannot be told apart from the formula's own columns, "
                "which already give each of its levels a coefficient. Drop one or the other."
            )
        images[f"the term {effect.name!r}, {effect.call},"] = image, effect.noise
    if hides_rows:
        is_first = np.arange(len(left)) % problem.observation.submodels == 0
        images["the error of single rows,"] = left * is_first, model.settings.error
    for (first, (a, noise)), (second, (b, other)) in itertools.combinations(images.items(), 2):
        if noise == other and 1 - a @ b / np.linalg.norm(a) / np.linalg.norm(b) < 1e-10:
            raise InputError(
                f"The data cannot tell {first} apart from {second} since they vary alike over the "
                "same rows. Drop a term, or hold one sd with fixed= or give it a prior."
            )
