"""The coordinates in which meshing is done."""

import math

import numpy as np
from scipy.spatial import KDTree

GRID = 2.0**-22


class UnitSquare:
    """Maps the data's bounding box into the unit square, and rounds to a fine grid.

    Meshers amplify rounding errors into different meshes. After this map the same data give
    the same bits, whatever their unit and origin.
    """

    def __init__(self, xy: np.ndarray) -> None:
        self.origin = xy.min(axis=0)
        self.scale = float(np.ptp(xy, axis=0).max())

    def points(self, xy: np.ndarray) -> np.ndarray:
        return np.round((xy - self.origin) / self.scale / GRID) * GRID

    def length(self, value: float) -> float:
        mantissa, exponent = math.frexp(value / self.scale)
        return math.ldexp(round(mantissa * 2**20), exponent - 20)

    def restore(self, vertices: np.ndarray, originals: np.ndarray) -> np.ndarray:
        """Vertices in the data's units. One that stands for an original gets its exact value."""
        distance, nearest = KDTree(self.points(originals)).query(
            vertices, distance_upper_bound=GRID / 2
        )
        result = vertices * self.scale + self.origin
        same = np.isfinite(distance)
        result[same] = originals[nearest[same]]
        return result
