"""The two covariates that are made from the responses nearby: `level` and `spread`."""

import numpy as np
from scipy import spatial

#: Each covariate's number of nearest sites.
NEIGHBOURS = {"level": 20, "spread": 80}
_CONTRAST = 4  # a site's roughness is the distance of its z from the mean of so many others
_FLOOR = 0.1  # of the mean roughness; it keeps the logarithm finite where all sites are dry
_CHUNK = 10_000


def _mean(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    return (values * used).sum(axis=-1) / np.maximum(used.sum(axis=-1), 1)


class _Replicate:
    """One field's sites. `own` is each point's index among them, or −1."""

    def __init__(self, sites: np.ndarray, z: np.ndarray) -> None:
        self._tree, self._z = spatial.KDTree(sites), z
        self._contrast, self._used = self._nearest(sites, np.arange(len(z)), _CONTRAST)
        self.roughness = np.abs(z - _mean(z[self._contrast], self._used))

    def _nearest(
        self, xy: np.ndarray, own: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        nearest = self._tree.query(xy, k=np.arange(1, min(count + 1, len(self._z)) + 1))[1]
        used = nearest != own[:, None]
        return nearest, used & (used.cumsum(axis=1) <= count)

    def average(self, name: str, xy: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Of z, or of the roughness, over the nearest other sites."""
        nearest, used = self._nearest(xy, own, NEIGHBOURS[name])
        if name == "level":
            return _mean(self._z[nearest], used)
        roughness, contrast = self.roughness[nearest], self._contrast[nearest]
        point, rank = np.nonzero((contrast == own[:, None, None]).any(axis=2))
        site, contrast = nearest[point, rank], contrast[point, rank]
        others = self._used[site] & (contrast != own[point, None])
        roughness[point, rank] = np.abs(self._z[site] - _mean(self._z[contrast], others))
        return _mean(roughness, used)


class Neighbourhood:
    """`level` is the standardised mean of z nearby, and `spread` the log of its relative roughness.

    Only sites of the same replicate count. A site's own z reaches its value through the overall
    scale alone.
    """

    def __init__(self, sites: np.ndarray, replicate: np.ndarray, z: np.ndarray) -> None:
        z = (z - z.mean()) / z.std()
        self._fields, self._within = {}, np.full(len(z) + 1, -1)
        for group in np.unique(replicate):
            rows = np.flatnonzero(replicate == group)
            self._fields[group] = _Replicate(sites[rows], z[rows])
            self._within[rows] = np.arange(len(rows))
        self._typical = sum(field.roughness.sum() for field in self._fields.values()) / len(z)

    def __call__(
        self, name: str, xy: np.ndarray, replicate: np.ndarray, own: np.ndarray | None = None
    ) -> np.ndarray:
        """`own` gives each point's index among the sites, or −1."""
        out = np.full(len(xy), 0.0 if name == "level" else self._typical)
        own = np.full(len(xy), -1) if own is None else self._within[own]
        for group, field in self._fields.items():
            asked = np.flatnonzero(replicate == group)
            for rows in np.split(asked, range(_CHUNK, len(asked), _CHUNK)):
                out[rows] = field.average(name, xy[rows], own[rows])
        if name == "level":
            return out
        return np.log(_FLOOR + (1 - _FLOOR) * out / (self._typical or 1.0))
