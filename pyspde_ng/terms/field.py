"""One field of a model, bound to the sites and to its mesh."""

import functools
import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.block import Units
from pyspde_ng.core.component import Component
from pyspde_ng.errors import InputError, MissingColumn, OutsideMesh
from pyspde_ng.formula import input_checks, sides
from pyspde_ng.formula.predictor import Predictor
from pyspde_ng.operators import Recipe
from pyspde_ng.rounding import on_grid
from pyspde_ng.terms.field_options import AT_NODES, FieldOptions
from pyspde_ng.terms.replicates import in_copies

if TYPE_CHECKING:
    from pyspde_ng.model.sites import Sites


class Field:
    """`nodes` has a row of covariates for each node of the mesh."""

    def __init__(self, term: FieldOptions, sites: "Sites", mesh: Any, nodes: pd.DataFrame) -> None:
        self.term, self.name, self.sites, self.mesh = term, term.name, sites, mesh
        self.geometry = sites.space.geometry(mesh, sites.standard)
        self.replicates = sites.copies.of_fields[term.name]
        self.replicates.check_size(len(nodes))
        settings = sites.settings
        absent = {
            "mu": term.noise == "gaussian",
            "drift": term.key("drift") not in settings.varying,
        }
        blocks = [block for block in AT_NODES if not absent.get(block)]
        self.predictors = {term.key(block): self._predictor(block, nodes) for block in blocks}
        #: The covariates in use at the nodes.
        self.columns = {c for each in self.predictors.values() for c in each.terms.columns}
        self.nodes = nodes[[c for c in nodes.columns if c in self.columns or c in settings.coords]]
        self.by, self.by_unit = self._learn_by()

    def _predictor(self, block: str, nodes: pd.DataFrame) -> Predictor:
        key, sites = self.term.key(block), self.sites
        text = sites.settings.terms_of(key)
        try:
            return Predictor(block, key, text, nodes, sites.standard_xy, sites.rules)
        except MissingColumn as error:
            raise InputError(
                f"The covariates of {key} lie at the nodes: give them as node_data=. Only sigma "
                f"and sigma_eps have the built-in `level` and `spread`. At the nodes: {error}"
            ) from None

    def _learn_by(self) -> tuple[sides.Side | None, float]:
        if self.term.by is None:
            return None, 1.0
        terms = sides.Side(self.term.by, self.sites.data, expression=True)
        values, what = terms.learn(self.sites.data), f"by={self.term.by} of the field {self.name!r}"
        if values.shape[1] != 1 or terms.has_factors:
            raise InputError(
                f"{what} is not one number a row. For a copy of the field for each level of a "
                "factor, give replicate= instead."
            )
        input_checks.check_design(what, [self.term.by], values)
        return terms, float(np.sqrt(np.mean(values**2)))

    def weights(self, frame: pd.DataFrame) -> np.ndarray | None:
        """What multiplies the field in each row, in standard units."""
        if self.by is None:
            return None
        values = self.by(frame)
        input_checks.check_finite("the new data", [self.by.text], values)
        return on_grid(values[:, 0] / self.by_unit, 32)

    def basis(self, frame: pd.DataFrame, xy: np.ndarray) -> sparse.csr_array:
        """Rows × the nodes of all copies."""
        try:
            basis = self.geometry.basis(xy)
        except OutsideMesh as error:
            raise OutsideMesh(
                f"In the field {self.name!r}, {error}" if self.name else error
            ) from None
        return in_copies(basis, self.replicates.index(frame), len(self.replicates))

    @functools.cached_property
    def pivot(self) -> float:
        """The frequency, in standard units, about which an estimated α turns the spectrum."""
        count = min(
            len(self.sites.y) / len(np.unique(self.replicates.of_sites)), len(self.geometry.nodes)
        )
        return count ** (1 / self.geometry.dimension)

    @functools.cached_property
    def component(self) -> Component:
        term, data = self.term, self.sites.data
        recipe = Recipe(term.kind, None, self.pivot)
        recipe = recipe if isinstance(term.alpha, str) else Recipe(term.kind, term.alpha)
        return Component(
            self.name,
            self.geometry.elements(term.kind.directional).copies(len(self.replicates)),
            self.replicates.coupled(recipe),
            term.noise,
            self.basis(data, self.sites.xy),
            self.weights(data),
            (hashlib.sha256(self.replicates.of_sites.tobytes()).digest(), term.time),
        )

    @property
    def units(self) -> Units:
        response, alpha = self.sites.z_unit / self.by_unit, self.component.operator.alpha
        return Units(response, self.sites.length, alpha, self.geometry.dimension)

    def covariates(
        self, predictor: Predictor, held_out: np.ndarray | None
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """The covariates and the positions of the nodes of all copies."""
        count = len(self.nodes)
        replicate, node = np.divmod(np.arange(len(self.replicates) * count), count)
        frame, xy = self.nodes.iloc[node], self.geometry.nodes[node]
        if names := predictor.neighbour_terms:
            around = self.sites.neighbours(self.replicates, held_out)
            frame = frame.assign(**around.at(names, xy, replicate))
        return frame, xy

    def to_learn_from(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """The rows from which `scale()` and the like learn. A forecast must not change them."""
        return covariates if self.replicates.independent else self.nodes

    def node_positions(self) -> pd.DataFrame:
        """A row for each node of each copy: its coordinates, and its replicate if any."""
        coords, replicates = list(self.sites.settings.coords), self.replicates
        table = pd.concat([self.nodes[coords]] * len(replicates), ignore_index=True)
        if replicates.column is not None:
            table[replicates.column] = replicates.labels.repeat(len(self.nodes))
        return table
