"""The refusal of a trend whose maximum likelihood lies at infinity."""

import numpy as np
from scipy import linalg, optimize

from pyspde_ng.errors import InputError


def check_separation(
    name: str, side: np.ndarray, design: np.ndarray, terms: list[str], bound: str = ""
) -> None:
    """Refuses a trend that can push responses ever closer to their bounds, and worsen no row.

    `side` is the likelihood's `unbounded_side`, and `design` has a row for each of the free
    `terms`. Such a direction solves a linear programme.
    """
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
        bound = bound or ("0 or its number of trials" if (side > 0).any() else "0")
        raise InputError(
            f"The response {name!r} is separated perfectly by {', '.join(named)}: on one side it "
            f"is always {bound}, so a coefficient would be infinite. Drop the term, merge levels, "
            "or hold it with fixed=."
        )
