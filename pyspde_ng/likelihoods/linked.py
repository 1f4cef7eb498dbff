"""A response that follows a `Likelihood` around its linear predictor."""

import functools
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyspde_ng.core.block import Block
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.inla_forms import Response
from pyspde_ng.core.observation import Observation, SiteRows, Slopes
from pyspde_ng.core.operator import Values
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.core.scheme import Kernels, RowScheme
from pyspde_ng.likelihoods import propagation, samplers
from pyspde_ng.likelihoods.binomial import Binomial
from pyspde_ng.likelihoods.likelihood import Likelihood, RowLaw
from pyspde_ng.likelihoods.linked_marginal import LinkedOutcome
from pyspde_ng.likelihoods.propagation import Matched, Propagation
from pyspde_ng.likelihoods.weighted import Weighted


@dataclass(frozen=True, eq=False)
class Linked(Observation):
    y: np.ndarray
    name: str  # of its family
    kind: type[Likelihood]
    trials: np.ndarray
    weights: np.ndarray | None = field(default=None, kw_only=True)

    mixing = None

    @property
    def scheme(self) -> RowScheme:
        return _Matched(self)

    @property
    def blocks(self) -> tuple[Block, ...]:
        return self.kind.blocks_for(self.y)

    def _numbers(self, values: Values) -> dict[str, float]:
        return {block.name: float(values[block.name][0]) for block in self.blocks}

    def law(self, values: Values) -> RowLaw:
        return self.kind(self._numbers(values), self.trials)

    def weighted_law(self, values: Values) -> RowLaw:
        law = self.law(values)
        return law if self.weights is None else Weighted(law, self.weights)

    @functools.cached_property
    def _first_rows(self) -> tuple[np.ndarray, np.ndarray]:
        return self.kind({}, self.trials).first_row(self.y)

    def working_response(self) -> np.ndarray:
        return self._first_rows[0]

    def strain(self) -> str:
        if self._first_rows[1].min() > 1e-6:
            return ""
        return (
            f'Counts of up to {self.y.max():.3g} are too exact under family="{self.name}" to be '
            'fitted in double precision. Give family="negbin", or fit them or their shares as a '
            'continuous response, such as with transform="log".'
        )

    def unbounded_side(self) -> np.ndarray:
        return self.kind({}, self.trials).unbounded_side(self.y)

    def in_inla(self, held: Values, designs: Values, trend: np.ndarray) -> Response | str:
        if (law := vars(self.kind).get("in_inla")) is None:
            return f"family={self.name!r}"
        return Response((law,), self.y, trend, trials=self.trials if self.kind.has_trials else None)

    def gaussian(self) -> "Linked":
        return self

    def rows(self, values: Values) -> SiteRows:
        """The first step of a generalised linear model's fit, from which the scheme moves them."""
        return SiteRows(*self._first_rows, np.zeros(len(self.y)))

    def slopes(self, values: Values, u: np.ndarray) -> dict[str, Slopes]:
        """These serve the information, and not the score."""
        law, variance = self.weighted_law(values), u * self._first_rows[1]
        found = {block.name: law.variance_slope(block, variance) for block in self.blocks}
        return {name: (0.0, slope) for name, slope in found.items() if slope is not None}

    def log_jacobian(self, values: Values) -> float:
        return 0.0

    def log_jacobian_slopes(self, values: Values) -> dict[str, float]:
        return {}

    def respond(
        self, values: Values, predictor: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return self.law(values).draw(rng, predictor)

    def predictive(self, coefficients: Values, unit: float, with_error: bool, heavy: bool) -> Any:
        values = {block.name: block.value(coefficients[block.name]) for block in self.blocks}
        return LinkedOutcome(self.kind, self._numbers(values), with_error)

    def description(self) -> tuple[list[Any], list[np.ndarray]]:
        return [self.name], [self.trials, *([] if self.weights is None else [self.weights])]


@dataclass(frozen=True)
class _Matched(Propagation):
    """Rows from expectation propagation to estimate and predict, and an exact step to sample."""

    observation: Linked

    def _law(self, state: Conditional) -> RowLaw:
        return self.observation.weighted_law(state.problem.observation_values(state.theta))

    def match(self, values: Values, mean: np.ndarray, variance: np.ndarray) -> Matched:
        law = self.observation.weighted_law(values)
        return propagation.match(law, self.observation.y, mean, variance)

    def scores(self, state: Conditional) -> dict[str, np.ndarray]:
        if not self.observation.blocks:
            return {}
        return propagation.scores(
            self._law(state), self.observation.y, *propagation.cavities(state)
        )

    def refresh(self, state: Conditional, rng: np.random.Generator, kernels: Kernels) -> Auxiliary:
        law = self._law(state)
        if isinstance(law, Binomial):
            return samplers.augmented(state, law, rng, kernels)
        return samplers.hamiltonian(state, [(law, slice(None))], rng, kernels)
