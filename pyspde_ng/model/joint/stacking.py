"""The problem and the parameters of several responses, from those that each has alone."""

import functools
import itertools
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from scipy import linalg, sparse, spatial

from pyspde_ng.core.component import Component, Loading, placeholder, qualified
from pyspde_ng.core.observation import Observation
from pyspde_ng.core.problem import Problem
from pyspde_ng.inference import steps
from pyspde_ng.likelihoods.continuous import Continuous
from pyspde_ng.likelihoods.joint import Joint, Response
from pyspde_ng.linalg import patterns
from pyspde_ng.model.model import Model
from pyspde_ng.operators.effect import Copied
from pyspde_ng.operators.shared_errors import OWN, SharedErrors
from pyspde_ng.operators.type_g import TypeG
from pyspde_ng.priors.ridge import Ridge
from pyspde_ng.terms.term import Term

#: The errors of two responses are correlated if so many rows have both.
LEAST_PAIRS = 5
#: The name of the component that holds what the errors share.
ERRORS = ""


class Stacking:
    """`models` has each response's own, and `rows` the positions of its rows in the table."""

    def __init__(
        self, models: Mapping[str, Model], rows: Mapping[str, np.ndarray], is_coupled: bool
    ) -> None:
        self.models, self._rows, self._is_coupled = models, rows, is_coupled
        self.names = [*models]
        ends = np.cumsum([len(model.y) for model in models.values()]).tolist()
        #: Where each response's rows lie among all.
        self.slices = dict(zip(models, map(slice, [0, *ends], ends), strict=False))
        self._count = ends[-1]
        self._residuals = {name: steps.residuals(m.problem) for name, m in models.items()}
        self._spreads = {name: steps.residual_sd(m.problem) for name, m in models.items()}
        self._spread = np.sqrt(np.mean(np.concatenate([*self._residuals.values()]) ** 2))
        #: Each term as each response that has it sees it, by the term's name. Fields come first.
        self.uses: dict[str, dict[str, Term]] = {}
        for kind, name in itertools.product(("fields", "effects"), models):
            for term in getattr(models[name], kind):
                self.uses.setdefault(term.name, {})[name] = term

    def owner(self, term: str) -> str:
        """Returns the first response that has a term."""
        return next(iter(self.uses[term]))

    @functools.cached_property
    def pairs(self) -> list[tuple[str, str]]:
        """The responses whose errors are correlated, the later one first."""
        able = [name for name, model in self.models.items() if _has_plain_errors(model)]
        return [
            (later, first)
            for k, later in enumerate(able)
            for first in able[:k]
            if len(np.intersect1d(self._rows[first], self._rows[later])) >= LEAST_PAIRS
        ]

    @functools.cached_property
    def correlated(self) -> list[str]:
        return [name for name in self.names if any(name in pair for pair in self.pairs)]

    @functools.cached_property
    def error_rows(self) -> np.ndarray:
        """The rows of the table that have a node for each correlated response."""
        return np.unique(np.concatenate([self._rows[name] for name in self.correlated]))

    def error_nodes(self, name: str, rows: np.ndarray) -> np.ndarray:
        """Returns a response's node for each of those rows of the table."""
        place = np.searchsorted(self.error_rows, rows)
        return len(self.correlated) * place + self.correlated.index(name)

    @functools.cached_property
    def error_operator(self) -> SharedErrors:
        place = self.correlated.index
        names = {
            (place(a), place(b)): f"{a}.{b}.{'pcor_eps' if place(b) else 'cor_eps'}"
            for a, b in self.pairs
        }
        return SharedErrors(len(self.correlated), names)

    def _stacked(self, bases: Mapping[str, sparse.csr_array]) -> sparse.csr_array:
        width = next(iter(bases.values())).shape[1]
        empty = {name: sparse.csr_array((len(m.y), width)) for name, m in self.models.items()}
        return sparse.vstack([*(empty | dict(bases)).values()], "csr")

    def _errors(self) -> Iterator[Component]:
        if not self.pairs:
            return
        base, size = self.error_operator, len(self.correlated) * len(self.error_rows)
        nodes = {name: self.error_nodes(name, self._rows[name]) for name in self.correlated}
        yield Component(
            ERRORS,
            base.elements.copies(len(self.error_rows)),
            functools.partial(Copied, base=base, gaussian=True),
            "gaussian",
            self._stacked({name: patterns.selection(own, size) for name, own in nodes.items()}),
            submodel=-1,
            loadings=tuple(
                Loading(f"{n}.sigma_eps", self.names.index(n), self.slices[n], np.sqrt(1 - OWN))
                for n in self.correlated
            ),
        )

    def _likeness(self, first: str, later: str) -> float:
        """The correlation of two responses' residuals at the nearest rows, for a start."""
        ours, theirs = (self.models[name].sites for name in (first, later))
        both = ours.replicates.keys() & theirs.replicates.keys()

        def places(name: str) -> np.ndarray:
            sites = self.models[name].sites
            copies = (2.0 * sites.replicates[column].of_sites for column in sorted(both, key=str))
            return np.column_stack([sites.standard_xy, *copies, 1e-12 * self._rows[name]])

        few, many = sorted((first, later), key=lambda name: len(self._rows[name]))
        nearest = spatial.KDTree(places(many)).query(places(few))[1]
        product = np.mean(self._residuals[few] * self._residuals[many][nearest])
        return round(
            float(np.clip(product / self._spreads[few] / self._spreads[many], -0.9, 0.9)), 2
        )

    def _component(self, name: str) -> Component:
        (first, term), *others = self.uses[name].items()
        weights = None if term.component.weights is None else np.ones(self._count)
        for response, each in self.uses[name].items() if weights is not None else ():
            weights[self.slices[response]] = each.component.weights  # type: ignore[index]
        loadings = (
            Loading(
                f"{later}.{name}.loading",
                self.names.index(later),
                self.slices[later],
                self._spreads[later] / self._spreads[first],
                self._likeness(first, later),
            )
            for later, _ in others
        )
        return replace(
            term.component,
            basis=self._stacked({r: each.component.basis for r, each in self.uses[name].items()}),
            weights=weights,
            submodel=self.names.index(first),
            loadings=tuple(loadings),
            relative_spread=self._spreads[first] / self._spread,
        )

    @functools.cached_property
    def components(self) -> tuple[Component, ...]:
        return (*map(self._component, self.uses), *self._errors()) or (placeholder(self._count),)

    @functools.cached_property
    def _coupling(self) -> TypeG | None:
        if not self._is_coupled:
            return None
        key = functools.partial(qualified, ".".join(reversed(self.names)))
        return TypeG(key("cor"), key("angle"), self._likeness(*self.names))

    def _response(self, name: str, own: Observation) -> Response:
        own = replace(own, own_share=OWN) if name in self.correlated else own  # type: ignore[type-var]
        return Response(name, own, self.slices[name], self._spreads[name] / self._spread)

    def problem(self, held_out: Mapping[str, np.ndarray], layout: str) -> Problem:
        """Returns it without the user's priors. `held_out` is as for `Model`, by response."""
        own = {name: m.problem_without(held_out.get(name)) for name, m in self.models.items()}
        designs, ridges = {}, {}
        for name, problem in reversed(own.items()):  # the first to have a term has the last word
            keys = self.keys_of(name)
            for key, design in problem.designs.items():
                block, component = problem.members[key]
                if component is None and block.support == "sites":
                    whole = np.repeat(design.mean(axis=1, keepdims=True), self._count, axis=1)
                    whole[:, self.slices[name]] = design
                    designs[keys[key]] = whole
                elif component:
                    designs[key] = design
            for ridge in (prior for prior in problem.priors if isinstance(prior, Ridge)):
                ridges[keys[ridge.key]] = replace(ridge, key=keys[ridge.key])
        borrowed = {c.key(name) for c in self.components for name, _ in c.borrowed}
        designs = {key: design for key, design in designs.items() if key not in borrowed}
        trends = [problem.designs["beta"] for problem in own.values()]
        return Problem(
            self.components,
            Joint(tuple(self._response(name, p.observation) for name, p in own.items())),
            designs | {"beta": linalg.block_diag(*trends)},
            tuple(ridges.values()),
            layout,
            coupling=self._coupling,
        )

    def keys_of(self, name: str) -> dict[str, str]:
        """Returns the key among all responses of each of one's blocks. All share `beta`."""
        members = self.models[name].problem.members.items()
        return {k: k if m.component or k == "beta" else qualified(name, k) for k, m in members}

    def coefficients_of(self, name: str) -> slice:
        """Returns where a response's coefficients lie in β."""
        counts = [len(model.sites.trend.names) for model in self.models.values()]
        start = sum(counts[: self.names.index(name)])
        return slice(start, start + counts[self.names.index(name)])

    def positions(self, name: str, problem: Problem) -> np.ndarray:
        """Returns where a response's own θ lies in that of the whole problem."""
        index, keys = np.arange(problem.size), self.keys_of(name).values()
        found = {key: index[problem.blocks[key]] for key in keys}
        found["beta"] = found["beta"][self.coefficients_of(name)]
        return np.concatenate([*found.values()])


def _has_plain_errors(model: Model) -> bool:
    """Whether they are Gaussian, and of one size but for any known part."""
    observation, designs = model.problem.observation, model.problem.designs
    is_gaussian = isinstance(observation, Continuous) and observation.mixing is None
    return is_gaussian and len(designs["sigma_eps"]) == 1
