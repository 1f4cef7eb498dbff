"""The held-out rows that the others cannot predict, since a coefficient then has no estimate.

That is so for the only rows of a factor's level, and also for its only counts above zero: the
coefficient would be infinite without them, so its value comes from the held-out rows themselves.
"""

import numpy as np
from scipy import linalg

from pyspde_ng.core.observation import Observation
from pyspde_ng.prediction.folds import NEVER
from pyspde_ng.results.result import Result

_WHOLE = 1 - 1e-8  # the share of the information on a direction at which none is left


class Estimable:
    """Its methods take an entry for each site, whatever its number of rows."""

    def __init__(self, design: np.ndarray, observation: Observation) -> None:
        """`design` is free coefficients × rows."""
        side, seen = observation.unbounded_side(), observation.observed()
        self._design, self._seen, self._observation, self._bases = design, seen, observation, []
        bounding = [seen & (side != sign) for sign in (-1, 1) if (side == sign).any()]
        for rows in [seen, *bounding] if len(design) else []:
            directions, sizes, _ = np.linalg.svd(design[:, rows], full_matrices=False)
            kept = sizes > 1e-9 * sizes.max(initial=0)
            self._bases.append((rows, (directions[:, kept] / sizes[kept]).T @ design))

    @classmethod
    def of(cls, result: Result) -> "Estimable":
        problem, _, free = result.arrays()
        return cls(problem.designs["beta"][free], problem.observation)

    def lost(self, hidden: np.ndarray) -> np.ndarray:
        """Marks those of the `hidden` sites that cannot be predicted."""
        sites, hidden = np.arange(len(hidden)), self._observation.per_row(hidden, False)
        lost = np.zeros(len(hidden), bool)
        for rows, basis in self._bases:
            shares, directions = np.linalg.eigh((own := basis[:, hidden & rows]) @ own.T)
            loadings = directions[:, shares > _WHOLE].T @ basis[:, hidden]
            lost[hidden] |= (loadings**2).sum(axis=0) > 1e-12
        return lost[self._observation.rows_of(sites)].reshape(len(sites), -1).sum(axis=1) > 0

    def keeping_rare_rows(self, fold: np.ndarray) -> np.ndarray:
        """Returns the folds, with NEVER for the sites that would be lost."""
        kept, of_rows = fold.copy(), self._observation.per_row(fold, NEVER)
        for rows, basis in self._bases:
            leverage = np.bincount(of_rows[rows] + 1, (basis[:, rows] ** 2).sum(axis=0))[1:]
            for k in np.flatnonzero(leverage > _WHOLE):
                kept[self.lost(fold == k)] = NEVER
        return kept

    def still_free(self, hidden: np.ndarray) -> np.ndarray:
        """Marks as many coefficients as the other sites determine. They span all that those do."""
        known = self._design[:, self._seen & ~self._observation.per_row(hidden, False)].T
        free = np.zeros(len(self._design), bool)
        if known.size:
            triangle, order = linalg.qr(known, mode="r", pivoting=True)
            free[order[: (np.abs(np.diag(triangle)) > 1e-8 * np.sqrt(len(known))).sum()]] = True
        return free


def explained(result: Result, lost: np.ndarray) -> str:
    """Returns why those rows have no prediction, with the terms that mostly belong to them."""
    sites = result.model.sites
    used = (sites.trend_design != 0).reshape(len(sites.trend.names), len(lost), -1).any(axis=2)
    own = [
        name
        for name, rows in zip(sites.trend.names, used, strict=True)
        if rows[lost].any() and not rows.all()
    ]
    named = f" ({', '.join(own[:5])})" if own else ""
    return (
        f"{lost.sum():,} rows, such as {sites.data.index[lost][:5].tolist()}, are NaN: without "
        f"them a coefficient has no estimate{named}. Merge the "
        "rare levels of factors, or give folds that split them."
    )
