"""INLA's hyperparameters as linear functions of θ, each with its start and its prior."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng.core.inla_forms import Hyper
from pyspde_ng.core.problem import Problem
from pyspde_ng.engines.inla import densities
from pyspde_ng.engines.inla.densities import Density, Line


class Piece(NamedTuple):
    """A part of INLA's call. Its free hyperparameters are `starts` + `rows` (θ − θ's start)."""

    arguments: dict[str, Any]
    rows: list[np.ndarray]
    starts: list[float]


@dataclass(frozen=True)
class Unknowns:
    """A problem's θ at its start, which of that is free, and the priors."""

    problem: Problem
    theta: np.ndarray
    free: np.ndarray
    lines: list[Line]

    def lines_on(self, own: np.ndarray) -> list[Line]:
        """The priors that bear on any free parameter among those marked."""
        return [line for line in self.lines if line.weights[own & self.free].any()]

    def hypers(
        self, hypers: Sequence[Hyper], key: Callable[[str], str], keys: Collection[str]
    ) -> Piece | None:
        """Returns INLA's `hyper` list for the blocks with those `keys`.

        It is None where these hyperparameters cannot hold just what is held, or take the priors.
        """
        own = self.problem.mask(keys)
        piece, lines, seen = Piece({}, [], []), self.lines_on(own), np.zeros(len(own), bool)
        for hyper in hypers:
            row = np.zeros(len(own))
            for name, slope in hyper.slopes.items():
                row[self.problem.blocks[key(name)].start + hyper.entry] = slope
            start, seen, row = hyper.offset + row @ self.theta, seen | (row != 0), row * self.free
            along = [line for line in lines if _is_along(line.weights * self.free, row)]
            lines = [line for line in lines if not _is_along(line.weights * self.free, row)]
            density = self._density(along, row, start) if row.any() else None
            if (prior := _prior(hyper, density, start)) is None:
                return None
            piece.arguments[hyper.name] = {"initial": start, "fixed": not row.any(), **prior}
            if row.any():
                piece.rows.append(row)
                piece.starts.append(start)
        fits = np.array_equal(seen, own) and len(piece.rows) == (own & self.free).sum()
        return piece if fits and not lines else None

    def _density(self, lines: list[Line], row: np.ndarray, start: float) -> Density:
        def density(points: np.ndarray) -> np.ndarray:
            steps = (points - start) / (row @ row)
            each = (f(weights @ self.theta + weights @ row * steps) for weights, f in lines)
            return sum(each, np.zeros(len(points)))

        return density


def _is_along(weights: np.ndarray, row: np.ndarray) -> bool:
    lengths = np.linalg.norm(weights) * np.linalg.norm(row)
    return bool(abs(weights @ row) > (1 - 1e-10) * lengths)


def _prior(hyper: Hyper, density: Density | None, start: float) -> dict[str, Any] | None:
    """One that is held has no density, and any prior serves it."""
    if hyper.exponent is None:
        return densities.prior(density, start) if density else {"prior": "flat"}
    rate = densities.rate(density, start, hyper.exponent) if density else 1.0
    return {"rate": rate} if rate else None
