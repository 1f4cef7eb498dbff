"""A model of several responses, as it is fitted, summarised and saved."""

import functools
import uuid
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.core.component import qualified
from pyspde_ng.core.problem import Problem
from pyspde_ng.errors import InputError
from pyspde_ng.model.joint.focus import Focus
from pyspde_ng.model.joint.naming import name_parameters
from pyspde_ng.model.joint.sites import JointSites
from pyspde_ng.model.joint.stacking import Stacking
from pyspde_ng.model.model import Model
from pyspde_ng.model.units import Parameters
from pyspde_ng.operators import shared_errors, type_g
from pyspde_ng.terms.term import Derived, noise_sd


class JointModel(Model):
    """Its terms are those of all responses. What concerns one response is asked of its `focus`."""

    sites: JointSites

    def __init__(self, sites: Any, meshes: Sequence[Any], nodes: Sequence[pd.DataFrame]) -> None:
        self.sites, self.settings, self.data = sites, sites.settings, sites.table
        self.xy, self.y, self.family = sites.xy, sites.y, sites.family
        place = {field.name: k for k, field in enumerate(self.settings.fields)}
        self._each = {}
        for name, own in sites.each.items():
            places = [place[field.name] for field in own.settings.fields]
            self._each[name] = Model(own, [meshes[k] for k in places], [nodes[k] for k in places])
        self.stacking = Stacking(self._each, sites.rows, bool(sites.joint.coupling))
        firsts: list[Any] = [next(iter(uses.values())) for uses in self.stacking.uses.values()]
        self.terms, self.fields = firsts, firsts[: len(place)]
        self.effects = tuple(firsts[len(place) :])
        self._check_names([*self.settings.fields, *sites.effects])
        self.predictors = {
            f"{name} {key}": predictor
            for name, model in self._each.items()
            for key, predictor in model.predictors.items()
        }
        self._layout = uuid.uuid4().hex

    def __reduce__(self) -> tuple[type, tuple]:
        return JointModel, super().__reduce__()[1]

    @property
    def by_response(self) -> dict[str, Model]:
        return self._each

    @property
    def options(self) -> dict[str, Any]:
        return self.sites.joint.options

    def focus(self, response: Any, part: Any = None) -> Model:
        if response is None and isinstance(part, str):
            terms = (term for term in self.terms if part in (term.name, term.part))
            response = next((self.stacking.owner(term.name) for term in terms), None)
        if not isinstance(response, str) or response not in self._each:
            given = "This model has several" if response is None else f"{response!r} is no"
            raise InputError(
                f"{given} response{'s' * (response is None)}. Give response= one of "
                f"{', '.join(map(repr, self._each))}."
            )
        return Focus(self, response)

    def on(self, sites: Any) -> "JointModel":
        return JointModel(sites, self.meshes, [field.nodes for field in self.fields])

    def in_earlier_units(self) -> Iterator[Model]:
        yield from ()

    @property
    def tied_fields(self) -> set[str]:
        return {field.name for field in self.fields}

    @property
    def label(self) -> str:
        noises = " + ".join(dict.fromkeys(term.noise for term in self.terms))
        return f"{noises} model of {len(self._each)} responses".strip()

    def problem_of(self, held_out: Mapping[str, np.ndarray]) -> Problem:
        """Returns `problem_without`, given the rows that are held out by their response."""
        problem = self.stacking.problem(held_out, self._layout)
        return replace(problem, priors=problem.priors + self._named_priors)

    def _without_priors(self, held_out: np.ndarray | None) -> Problem:
        return self.stacking.problem({}, self._layout)

    @functools.cached_property
    def parameters(self) -> Parameters:
        return name_parameters(self.stacking, self._without_priors(None))

    @property
    def offsets(self) -> list[str]:
        return [qualified(name, each) for name, own in self._each.items() for each in own.offsets]

    def free_of(self, response: str, free: np.ndarray) -> np.ndarray:
        return free[self.stacking.positions(response, self.problem)]

    def remarks(self) -> list[str]:
        continuous = [name for name, own in self._each.items() if own.family.has_error]
        apart = [name for name in continuous if name not in self.stacking.correlated]
        lines = ["  the fields are coupled as type G"] * bool(self.sites.joint.coupling)
        if apart and len(continuous) > 1:
            lines.append(f"  errors that are taken as independent: {', '.join(apart)}")
        return lines

    def derived(self) -> list[Derived]:
        return [*self._error_correlations(), *self._coupled_sds()]

    def _error_correlations(self) -> Iterator[Derived]:
        """In place of the partial ones."""
        if not self.stacking.pairs:
            return
        errors = self.stacking.error_operator
        places, names = tuple(errors.names), tuple(errors.names.values())
        for place, name in (item for item in errors.names.items() if item[0][1]):
            function = functools.partial(shared_errors.correlation, errors.count, places, place)
            yield Derived(name.removesuffix("pcor_eps") + "cor_eps", name, names, function, True)

    def _coupled_sds(self) -> list[Derived]:
        """A coupled field owes its variance to the skewness of both noises."""
        problem, out = self.problem, []
        if not isinstance(coupling := problem.coupling, type_g.TypeG) or not problem.heavy_tailed:
            return []
        noises = [field.noise_parameters for field in self.fields]
        for k, field in enumerate(self.fields):
            sd = field.derived()[-1]
            shape = sd.inputs[: -len(noises[k])]
            inputs = (*shape, coupling.cor, coupling.angle, *noises[0], *noises[1])
            function = functools.partial(_coupled_sd, sd.function, k, len(shape), len(noises[0]))
            out += [sd._replace(inputs=inputs, function=function)] * field.is_stationary
        return out


def _coupled_sd(own: Any, field: int, shapes: int, count: int, *values: float) -> float:
    shape, (cor, angle, *rest) = values[:shapes], values[shapes:]
    noises = rest[:count], rest[count:]
    excess = np.array([noise_sd(*noise) / noise[0] for noise in noises])
    shares = np.linalg.inv(type_g.dependence(cor, angle))[field]
    return float(own(*shape, noises[field][0]) * np.linalg.norm(shares * excess))
