"""The operators of fields. A new one is a file here, and an entry in `OPERATORS`."""

from dataclasses import dataclass

from pyspde_ng.core.elements import Elements
from pyspde_ng.core.operator import Operator
from pyspde_ng.operators.anisotropic import Anisotropic
from pyspde_ng.operators.fractional import Fractional
from pyspde_ng.operators.matern import Matern

#: By the name that `field(operator=)` takes. A subclass of `Matern` takes any smoothness.
OPERATORS: dict[str, type[Operator]] = {"matern": Matern, "anisotropic": Anisotropic}


@dataclass(frozen=True)
class Recipe:
    """Makes an operator of that kind and smoothness. An `alpha` of None is estimated."""

    kind: type[Operator] = Matern
    alpha: float | None = 2
    pivot: float = 1.0

    def __call__(self, elements: Elements) -> Operator:
        if not issubclass(self.kind, Matern):
            return self.kind(elements)
        if self.alpha is not None and self.alpha % 2 == 0:
            return self.kind(elements, int(self.alpha))
        return Fractional(self.kind(elements), self.alpha, self.pivot)
