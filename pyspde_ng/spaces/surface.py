"""What the plane and the sphere share: two coordinates, which may have a system."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.spaces.coordinates import SHAPES, check_spread, numbers, own_system
from pyspde_ng.spaces.places import Places
from pyspde_ng.spaces.space import Space

if TYPE_CHECKING:
    from pyspde_ng.mesh.averages import Areas


class Surface(Space):
    has_area = True
    edge_remedy = "make the mesh with an inner max_edge of"
    margin_remedy = "make the mesh with an outer offset of"

    def coordinates(self, frame: pd.DataFrame) -> np.ndarray:
        return np.column_stack([numbers(frame, name) for name in self.coords])

    def areas(self, frame: pd.DataFrame) -> "Areas | None":
        if SHAPES not in frame:
            return None
        from pyspde_ng.mesh.areas import are_areas, are_beside, as_shapes
        from pyspde_ng.mesh.averages import Areas

        if not are_areas(shapes := as_shapes(frame[SHAPES])).any():
            return None
        places = self.places(frame)
        if not are_beside(shapes, places.sites).all():
            raise InputError(
                f"The polygons in {SHAPES!r} do not lie at the coordinates {self.coords}. Drop "
                "that column to have points, or give the polygons as the table's geometry."
            )
        in_degrees = bool(places.system.longitudes)
        if self.crs is not None:
            in_degrees = self.crs != systems.SPHERE and systems.is_in_degrees(self.crs)

        def place(xy: np.ndarray) -> np.ndarray:
            return self.positions(pd.DataFrame(xy, columns=list(places.axes)))

        latitude = self.coords.index(places.axes[1]) if in_degrees else None
        return Areas(shapes, self.data_crs, self.crs, place, latitude)

    def east_first(self) -> "Surface":
        """Every system is used with east first."""
        return replace(self, coords=self.coords[::-1]) if systems.north_first(self.coords) else self

    def read(self, frame: pd.DataFrame) -> tuple[Space, pd.DataFrame]:
        space = replace(self, data_crs=own_system(frame, self.coords, self.crs))
        return space.east_first() if space.data_crs or self.crs is not None else space, frame

    def located(self, rows: pd.DataFrame, formulas: str) -> Space:
        self._join_longitudes(rows, formulas)
        space = self.with_systems(given := self.coordinates(rows))
        if SHAPES not in rows:  # polygons span the plane, wherever their centres are
            check_spread(space.for_distances(given, space.places(rows)))
        return space

    @abstractmethod
    def with_systems(self, given: np.ndarray) -> Space:
        """Returns the space with both of its systems, for sites at those coordinates."""

    def _join_longitudes(self, rows: pd.DataFrame, formulas: str) -> None:
        """Makes sites on both sides of the seam neighbours, in the plane or in a formula."""
        places = self.places(rows)
        name, lon = places.axes[0], places.sites[:, 0]
        is_covariate = re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", formulas, re.IGNORECASE)
        joined = systems.continuous(lon)
        if not places.system.longitudes or (joined == lon).all():
            return
        if self.crs is None and lon.min() < 0:
            raise InputError(
                "The sites lie on both sides of the date line, and coordinates are taken as "
                'planar. Give crs="auto" to project them, or crs="sphere", or shift the longitudes '
                "on one side by 360."
            )
        if is_covariate or self.crs is None:
            rows[name] = joined
            if SHAPES in rows:
                from pyspde_ng.mesh import areas

                rows[SHAPES] = areas.as_text(areas.turned_to(areas.as_shapes(rows[SHAPES]), joined))

    def places(self, data: pd.DataFrame, meshes: Sequence[Any] = ()) -> Places:
        return Places(self.coords, self.coordinates(data), self.data_crs, meshes, SHAPES in data)

    def on_map(self, places: Places) -> np.ndarray:
        """Projected longitudes run on across their seam."""
        xy = places.sites.copy()
        if self.crs is not None and places.system.longitudes:
            lon = xy[:, 0]
            ways = lon, lon % 360, (lon + 180) % 360 - 180
            xy[:, 0] = min(ways, key=lambda way: np.ptp(way).round(6))
        return xy
