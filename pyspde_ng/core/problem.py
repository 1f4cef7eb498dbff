"""A model with its data, as arrays in standard units.

The linear predictor at the sites is B β + Σ A w over the components, and the observation model
gives the law of y around it. Parameters come in blocks, each with its own design matrix.
"""

import functools
import hashlib
import uuid
from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.block import BETA, Block
from pyspde_ng.core.component import Component, Loading, placeholder
from pyspde_ng.core.coupling import Coupling
from pyspde_ng.core.noise_blocks import DRIFT
from pyspde_ng.core.observation import Observation
from pyspde_ng.core.prior import Penalty, Prior
from pyspde_ng.linalg import patterns

#: A row that averages more of the meshes' nodes than this is too wide to tie them all together.
WIDE = 64


class Member(NamedTuple):
    """A block, and the component that it belongs to, if any."""

    block: Block
    component: Component | None


@dataclass(frozen=True, eq=False)
class Problem:
    components: tuple[Component, ...]
    observation: Observation
    #: For each block in use, a row a parameter. The first is constant, but for drift and beta.
    #: A block that is scalar, or that components share, needs none.
    designs: dict[str, np.ndarray]
    priors: tuple[Prior, ...] = ()
    #: Names the components' matrices and the `probes`, so that a process analyses them once.
    layout: str = field(default_factory=lambda: uuid.uuid4().hex)
    #: Pairs of nodes whose covariance is wanted, though no row of T need tie them.
    probes: sparse.csr_array | None = None
    coupling: Coupling | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "observation", self.observation.beside(bool(self.heavy_tailed)))
        shared = {c.key(name) for c in self.components for name, _ in c.borrowed}
        scalars = (k for k, m in self.members.items() if m.block.support == "scalar" or k in shared)
        designs = {key: np.ones((1, 1)) for key in scalars} | self.designs
        object.__setattr__(self, "designs", {key: designs[key] for key in self.members})

    def __reduce__(self) -> tuple[type, tuple]:
        return Problem, tuple(getattr(self, item.name) for item in fields(self))

    @functools.cached_property
    def members(self) -> dict[str, Member]:
        """The blocks in use by their keys, in the order of θ."""
        out: dict[str, Member] = {}
        for component in self.components:
            for block in component.blocks:
                key = component.key(block.name)
                if key not in out or block.name not in dict(component.borrowed):
                    out[key] = Member(block, component)
        out |= {block.name: Member(block, None) for block in self.observation.blocks}
        for component in self.components:
            for loading in component.loadings:
                out.setdefault(loading.key, Member(loading.block, component))
        if self.coupling:
            heavy_tailed = any(component.mixing for component in self.components[:2])
            out |= {block.name: Member(block, None) for block in self.coupling.blocks(heavy_tailed)}
        drifting = (c for c in self.components if c.key("drift") in self.designs)
        out |= {c.key("drift"): Member(DRIFT, c) for c in drifting}
        return out | {"beta": Member(BETA, None)}

    @functools.cached_property
    def operated(self) -> tuple[Component, ...]:
        """The components by their operators: two that are coupled count as one."""
        if self.coupling is None:
            return self.components
        return self.coupling.merged(*self.components[:2]), *self.components[2:]

    @functools.cached_property
    def blocks(self) -> dict[str, slice]:
        """Where each block lies in the vector θ."""
        return _runs(self.designs, [len(design) for design in self.designs.values()])

    @functools.cached_property
    def nodes(self) -> dict[str, slice]:
        """Where each component's nodes lie among all, by its name."""
        return _runs([c.name for c in self.components], [len(c.h) for c in self.components])

    @functools.cached_property
    def h(self) -> np.ndarray:
        return np.concatenate([component.h for component in self.components])

    @property
    def n(self) -> int:
        return len(self.h)

    @property
    def y(self) -> np.ndarray:
        return self.observation.y

    @property
    def size(self) -> int:
        return sum(map(len, self.designs.values()))

    @property
    def heavy_tailed(self) -> list[Component]:
        return [component for component in self.components if component.mixing]

    @property
    def predicts_heavy_tails(self) -> bool:
        """Whether NIG or GAL noise drives the response that is predicted."""
        focus = self.observation.focus
        return any(focus is None or self.coupling or c.enters(focus) for c in self.heavy_tailed)

    @property
    def is_deterministic(self) -> bool:
        """Whether it is fitted and predicted without Monte Carlo."""
        return not self.heavy_tailed and self.observation.is_deterministic

    @functools.cached_property
    def high_order(self) -> bool:
        return any(component.operator.high_order for component in self.components)

    def are_wide(self, basis: sparse.csr_array) -> np.ndarray:
        """Marks the rows of a basis, rows × all nodes, that average over a large area."""
        on_mesh = np.concatenate([np.full(len(c.h), float(c.is_field)) for c in self.components])
        return patterns.ones_on(basis) @ on_mesh > WIDE

    def component(self, name: str) -> Component:
        return next(component for component in self.components if component.name == name)

    @functools.cached_property
    def active_priors(self) -> list[Prior]:
        return [prior for prior in self.priors if {*prior.keys} <= self.blocks.keys()]

    def penalty(self, theta: np.ndarray) -> Penalty:
        """Returns the sum of all that the priors take from the log-likelihood."""
        each = [Penalty(0.0, np.zeros(self.size), np.zeros((self.size,) * 2))]
        each += [prior.evaluate(self, theta) for prior in self.active_priors]
        return Penalty._make(map(sum, zip(*each, strict=True)))

    @functools.cached_property
    def pooled(self) -> np.ndarray:
        """Marks the parameters that a prior draws together, such as those of `smooth()`."""
        marks = [prior.pools(self) for prior in self.active_priors]
        return np.any([np.zeros(self.size, bool), *marks], axis=0)

    @functools.cached_property
    def nonlinear_blocks(self) -> list[str]:
        return [key for key, (block, _) in self.members.items() if not block.linear]

    def mask(self, keys: Collection[str]) -> np.ndarray:
        """Which parameters are in those blocks."""
        return np.concatenate([[key in keys] * len(rows) for key, rows in self.designs.items()]) > 0

    def value(self, theta: np.ndarray, key: str) -> np.ndarray:
        """A block's values at its nodes or at the sites."""
        return self.members[key].block.value(theta[self.blocks[key]] @ self.designs[key])

    def scalar(self, theta: np.ndarray, key: str) -> float:
        return float(self.value(theta, key)[0])

    def design_in(self, component: Component, name: str) -> np.ndarray:
        """Returns the design of a component's block: parameters × its nodes, or × 1 if scalar."""
        key = component.key(name)
        design = self.designs[key]
        if self.members[key].block.support == "scalar" or design.shape[1] > 1:
            return design
        return np.broadcast_to(design, (len(design), len(component.h)))

    def value_in(self, component: Component, theta: np.ndarray, name: str) -> np.ndarray:
        """Returns the value of a component's block at each of its nodes."""
        return np.broadcast_to(self.value(theta, component.key(name)), len(component.h))

    def at_nodes(self, theta: np.ndarray, name: str, absent: float = 0.0) -> np.ndarray:
        """Returns each component's block of that name in turn, with `absent` where it has none."""
        parts = [
            self.value_in(c, theta, name) if c.key(name) in self.blocks else absent + 0 * c.h
            for c in self.components
        ]
        return np.concatenate(parts)

    def multiplier(self, theta: np.ndarray, loading: Loading) -> float:
        return loading.scale * self.scalar(theta, loading.key)

    def observation_values(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return {block.name: self.value(theta, block.name) for block in self.observation.blocks}

    def with_gaussian_noise(self, names: Collection[str]) -> "Problem":
        """The same, with Gaussian noise in the named components."""
        own = (replace(c, noise="gaussian") if c.name in names else c for c in self.components)
        return replace(self, components=tuple(own))

    def gaussian(self) -> "Problem":
        """The nearest model that needs no sampling."""
        light = self.with_gaussian_noise(self.nodes)
        return light if light.is_deterministic else self.plain()

    def plain(self) -> "Problem":
        """The same without heavy tails, and with each censored value taken as it stands."""
        return replace(
            self.with_gaussian_noise(self.nodes), observation=self.observation.gaussian()
        )

    def with_probes(self, probes: sparse.csr_array) -> "Problem":
        """The same, whose selected inverse also has those pairs of nodes."""
        probes = probes.sorted_indices()
        digest = hashlib.sha256(probes.indptr.tobytes() + probes.indices.tobytes()).hexdigest()
        return replace(self, probes=probes, layout=f"{self.layout} {digest}")

    def without(self, name: str) -> "Problem":
        others = tuple(component for component in self.components if component.name != name)
        return Problem(
            others or (placeholder(len(self.y)),), self.observation, self.designs, self.priors
        )

    def positions(self, smaller: "Problem") -> np.ndarray:
        """Where the parameters of a problem with fewer blocks lie in this one's θ."""
        index = np.arange(self.size)
        return np.concatenate([index[self.blocks[key]] for key in smaller.blocks])


def _runs(names: Collection[str], lengths: list[int]) -> dict[str, slice]:
    ends = np.cumsum(lengths).tolist()
    return dict(zip(names, map(slice, [0, *ends], ends), strict=False))
