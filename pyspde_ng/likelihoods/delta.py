"""Delta, or hurdle, families: whether a response is above zero, and how large it is if so.

Each site has a row for its presence, and then one for its amount. Where the response is zero the
second row has a flat likelihood, so it is predicted like any other and adds nothing to the fit.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import linalg

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Law, Response
from pyspde_ng.core.operator import Values
from pyspde_ng.errors import InputError
from pyspde_ng.likelihoods.binomial import Binomial
from pyspde_ng.likelihoods.delta_marginal import DeltaOutcome
from pyspde_ng.likelihoods.family import LinkedFamily
from pyspde_ng.likelihoods.likelihood import Likelihood, check_support
from pyspde_ng.likelihoods.linked import Linked
from pyspde_ng.likelihoods.linked_marginal import LinkedOutcome
from pyspde_ng.likelihoods.propagation import LEAST_PRECISION
from pyspde_ng.likelihoods.separation import check_separation

PRESENCE, POSITIVE = "presence", "positive"
_OWN = f"{POSITIVE}."


def _in_turn(presence: np.ndarray, amount: np.ndarray) -> np.ndarray:
    both = np.stack(np.broadcast_arrays(presence, amount), axis=1)
    return both.reshape(-1, *both.shape[2:])


@dataclass(frozen=True)
class _Rows:
    """The `RowLaw` of both kinds of rows."""

    amount: Likelihood
    blocks: tuple[Block, ...]

    _presence = Binomial({}, np.ones(1))

    def by_nodes(self) -> "_Rows":
        return self

    def _of_amounts(self, function: Callable, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """Zero where there is no amount."""
        seen = y[1::2] > 0
        return np.where(seen, function(np.where(seen, y[1::2], 1.0), predictor[1::2]), 0.0)

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        presence = self._presence.log_density(y[::2], predictor[::2])
        return _in_turn(presence, self._of_amounts(self.amount.log_density, y, predictor))

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        presence = self._presence.slopes(y[::2], predictor[::2])
        amount = self._of_amounts(self.amount.slopes, y, predictor)
        return _in_turn(presence[0], amount[0]), _in_turn(presence[1], amount[1])

    def near_mode(self, y: np.ndarray, mean: np.ndarray) -> np.ndarray:
        amount = self._of_amounts(self.amount.near_mode, y, mean)
        return _in_turn(mean[::2], np.where(y[1::2] > 0, amount, mean[1::2]))

    def score(self, block: Block, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        own = functools.partial(self.amount.score, replace(block, name=block.name[len(_OWN) :]))
        return _in_turn(np.zeros(1), self._of_amounts(own, y, predictor))

    def variance_slope(self, block: Block, variance: np.ndarray) -> None:
        return None

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        present = self._presence.draw(rng, predictor[::2])
        return _in_turn(present, present * self.amount.draw(rng, predictor[1::2]))


@dataclass(frozen=True, eq=False)
class Delta(Linked):
    """`kind` is the law of the amounts. `y` has each site's presence, and then its response."""

    submodels = 2

    @functools.cached_property
    def blocks(self) -> tuple[Block, ...]:
        own = self.kind.blocks_for(self._amounts)
        return tuple(replace(block, name=_OWN + block.name) for block in own)

    @property
    def _amounts(self) -> np.ndarray:
        return self.y[1::2][self.y[1::2] > 0]

    def law(self, values: Values) -> _Rows:
        own = {name[len(_OWN) :]: value for name, value in self._numbers(values).items()}
        return _Rows(self.kind(own, np.ones(1)), self.blocks)

    @functools.cached_property
    def _first_rows(self) -> tuple[np.ndarray, np.ndarray]:
        seen, presence = self.y[1::2] > 0, _Rows._presence.first_row(self.y[::2])
        typical = np.median(self._amounts) if seen.any() else 1.0
        target, variance = self.kind({}, np.ones(1)).first_row(
            np.where(seen, self.y[1::2], typical)
        )
        variance = np.where(seen, variance, 1 / LEAST_PRECISION)
        return _in_turn(presence[0], target), _in_turn(presence[1], variance)

    def unbounded_side(self) -> np.ndarray:
        return _in_turn(2 * self.y[::2] - 1, np.zeros(1))

    def observed(self) -> np.ndarray:
        return _in_turn(np.ones(1, bool), self.y[1::2] > 0)

    def in_inla(self, held: Values, designs: Values, trend: np.ndarray) -> Response | str:
        if (law := vars(self.kind).get("in_inla")) is None:
            return f"family={self.name!r}"
        hypers = (h._replace(slopes={_OWN + k: v for k, v in h.slopes.items()}) for h in law.hypers)
        laws = Law("binomial"), law._replace(hypers=tuple(hypers))
        return Response(laws, np.where(self.observed(), self.y, np.nan), trend)

    def predictive(
        self, coefficients: Values, unit: float, with_error: bool, heavy: bool
    ) -> DeltaOutcome:
        values = {block.name: block.value(coefficients[block.name]) for block in self.blocks}
        amount = LinkedOutcome(self.kind, self.law(values).amount.values, with_error)
        return DeltaOutcome(LinkedOutcome(Binomial, {}, with_error), amount)


class DeltaFamily(LinkedFamily):
    """`kind` is the law of the amounts."""

    submodels = PRESENCE, POSITIVE

    def check(self, name: str, y: np.ndarray, known: np.ndarray | None, settings: Any) -> None:
        remedy = 'Mark them as missing if they are codes, or give family="gaussian"'
        check_support(name, y < 0, "negative", self.name, remedy)
        if y.all():
            raise InputError(
                f'{name!r} has no zeros, so family="{self.name}" has no presence to model. Give '
                'family="gamma", or transform="log".'
            )
        if len(np.unique(y)) == 2:
            raise InputError(
                f'{name!r} has only one value above zero, so family="{self.name}" has no amounts '
                'to model. Code it as 0 and 1, and give family="binomial".'
            )

    def observation(self, y: np.ndarray, known: np.ndarray | None, settings: Any) -> Delta:
        return Delta(_in_turn(1.0 * (y > 0), y), self.name, self.kind, np.ones(1))

    def hides_rows(self, of: Any) -> bool:
        return True

    def check_trend(self, name: str, of: Any, design: np.ndarray, terms: dict[str, bool]) -> None:
        seen, free = design * of.observed(), [term for term in terms if terms[term]]
        own = seen[[*terms.values()]]
        check_separation(name, of.unbounded_side(), own, free, "zero, or never so")
        if free and (unseen := linalg.null_space(own @ own.T, 1e-12)).size:
            named = [term for term, row in zip(free, unseen, strict=True) if abs(row).max() > 1e-6]
            raise InputError(
                f"The rows where {name!r} is above zero do not determine {', '.join(named)}. Drop "
                "the term, merge levels, or hold it with fixed=."
            )
