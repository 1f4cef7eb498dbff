"""One field of a model, bound to the sites and to its mesh."""

import functools
import hashlib
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.core.block import Units
from pyspde_ng.core.component import Component
from pyspde_ng.core.inla_forms import Latent
from pyspde_ng.core.noise_blocks import sigma_over_sd
from pyspde_ng.errors import InputError, MissingColumn, OutsideMesh
from pyspde_ng.formula.predictor import Predictor
from pyspde_ng.formula.variables import Multiplier
from pyspde_ng.linalg import patterns
from pyspde_ng.operators import Recipe
from pyspde_ng.spaces.continued import Continued, ContinuedGeometry
from pyspde_ng.spaces.geometry import Geometry
from pyspde_ng.terms.field_options import AT_NODES, FieldOptions
from pyspde_ng.terms.flow import in_flow
from pyspde_ng.terms.replicates import in_copies
from pyspde_ng.terms.term import Derived, Term, noise_sd

if TYPE_CHECKING:
    from pyspde_ng.model.sites import Sites


def matern_range(kappa: Any, alpha: float, dimension: int) -> Any:
    """The distance at which the correlation is about 0.14."""
    return np.sqrt(8 * (alpha - dimension / 2)) / kappa


#: The dimension, and α unless that is estimated and follows κ among the arguments.
_Shape = tuple[int, float | None]


def _range(shape: _Shape, kappa: float, *rest: float) -> float:
    return matern_range(kappa, shape[1] or rest[0], shape[0])


def _sd(shape: _Shape, kappa: float, *rest: float) -> float:
    alpha, *noise = rest if shape[1] is None else (shape[1], *rest)
    return noise_sd(*noise) / sigma_over_sd(kappa, alpha, shape[0])


def _geometry(sites: "Sites", mesh: Any) -> Geometry:
    if isinstance(mesh, Continued):
        return ContinuedGeometry(_geometry(sites, mesh.mesh), mesh, sites.extent, sites.length)
    return sites.space.geometry(mesh, sites.standard)


class Field(Term):
    """`nodes` has a row of covariates for each node of the mesh."""

    def __init__(
        self, options: FieldOptions, sites: "Sites", mesh: Any, nodes: pd.DataFrame
    ) -> None:
        self.options, self.name, self.sites, self.mesh = options, options.name, sites, mesh
        self.noise, self.part = options.noise, options.name
        self.submodel = sites.settings.submodels[options.submodel]
        if self.name == self.submodel.name:
            is_taken = any(effect.part == self.submodel.key("field") for effect in sites.effects)
            self.part = self.submodel.key("spatial" if is_taken else "field")
        self.geometry = _geometry(sites, mesh)
        self.dimension = self.geometry.dimension
        self.replicates = sites.copies.of_fields[options.name]
        self.replicates.check_size(len(self.geometry.stands_for))
        settings = sites.settings
        #: Whether its κ is that of another field too, and so one number for all nodes.
        self.shares_range = any(
            each.range and self.name in (each.name, each.range) for each in settings.fields
        )
        if self.shares_range and options.key("kappa") in settings.varying:
            raise InputError(f"{options.key('kappa')} is shared, so it cannot vary. Drop range=.")
        absent = {
            "kappa": self.shares_range,
            "mu": options.noise == "gaussian",
            "drift": options.key("drift") not in settings.varying,
        }
        blocks = [block for block in AT_NODES if not absent.get(block)]
        self.predictors = {options.key(block): self._predictor(block, nodes) for block in blocks}
        #: The covariates in use at the nodes.
        self.node_columns = {c for each in self.predictors.values() for c in each.side.columns}
        self.nodes = nodes[
            [c for c in nodes.columns if c in {*self.node_columns, *settings.coords}]
        ]
        self.by = (
            Multiplier(options.by, sites.data, f"the field {self.name!r}") if options.by else None
        )
        self.columns = options.columns(sites.data)

    def _predictor(self, block: str, nodes: pd.DataFrame) -> Predictor:
        key, sites = self.options.key(block), self.sites
        text = sites.settings.terms_of(key)
        try:
            return Predictor(block, key, text, nodes, sites.standard_xy, sites.rules)
        except MissingColumn as error:
            raise InputError(
                f"The covariates of {key} lie at the nodes: give them as node_data=. Only sigma "
                f"and sigma_eps have the built-in `level` and `spread`. At the nodes: {error}"
            ) from None

    def basis(self, frame: pd.DataFrame, xy: np.ndarray) -> sparse.csr_array:
        return patterns.scaled_rows(self.alone(frame, xy), self.by(frame) if self.by else None)

    def alone(self, frame: pd.DataFrame, xy: np.ndarray) -> sparse.csr_array:
        """Rows × the nodes of all copies, with no covariate on the field."""
        try:
            basis = self.geometry.basis(xy, self.sites.areas_of(frame))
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
        options, data = self.options, self.sites.data
        recipe = Recipe(options.kind, None, self.pivot)
        recipe = recipe if isinstance(options.alpha, str) else Recipe(options.kind, options.alpha)
        elements = self.geometry.elements(options.kind.directional)
        return Component(
            self.name,
            elements.copies(len(self.replicates)),
            in_flow(self.name, recipe, self.geometry, elements)
            if options.advection
            else self.replicates.coupled(recipe),
            options.noise,
            self.alone(data, self.sites.xy),
            self.by(data) if self.by else None,
            (hashlib.sha256(self.replicates.of_sites.tobytes()).digest(), options.time),
            (("kappa", options.range),) if options.range else (),
            options.submodel,
        )

    @property
    def is_stationary(self) -> bool:
        varying = self.sites.settings.varying
        return not any(self.key(name) in varying for name in ("kappa", "sigma", "mu"))

    def in_inla(self) -> list[Latent]:
        return self.component.operator.in_inla(len(self.replicates))

    def units(self, response: float) -> Units:
        response /= self.by.unit if self.by else 1.0
        return Units(response, self.sites.length, self.component.operator.alpha, self.dimension)

    def derived(self) -> list[Derived]:
        """The range and the sd, which mean the most where the field is stationary."""
        key = self.component.key
        alpha = None if isinstance(self.options.alpha, str) else self.options.alpha
        estimated = () if alpha else (key("alpha"),)
        shape, inputs = (self.dimension, alpha), (key("kappa"), *estimated)
        own = [Derived(key("range"), key("kappa"), inputs, functools.partial(_range, shape))]
        sd = functools.partial(_sd, shape)
        own.append(Derived(key("sd"), key("sigma"), (*inputs, *self.noise_parameters), sd))
        return own[bool(self.component.borrowed) :]

    def covariates(
        self, predictor: Predictor, held_out: np.ndarray | None
    ) -> tuple[pd.DataFrame, np.ndarray]:
        """The covariates and the positions of the nodes of all copies."""
        own, copies = self.geometry.stands_for, len(self.replicates)
        replicate, node = np.arange(copies).repeat(len(own)), np.tile(own, copies)
        frame, xy = self.nodes.iloc[node], self.geometry.nodes[node]
        if names := predictor.neighbour_terms:
            around = self.sites.neighbours(self.replicates, held_out)
            frame = frame.assign(**around.at(names, xy, replicate))
        return frame, xy

    def to_learn_from(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """The rows from which `scale()` and the like learn. A prediction must not change them."""
        if not self.replicates.independent:
            return self.nodes
        is_meshed = np.arange(len(self.geometry.stands_for)) < len(self.nodes)
        return covariates[np.tile(is_meshed, len(self.replicates))]

    def node_table(self) -> pd.DataFrame:
        """A row for each node of each copy: its coordinates, and its replicate if any."""
        coords, replicates = list(self.sites.settings.coords), self.replicates
        table = pd.concat([self.nodes[coords]] * len(replicates), ignore_index=True)
        if replicates.column is not None:
            table[replicates.column] = replicates.labels.repeat(len(self.nodes))
        return table
