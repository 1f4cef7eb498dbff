"""A rough Gaussian fit, from which the default meshes are chosen."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pyspde_ng.engines import refusals
from pyspde_ng.inference import starts
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.model.model import Model
from pyspde_ng.results.ranges import Reach, reach_of


class Pilot(NamedTuple):
    reaches: list[Reach]  # of each field
    guess: dict[str, float]  # the estimates, by their names
    error_ratio: float  # the measurement error's sd, over that of the first field


def pilot_fit(
    model: Model, start: Mapping[str, float], tolerance: float = 1.0, near: Pilot | None = None
) -> Pilot:
    """It stops within `tolerance` standard errors of the maximum, and begins at any fit `near`."""
    problem, parameters = model.problem.plain(), model.parameters
    shared = model.problem.positions(problem)
    given, free = model.given(start)
    if near is not None:
        given = np.where(np.isnan(given), parameters.read_guess(near.guess), given)
    refusals.check_fields(model)
    with single_thread(), refusals.of_ill_conditioning(problem):
        own = starts.search(problem, given[shared], free[shared], tolerance).theta
    theta = np.zeros(model.problem.size)
    theta[shared] = own
    values = parameters.natural(parameters.linear(theta))
    guess = {parameters.names[k]: float(values[k]) for k in shared}
    reaches = [reach_of(field, problem, own) for field in model.fields]
    rows = problem.observation.rows(problem.observation_values(own))
    error_sd = np.sqrt(np.median(rows.scale * (1 + rows.floor)))
    return Pilot(reaches, guess, float(error_sd / reaches[0].sd))
