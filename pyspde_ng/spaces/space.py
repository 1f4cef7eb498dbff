"""What a model needs of the space that its sites lie in."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from pyspde_ng.mesh import systems
from pyspde_ng.spaces.geometry import Geometry
from pyspde_ng.spaces.places import Places
from pyspde_ng.spaces.region import Region

if TYPE_CHECKING:
    from pyspde_ng.mesh.averages import Areas

NO_COORDINATES = (
    "This model has no coordinates, so it has no grid or map. Give a table of new rows, draw its "
    "terms with plot_terms(), or fit it with coords=."
)
CELLS = 200  # along the longer side of a default grid
#: Takes points as N × columns, and says which are in some set.
Membership = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Space(ABC):
    """The columns of coordinates, their own system, and the one that the meshes are in.

    *Coordinates* are as the data write them, N × len(`coords`). *Positions* are as the meshes do:
    N × 1 on a line, N × 2 in the plane, and N × 3 on the sphere.
    """

    coords: tuple[str, ...]
    data_crs: str | None = None
    crs: str | None = None

    #: Where the sites are, as in "in the plane"; and how to make a mesh there.
    where: ClassVar[str]
    mesh_remedy: ClassVar[str]
    mesh_class: ClassVar[type]
    geometry: ClassVar[type[Geometry]]
    region: ClassVar[type[Region]]
    #: Whether it has polygons and rasters; and whether a direction is the same all over it.
    has_area: ClassVar[bool] = False
    has_directions: ClassVar[bool] = False
    #: How to get shorter edges, and a wider margin. A length follows each.
    edge_remedy: ClassVar[str]
    margin_remedy: ClassVar[str]

    @abstractmethod
    def coordinates(self, frame: pd.DataFrame) -> np.ndarray:
        """Returns the coordinates of a table's rows, as numbers."""

    def positions(self, frame: pd.DataFrame) -> np.ndarray:
        """Returns the positions of a table's rows."""
        return systems.project(self.coordinates(frame), self.data_crs, self.crs)

    def areas(self, frame: pd.DataFrame) -> "Areas | None":
        """Returns the polygons of a table's rows, as positions, if any row has one."""
        return None

    @abstractmethod
    def read(self, frame: pd.DataFrame) -> tuple["Space", pd.DataFrame]:
        """Takes in the user's table, while `crs` is still the user's argument.

        It returns the space with the system that the table states, and the table with its
        coordinates as they are to be kept.
        """

    @abstractmethod
    def located(self, rows: pd.DataFrame, formulas: str) -> "Space":
        """Returns the space with both of its systems, given the complete `rows`.

        It raises InputError if they span no field. It may rewrite their coordinates, with regard
        to any use that the text of the model's `formulas` makes of them.
        """

    @abstractmethod
    def places(self, data: pd.DataFrame, meshes: Sequence[Any] = ()) -> Places:
        """Returns the way from new tables and grids into the coordinates of these sites."""

    def with_meshes(self, data: pd.DataFrame, meshes: Sequence[Any]) -> tuple["Space", list[Any]]:
        """Returns the space and the meshes in one system. Either may move to the other's."""
        return self, list(meshes)

    def taken_to(self, kind: type["Space"]) -> "Space":
        """Returns the space in which meshes of that kind put the sites, or else itself."""
        return self

    def times(self, xy: np.ndarray) -> np.ndarray | None:
        """Returns a time for each position, if the space can stand for time."""
        return None

    def doubts(self, places: Places) -> Iterator[tuple[str, str]]:
        """Yields each finding that speaks against this space for the sites, with the next step."""
        yield from ()

    def for_distances(self, xy: np.ndarray, places: Places) -> np.ndarray:
        """Returns points, given as `places` writes them, in a form whose nearest are nearest."""
        return xy

    def on_map(self, places: Places) -> np.ndarray:
        """Returns the sites' coordinates with east first, as a map draws them."""
        return places.sites.copy()

    @abstractmethod
    def among(self, xy: np.ndarray) -> Membership:
        """Returns the test of whether positions lie among those of the sites."""

    def grid_axes(
        self, places: Places, corners: np.ndarray, cells: int, covers: Membership | None
    ) -> list[np.ndarray]:
        """Returns the axes of a grid over the `corners`, with so many cells along its longer side.

        `covers` says which coordinates lie among the sites, unless the grid is for an outline.
        """
        from pyspde_ng.spaces.extents import square_cells

        return square_cells(corners, cells)

    def cells_to_draw(self, rows: int) -> int:
        """Returns the cells along the default grid of a map of so many rows."""
        return CELLS

    @abstractmethod
    def frequencies(self, direction: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Returns the wave vector, in positions, of each of the bands × waves `lengths`.

        `direction` has a complex number of unit size for each wave, where the space has any.
        """
