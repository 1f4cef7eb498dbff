"""A model with its data, as arrays in standard units.

The linear predictor at the sites is B β + Σ A w over the components, and the observation model
gives the law of y around it. Parameters come in blocks, each with its own design matrix.
"""

import functools
import uuid
from collections.abc import Collection
from dataclasses import dataclass, field, fields, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.core.block import BETA, Block
from pyspde_ng.core.component import DRIFT, Component
from pyspde_ng.core.observation import Observation


class Member(NamedTuple):
    """A block, and the component that it belongs to, if any."""

    block: Block
    component: Component | None


@dataclass(frozen=True, eq=False)
class Problem:
    components: tuple[Component, ...]
    observation: Observation
    #: For each block in use, a row a parameter. The first is constant, but for drift and beta.
    #: A scalar block needs none.
    designs: dict[str, np.ndarray]
    #: The precision of a zero-mean Gaussian penalty on a block's parameters.
    penalties: dict[str, np.ndarray] = field(default_factory=dict)
    #: Names the components' matrices and the `probes`, so that a process analyses them once.
    layout: str = field(default_factory=lambda: uuid.uuid4().hex)
    #: Pairs of different fields' nodes whose covariance is wanted, though no site ties them.
    probes: sparse.csr_array | None = None
    #: The keys of the fields' μ and η that are shrunk towards the Gaussian field.
    shrunk: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        scalars = (key for key, (block, _) in self.members.items() if block.support == "scalar")
        designs = {key: np.ones((1, 1)) for key in scalars} | self.designs
        object.__setattr__(self, "designs", {key: designs[key] for key in self.members})

    def __reduce__(self) -> tuple[type, tuple]:
        return Problem, tuple(getattr(self, item.name) for item in fields(self))

    @functools.cached_property
    def members(self) -> dict[str, Member]:
        """The blocks in use by their keys, in the order of θ."""
        out = {c.key(b.name): Member(b, c) for c in self.components for b in c.blocks}
        out |= {block.name: Member(block, None) for block in self.observation.blocks}
        drifting = (c for c in self.components if c.key("drift") in self.designs)
        out |= {c.key("drift"): Member(DRIFT, c) for c in drifting}
        return out | {"beta": Member(BETA, None)}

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
    def is_deterministic(self) -> bool:
        """Whether the likelihood has a closed form."""
        return not self.heavy_tailed and self.observation.is_deterministic

    @functools.cached_property
    def high_order(self) -> bool:
        return any(component.operator.high_order for component in self.components)

    @functools.cached_property
    def penalty(self) -> np.ndarray:
        out = np.zeros(self.size)
        for key, block in self.blocks.items():
            out[block] = self.penalties.get(key, 0.0)
        return out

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

    def at_nodes(self, theta: np.ndarray, name: str) -> np.ndarray:
        """Each component's block of that name in turn, with zeros where it has none."""
        keys = ((c.key(name), c) for c in self.components)
        parts = [self.value(theta, key) if key in self.blocks else 0 * c.h for key, c in keys]
        return np.concatenate(parts)

    def observation_values(self, theta: np.ndarray) -> dict[str, np.ndarray]:
        return {block.name: self.value(theta, block.name) for block in self.observation.blocks}

    def with_gaussian_noise(self, names: Collection[str]) -> "Problem":
        """The same, with Gaussian noise in the named components."""
        own = (replace(c, noise="gaussian") if c.name in names else c for c in self.components)
        return replace(self, components=tuple(own))

    def gaussian(self) -> "Problem":
        """The nearest model whose likelihood has a closed form."""
        return replace(
            self.with_gaussian_noise(self.nodes), observation=self.observation.gaussian()
        )

    def without(self, name: str) -> "Problem":
        others = tuple(component for component in self.components if component.name != name)
        return Problem(others, self.observation, self.designs, self.penalties)

    def positions(self, smaller: "Problem") -> np.ndarray:
        """Where the parameters of a problem with fewer blocks lie in this one's θ."""
        index = np.arange(self.size)
        return np.concatenate([index[self.blocks[key]] for key in smaller.blocks])


def _runs(names: Collection[str], lengths: list[int]) -> dict[str, slice]:
    ends = np.cumsum(lengths).tolist()
    return dict(zip(names, map(slice, [0, *ends], ends), strict=False))
