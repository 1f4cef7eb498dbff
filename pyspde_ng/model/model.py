"""Sites and fields, bound together: the arrays to fit, and those to predict with."""

import copy
import functools
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import asdict, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.component import placeholder
from pyspde_ng.core.prior import Prior
from pyspde_ng.core.problem import Problem
from pyspde_ng.errors import InputError
from pyspde_ng.formula import input_checks
from pyspde_ng.formula.predictor import Predictor
from pyspde_ng.linalg import patterns
from pyspde_ng.model.matern_values import as_parameters
from pyspde_ng.model.named_priors import named_priors
from pyspde_ng.model.naming import name_parameters
from pyspde_ng.model.parts import Parts, choose
from pyspde_ng.model.sites import Sites
from pyspde_ng.model.units import Parameters
from pyspde_ng.priors.ridge import Ridge
from pyspde_ng.terms.effect import Effect
from pyspde_ng.terms.field import Field
from pyspde_ng.terms.replicates import Replicates
from pyspde_ng.terms.term import Derived, Term


class Points(NamedTuple):
    """Places to predict at, in standard units."""

    basis: sparse.csr_array  # points × the problem's nodes, times any covariate on a field
    trend: np.ndarray  # the design of β
    error: np.ndarray  # that of log σ_ε, or a row of trials
    known_sd: np.ndarray | None = None
    shift: float = 0.0  # is added to the linear predictor
    #: `basis` and `trend` have so many consecutive rows for each point.
    submodels: int = 1

    def of_submodel(self, place: int) -> "Points":
        own = slice(place, None, self.submodels)
        return self._replace(basis=self.basis[own], trend=self.trend[:, own], submodels=1)


class Groups(NamedTuple):
    """Rows that are held out together."""

    labels: np.ndarray  # one, or a row of several, for each
    is_ordered: bool = False  # as times are


class Model:
    """`meshes` and `nodes` have a mesh, and a table of covariates at its nodes, for each field."""

    def __init__(self, sites: Sites, meshes: Sequence[Any], nodes: Sequence[pd.DataFrame]) -> None:
        self.sites, self.settings, self.data = sites, sites.settings, sites.data
        self.xy, self.y, self.family = sites.xy, sites.y, sites.family
        members = zip(self.settings.fields, meshes, nodes, strict=True)
        self.fields = [Field(term, sites, mesh, table) for term, mesh, table in members]
        self.effects = sites.effects
        self.terms: list[Term] = [*self.fields, *self.effects]
        text = self.settings.terms_of("sigma_eps")
        self._error = Predictor(
            "sigma_eps", "sigma_eps", text, self.data, sites.standard_xy, sites.rules
        )
        self._error_groups = next(iter(sites.replicates.values()), Replicates(None, self.data))
        self.predictors = {key: p for field in self.fields for key, p in field.predictors.items()}
        self.predictors |= {"sigma_eps": self._error} if self.family.has_error else {}
        self.predictors |= {"beta": sites.trend}
        self._check_names(self.terms)
        self._check_covariates()
        self._layout, self._designs = uuid.uuid4().hex, {"beta": sites.trend_design}
        for key, predictor in self.predictors.items():
            if key != "beta":
                frame, xy = self._covariates(key, None)
                own = next((f for f in self.fields if key in f.predictors), None)
                rows, saved = (
                    own.to_learn_from(frame) if own else frame,
                    sites.learnt.sides.get(key),
                )
                predictor.learn(rows, self.settings.fixed, saved)
                self._designs[key] = predictor(frame, xy)

    def __reduce__(self) -> tuple[type, tuple]:
        """All else follows from these, as it does for a saved fit."""
        return Model, (self.sites, self.meshes, [field.nodes for field in self.fields])

    @property
    def meshes(self) -> list[Any]:
        return [field.mesh for field in self.fields]

    @property
    def options(self) -> dict[str, Any]:
        """Its settings by their names."""
        return asdict(self.settings)

    @property
    def by_response(self) -> dict[str, "Model"]:
        """Each response's model alone, by the name that comes before its parameters'."""
        return {"": self}

    def focus(self, response: Any, part: Any = None) -> "Model":
        """Returns the model as it predicts that response, or else the first that has the part."""
        if response is not None and not (
            isinstance(response, str) and response == self.sites.response
        ):
            raise InputError(
                f"response={response!r} is not this model's, which is {self.sites.response!r}. "
                "Leave it out."
            )
        return self

    def holding_out(self, holds_all: bool, groups: Callable[[Sites], Groups | None]) -> "Model":
        """Returns the same, told whether any other responses are held out with a site, and in
        which groups of the rows of all responses."""
        return self

    def alike(self, model: "Model") -> "Model":
        """Returns a model from `on_rows`, with the `focus` that this one has."""
        return model

    def free_of(self, response: str, free: np.ndarray) -> np.ndarray:
        """Returns the part of a mask of θ that belongs to one of `by_response`."""
        return free

    @property
    def tied_fields(self) -> set[str]:
        """Those that cannot change places with a like one."""
        return {field.name for field in self.fields if field.shares_range}

    def derived(self) -> list[Derived]:
        """Returns what `summary("matern")` shows of the parameters that are no one term's."""
        return []

    def remarks(self) -> list[str]:
        """Returns what a printed fit says of it, beyond its responses and terms."""
        return []

    def on_rows(self, rows: np.ndarray) -> "Model":
        """The same model of some of the rows."""
        learnt = self.sites.learnt._replace(sides={})
        return self.on(Sites(self.settings, self.data.iloc[rows], self.sites.rules, learnt))

    def extended(self, frame: pd.DataFrame, parts: Parts) -> "Model":
        """The same model, with any further steps and levels that those parts need for the rows."""
        sites, used = self.sites, self.columns(parts, False)
        effects = tuple(e.extended(frame) if e.name in parts.terms else e for e in self.effects)
        wider = sites.learnt._replace(effects=effects, copies=sites.copies.reaching(frame, used))
        if wider[:2] == sites.learnt[:2]:
            return self
        return self.on(Sites(self.settings, self.data, sites.rules, wider))

    def with_effects(self, effects: tuple[Effect, ...]) -> "Model":
        learnt = self.sites.learnt._replace(effects=effects)
        return self.on(Sites(self.settings, self.data, self.sites.rules, learnt))

    def on(self, sites: Sites) -> "Model":
        return Model(sites, self.meshes, [field.nodes for field in self.fields])

    @property
    def coupled_fields(self) -> list[list[Field]]:
        """All fields of the problem, in groups that must have the same nodes."""
        return [[field] for field in self.fields]

    def with_meshes(self, meshes: Mapping[str, Any]) -> "Model":
        """The same model, in which the fields that are named have those meshes continued."""
        own = [meshes.get(field.name, field.mesh) for field in self.fields]
        return type(self)(self.sites, own, [field.nodes for field in self.fields])

    def in_earlier_units(self) -> Iterator["Model"]:
        """Yields the same model in the standard units of each earlier release."""
        second = self.sites.rules._replace(by_trend=False)
        for rules in (second, second._replace(conditioned=False)):
            yield self.on(Sites(self.settings, self.data, rules, self.sites.learnt))

    def in_unit_of(self, rows: np.ndarray) -> "Model":
        """The same model, with the response's unit taken from those rows alone."""
        sites = copy.copy(self.sites)
        sites.response_unit = sites.unit_of(self.y[rows])
        return self.on(sites)

    def parts(self, part: Any = None, without: Any = None) -> Parts:
        return choose(self.terms, self.settings.submodels, part, without)

    def term(self, part: Any) -> Term:
        """The first term of that part."""
        names = self.parts(part).terms
        if not names:
            raise InputError(f"part={part!r} has no noise of its own. Name a field or a term.")
        return next(term for term in self.terms if term.name == names[0])

    def fields_in(self, parts: Parts) -> list[Field]:
        return [field for field in self.fields if field.name in parts.terms]

    def field_alone(self, parts: Parts) -> Field | None:
        """The field that `part=` names, if it names one."""
        return next(iter(self.fields_in(parts)), None) if parts.part else None

    def columns(self, parts: Parts, with_error: bool) -> list[str]:
        """Those that a row needs for a prediction of the parts."""
        columns = [*self.sites.trend.side.columns] if parts.trend else []
        if with_error:
            columns += [column for column in self._error.side.columns if column in self.data]
        if field := self.field_alone(parts):  # which is the slope itself, with no covariate on it
            columns += [c for c in field.columns if c == field.replicates.column]
        else:
            columns += [c for term in self.terms if term.name in parts.terms for c in term.columns]
        if with_error and parts.known and not isinstance(self.settings.known, Real | None):
            columns.append(self.settings.known)
        coords = self.settings.coords
        placed = self.fields_in(parts) or (with_error and self._error.needs_places)
        return list(
            dict.fromkeys([*coords, *columns] if placed or {*coords} & {*columns} else columns)
        )

    @property
    def label(self) -> str:
        """The model in a few words, such as "nig + gaussian fields"."""
        noises = " + ".join(dict.fromkeys(term.noise for term in self.terms))
        kind = "term" if self.effects else "field"
        words = [f"{noises} {kind}{'s' * (len(self.terms) > 1)}" if self.terms else "regression"]
        if self.settings.error != "gaussian":
            words.append(f"with {self.settings.error} errors")
        if self.family.label:
            words.append(f"for {self.family.label} responses")
        return " ".join(words)

    def _check_names(self, terms: Sequence[Any]) -> None:
        names = [term.name for term in terms]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise InputError(
                f"Two terms are called {repeated[0]!r}, so they cannot be told apart. Drop one, or "
                "give it a name of its own, as in iid(g, name='other')."
            )

    def _check_covariates(self) -> None:
        if self._error.needs_places and not self.settings.coords:
            raise InputError("level, spread and smooth() need coordinates. Name them as coords=.")
        built_in = {name for each in self.predictors.values() for name in each.neighbour_terms}
        if built_in and not self.sites.copies.have_neighbours:
            raise InputError(
                f"The built-in term {min(built_in)!r} cannot be used beside a field with time=, "
                "since a forecast has no neighbours. Use smooth() or a covariate."
            )
        columns = {*self.data.columns, *(c for field in self.fields for c in field.nodes.columns)}
        if both := built_in & columns:
            raise InputError(
                f"{min(both)!r} is both a column and a built-in term of varying. Rename the column."
            )
        response = {*self.sites.response_side.columns}
        at_sites = [self._error.side, *(field.by.side for field in self.fields if field.by)]
        used = {column for field in self.fields for column in field.node_columns}
        at_sites += [self.sites.trend.side] * self.sites.rules.r_formulas
        known = [{*terms.columns} for terms in at_sites] + [{self.settings.error_sd}]
        known += [{*effect.columns} for effect in self.effects]
        if any(response <= columns for columns in known):
            used |= response
        if marks := {*self.settings.limit_columns.values()} & {*self.columns(self.parts(), True)}:
            raise InputError(
                f"{marks.pop()!r} marks the limits, so it is a part of the response and cannot be "
                "a covariate. Take it out of the formula."
            )
        if leaked := used & response:
            raise InputError(
                f"The response {leaked.pop()!r} cannot be a covariate or error_sd, since a "
                "prediction would then need its own answer. For an sd that grows with the "
                "response, use the built-in term `level`, and rename any column that is called so."
            )

    def _covariates(self, key: str, held_out: np.ndarray | None) -> tuple[pd.DataFrame, np.ndarray]:
        """The covariates and the positions of a block's rows."""
        for field in self.fields:
            if key in field.predictors:
                return field.covariates(field.predictors[key], held_out)
        frame = self.data
        if names := self._error.neighbour_terms:
            around = self.sites.neighbours(self._error_groups, held_out)
            frame = frame.assign(**around.at_sites(names))
        return frame, self.sites.standard_xy

    def problem_without(self, held_out: np.ndarray | None) -> Problem:
        """All sites are in it, but no covariate is made from the responses of those held out."""
        problem = self._without_priors(held_out)
        return replace(problem, priors=problem.priors + self._named_priors)

    @functools.cached_property
    def _named_priors(self) -> tuple[Prior, ...]:
        if not (given := self.settings.priors):
            return ()
        return tuple(named_priors(given, self._without_priors(None), self.parameters, self.terms))

    def _without_priors(self, held_out: np.ndarray | None) -> Problem:
        """With none of the user's priors, which need the parameters' names."""
        sites, designs = self.sites, dict(self._designs)
        for key, predictor in self.predictors.items():
            if predictor.neighbour_terms and held_out is not None:
                designs[key] = predictor(*self._covariates(key, held_out), afresh=True)
        observation = sites.observation()
        components = tuple(term.component.among(observation.submodels) for term in self.terms)
        return Problem(
            components or (placeholder(len(observation.y)),),
            observation,
            designs,
            tuple(Ridge(key, p.penalty) for key, p in self.predictors.items() if p.penalty.any()),
            self._layout,
        )

    @functools.cached_property
    def problem(self) -> Problem:
        return self.problem_without(None)

    @functools.cached_property
    def parameters(self) -> Parameters:
        return name_parameters(self._without_priors(None), self.predictors, self.sites, self.terms)

    @property
    def offsets(self) -> list[str]:
        """The names of the coefficients that are 1."""
        return [p.shown(name) for p in self.predictors.values() for name in p.offsets]

    @property
    def fixed(self) -> dict[str, float]:
        """The values that are held: the user's, and each offset's coefficient."""
        own = as_parameters("fixed", self.settings.fixed, self.fields, self.parameters.names, {})
        return own | dict.fromkeys(self.offsets, 1.0)

    def given(self, start: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """θ with the values to start from or to hold and NaN elsewhere, and which are free."""
        read, fixed = self.parameters.read, self.fixed
        start = as_parameters("start", start, self.fields, self.parameters.names, fixed)
        read("start", start)
        free = np.isnan(read("fixed", fixed))
        return read("fixed", {**start, **fixed}), free

    def contains(self, xy: np.ndarray, parts: Parts | None = None) -> np.ndarray:
        """Whether each point is in the mesh of every field, or of those among the parts."""
        fields = self.fields_in(parts) if parts else self.fields
        return np.all([np.ones(len(xy), bool), *(f.geometry.contains(xy) for f in fields)], axis=0)

    def widened(self, bases: Mapping[str, sparse.csr_array], rows: int) -> sparse.csr_array:
        """Rows × all nodes, from the bases of some terms by their names."""
        empty = {c.name: sparse.csr_array((rows, len(c.h))) for c in self.problem.components}
        return patterns.side_by_side([*(empty | dict(bases)).values()])

    def widened_trend(self, design: np.ndarray) -> np.ndarray:
        """All of β × rows, from a design of the sites' own trend."""
        return design

    def error_design(self, problem: Problem, in_basis: bool) -> np.ndarray:
        """That of log σ_ε at the sites, for points that have any shared error `in_basis` or not."""
        return problem.designs.get("sigma_eps", np.zeros((0, len(self.y))))

    def points(
        self, frame: pd.DataFrame, xy: np.ndarray, with_error: bool, parts: Parts | None = None
    ) -> Points:
        """For new rows that are complete. The error is described only if it is asked for."""
        parts, count = parts or self.parts(), len(self.settings.submodels)
        field, bases = self.field_alone(parts), {}
        for term in (term for term in self.terms if term.name in parts.terms):
            own = field.alone(frame, xy) if field else term.basis(frame, xy)
            bases[term.name] = patterns.spaced(own, term.submodel.place, count)
        trend = self.sites.trend.of_parts(frame, parts.terms, parts.trend)
        input_checks.check_finite("the new data", self.sites.trend.names, trend.T)
        basis, trend = self.widened(bases, count * len(frame)), self.widened_trend(trend)
        if not with_error:
            every = Points(basis, trend, np.zeros((0, len(xy))), submodels=count)
            return every if parts.submodel is None else every.of_submodel(parts.submodel)
        standard = self.sites.standard(xy)
        if names := self._error.neighbour_terms:
            groups = self._error_groups
            around = self.sites.neighbours(groups, None)
            frame = frame.assign(**around.at(names, standard, groups.index(frame)))
        error = np.zeros((0, len(xy)))
        if predictor := self.predictors.get("sigma_eps"):
            error = predictor(frame, standard)
            input_checks.check_finite("the new data", predictor.names, error.T)
        known = self.sites.known(frame) if parts.known else None
        return Points(basis, trend, *self.family.at_points(error, known), submodels=count)

    def own_points(self, problem: Problem, rows: np.ndarray) -> Points:
        """Some of the data's own sites."""
        own, count = problem.observation.rows_of(rows), problem.observation.submodels
        basis = patterns.side_by_side([c.weighted_basis[own] for c in problem.components])
        trend, known = problem.designs["beta"][:, own], self.sites.known(self.data.iloc[rows])
        error = self.error_design(problem, True)[:, rows]
        return Points(basis, trend, *self.family.at_points(error, known), submodels=count)
