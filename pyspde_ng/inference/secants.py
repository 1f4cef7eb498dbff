"""The information along a weak direction, from the score at two points on either side of θ.

Louis' estimate is a difference of two large terms, so where y holds a few per cent of the
information given V it needs hundreds of iterations. The fall of the mean score between θ − d and
θ + d is twice the information times d, and has far less noise. Each side has a chain of its own,
which stays there, so that V has time to follow.
"""

import copy
from typing import NamedTuple

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.core.rows import at_same_quantiles
from pyspde_ng.inference import steps
from pyspde_ng.inference.chain import Chain, Record

#: Lengths of d in standard errors given V, each with the most that it may then change a nonlinear
#: parameter, in strides. Further out, a ridge of the likelihood bends away from the secant.
LENGTHS = ((3.0, 0.3), (6.0, 0.15))
MOST = 3  # secants in one run
LEAST_ROUNDS = 2  # before one counts


class Secant(NamedTuple):
    offset: np.ndarray  # d
    chains: list[Chain]  # at θ − d and θ + d
    #: For each round: the run's iteration at its start, its length, and half the fall of the score
    #: and of its controls. The first round lets V follow, and has the length 0.
    starts: np.ndarray
    lengths: np.ndarray
    falls: np.ndarray

    @property
    def counts(self) -> bool:
        return bool(np.count_nonzero(self.lengths) >= LEAST_ROUNDS)

    def after(self, start: int, chains: list[Chain], records: list[Record]) -> "Secant":
        fall = (records[0].score - records[1].score) / 2
        length = len(records[0].trace) if len(self.starts) else 0
        falls = np.vstack([self.falls.reshape(-1, len(fall)), fall])
        return Secant(
            self.offset, chains, np.r_[self.starts, start], np.r_[self.lengths, length], falls
        )

    def since(self, start: int) -> "Secant":
        """Without the rounds that were held before that iteration."""
        return self._replace(lengths=np.where(self.starts >= start, self.lengths, 0))


def offset_along(problem: Problem, direction: np.ndarray) -> np.ndarray:
    """`direction` is one standard error given V long."""
    change = max(steps.largest_change(problem, direction), 1e-300)
    return direction * max(min(length, reach / change) for length, reach in LENGTHS)


def begin(offset: np.ndarray, source: Chain) -> Secant:
    """Both chains start from one V, so that at first they differ by the offset alone."""
    seed = copy.deepcopy(source.rng).integers(2**63, size=2)
    chains = [source._replace(rng=rng) for rng in np.random.default_rng(seed).spawn(2)]
    return Secant(offset, chains, *np.zeros((3, 0)))


def chains_around(problem: Problem, secant: Secant, centre: np.ndarray) -> list[Chain]:
    ends = centre - secant.offset, centre + secant.offset
    return [
        chain._replace(
            theta=theta, auxiliary=at_same_quantiles(problem, chain.auxiliary, chain.theta, theta)
        )
        for chain, theta in zip(secant.chains, ends, strict=True)
    ]


def has_room(
    problem: Problem, bounds: steps.Bounds, centre: np.ndarray, offset: np.ndarray
) -> bool:
    ends = centre - offset, centre + offset
    return all(np.allclose(steps.confine(problem, bounds, end), end, 0, 1e-9) for end in ends)
