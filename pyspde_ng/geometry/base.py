"""What a model needs of the space that a field lives in."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from pyspde_ng.core.elements import Elements


class Geometry(ABC):
    """A mesh, whose `vertices` are its nodes. Points and lengths are in the mesh's own units."""

    dimension: int

    def __init__(self, mesh: Any, standardise: Callable[[np.ndarray], np.ndarray]) -> None:
        self.mesh = mesh
        #: The nodes, in standard units.
        self.nodes = standardise(mesh.vertices)

    @abstractmethod
    def elements(self, directional: bool) -> Elements: ...

    @abstractmethod
    def basis(self, points: np.ndarray) -> sparse.csr_array:
        """Points × nodes, in sorted rows. Raises OutsideMesh unless it `contains` them all."""

    @abstractmethod
    def contains(self, points: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def edge_length_at(self, points: np.ndarray, metric: np.ndarray | None) -> np.ndarray:
        """The longest edge of each point's element, measured after the linear map `metric`."""

    @abstractmethod
    def boundary_distance(self, points: np.ndarray, metric: np.ndarray | None) -> np.ndarray: ...
