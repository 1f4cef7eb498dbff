"""A model of several responses, as it predicts one of them."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd
from scipy import sparse, spatial

from pyspde_ng.core.problem import Problem
from pyspde_ng.formula.labels import label, like_dates
from pyspde_ng.likelihoods.joint import Joint
from pyspde_ng.model.joint.stacking import ERRORS
from pyspde_ng.model.model import Groups, Model, Points
from pyspde_ng.model.parts import Parts
from pyspde_ng.model.sites import Sites
from pyspde_ng.model.units import Parameters
from pyspde_ng.tables import match_column
from pyspde_ng.terms.field import Field

if TYPE_CHECKING:
    from pyspde_ng.model.joint.model import JointModel

_SAME_PLACE = 1e-4  # as a share of the region's side


class Focus(Model):
    """Its sites and terms are that response's, and its problem and θ those of all responses.

    If it `holds_all`, the other responses at a site are held out with it, and so are those in
    its group of `groups`.
    """

    def __init__(
        self,
        joint: "JointModel",
        response: str,
        holds_all: bool = True,
        groups: Groups | None = None,
    ) -> None:
        own = joint.by_response[response]
        vars(self).update({k: v for k, v in vars(own).items() if not hasattr(Model, k)})
        self.predictors = joint.predictors | own.predictors
        self._joint, self._response, self._holds_all = joint, response, holds_all
        self._stacking, self._groups = joint.stacking, groups

    def __reduce__(self) -> tuple[type, tuple]:
        return Focus, (self._joint, self._response, self._holds_all, self._groups)

    def focus(self, response: Any, part: Any = None) -> Model:
        return self if response in (None, self._response) else self._joint.focus(response)

    def holding_out(self, holds_all: bool, groups: Callable[[Sites], Groups | None]) -> Model:
        return Focus(self._joint, self._response, holds_all, groups(self._joint.sites))

    def alike(self, model: Any) -> Model:
        return Focus(model, self._response, self._holds_all, self._groups)

    def on(self, sites: Sites) -> Model:
        return self.alike(self._joint.on(self._joint.sites.with_own(self._response, sites)))

    @property
    def coupled_fields(self) -> list[list[Field]]:
        joint = self._joint
        return [joint.fields] if joint.sites.joint.coupling else joint.coupled_fields

    def with_meshes(self, meshes: Mapping[str, Any]) -> Model:
        return self.alike(self._joint.with_meshes(meshes))

    def on_rows(self, rows: np.ndarray) -> Model:
        """Returns the joint model, which is the one to fit."""
        kept = self.problem.observation.per_row(np.isin(np.arange(len(self.y)), rows), True)
        marks = {name: kept[own] for name, own in self._stacking.slices.items()}
        return self._joint.on(self._joint.sites.on_rows(marks))

    def _sites_of_groups(self, groups: Groups | None) -> np.ndarray:
        """For each row of the table, a site in its group or −1. By default a group is a place at
        one time. In groups that are ordered, the latest site up to its own serves."""
        sites = self._joint.sites
        own, found = sites.rows[self._response], np.full(len(sites.table), -1)
        if groups is None and sites.space.coords:
            copies = (each.of_sites for each in sites.replicates.values())
            groups = Groups(np.column_stack([sites.xy, *copies]))
        if groups is not None:
            group = np.unique(groups.labels, axis=0, return_inverse=True)[1].ravel()
            order = np.argsort(group[own], kind="stable")
            place = np.searchsorted(group[own][order], group, "right") - 1
            is_found = (place >= 0) & (groups.is_ordered | (group[own][order[place]] == group))
            found = np.where(is_found, order[place], -1)
        found[own] = np.arange(len(own))
        return found

    @functools.cached_property
    def _held_with(self) -> np.ndarray:
        """For each row of the problem, the site that it is held out with, or −1."""
        found, rows = self._sites_of_groups(self._groups), self._joint.sites.rows.items()
        kept = {name: not self._holds_all and name != self._response for name, _ in rows}
        return np.concatenate([np.where(kept[name], -1, found[own]) for name, own in rows])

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
        if not len(lacking) or not {*coords} <= {*self.columns(parts, True)}:
            return out
        if coords:
            trees = spatial.KDTree(sites.standard(xy)), spatial.KDTree(sites.standard_xy[lacking])
            pairs = trees[0].sparse_distance_matrix(trees[1], _SAME_PLACE, output_type="ndarray")
            new, old = pairs["i"], pairs["j"]
        else:
            labelled = (pd.DataFrame({"label": [*t.index]}).reset_index() for t in (frame, table))
            both = pd.merge(*(each.astype({"label": str}) for each in labelled), on="label")
            new, old = both["index_x"].to_numpy(), both["index_y"].to_numpy()
        for name in (name for name in self.columns(parts, False) if name not in coords):
            given = like_dates(frame[match_column(frame, name)].iloc[new], table[name].dtype)
            is_same = _are_same(given, table[name].iloc[old])
            new, old = new[is_same], old[is_same]
        is_sole = np.bincount(new)[new] == 1
        chosen = is_sole | (frame.index[new].map(str) == table.index[old].map(str))
        out[new[chosen]] = lacking[old[chosen]]
        return out


def _are_same(given: pd.Series, fitted: pd.Series) -> np.ndarray:
    """Numbers may have passed through single precision, and levels through R's text."""
    if "f" in (given.dtype.kind, fitted.dtype.kind) and {given.dtype.kind, fitted.dtype.kind} <= {
        *"iuf"
    }:
        first, second = (each.to_numpy(float, na_value=np.nan) for each in (given, fitted))
        return np.isclose(first, second, rtol=1e-7, atol=0) & ((first % 1 != 0) | (first == second))
    first, second = (each.astype(object).map(label).to_numpy() for each in (given, fitted))
    return first == second
