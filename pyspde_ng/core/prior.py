"""What the core needs of a prior, or of a penalty, on the parameters."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from pyspde_ng.core.problem import Problem


class Penalty(NamedTuple):
    """Minus a log prior density, up to a constant, at one θ of p parameters."""

    value: float
    gradient: np.ndarray  # p
    information: np.ndarray  # p × p: a part of the Hessian that is never indefinite


class Prior(ABC):
    """A term that is taken from the log-likelihood, in the objective and in its derivatives."""

    @property
    @abstractmethod
    def keys(self) -> tuple[str, ...]:
        """The blocks that it needs. It has no effect in a problem that lacks one of them."""

    @abstractmethod
    def evaluate(self, problem: "Problem", theta: np.ndarray) -> Penalty:
        """Returns the penalty at θ, with derivatives in all of that problem's parameters."""

    def pools(self, problem: "Problem") -> np.ndarray:
        """Marks the parameters that it draws together as random effects, of which there may be
        more than the data could estimate alone. It returns a boolean for each parameter."""
        return np.zeros(problem.size, bool)
