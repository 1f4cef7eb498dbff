"""The term `smooth(k)`: a penalised surface over the sites."""

import numpy as np
from scipy import spatial

from pyspde_ng import arguments
from pyspde_ng.errors import InputError
from pyspde_ng.formula.calls import take_calls


def take_smooth(text: str) -> tuple[str, int, float]:
    """The terms without `smooth(k, sd=…)`, its k (zero if there is none) and its prior sd."""
    rest, calls = take_calls(text, ["smooth"])
    if not calls:
        return text, 0, 1.0
    given = calls[0].arguments(("k", "sd"))
    count, sd = given.value("k", 30), given.value("sd", 0.5)
    if (
        len(calls) > 1
        or count not in range(2, 301)
        or not (isinstance(sd, float) and 0 < sd < np.inf)
    ):
        raise InputError(
            f"In {text!r}, smooth() must be a term of its own, with 2 to 300 functions and a "
            'positive sd, as in "~ elev + smooth(30, sd=0.5)".'
        )
    return rest, arguments.whole("k", count, 2), sd


class Smooth:
    """Gaussian bumps spread evenly over the sites.

    Their squares sum to one, so independent N(0, sd²) coefficients give a surface with that sd
    everywhere. Each is then centred, which leaves the average to the block's constant.
    """

    def __init__(self, sites: np.ndarray, count: int) -> None:
        sites = np.unique(sites, axis=0) if sites.size else sites[:0]
        if count > len(sites) // 3:
            raise InputError(
                f"smooth({count}) needs {3 * count} distinct sites. Use fewer functions."
            )
        chosen, distance = [], np.linalg.norm(sites - sites.mean(axis=0), axis=1)
        for k in range(count):  # farthest-point sampling, then Lloyd's iteration
            chosen.append(distance.argmax())
            new = np.linalg.norm(sites - sites[chosen[-1]], axis=1)
            distance = new if k == 0 else np.minimum(distance, new)
        self._centres = sites[chosen]
        for _ in range(10):
            nearest = spatial.KDTree(self._centres).query(sites)[1]
            for k in np.unique(nearest):
                self._centres[k] = sites[nearest == k].mean(axis=0)
        spacing = np.median(spatial.KDTree(self._centres).query(self._centres, k=2)[0][:, 1])
        self._width = spacing
        self._offset = self._bumps(sites).mean(axis=0)

    def _bumps(self, xy: np.ndarray) -> np.ndarray:
        squares = spatial.distance.cdist(xy, self._centres, "sqeuclidean")
        bumps = np.exp((squares.min(axis=1, keepdims=True) - squares) / self._width**2)
        return bumps / np.linalg.norm(bumps, axis=1, keepdims=True)

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        return self._bumps(xy) - self._offset
