"""What the core needs of an observation model.

Given its auxiliary variables, each site is one Gaussian row: the linear predictor there is
N(target, scale (U + floor)), where U is 1 or follows a noise family.

A discrete model has no such variables of its own. Its U and its slack are those that make the row
stand for the likelihood: they come from `match` to estimate and predict, and from `augment` to
sample.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng.core.block import Block
from pyspde_ng.core.operator import Values
from pyspde_ng.noise import MixingLaw


class SiteRows(NamedTuple):
    target: np.ndarray
    scale: np.ndarray
    floor: np.ndarray


class Matched(NamedTuple):
    """The row that stands for each site's likelihood, beside a normal law of its predictor."""

    target: np.ndarray
    variance: np.ndarray
    log_mass: np.ndarray  # the log probability of y under that law
    scores: dict[str, np.ndarray]  # its derivative in each block


#: What a unit change of a block's linear predictor does to the targets and the log variances.
Slopes = tuple[np.ndarray | float, np.ndarray | float]


class Observation(ABC):
    y: np.ndarray
    is_discrete = False

    @property
    @abstractmethod
    def blocks(self) -> tuple[Block, ...]:
        """Its parameters. If it has a `family`, the shape of that is `eta_eps`."""

    @property
    @abstractmethod
    def mixing(self) -> MixingLaw | None:
        """The law of U."""

    @property
    @abstractmethod
    def censored(self) -> np.ndarray:
        """The sites at which only an upper bound of the target is known."""

    @property
    def is_deterministic(self) -> bool:
        """Whether its rows need no sampling."""
        return self.mixing is None and not self.censored.any()

    @abstractmethod
    def working_response(self) -> np.ndarray:
        """The data on the scale of the linear predictor, for starts and limits."""

    @abstractmethod
    def gaussian(self) -> "Observation":
        """The nearest model that needs no sampling. Its blocks are among this one's."""

    @abstractmethod
    def rows(self, values: Values) -> SiteRows: ...

    @abstractmethod
    def slopes(self, values: Values, u: np.ndarray) -> dict[str, Slopes]:
        """For each block but `eta_eps`."""

    @abstractmethod
    def log_jacobian(self, values: Values) -> float:
        """The part of the log-likelihood that depends on the blocks but is not in the rows."""

    @abstractmethod
    def log_jacobian_slopes(self, values: Values) -> dict[str, float]: ...

    def match(self, values: Values, mean: np.ndarray, variance: np.ndarray) -> Matched:
        """Of a discrete model, beside those normal laws."""
        raise TypeError("only a discrete model's rows are matched")

    def augment(
        self, values: Values, predictor: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """Of a discrete model: a draw of the rows' targets and variances, given the predictor."""
        raise TypeError("only a discrete model's rows are augmented")

    @abstractmethod
    def respond(
        self, values: Values, predictor: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        """A draw of y. `noise` is one of the rows' own, which a discrete model has no use for."""

    @abstractmethod
    def predictive(self, coefficients: Values, unit: float, with_error: bool, heavy: bool) -> Any:
        """How the linear predictor becomes y, in that `unit`. The fields may be `heavy`-tailed."""

    @abstractmethod
    def description(self) -> tuple[list[Any], list[np.ndarray]]:
        """The options and the arrays, other than y, that make it what it is."""
