"""Sites and fields, bound together: the arrays to fit, and those to predict with."""

import copy
import functools
import uuid
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.problem import Problem
from pyspde_ng.errors import InputError
from pyspde_ng.formula import input_checks
from pyspde_ng.formula.predictor import Predictor
from pyspde_ng.linalg import patterns
from pyspde_ng.model.naming import name_parameters
from pyspde_ng.model.sites import Sites
from pyspde_ng.model.units import Parameters
from pyspde_ng.priors.ridge import Ridge
from pyspde_ng.terms.field import Field
from pyspde_ng.terms.replicates import Replicates


class Points(NamedTuple):
    """Places to predict at, in standard units."""

    basis: sparse.csr_array  # points × the problem's nodes, times any covariate on a field
    trend: np.ndarray  # the design of β
    error: np.ndarray  # that of log σ_ε, or a row of trials
    known_sd: np.ndarray | None = None


class Model:
    """`meshes` and `nodes` have a mesh, and a table of covariates at its nodes, for each field."""

    def __init__(self, sites: Sites, meshes: Sequence[Any], nodes: Sequence[pd.DataFrame]) -> None:
        self.sites, self.settings, self.data = sites, sites.settings, sites.data
        self.xy, self.y, self.family = sites.xy, sites.y, sites.family
        members = zip(self.settings.fields, meshes, nodes, strict=True)
        self.fields = [Field(term, sites, mesh, table) for term, mesh, table in members]
        text = self.settings.terms_of("sigma_eps")
        self._error = Predictor(
            "sigma_eps", "sigma_eps", text, self.data, sites.standard_xy, sites.rules
        )
        self._error_groups = next(iter(sites.replicates.values()), Replicates(None, self.data))
        self.predictors = {key: p for field in self.fields for key, p in field.predictors.items()}
        self.predictors |= {"sigma_eps": self._error} if self.family.has_error else {}
        self.predictors |= {"beta": sites.trend}
        self._check_covariates()
        self._layout, self._designs = uuid.uuid4().hex, {"beta": sites.trend_design}
        for key, predictor in self.predictors.items():
            if key != "beta":
                frame, xy = self._covariates(key, None)
                own = next((f for f in self.fields if key in f.predictors), None)
                predictor.learn(own.to_learn_from(frame) if own else frame, self.settings.fixed)
                self._designs[key] = predictor(frame, xy)

    def __reduce__(self) -> tuple[type, tuple]:
        """All else follows from these, as it does for a saved fit."""
        return Model, (self.sites, self.meshes, [field.nodes for field in self.fields])

    @property
    def meshes(self) -> list[Any]:
        return [field.mesh for field in self.fields]

    def on_rows(self, rows: np.ndarray) -> "Model":
        """The same model of some of the rows."""
        sites = self.sites
        return self.on(Sites(self.settings, self.data.iloc[rows], sites.rules, sites.copies))

    def reaching(self, frame: pd.DataFrame, columns: Collection[Any]) -> "Model":
        """The same model, with any further time steps that those `columns` of the rows need."""
        if (wider := self.sites.copies.reaching(frame, columns)) is self.sites.copies:
            return self
        return self.on(Sites(self.settings, self.data, self.sites.rules, wider))

    def on(self, sites: Sites) -> "Model":
        return Model(sites, self.meshes, [field.nodes for field in self.fields])

    def unconditioned(self) -> "Model | None":
        """The same model in ordinary standard units, if it is in others."""
        sites = self.sites
        if not sites.far_from_zero and all(p.upper is None for p in self.predictors.values()):
            return None
        return self.on(Sites(self.settings, self.data, sites.rules._replace(conditioned=False)))

    def in_unit_of(self, rows: np.ndarray) -> "Model":
        """The same model, with the response's unit taken from those rows alone."""
        sites = copy.copy(self.sites)
        sites.response_unit = sites.unit_of(self.y[rows])
        return self.on(sites)

    def field(self, part: Any) -> Field:
        """By its name. A model's only field is also called "field"."""
        named = {field.name or "field": field for field in self.fields}
        if not isinstance(part, str) or part not in named:
            raise InputError(
                f"part={part!r} is not a field of this model. "
                f"Give one of {', '.join(map(repr, named))}."
            )
        return named[part]

    def _check_covariates(self) -> None:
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
        response = {*self.sites.response_terms.columns}
        at_sites = [self._error.terms, *(field.by for field in self.fields if field.by)]
        used = {column for field in self.fields for column in field.columns}
        at_sites += [self.sites.trend.terms] * self.sites.rules.r_formulas
        known = [{*terms.columns} for terms in at_sites] + [{self.settings.error_sd}]
        if any(response <= columns for columns in known):
            used |= response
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
        sites, designs = self.sites, dict(self._designs)
        for key, predictor in self.predictors.items():
            if predictor.neighbour_terms and held_out is not None:
                designs[key] = predictor(*self._covariates(key, held_out), afresh=True)
        y = sites.response_in(sites.response_unit)
        return Problem(
            tuple(field.component for field in self.fields),
            self.family.observation(y, sites.known(self.data), self.settings),
            designs,
            tuple(Ridge(key, p.penalty) for key, p in self.predictors.items() if p.penalty.any()),
            self._layout,
        )

    @functools.cached_property
    def problem(self) -> Problem:
        return self.problem_without(None)

    @functools.cached_property
    def parameters(self) -> Parameters:
        return name_parameters(self.problem, self.predictors, self.sites, self.fields)

    @property
    def fixed(self) -> dict[str, float]:
        """The values that are held: the user's, and each offset's coefficient."""
        return self.settings.fixed | dict.fromkeys(self.sites.trend.offsets, 1.0)

    def given(self, start: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """θ with the values to start from or to hold and NaN elsewhere, and which are free."""
        read, fixed = self.parameters.read, self.fixed
        read("start", start)
        free = np.isnan(read("fixed", fixed))
        return read("fixed", {**start, **fixed}), free

    def contains(self, xy: np.ndarray, part: Field | None = None) -> np.ndarray:
        """Whether each point is in every field's mesh, or in that of one."""
        return np.all([f.geometry.contains(xy) for f in ([part] if part else self.fields)], axis=0)

    def points(self, frame: pd.DataFrame, xy: np.ndarray, with_error: bool) -> Points:
        """For new rows that are complete. The error is described only if it is asked for."""
        bases = [patterns.scaled_rows(f.basis(frame, xy), f.weights(frame)) for f in self.fields]
        standard, basis = self.sites.standard(xy), patterns.side_by_side(bases)
        trend = self.sites.trend(frame, standard)
        input_checks.check_finite("the new data", self.sites.trend.names, trend.T)
        if not with_error:
            return Points(basis, trend, np.zeros((0, len(xy))))
        if names := self._error.neighbour_terms:
            groups = self._error_groups
            around = self.sites.neighbours(groups, None)
            frame = frame.assign(**around.at(names, standard, groups.index(frame)))
        error = np.zeros((0, len(xy)))
        if predictor := self.predictors.get("sigma_eps"):
            error = predictor(frame, standard)
            input_checks.check_finite("the new data", predictor.names, error.T)
        return Points(basis, trend, *self.family.at_points(error, self.sites.known(frame)))

    def points_of(self, part: Field, frame: pd.DataFrame, xy: np.ndarray) -> Points:
        """For one field alone, with no covariate on it."""
        own, first = part.basis(frame, xy), self.problem.nodes[part.name].start
        shape = len(xy), self.problem.n
        basis = sparse.csr_array((own.data, own.indices + first, own.indptr), shape)
        return Points(
            basis, np.zeros((len(self.sites.trend.names), len(xy))), np.zeros((0, len(xy)))
        )

    def own_points(self, problem: Problem, rows: np.ndarray) -> Points:
        """Some of the data's own sites."""
        basis = patterns.side_by_side([c.weighted_basis[rows] for c in problem.components])
        trend, frame = problem.designs["beta"][:, rows], self.data.iloc[rows]
        error = problem.designs.get("sigma_eps", np.zeros((0, len(self.y))))[:, rows]
        return Points(basis, trend, *self.family.at_points(error, self.sites.known(frame)))
