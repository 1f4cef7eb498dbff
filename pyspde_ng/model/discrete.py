"""Checks on a response of counts."""

import numpy as np
from scipy import linalg, optimize

from pyspde_ng.errors import InputError


def check_whole(what: str, values: np.ndarray, least: int, remedy: str) -> None:
    for fault, bad in ((f"below {least}", values < least), ("not whole", values % 1 != 0)):
        if bad.any():
            raise InputError(
                f"{what} has {bad.sum():,} values that are {fault}, such as {values[bad][0]:g}. "
                f"{remedy}."
            )


def check_counts(name: str, y: np.ndarray, family: str, trials: np.ndarray | None) -> None:
    remedy = "Give the counts themselves, with any effort as a term offset(log(effort))"
    if family == "binomial":
        remedy = "Give the number of successes, and the number of trials as trials="
    check_whole(f"The count {name!r}", y, 0, f"{remedy}, and mark codes as missing")
    if family == "binomial" and (over := y > (1 if trials is None else trials)).any():
        raise InputError(
            f"{name!r} has more successes than trials in {over.sum():,} rows, such as "
            f"{y[over][0]:g} of {1 if trials is None else trials[over][0]:g}. {remedy}."
        )


def check_separation(
    name: str, y: np.ndarray, most: np.ndarray | float, design: np.ndarray, terms: list[str]
) -> None:
    """Refuses a trend that can push counts ever closer to their bounds, and worsen no row.

    `design` has a row for each of the free `terms`. Such a direction solves a linear programme.
    """
    side = np.where(y == 0, -1.0, np.where(y == most, 1.0, 0.0))
    if not len(design) or not side.any():
        return
    inner = design[:, side == 0]
    unseen = linalg.null_space(inner @ inner.T, 1e-12)
    if not unseen.size:
        return
    gains = np.unique((design * side)[:, side != 0].T @ unseen, axis=0)
    found = optimize.linprog(-gains.sum(axis=0), -gains, np.zeros(len(gains)), bounds=(-1, 1))
    if found.success and (gains @ found.x).max() > 1e-4:
        direction = np.abs(unseen @ found.x) > 1e-6
        named = [term for term, used in zip(terms, direction, strict=True) if used]
        named = [term for term in named if term != "Intercept"] or named
        raise InputError(
            f"The response {name!r} is separated perfectly by {', '.join(named)}: on one side it "
            f"is always {'0 or its number of trials' if (side > 0).any() else '0'}, so a "
            "coefficient would be infinite. Drop the term, merge levels, or hold it with fixed=."
        )
