"""What the package needs of a response's law, given its linear predictor."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, Protocol

import numpy as np

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Law
from pyspde_ng.errors import InputError
from pyspde_ng.likelihoods.links import Link

_STEP = 1e-4  # of central differences in a parameter
_FARTHEST = 300.0  # of a threshold from zero


def check_support(name: str, outside: np.ndarray, what: str, family: str, remedy: str) -> None:
    """Refuses the responses that are marked. `what` says what they are."""
    if outside.any():
        raise InputError(
            f'{name!r} has {outside.sum():,} values that are {what}, which family="{family}" '
            "cannot take. Counted from 1 among the complete rows, the first are "
            f"{(np.flatnonzero(outside)[:5] + 1).tolist()}. {remedy}."
        )


class RowLaw(Protocol):
    """What a fit needs of the law of all its rows. `Likelihood` describes each member."""

    @property
    def blocks(self) -> tuple[Block, ...]: ...

    def by_nodes(self) -> "RowLaw": ...

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray: ...

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray: ...

    def score(self, block: Block, y: np.ndarray, predictor: np.ndarray) -> np.ndarray: ...

    def variance_slope(self, block: Block, variance: np.ndarray) -> np.ndarray | None: ...

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray: ...


@dataclass(frozen=True)
class Likelihood(ABC):
    """One law, at given values of its own parameters.

    All methods work entry by entry. `y`, `predictor` and `trials` broadcast against each other:
    their first axis runs over the rows, and any others over draws or quadrature nodes. A subclass
    writes the abstract methods, and may override the others with exact or faster forms.
    """

    #: The value of each of `blocks`, by its name.
    values: Mapping[str, float]
    #: Each row's number of trials. It is 1 unless the law `has_trials`.
    trials: np.ndarray

    link: ClassVar[Link]
    #: Its own parameters, each of them one number for all rows.
    blocks: ClassVar[tuple[Block, ...]] = ()
    #: Whether the response is a whole number, so that `log_density` is a log probability.
    is_whole: ClassVar[bool] = False
    #: Whether a response that is not whole can be exactly zero. `log_density` is then its log
    #: probability there.
    has_zeros: ClassVar[bool] = False
    has_trials: ClassVar[bool] = False
    #: How R-INLA writes it, if it can. A subclass does not inherit this.
    in_inla: ClassVar[Law | None] = None
    #: What `check` advises where held-out intervals do not cover as they should.
    advice: ClassVar[str] = "a finer mesh, more covariates, or another field, of shorter range"

    @abstractmethod
    def check(self, name: str, y: np.ndarray) -> None:
        """Raises InputError if any response lies outside the support. `name` is its column's."""

    @abstractmethod
    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """Returns the log density of each response, with all its constants."""

    @abstractmethod
    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the first derivative of `log_density` in the predictor, and minus the second."""

    @abstractmethod
    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """Returns P(Y ≤ y), which must fall as the predictor rises."""

    @abstractmethod
    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns the mean and the variance of the response."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        """Returns a response for each predictor, as floats."""

    @classmethod
    def blocks_for(cls, y: np.ndarray) -> tuple[Block, ...]:
        """Returns `blocks`, with any starts that depend on the responses."""
        return cls.blocks

    def by_nodes(self) -> "Likelihood":
        """Returns the same, for arrays that have a second axis."""
        return replace(self, trials=self.trials[:, None])

    def first_row(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Returns a finite predictor near each response, and a rough variance for it.

        Fits start from these. They must not depend on `values`.
        """
        return self.link.forward(y), np.ones(y.shape)

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Returns where to seek the mode of the likelihood times a normal law with that mean."""
        return mean

    def unbounded_side(self, y: np.ndarray) -> np.ndarray:
        """Returns 1 where the likelihood rises for ever with the predictor, −1 where it rises for
        ever as that falls, as for a count of zero, and 0 elsewhere."""
        return np.zeros(y.shape)

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        """Returns the predictor at which `cdf` is 1 − `probability`."""
        middle = np.zeros(np.broadcast(y, probability, self.trials).shape)
        for reach in _FARTHEST / 2 ** np.arange(1, 42):
            middle += np.where(self.cdf(y, middle) > 1 - probability, reach, -reach)
        return middle

    def _moved(self, block: Block, step: float) -> "Likelihood":
        value = block.value(block.predictor(self.values[block.name]) + step)
        return replace(self, values={**self.values, block.name: float(value)})

    def score(self, block: Block, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """Returns the derivative of `log_density` in that block's parameter, on its link scale."""
        up, down = (self._moved(block, step).log_density(y, predictor) for step in (_STEP, -_STEP))
        return (up - down) / (2 * _STEP)

    def variance_slope(self, block: Block, variance: np.ndarray) -> np.ndarray | None:
        """Returns about how fast the log of each matched row's `variance` grows with a parameter.

        It shapes the steps of the search, and has no effect on the estimate. With None, the steps
        go by the squares of the rows' scores, which suits any law.
        """
        return None
