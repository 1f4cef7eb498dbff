"""What the default meshes need of the region that the sites cover."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pyspde_ng.mesh import Mesh

MOST_NODES = 120_000  # of one field, over all its copies


class Demand(NamedTuple):
    """What a field asks of its mesh."""

    alpha: float | str
    copies: int
    #: Lowers the most nodes that it may get, given the sites of a copy and the cost of a node.
    cap: Callable[[float, float], float]


class Layout(NamedTuple):
    """The sites, as the default meshes see them."""

    xy: np.ndarray  # in the mesh's system
    standard_xy: np.ndarray
    #: The same two, with the corners of any sites that are areas.
    extent: np.ndarray
    standard_extent: np.ndarray
    length: float  # of the region's longer side
    crs: str | None
    demands: Sequence[Demand]  # of every field
    #: So many nodes at least lie along the region's side.
    least_across: int
    #: Gives the range of one plain field on a mesh, by a rough fit.
    plain_range: Callable[[Mesh], float]


class Region(ABC):
    """Lengths are in the unit of the mesh."""

    def __init__(self, sites: Layout) -> None:
        self._sites = sites
        self._distinct = len(np.unique(sites.standard_xy, axis=0))

    def _budget(self, term: Demand) -> tuple[float, float]:
        """The most nodes that a field may get, and the number that it usually does."""
        rows = len(self._sites.xy) / term.copies
        count, cost = min(self._distinct, rows), 1 if term.alpha == 2 else 2
        most = max(min(1000 + 4 * count, MOST_NODES / cost / term.copies), 200)
        most = min(most, term.cap(count, cost))
        return most, min(most, 250 * np.sqrt(rows) / cost)

    @abstractmethod
    def finest(self, term: Demand, reach: float = np.inf) -> float:
        """The least spacing of the nodes that the data repay, for a field of that range."""

    def enough(self, term: Demand, reach: float, across: float) -> float:
        """The spacing below which a field gains little, if a surface needs `across` nodes."""
        return reach / across

    @abstractmethod
    def mesh(
        self, spacing: float, reach: float, metric: np.ndarray | None = None, enough: float = np.inf
    ) -> Mesh:
        """For a field of that range. It is regular after the linear map `metric`.

        Where the sites crowd, its spacing goes down to what is `enough`.
        """
