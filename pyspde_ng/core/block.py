"""Parameter blocks: a run of θ, whose linear predictor gives one quantity of the model."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np


class Units(NamedTuple):
    """What one standard unit is in the user's units."""

    response: float  # of the transformed response, over that of any covariate on the field
    length: float
    alpha: float = 2  # the operator is in units of length to the power −α
    dimension: int = 2


class Scales(NamedTuple):
    """What a block's limits and start may depend on, in standard units."""

    spread: float  # the sd that the field, or the error, has to explain
    cell: float = np.nan  # the size of the mesh's smaller cells
    alpha: float = 2
    dimension: int = 2
    kappa: float = np.nan  # where κ starts, and its logarithm
    log_kappa: float = np.nan


@dataclass(frozen=True)
class Block:
    """Its value is the linear predictor; `above` + exp of it; or for a correlation, tanh of it."""

    name: str
    support: Literal["nodes", "sites", "scalar"] = "scalar"
    link: Literal["identity", "log", "correlation"] = "identity"
    above: float = 0.0
    unit: Callable[[Units], float] = lambda units: 1.0
    #: The values beyond which the data or the mesh cannot tell them apart.
    limits: Callable[[Scales], tuple[float, float]] | None = None
    #: The first guess of the linear predictor.
    start: Callable[[Scales], float] = lambda scales: 0.0
    #: Whether it does nothing but shift the rows' targets in proportion.
    linear: bool = False
    #: Whether it is listed before the formula's terms.
    leading: bool = True

    def value(self, predictor: np.ndarray) -> np.ndarray:
        if self.link == "correlation":
            return np.tanh(predictor)
        return self.above + np.exp(predictor) if self.link == "log" else predictor

    def predictor(self, value: Any) -> np.ndarray:
        if self.link == "correlation":
            return np.arctanh(value)
        return np.log(np.subtract(value, self.above)) if self.link == "log" else np.asarray(value)


#: The coefficients of the formula's terms.
BETA = Block("beta", "sites", unit=lambda units: units.response, linear=True, leading=False)
