"""Values that are known only to lie beyond a limit, beside Gaussian terms and errors.

Each such row is matched by a Gaussian observation of its true value, error included. So the rows
still give the score of σ_ε and of the transform, and all other rows stay exact.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pyspde_ng.core.observation import Observation
from pyspde_ng.core.operator import Values
from pyspde_ng.likelihoods.propagation import LEAST_PRECISION, Matched, Propagation


@dataclass(frozen=True)
class Censoring(Propagation):
    observation: Observation

    def match(self, values: Values, mean: np.ndarray, variance: np.ndarray) -> Matched:
        rows, side = self.observation.rows(values), self.observation.side
        error = rows.scale * (1 + rows.floor)
        total = variance + error
        sd = np.sqrt(total)
        gap = (mean - rows.target) / sd
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-side * gap / np.sqrt(2))
        # The share of the true value's variance that its limit takes away.
        taken = np.clip(hazard * (side * gap + hazard), LEAST_PRECISION, 1)
        exact = -(gap**2 + np.log(2 * np.pi * total)) / 2
        return Matched(
            np.where(side == 0, rows.target, mean + side * sd * hazard / taken),
            np.where(side == 0, error, error + total * (1 / taken - 1)),
            np.where(side == 0, exact, special.log_ndtr(side * gap)),
        )


def censored_alike(
    y: np.ndarray, recorded: np.ndarray, marks: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Returns true values `y` as they would be recorded, and their marks.

    A marked row keeps its limit. Any other borrows one at random from those that it passed.
    """
    y, found = y.copy(), np.zeros_like(marks)
    for side in {*marks.tolist()} - {0}:
        limits = np.sort(-side * recorded[marks == side])
        passed = np.searchsorted(limits, -side * recorded, "right")
        borrowed = np.where(passed, limits[rng.integers(np.maximum(passed, 1))], -np.inf)
        own = np.where(marks == side, -side * recorded, borrowed)
        beyond = (-side * y < own) & (found == 0)
        y[beyond], found[beyond] = -side * own[beyond], side
    return y, found
