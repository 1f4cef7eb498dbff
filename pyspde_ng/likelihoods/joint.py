"""Several responses, each with a law of its own. Their rows follow one another."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pyspde_ng.core.block import Block, Scales
from pyspde_ng.core.component import qualified
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.observation import Observation, SiteRows, Slopes
from pyspde_ng.core.operator import Values
from pyspde_ng.core.rows import Auxiliary
from pyspde_ng.core.scheme import Kernels, RowScheme
from pyspde_ng.likelihoods import propagation, samplers
from pyspde_ng.likelihoods.censoring import Censoring
from pyspde_ng.likelihoods.linked import Linked
from pyspde_ng.likelihoods.propagation import Matched, Propagation
from pyspde_ng.noise import MixingLaw


class Response(NamedTuple):
    name: str
    observation: Observation
    rows: slice
    #: Its spread about the trend, over that of all rows.
    relative_spread: float

    def key(self, name: str) -> str:
        return qualified(self.name, name)

    def own(self, values: Values) -> dict[str, np.ndarray]:
        """Returns its blocks' values by their own names, at its own rows."""
        return {
            block.name: values[self.key(block.name)][self.rows if block.support == "sites" else ...]
            for block in self.observation.blocks
        }

    def among_all(self, block: Block) -> Block:
        def rescaled(function: Callable[[Scales], Any]) -> Callable[[Scales], Any]:
            return lambda s: function(s._replace(spread=s.spread * self.relative_spread))

        limits, start = block.limits and rescaled(block.limits), rescaled(block.start)
        return replace(block, name=self.key(block.name), limits=limits, start=start)


@dataclass(frozen=True, eq=False)
class Joint(Observation):
    """Its sites are those of the response in `focus`."""

    responses: tuple[Response, ...]
    focus: int | None = None
    #: For each row, the site that it is held out with, or −1.
    held_with: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))

    def _stacked(self, of: Callable[[Observation], np.ndarray]) -> np.ndarray:
        return np.concatenate([of(each.observation) for each in self.responses])

    def _changed(self, change: Callable[[Response], Observation]) -> "Joint":
        responses = tuple(each._replace(observation=change(each)) for each in self.responses)
        return self if responses == self.responses else replace(self, responses=responses)

    def padded(self, response: Response, values: np.ndarray | float) -> np.ndarray:
        """Returns those values in the response's rows, and zero in all others."""
        out = np.zeros(len(self.y))
        out[response.rows] = values
        return out

    @functools.cached_property
    def y(self) -> np.ndarray:  # type: ignore[override]
        return self._stacked(lambda each: each.y)

    @functools.cached_property
    def weights(self) -> np.ndarray | None:  # type: ignore[override]
        if all(each.observation.weights is None for each in self.responses):
            return None
        return self._stacked(lambda e: np.ones(len(e.y)) if e.weights is None else e.weights)

    @functools.cached_property
    def side(self) -> np.ndarray:
        return self._stacked(lambda each: each.side)

    @property
    def scheme(self) -> RowScheme:
        is_exact = all(each.observation.scheme.is_exact for each in self.responses)
        return RowScheme() if is_exact else _Mixed(self)

    @property
    def blocks(self) -> tuple[Block, ...]:
        return tuple(r.among_all(block) for r in self.responses for block in r.observation.blocks)

    @property
    def mixing(self) -> MixingLaw | None:
        return next((law for _, law, _ in self.mixtures()), None)

    def mixtures(self) -> list[tuple[str, MixingLaw, slice]]:
        own = ((each, each.observation.mixtures()) for each in self.responses)
        return [(r.key(shape), law, r.rows) for r, found in own for shape, law, _ in found]

    @property
    def is_deterministic(self) -> bool:
        return all(each.observation.is_deterministic for each in self.responses)

    def beside(self, heavy_tailed: bool) -> "Joint":
        return self._changed(lambda r: r.observation.beside(heavy_tailed or bool(self.mixing)))

    def always_sampled(self) -> "Joint":
        return self._changed(lambda r: r.observation.always_sampled())

    def with_responses(self, y: np.ndarray, rng: np.random.Generator) -> "Joint":
        return self._changed(lambda r: r.observation.with_responses(y[r.rows], rng))

    def gaussian(self) -> "Joint":
        return self._changed(lambda r: r.observation.gaussian())

    def strain(self) -> str:
        return max(each.observation.strain() for each in self.responses)

    def in_inla(self, held: Values, designs: Values, trend: np.ndarray) -> str:
        return "several responses"

    def unbounded_side(self) -> np.ndarray:
        return self._stacked(lambda each: each.unbounded_side())

    def working_response(self) -> np.ndarray:
        return self._stacked(lambda each: each.working_response())

    def rows_of(self, sites: np.ndarray) -> np.ndarray:
        return self.responses[self.focus or 0].rows.start + sites

    def per_row(self, of_sites: np.ndarray, other: Any) -> np.ndarray:
        return np.where(self.held_with < 0, other, of_sites[self.held_with])

    @property
    def submodel_of_rows(self) -> np.ndarray:
        counts = [len(each.observation.y) for each in self.responses]
        return np.arange(len(counts)).repeat(counts)

    def rows(self, values: Values) -> SiteRows:
        each = (r.observation.rows(r.own(values)) for r in self.responses)
        return SiteRows._make(map(np.concatenate, zip(*each, strict=True)))

    def slopes(self, values: Values, u: np.ndarray) -> dict[str, Slopes]:
        out: dict[str, Slopes] = {}
        for r in self.responses:
            for name, pair in r.observation.slopes(r.own(values), u[r.rows]).items():
                target, spread = (self.padded(r, s) if np.any(s) else 0.0 for s in pair)
                out[r.key(name)] = target, spread
        return out

    def log_jacobian(self, values: Values) -> float:
        return sum(r.observation.log_jacobian(r.own(values)) for r in self.responses)

    def log_jacobian_slopes(self, values: Values) -> dict[str, float]:
        own = ((r, r.observation.log_jacobian_slopes(r.own(values))) for r in self.responses)
        return {r.key(name): slope for r, slopes in own for name, slope in slopes.items()}

    def respond(
        self, values: Values, predictor: np.ndarray, noise: np.ndarray, rng: np.random.Generator
    ) -> np.ndarray:
        return np.concatenate(
            [
                r.observation.respond(r.own(values), predictor[r.rows], noise[r.rows], rng)
                for r in self.responses
            ]
        )

    def predictive(self, coefficients: Values, unit: float, with_error: bool, heavy: bool) -> Any:
        assert self.focus is not None
        r = self.responses[self.focus]
        own = {block.name: coefficients[r.key(block.name)] for block in r.observation.blocks}
        return r.observation.predictive(own, unit, with_error, heavy)

    def description(self) -> tuple[list[Any], list[np.ndarray]]:
        options, arrays = zip(*(r.observation.description() for r in self.responses), strict=True)
        return [*options], [array for own in arrays for array in own]


@dataclass(frozen=True)
class _Mixed(Propagation):
    """Each response that is not exact is matched by its own scheme, and the others stay."""

    observation: Joint

    def match(self, values: Values, mean: np.ndarray, variance: np.ndarray) -> Matched:
        each = []
        for r in self.observation.responses:
            scheme = r.observation.scheme
            own = scheme if isinstance(scheme, Propagation) else Censoring(r.observation)
            each.append(own.match(r.own(values), mean[r.rows], variance[r.rows]))
        return Matched._make(map(np.concatenate, zip(*each, strict=True)))

    def matched(self, state: Conditional, mean: np.ndarray, variance: np.ndarray) -> Matched:
        """Rows that are sampled keep their draws."""
        found, present = super().matched(state, mean, variance), propagation.own_rows(state)
        for r in (r for r in self.observation.responses if not r.observation.is_deterministic):
            found.target[r.rows], found.variance[r.rows] = (own[r.rows] for own in present[1:])
        return found

    def _laws(self, state: Conditional) -> Iterator[tuple[Response, Any]]:
        values = state.problem.observation_values(state.theta)
        for r in self.observation.responses:
            if isinstance(r.observation, Linked):
                yield r, r.observation.weighted_law(r.own(values))

    def scores(self, state: Conditional) -> dict[str, np.ndarray]:
        out: dict[str, np.ndarray] = {}
        for r, law in ((r, law) for r, law in self._laws(state) if r.observation.blocks):
            cavity = (each[r.rows] for each in propagation.cavities(state))
            shares = propagation.scores(law, r.observation.y, *cavity)
            out |= {
                r.key(name): self.observation.padded(r, share) for name, share in shares.items()
            }
        return out

    def refresh(self, state: Conditional, rng: np.random.Generator, kernels: Kernels) -> Auxiliary:
        laws = [(law, r.rows) for r, law in self._laws(state)]
        return samplers.hamiltonian(state, laws, rng, kernels)
