"""Independent normal priors with mean zero, as on the coefficients of `smooth()`."""

from dataclasses import dataclass

import numpy as np

from pyspde_ng.core.prior import Penalty, Prior
from pyspde_ng.core.problem import Problem


@dataclass(frozen=True, eq=False)
class Ridge(Prior):
    key: str
    precision: np.ndarray  # of each parameter of that block; zero leaves one free

    @property
    def keys(self) -> tuple[str, ...]:
        return (self.key,)

    def precisions(self, problem: Problem) -> np.ndarray:
        """Returns the precision of each of the problem's parameters."""
        out = np.zeros(problem.size)
        out[problem.blocks[self.key]] = self.precision
        return out

    def evaluate(self, problem: Problem, theta: np.ndarray) -> Penalty:
        precision = self.precisions(problem)
        return Penalty(0.5 * float(precision @ theta**2), precision * theta, np.diag(precision))

    def pools(self, problem: Problem) -> np.ndarray:
        return self.precisions(problem) > 0
