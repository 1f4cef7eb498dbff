"""The Matérn operator of any order, by rational approximation (Bolin and Kirchner, 2020).

With L = C⁻¹K and β = α/2, the field solves C L^β w = noise. On the spectrum of L, λ^β is replaced
by P(λ) / (1 + bλ), with P quadratic. Then C P(L) x = noise and w = (1 + bL) x, and both are sparse.

This is the operator form. The covariance form is more accurate at the same cost, but is a sum of
independent fields, which NIG and GAL noise are not. One method serves all noises, so that the
Gaussian model stays their limit. A higher degree would lose too many digits.
"""

import functools
import math

import numpy as np
from scipy import sparse, special

from pyspde_ng.core.block import Block
from pyspde_ng.core.operator import Operator, Values
from pyspde_ng.linalg import patterns
from pyspde_ng.linalg.gram import Gram
from pyspde_ng.operators.matern import Matern

LEAST_ESTIMATED, MOST_ESTIMATED = 1.05, 4.0
#: The link is the logarithm of the smoothness ν = α − 1 in the plane. It starts at α = 2.
ALPHA = Block("alpha", link="log", above=1.0, limits=lambda _: (LEAST_ESTIMATED, MOST_ESTIMATED))
#: Where λ^β is matched, as shares of the interval of log λ. They crowd at its low end, which holds
#: most of the field's variance.
_MATCHED = np.array([0.0, 0.2, 0.55, 0.9])


def rational(beta: float, top: float) -> tuple[np.ndarray, float]:
    """P's coefficients, from the constant up, and b, for λ^β on [1, top] and ½ < β ≤ 2.

    The two agree at four points, which has a closed form that is smooth in β, and exact at 1 and
    2. Frequencies whose amplitude is below 1/5000 of the lowest's are not worth matching.
    """
    x = (1 / top + 5000 ** (-1 / beta)) ** -_MATCHED
    # (λ^β − λ) / (β − 1). At β = 1 a pole cancels a zero, and this form keeps b defined there.
    excess = x * np.log(x) * special.exprel((beta - 1) * np.log(x))
    low, high = np.diff(np.diff(excess) / np.diff(x)) / (x[2:] - x[:2])
    b = (low - high) / (high * x[3] - low * x[0])
    return np.linalg.solve(np.vander(x[:3], increasing=True), ((1 + b * x) * x**beta)[:3]), b


class Fractional(Operator):
    """`base` has the order 2. With `alpha` None it is a parameter, at most 4.

    σ then belongs to the operator C L^β pivot^(2 − α), whose unit does not depend on α. A pivot
    near the frequencies that the data see also keeps the estimates of σ and α apart.
    """

    def __init__(self, base: Matern, alpha: float | None, pivot: float = 1.0) -> None:
        super().__init__(base.elements)
        self._base, self._pivot, self._order = base, pivot, alpha
        self.blocks = (*base.blocks, *((ALPHA,) if alpha is None else ()))
        self.alpha = alpha or 2
        self._whole = max(math.ceil(self.alpha / 2) - 2, 0)  # exact factors of L, for α > 4
        self.output_pattern = self.graph

    @property
    def high_order(self) -> bool:
        return True

    @functools.cached_property
    def pattern(self) -> sparse.csr_array:
        return patterns.product([self.graph] * (2 + self._whole))

    @functools.cached_property
    def _square(self) -> tuple[sparse.csr_array, Gram, np.ndarray, np.ndarray]:
        """The pattern of K C⁻¹ K, its assembly, and where K's own entries lie in it."""
        graph = self.graph
        pattern, gram = patterns.product([graph, graph]), Gram(graph)
        within = patterns.places(pattern, patterns.rows_of(graph), graph.indices)
        return pattern, gram, patterns.from_lower(pattern, gram.lower), within

    def _approximation(self, values: Values) -> tuple[np.ndarray, np.ndarray, float]:
        """K over its least κ², so that L's spectrum starts at 1; and P, scaled back, and b."""
        alpha = self._order or float(values["alpha"][0])
        least = float(values["kappa"].min()) ** 2
        k = self._base.second_order(values) / least
        # On a regular mesh the largest eigenvalue is 1.5 times the diagonal.
        top = 3 + 1.5 * np.exp(np.log(k[self.diagonal] / self.elements.h).mean())
        polynomial, b = rational(alpha / 2 - self._whole, top)
        return k, polynomial * least ** (alpha / 2) * self._pivot ** (self.alpha - alpha), b

    def entries(self, values: Values) -> np.ndarray:
        h, (k, polynomial, _) = self.elements.h, self._approximation(values)
        pattern, gram, mirror, within = self._square
        entries = polynomial[2] * gram.assemble(k, 1 / h)[mirror]
        entries[within] += polynomial[1] * k
        entries[within[self.diagonal]] += polynomial[0] * h
        if not self._whole:
            return entries
        step = patterns.scaled_rows(patterns.on(self.graph, k), 1 / h)
        factors = [patterns.on(pattern, entries), *[step] * self._whole]
        return functools.reduce(lambda a, b: a @ b, factors)[self.pattern.nonzero()]

    def output(self, values: Values) -> np.ndarray:
        k, _, b = self._approximation(values)
        entries = patterns.scaled_rows(patterns.on(self.graph, b * k), 1 / self.elements.h).data
        entries[self.diagonal] += 1
        return entries
