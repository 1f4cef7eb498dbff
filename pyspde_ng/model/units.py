"""Standard units, in which the sites span 1 and the response is near 1.

Values are also rounded there, far below any statistical error. Data that differ only by their
units then give the same bits, and so the same random path, and the same result in their units.
"""

from dataclasses import dataclass

import numpy as np

from pyspde_ng import arguments
from pyspde_ng.errors import InputError


def on_grid(x: np.ndarray, bits: int) -> np.ndarray:
    return np.rint(np.ldexp(x, bits)) / 2.0**bits


def round_significant(x: np.ndarray) -> np.ndarray:
    """With 32 significant bits."""
    mantissa, exponent = np.frexp(x)
    return np.ldexp(on_grid(mantissa, 32), exponent)


@dataclass(frozen=True)
class Parameters:
    """The names of θ's entries, and the map to the user's units.

    A *linear* value is offset + factor θ. It is the parameter itself, or its logarithm where
    `exponential`.
    """

    names: list[str]
    offset: np.ndarray
    factor: np.ndarray
    exponential: np.ndarray
    order: list[int]  # in which they are shown

    def linear(self, theta: np.ndarray) -> np.ndarray:
        return self.offset + self.factor * theta

    def standard(self, linear: np.ndarray) -> np.ndarray:
        return on_grid((linear - self.offset) / self.factor, 30)

    def natural(self, linear: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return np.where(self.exponential, np.exp(linear), linear)

    def read(self, argument: str, values: dict[str, float]) -> np.ndarray:
        """θ from values by name, with NaN for those not given."""
        linear = np.full(len(self.names), np.nan)
        for name, value in values.items():
            if name not in self.names:
                known = ", ".join(self.names[k] for k in self.order)
                raise InputError(f"{argument} names {name!r}, but the parameters are: {known}.")
            k = self.names.index(name)
            value = arguments.number(f"{argument}[{name!r}]", value, self.exponential[k])
            linear[k] = np.log(value) if self.exponential[k] else value
        return self.standard(linear)
