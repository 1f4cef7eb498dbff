"""What the default meshes need of the region that the sites cover."""

from abc import ABC, abstractmethod

import numpy as np

from pyspde_ng.mesh import Mesh
from pyspde_ng.model.sites import Sites
from pyspde_ng.terms.field_options import FieldOptions

MOST_NODES = 120_000  # of one field, over all its copies
_WORK_IN_TIME = 4e9  # the steps times the cube of the nodes among the sites


class Region(ABC):
    """Lengths are in the unit of the mesh."""

    def __init__(self, sites: Sites) -> None:
        self._sites = sites
        self._distinct = len(np.unique(sites.standard_xy, axis=0))

    def _budget(self, term: FieldOptions) -> tuple[float, float]:
        """The most nodes that a field may get, and the number that it usually does."""
        sites, copies = self._sites, len(self._sites.copies_of(term))
        count = min(self._distinct, len(sites.y) / copies)
        cost = 1 if term.alpha == 2 else 2
        most = max(min(1000 + 4 * count, MOST_NODES / cost / copies), 200)
        if term.time is not None:  # a step costs the cube of its nodes
            affordable = (_WORK_IN_TIME / copies) ** (1 / 3) / cost**0.5
            most = min(most, np.clip(3 * count, 80, affordable))
        return most, min(most, 250 * np.sqrt(len(sites.y) / copies) / cost)

    @abstractmethod
    def finest(self, term: FieldOptions, reach: float = np.inf) -> float:
        """The least spacing of the nodes that the data repay, for a field of that range."""

    def enough(self, term: FieldOptions, reach: float, across: float) -> float:
        """The spacing below which a field gains little, if a surface needs `across` nodes."""
        return reach / across

    @abstractmethod
    def mesh(
        self, spacing: float, reach: float, metric: np.ndarray | None = None, enough: float = np.inf
    ) -> Mesh:
        """For a field of that range. It is regular after the linear map `metric`.

        Where the sites crowd, its spacing goes down to what is `enough`.
        """
