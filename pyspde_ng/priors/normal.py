"""A normal prior on a coefficient, or on the logarithm of a positive parameter."""

from dataclasses import dataclass

from pyspde_ng.priors.quantity import QuantityPrior


@dataclass(frozen=True, eq=False)
class Normal(QuantityPrior):
    mean: float
    sd: float

    def penalty(self, value: float) -> float:
        return ((value - self.mean) / self.sd) ** 2 / 2

    def slopes(self, value: float) -> tuple[float, float]:
        return (value - self.mean) / self.sd**2, self.sd**-2
