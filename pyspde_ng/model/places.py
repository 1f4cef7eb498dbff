"""Where a table's rows lie."""

import numpy as np
import pandas as pd

from pyspde_ng.model.coordinates import numbers, project
from pyspde_ng.model.settings import Settings


def coordinates_of(settings: Settings, frame: pd.DataFrame) -> np.ndarray:
    return np.column_stack([numbers(frame, name) for name in settings.coords])


def positions(settings: Settings, frame: pd.DataFrame, own_crs: str | None = None) -> np.ndarray:
    """The rows' coordinates in the mesh's system."""
    source, target = own_crs or settings.data_crs, settings.crs or settings.data_crs
    return project(coordinates_of(settings, frame), source, target)
