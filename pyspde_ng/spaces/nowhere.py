"""The space of rows that have no coordinates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.spaces.places import NoPlaces, Places
from pyspde_ng.spaces.space import NO_COORDINATES, Membership, Space


class Nowhere(Space):
    where = "nowhere"

    def coordinates(self, frame: pd.DataFrame) -> np.ndarray:
        return np.zeros((len(frame), 0))

    def read(self, frame: pd.DataFrame) -> tuple[Space, pd.DataFrame]:
        if self.crs is not None:
            raise InputError("crs= needs coordinates. Name them as coords=, or leave crs out.")
        return self, frame

    def located(self, rows: pd.DataFrame, formulas: str) -> Space:
        return self

    def places(self, data: pd.DataFrame, meshes: Sequence[Any] = ()) -> Places:
        return NoPlaces(len(data))

    def on_map(self, places: Places) -> np.ndarray:
        raise InputError(NO_COORDINATES)

    def among(self, xy: np.ndarray) -> Membership:
        raise InputError(NO_COORDINATES)

    def frequencies(self, direction: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        raise InputError(NO_COORDINATES)
