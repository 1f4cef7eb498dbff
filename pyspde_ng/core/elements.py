"""What an operator needs to know of a geometry."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pyspde_ng.linalg import patterns


class Elements(NamedTuple):
    """Finite element matrices, in standard units."""

    h: np.ndarray  # the size of each node's noise: the lumped mass, less on a barrier
    stiffness: sparse.csr_array  # G, in sorted rows, with an entry for every edge of the mesh
    dimension: int = 2  # 0 for nodes that are not those of a mesh
    #: The entries of G₁₁ − G₂₂ and of G₁₂ + G₂₁, where the operator asks for them.
    directional: np.ndarray | None = None
    #: The lumped mass, where a barrier makes it differ from h.
    full_mass: np.ndarray | None = None

    @property
    def mass(self) -> np.ndarray:
        """What κ² multiplies."""
        return self.h if self.full_mass is None else self.full_mass

    def copies(self, count: int) -> "Elements":
        """Of so many separate copies of the region."""
        stiffness = patterns.repeated(self.stiffness, count)
        optional = self.directional, self.full_mass
        directional, mass = (None if each is None else np.tile(each, count) for each in optional)
        return Elements(np.tile(self.h, count), stiffness, self.dimension, directional, mass)


def unconnected(count: int) -> Elements:
    """Returns so many nodes of unit size, none of which is another's neighbour."""
    return Elements(np.ones(count), sparse.eye_array(count, format="csr"), 0)
