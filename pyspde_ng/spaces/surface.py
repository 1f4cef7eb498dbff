"""What the plane and the sphere share: two coordinates, which may have a system."""

import re
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import systems
from pyspde_ng.spaces.coordinates import check_spread, numbers, own_system
from pyspde_ng.spaces.places import Places
from pyspde_ng.spaces.space import Space


class Surface(Space):
    has_area = True
    edge_remedy = "make the mesh with an inner max_edge of"
    margin_remedy = "make the mesh with an outer offset of"

    def coordinates(self, frame: pd.DataFrame) -> np.ndarray:
        return np.column_stack([numbers(frame, name) for name in self.coords])

    def east_first(self) -> "Surface":
        """Every system is used with east first."""
        return replace(self, coords=self.coords[::-1]) if systems.north_first(self.coords) else self

    def read(self, frame: pd.DataFrame) -> tuple[Space, pd.DataFrame]:
        space = replace(self, data_crs=own_system(frame, self.coords, self.crs))
        return space.east_first() if space.data_crs or self.crs is not None else space, frame

    def located(self, rows: pd.DataFrame, formulas: str) -> Space:
        self._join_longitudes(rows, formulas)
        space = self.with_systems(given := self.coordinates(rows))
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

    def places(self, data: pd.DataFrame, meshes: Sequence[Any] = ()) -> Places:
        return Places(self.coords, self.coordinates(data), self.data_crs, meshes)

    def on_map(self, places: Places) -> np.ndarray:
        """Projected longitudes run on across their seam."""
        xy = places.sites.copy()
        if self.crs is not None and places.system.longitudes:
            lon = xy[:, 0]
            ways = lon, lon % 360, (lon + 180) % 360 - 180
            xy[:, 0] = min(ways, key=lambda way: np.ptp(way).round(6))
        return xy
