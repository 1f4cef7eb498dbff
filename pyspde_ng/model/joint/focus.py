"""A model of several responses, as it predicts one of them."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.problem import Problem
from pyspde_ng.formula.labels import label, like_dates
from pyspde_ng.likelihoods.joint import Joint
from pyspde_ng.model.joint.stacking import ERRORS
from pyspde_ng.model.model import Model, Points
from pyspde_ng.model.parts import Parts
from pyspde_ng.model.sites import Sites
from pyspde_ng.model.units import Parameters
from pyspde_ng.tables import match_column

if TYPE_CHECKING:
    from pyspde_ng.model.joint.model import JointModel


class Focus(Model):
    """Its sites and terms are that response's, and its problem and θ those of all responses.

    If it `holds_all`, the other responses at a site are held out with it.
    """

    def __init__(self, joint: "JointModel", response: str, holds_all: bool) -> None:
        own = joint.by_response[response]
        vars(self).update({k: v for k, v in vars(own).items() if not hasattr(Model, k)})
        self.predictors = joint.predictors | own.predictors
        self._joint, self._response, self._holds_all = joint, response, holds_all
        self._stacking = joint.stacking

    def __reduce__(self) -> tuple[type, tuple]:
        return Focus, (self._joint, self._response, self._holds_all)

    def focus(self, response: Any, part: Any = None) -> Model:
        return self if response in (None, self._response) else self._joint.focus(response)

    def keeping_others(self) -> Model:
        return Focus(self._joint, self._response, False)

    def alike(self, model: Any) -> Model:
        return Focus(model, self._response, self._holds_all)

    def on(self, sites: Sites) -> Model:
        return self.alike(self._joint.on(self._joint.sites.with_own(self._response, sites)))

    def on_rows(self, rows: np.ndarray) -> Model:
        """Returns the joint model, which is the one to fit."""
        kept = self.problem.observation.per_row(np.isin(np.arange(len(self.y)), rows), True)
        marks = {name: kept[own] for name, own in self._stacking.slices.items()}
        return self._joint.on(self._joint.sites.on_rows(marks))

    @functools.cached_property
    def _held_with(self) -> np.ndarray:
        """For each row of the problem, the site in its row of the table, or else at its place."""
        sites, slices = self._joint.sites, self._stacking.slices
        own, at_rows = np.arange(len(self.y)), np.full(len(sites.table), -1)
        rows = sites.rows[self._response]
        if sites.space.coords:
            copies = (each.of_sites for each in sites.replicates.values())
            place = np.unique(np.column_stack([sites.xy, *copies]), axis=0, return_inverse=True)[1]
            at_rows[place.ravel()[rows]] = own
            at_rows = at_rows[place.ravel()]
        at_rows[rows] = own
        return np.concatenate(
            [
                at_rows[sites.rows[name]]
                if self._holds_all or name == self._response
                else np.full(len(sites.rows[name]), -1)
                for name in slices
            ]
        )

    def problem_without(self, held_out: np.ndarray | None) -> Problem:
        by_response = {}
        if held_out is not None:
            hidden, slices = np.isin(self._held_with, held_out), self._stacking.slices
            by_response = {name: np.flatnonzero(hidden[rows]) for name, rows in slices.items()}
        problem = self._joint.problem_of(by_response)
        place = self._stacking.names.index(self._response)
        observation = replace(
            cast(Joint, problem.observation), focus=place, held_with=self._held_with
        )
        return replace(problem, observation=observation)

    @property
    def parameters(self) -> Parameters:
        return self._joint.parameters

    def given(self, start: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        return self._joint.given(start)

    def widened_trend(self, design: np.ndarray) -> np.ndarray:
        out = np.zeros((len(self.problem.designs["beta"]), design.shape[1]))
        out[self._stacking.coefficients_of(self._response)] = design
        return out

    def error_design(self, problem: Problem, in_basis: bool) -> np.ndarray:
        if not self.family.has_error:
            return np.zeros((0, len(self.y)))
        name = self._response
        design = problem.designs[f"{name}.sigma_eps"][:, self._stacking.slices[name]]
        is_split = name in self._stacking.correlated
        return np.vstack([design, np.full(len(self.y), in_basis)]) if is_split else design

    def points(
        self, frame: pd.DataFrame, xy: np.ndarray, with_error: bool, parts: Parts | None = None
    ) -> Points:
        """A new observation in a row that has other responses shares a part of their errors."""
        points, stacking = super().points(frame, xy, with_error, parts), self._stacking
        if not with_error or self._response not in stacking.correlated:
            return points
        parts = parts or self.parts()
        rows = self._rows_at(frame, xy, parts) if parts.known else np.full(len(frame), -1)
        found = np.flatnonzero(rows >= 0)
        nodes = self.problem.nodes[ERRORS].start + stacking.error_nodes(self._response, rows[found])
        shared = sparse.csr_array((np.ones(len(found)), (found, nodes)), points.basis.shape)
        basis = sparse.csr_array(points.basis + shared).sorted_indices()
        return points._replace(basis=basis, error=np.vstack([points.error, rows >= 0]))

    def _rows_at(self, frame: pd.DataFrame, xy: np.ndarray, parts: Parts) -> np.ndarray:
        """For each new row, the table's row that it is and that lacks the response, or −1.

        The two have the same place and covariates. Where that is not enough, their labels decide.
        """
        sites, coords = self._joint.sites, self.settings.coords
        lacking = np.setdiff1d(self._stacking.error_rows, sites.rows[self._response])
        table, out = sites.table.iloc[lacking], np.full(len(frame), -1)
        columns = [name for name in self.columns(parts, False) if name not in coords]
        if coords and not {*coords} <= {*self.columns(parts, True)}:
            return out

        def keys(rows: pd.DataFrame, xy: np.ndarray) -> list[tuple]:
            values = (like_dates(rows[match_column(rows, c)], table[c].dtype) for c in columns)
            labels = (each.astype(object).map(label) for each in values)
            return list(zip(map(tuple, xy), *labels, strict=True))

        ours, theirs = sites.standard_xy[lacking], sites.standard(xy)
        near = np.flatnonzero(np.isin(theirs.sum(axis=1), ours.sum(axis=1)))
        candidates: dict[tuple, dict[Any, int]] = {}
        for key, name, row in zip(keys(table, ours), table.index, lacking, strict=True):
            candidates.setdefault(key, {})[name] = row
        for k, key in zip(near, keys(frame.iloc[near], theirs[near]), strict=True):
            own = candidates.get(key, {})
            is_sole = len(own) == 1 and bool(coords)
            out[k] = next(iter(own.values())) if is_sole else own.get(frame.index[k], -1)
        return out
