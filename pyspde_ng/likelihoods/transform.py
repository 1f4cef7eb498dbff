"""Transforms z = g(y) of the response, and the way back."""

from dataclasses import dataclass

import numpy as np
from scipy import special

NAMES = (None, "sqrt", "log", "boxcox")


@dataclass(frozen=True)
class Transform:
    """With `censored`, every z below g(0) stands for y = 0.

    Otherwise a negative z under the square root is squared, as in the paper. Box-Cox maps the z
    below its range to zero either way.
    """

    name: str | None = None
    power: float = 0.5  # of Box-Cox
    censored: bool = False

    def forward(self, y: np.ndarray) -> np.ndarray:
        if self.name == "boxcox":
            return special.boxcox(y, self.power)
        return y if self.name is None else np.sqrt(y) if self.name == "sqrt" else np.log(y)

    def inverse(self, z: np.ndarray) -> np.ndarray:
        if self.name == "boxcox":
            return np.maximum(1 + self.power * z, 0) ** (1 / self.power)
        if self.name == "log":
            return np.exp(z)
        z = np.maximum(z, 0) if self.censored else z
        return z if self.name is None else z * z

    @property
    def degree(self) -> float:
        """y grows as z to this power."""
        return {None: 1.0, "sqrt": 2.0, "log": np.inf, "boxcox": 1 / self.power}[self.name]

    @property
    def folded(self) -> bool:
        """Whether z and −z give the same y."""
        return self.name == "sqrt" and not self.censored

    @property
    def has_atom(self) -> bool:
        """Whether y = 0 has positive probability."""
        return self.censored or self.name == "boxcox"

    def log_jacobian(self, y: np.ndarray) -> np.ndarray:
        """log g′(y)."""
        if self.name is None:
            return np.zeros_like(y)
        return (1 / self.degree - 1) * np.log(y) - (np.log(2) if self.name == "sqrt" else 0)

    def power_slope(self, y: np.ndarray) -> np.ndarray:
        """dg(y) / d log(power)."""
        return special.xlogy(y**self.power, y) - self.forward(y)
