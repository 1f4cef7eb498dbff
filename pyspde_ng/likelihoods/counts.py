"""What the laws of counts share."""

import numpy as np

from pyspde_ng.errors import InputError
from pyspde_ng.likelihoods.likelihood import Likelihood
from pyspde_ng.likelihoods.links import LOG_COUNT


def nearly_whole(values: np.ndarray) -> np.ndarray:
    """Rounds those that miss a whole number by no more than arithmetic does, as k / n * n can."""
    whole = np.rint(values)
    return np.where(np.abs(values - whole) <= 1e-12 * np.maximum(whole, 1), whole, values)


def check_whole(what: str, values: np.ndarray, least: int, remedy: str) -> None:
    for fault, bad in ((f"below {least}", values < least), ("not whole", values % 1 != 0)):
        if bad.any():
            raise InputError(
                f"{what} has {bad.sum():,} values that are {fault}, such as {values[bad][0]:.12g}. "
                f"{remedy}."
            )


class Count(Likelihood):
    """A law of whole numbers from zero up."""

    is_whole = True
    link = LOG_COUNT
    #: What to give in place of values that are no counts.
    remedy = "Give the counts themselves, with any effort as a term offset(log(effort))"

    def check(self, name: str, y: np.ndarray) -> None:
        check_whole(f"The count {name!r}", y, 0, f"{self.remedy}, and mark codes as missing")

    def first_row(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.log(y + 0.5), 1 / (y + 0.5)

    def unbounded_side(self, y: np.ndarray) -> np.ndarray:
        return np.where(y == 0, -1.0, 0.0)
