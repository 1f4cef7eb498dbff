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
    #: The largest `Operator.gain` of the model. A scale so much below `spread` may still matter.
    gain: float = 1.0


@dataclass(frozen=True)
class Block:
    """One quantity of a model, such as κ, whose linear predictor is a run of θ times a design.

    Its value is that predictor under the identity link, and `above` plus its exponential under the
    log link. A correlation is its tanh times 1 − `above`, and a share is `above` plus
    (1 + tanh) / 2.
    """

    name: str
    support: Literal["nodes", "sites", "scalar"] = "scalar"
    link: Literal["identity", "log", "correlation", "share"] = "identity"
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
    #: The name under which users see it, if that is not `name`.
    shown: str = ""
    #: The limits at which an estimate is an ordinary result, as a variance of zero is.
    harmless: tuple[Literal["lower", "upper"], ...] = ()
    #: The component's blocks at whose lower limit this one has no effect, and is left as it is.
    needs: tuple[str, ...] = ()
    #: A second first guess of the linear predictor, for a likelihood that may have two maxima.
    other_start: float | None = None
    #: The linear predictor at which it has no effect, if the model without it is another maximum.
    at_rest: float | None = None
    #: How far its linear predictor may move in one step of a search, over what others may.
    stride: float = 1.0

    @property
    def interval(self) -> tuple[float, float] | None:
        """The middle and the half width of its values, if they are bounded on both sides."""
        return {"correlation": (0.0, 1 - self.above), "share": (self.above + 0.5, 0.5)}.get(
            self.link
        )

    def value(self, predictor: np.ndarray) -> np.ndarray:
        if interval := self.interval:
            return interval[0] + interval[1] * np.tanh(predictor)
        return self.above + np.exp(predictor) if self.link == "log" else predictor

    def predictor(self, value: Any) -> np.ndarray:
        if interval := self.interval:
            return np.arctanh(np.subtract(value, interval[0]) / interval[1])
        return np.log(np.subtract(value, self.above)) if self.link == "log" else np.asarray(value)


#: The coefficients of the formula's terms.
BETA = Block("beta", "sites", unit=lambda units: units.response, linear=True, leading=False)
