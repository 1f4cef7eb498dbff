"""A model with its data, as arrays in standard units.

    g(y) = B β + A w + σ_ε √U Z′,        K_α w = h γ + μ (V − h) + σ √V Z.

Parameters come in blocks, each a linear predictor with its own design matrix.
"""

import functools
import uuid
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from pyspde_ng.noise import ERRORS, NOISES, Family, FieldFamily
from pyspde_ng.observation.transform import Transform

BLOCKS = ("kappa", "sigma", "mu", "eta", "sigma_eps", "eta_eps", "power", "drift", "beta")
ON_NODES = ("kappa", "sigma", "mu", "drift")
LOGARITHMIC = ("kappa", "sigma", "eta", "sigma_eps", "eta_eps", "power")


@dataclass(frozen=True, eq=False)
class Problem:
    h: np.ndarray
    stiffness: sparse.csr_array  # G, with an entry for every edge of the mesh
    basis: sparse.csr_array  # A
    y: np.ndarray
    #: For each block in use, a row a parameter. The first is constant, but for drift and beta.
    designs: dict[str, np.ndarray]
    noise: str = "gaussian"
    error: str = "gaussian"
    alpha: int = 2
    transform: Transform = field(default_factory=Transform)
    #: The precision of a zero-mean Gaussian penalty on a block's parameters.
    penalties: dict[str, np.ndarray] = field(default_factory=dict)
    #: Names (h, stiffness, basis, alpha), so that a process analyses them once.
    geometry: str = field(default_factory=lambda: uuid.uuid4().hex)

    @property
    def n(self) -> int:
        return len(self.h)

    @property
    def family(self) -> FieldFamily | None:
        return NOISES[self.noise]

    @property
    def error_family(self) -> Family | None:
        return ERRORS[self.error]

    @property
    def floor(self) -> float:
        """Q̂ is worse conditioned for a smoother field, so the floor is higher there."""
        return 0.0 if self.family is None else self.family.floor * (1 if self.alpha == 2 else 1e3)

    @functools.cached_property
    def censored(self) -> np.ndarray:
        return (self.y == 0) & self.transform.censored

    @property
    def is_gaussian(self) -> bool:
        """Whether the likelihood has a closed form."""
        return self.family is None and self.error_family is None and not self.censored.any()

    @functools.cached_property
    def blocks(self) -> dict[str, slice]:
        """Where each block lies in the vector θ."""
        names = [name for name in BLOCKS if name in self.designs]
        ends = np.cumsum([len(self.designs[name]) for name in names]).tolist()
        return dict(zip(names, map(slice, [0, *ends], ends), strict=False))

    @property
    def size(self) -> int:
        return sum(map(len, self.designs.values()))

    @functools.cached_property
    def penalty(self) -> np.ndarray:
        out = np.zeros(self.size)
        for name, block in self.blocks.items():
            out[block] = self.penalties.get(name, 0.0)
        return out

    @functools.cached_property
    def logarithmic(self) -> np.ndarray:
        """Which parameters act through a logarithm."""
        return np.concatenate(
            [[name in LOGARITHMIC] * len(self.designs[name]) for name in self.blocks]
        )

    def value(self, theta: np.ndarray, name: str) -> np.ndarray:
        """A block's values at the nodes or the sites. A block not in use is zero."""
        if name not in self.blocks:
            return np.zeros(self.n if name in ON_NODES else len(self.y))
        linear = theta[self.blocks[name]] @ self.designs[name]
        return np.exp(linear) if name in LOGARITHMIC else linear

    def scalar(self, theta: np.ndarray, name: str) -> float:
        return float(self.value(theta, name)[0])

    def transform_at(self, theta: np.ndarray) -> Transform:
        if "power" not in self.blocks:
            return self.transform
        return replace(self.transform, power=self.scalar(theta, "power"))

    def gaussian(self) -> "Problem":
        """The same with Gaussian noise and error, and zeros taken as they are."""
        dropped = ("mu", "eta", "eta_eps", *(("power",) if self.censored.any() else ()))
        designs = {name: rows for name, rows in self.designs.items() if name not in dropped}
        plain = replace(self.transform, censored=False)
        return replace(self, designs=designs, noise="gaussian", error="gaussian", transform=plain)

    def positions(self, smaller: "Problem") -> np.ndarray:
        """Where the parameters of a problem with fewer blocks lie in this one's θ."""
        index = np.arange(self.size)
        return np.concatenate([index[self.blocks[name]] for name in smaller.blocks])
