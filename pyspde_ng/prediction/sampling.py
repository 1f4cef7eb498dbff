"""How many chains and sweeps a prediction takes, and whether they agree."""

from dataclasses import dataclass, field

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.errors import ConvergenceWarning, warn
from pyspde_ng.parallel import Runner

#: A chain disagrees at a point if its mean is this many predictive sds from that of all chains.
FAR = 0.5
TOLERATED = 0.01  # the share of points where that may happen


@dataclass(frozen=True)
class Sampling:
    seed: int
    chains: int
    sweeps: int
    runner: Runner = field(default_factory=Runner)
    progress: bool = False
    #: Whether the user left the seed to chance. It then serves the draws alone.
    is_unseeded: bool = False

    @property
    def seed_of_chains(self) -> int:
        """Unseeded draws follow the chains of a default prediction, which may have been kept."""
        return 0 if self.is_unseeded else self.seed

    def plan(self, problem: Problem) -> tuple[int, int]:
        """The chains and sweeps needed: a Gaussian posterior is exact after one."""
        return (1, 1) if problem.is_deterministic else (self.chains, self.sweeps)

    def runner_for(self, problem: Problem) -> Runner:
        return Runner() if problem.is_deterministic else self.runner


def by_chain(values: np.ndarray, chains: int) -> np.ndarray:
    """Each chain's average, from points × (chains · sweeps)."""
    return values.reshape(len(values), chains, -1).mean(axis=2)


def mc_error(values: np.ndarray, chains: int) -> np.ndarray:
    """Of each row's average, from the means of four batches of each chain."""
    if values.shape[1] == 1:
        return 0 * np.abs(values[:, 0])
    series = values.reshape(len(values), chains, -1)
    batches = np.hstack([batch.mean(axis=2) for batch in np.array_split(series, 4, axis=2)])
    return batches.std(axis=1, ddof=1) / np.sqrt(batches.shape[1])


def disagrees(mean: np.ndarray, variance: np.ndarray, chains: int, submodels: int) -> np.ndarray:
    """At which points, given the components of their linear predictors."""
    centre, means = mean.mean(axis=1), by_chain(mean, chains)
    spread = variance.mean(axis=1) + mean.var(axis=1)
    far = ((means - centre[:, None]) ** 2).max(axis=1) > FAR**2 * spread
    return far.reshape(-1, submodels).any(axis=1)


def warn_of_disagreement(where: np.ndarray, labels: np.ndarray) -> None:
    if where.sum() > TOLERATED * len(where):
        warn(
            f"The chains disagree at {where.sum():,} of {len(where):,} points, such as the rows "
            f"{labels[where][:5].tolist()}. Raise sweeps= or chains=.",
            ConvergenceWarning,
        )
