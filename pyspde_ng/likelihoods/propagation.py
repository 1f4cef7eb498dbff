"""Expectation propagation: the Gaussian rows that best stand for another likelihood.

Each site's row is chosen so that, with the other rows, it gives the site's linear predictor the
mean and the variance that its own likelihood would. At the fixed point, the gradient of the
approximate log-likelihood is that of the Gaussian model with the rows held, so all else in the
core serves as it is.
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.operator import Values
from pyspde_ng.core.scheme import RowScheme
from pyspde_ng.likelihoods.likelihood import RowLaw
from pyspde_ng.likelihoods.quadrature import Tilted

MOST_STEPS = 80
_FOLLOWING_STEPS = 3
#: Changes are judged as if a cavity had at least this variance. A weak field hardly moves whatever
#: the rows are, but the trend's score still needs them settled.
_LEAST_SPREAD = 1.0
#: Of a row whose likelihood is flat, or curved upwards, across all that the other rows allow.
LEAST_PRECISION = 1e-7


class Matched(NamedTuple):
    """For each site, the Gaussian row whose posterior has the likelihood's mean and variance."""

    target: np.ndarray
    variance: np.ndarray
    log_mass: np.ndarray  # the log density of y, given the other rows


def own_rows(state: Conditional) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Which sites are in use; and each row's target for the whole predictor, and its variance."""
    problem, n = state.problem, state.problem.n
    rows = problem.observation.rows(problem.observation_values(state.theta))
    variance = rows.scale * (state.v[n:] + rows.floor)
    return state.weight[n:] > 0, rows.target - state.auxiliary.slack[n:], variance


def cavities(state: Conditional) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each site's linear predictor, given all other rows."""
    (used, target, variance), n = own_rows(state), state.problem.n
    leverage = np.clip(state.leverage[n:], 0, 1 - 1e-12)
    mean = target - state.innovation[n:] * variance / (1 - leverage)
    return mean, np.where(used, np.maximum(variance * leverage / (1 - leverage), 1e-8), 1.0)


def match(law: RowLaw, y: np.ndarray, mean: np.ndarray, variance: np.ndarray) -> Matched:
    """Returns the rows for sites whose linear predictors have those normal laws without them."""
    tilted = Tilted.of(law.by_nodes(), y[:, None], mean[:, None], variance[:, None])
    centre = tilted.average(tilted.nodes)
    spread = tilted.average((tilted.nodes - centre[:, None]) ** 2)
    precision = np.maximum(1 / spread - 1 / variance, LEAST_PRECISION)
    target = centre + (centre - mean) / (precision * variance)
    return Matched(target, 1 / precision, tilted.log_mass)


def scores(
    law: RowLaw, y: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> dict[str, np.ndarray]:
    """Returns each site's share of the score of each of the law's own parameters."""
    law, y = law.by_nodes(), y[:, None]
    tilted = Tilted.of(law, y, mean[:, None], variance[:, None])
    return {block.name: tilted.average(law.score(block, y, tilted.nodes)) for block in law.blocks}


def with_rows(state: Conditional, target: np.ndarray, variance: np.ndarray) -> Conditional:
    """The same, with these rows at the sites."""
    problem, n = state.problem, state.problem.n
    rows = problem.observation.rows(problem.observation_values(state.theta))
    u = np.maximum(variance / rows.scale - rows.floor, 1e-300)
    auxiliary = state.auxiliary._replace(
        log_v=np.r_[state.auxiliary.log_v[:n], np.log(u)],
        slack=np.r_[np.zeros(n), rows.target - target],
    )
    return Conditional(problem, state.theta, auxiliary, state.held_out)


class Propagation(RowScheme, ABC):
    """The scheme of any likelihood that can say which rows match it."""

    is_exact = False

    @abstractmethod
    def match(self, values: Values, mean: np.ndarray, variance: np.ndarray) -> Matched:
        """Returns the rows for linear predictors that have those normal laws without them."""

    def matched(self, state: Conditional, mean: np.ndarray, variance: np.ndarray) -> Matched:
        """Returns `match` at the state's θ."""
        return self.match(state.problem.observation_values(state.theta), mean, variance)

    def step(self, state: Conditional, share: float = 1.0) -> tuple[Conditional, float]:
        """Moves all rows that share of the way. Also gives how far they were from settled."""
        (used, target, variance), (mean, spread) = own_rows(state), cavities(state)
        new = self.matched(state, mean, spread)
        precision = 1 / new.variance - 1 / variance
        pull = new.target / new.variance - target / variance
        centre = (mean / spread + target / variance) / (1 / spread + 1 / variance)
        posterior = 1 / (1 / np.maximum(spread, _LEAST_SPREAD) + 1 / variance)
        change = np.abs(pull - precision * centre) * np.sqrt(posterior)
        change += np.abs(precision) * posterior
        precision = 1 / variance + share * used * precision
        pull = target / variance + share * used * pull
        return with_rows(state, pull / precision, 1 / precision), float(change[used].max())

    def settle(self, state: Conditional, tolerance: float) -> Conditional:
        share, last = 1.0, np.inf
        for _ in range(MOST_STEPS):
            with np.errstate(all="ignore"):  # rows that lose their digits do not settle
                moved, change = self.step(state, share)
            if change < tolerance:
                return state
            # All rows move at once, so those that share a node can overshoot together.
            share = max(share / 2, 0.1) if change > last else min(1.3 * share, 1.0)
            state, last = moved, change
        raise np.linalg.LinAlgError("expectation propagation does not settle")

    def follow(self, state: Conditional) -> Conditional:
        """A fixed number of steps, unlike a tolerance, is smooth in θ."""
        for _ in range(_FOLLOWING_STEPS):
            state = self.step(state)[0]
        return state

    def log_correction(self, state: Conditional) -> float:
        (_, target, variance), (mean, spread) = own_rows(state), cavities(state)
        total = variance + spread
        normal = np.log(2 * np.pi * total) + (target - mean) ** 2 / total
        return float((self.matched(state, mean, spread).log_mass + normal / 2).sum())
