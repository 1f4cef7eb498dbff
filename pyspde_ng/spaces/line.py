"""A line: time, or the distance along a transect."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import LineMesh
from pyspde_ng.spaces.coordinates import along, with_dates
from pyspde_ng.spaces.geometry import LineGeometry
from pyspde_ng.spaces.line_region import LineRegion
from pyspde_ng.spaces.places import LinePlaces, Places
from pyspde_ng.spaces.space import CELLS, Membership, Space


class Line(Space):
    where = "on a line"
    mesh_remedy = "give its nodes, as in mesh=np.linspace(0, 100, 501)"
    mesh_class, geometry, region = LineMesh, LineGeometry, LineRegion
    edge_remedy = "give mesh= nodes at a spacing of"
    margin_remedy = "give mesh= nodes that pass the sites by"

    def coordinates(self, frame: pd.DataFrame) -> np.ndarray:
        return along(frame, self.coords[0])

    def read(self, frame: pd.DataFrame) -> tuple[Space, pd.DataFrame]:
        frame = frame.copy(deep=False)
        frame[self.coords[0]] = with_dates(frame[self.coords[0]])
        return self, frame

    def located(self, rows: pd.DataFrame, formulas: str) -> Space:
        if len(np.unique(self.coordinates(rows))) < 3:
            raise InputError(
                "The sites lie at fewer than three places, so they do not span a field on the "
                "line. Check that coords names the right column."
            )
        if self.crs is not None:
            raise InputError(
                f"crs= is for two coordinates, and {self.coords[0]!r} alone is a line. Leave crs "
                'out, or name both, as in coords=("lon", "lat").'
            )
        return self

    def places(self, data: pd.DataFrame, meshes: Sequence[Any] = ()) -> Places:
        return LinePlaces(self.coords, self.coordinates(data), data[self.coords[0]].dtype)

    def times(self, xy: np.ndarray) -> np.ndarray:
        return xy[:, 0]

    def among(self, xy: np.ndarray) -> Membership:
        return lambda points: np.ones(len(points), bool)

    def cells_to_draw(self, rows: int) -> int:
        """A curve shows each wiggle between the sites."""
        return int(np.clip(4 * rows, 5 * CELLS, 50 * CELLS))

    def frequencies(self, direction: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        return (2 * np.pi / lengths).reshape(-1, 1)
