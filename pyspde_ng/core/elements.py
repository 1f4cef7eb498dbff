"""What an operator needs to know of a geometry."""

from typing import NamedTuple

import numpy as np
from scipy import sparse


class Elements(NamedTuple):
    """Finite element matrices, in standard units."""

    h: np.ndarray  # the lumped mass
    stiffness: sparse.csr_array  # G, in sorted rows, with an entry for every edge of the mesh
    dimension: int = 2
    #: The entries of G₁₁ − G₂₂ and of G₁₂ + G₂₁, where the operator asks for them.
    directional: np.ndarray | None = None

    def copies(self, count: int) -> "Elements":
        """Of so many separate copies of the region."""
        stiffness = sparse.csr_array(sparse.block_diag([self.stiffness] * count))
        directional = None if self.directional is None else np.tile(self.directional, count)
        return Elements(np.tile(self.h, count), stiffness, self.dimension, directional)
