"""The two covariates that are made from the responses nearby: `level` and `spread`."""

import numpy as np
from scipy import spatial

#: Each covariate's number of nearest sites.
NEIGHBOURS = {"level": 20, "spread": 80}
# They are at most this share of a field's sites. Leaving out a site's own value biases the
# coefficient by about that share, and a mean over all the sites would be a constant.
_SHARE = 0.05
_CONTRAST = 4  # a site's roughness is its distance from the mean of so many others
_FLOOR = 0.1  # of the mean roughness; it keeps the logarithm finite where all sites are dry
_CHUNK = 10_000


def _mean(values: np.ndarray, used: np.ndarray) -> np.ndarray:
    return (values * used).sum(axis=-1) / np.maximum(used.sum(axis=-1), 1)


class _Replicate:
    """One field's sites. `own` is each point's index among them, or −1."""

    def __init__(self, sites: np.ndarray, z: np.ndarray) -> None:
        self._tree, self._z = spatial.KDTree(sites), z
        self._contrast, self._used = self._nearest(sites, np.arange(len(z)), _CONTRAST)
        self.rest = z  # less the trend, once that is known

    def contrasts(self, values: np.ndarray) -> np.ndarray:
        """Each site's value less the mean of its neighbours'. Sites are on the last axis."""
        return values - _mean(values[..., self._contrast], self._used)

    def _nearest(
        self, xy: np.ndarray, own: np.ndarray, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        nearest = self._tree.query(xy, k=np.arange(1, min(count + 1, len(self._z)) + 1))[1]
        used = nearest != own[:, None]
        return nearest, used & (used.cumsum(axis=1) <= count)

    def average(self, name: str, xy: np.ndarray, own: np.ndarray) -> np.ndarray:
        """Of z, or of the roughness, over the nearest other sites."""
        count = min(NEIGHBOURS[name], max(int(_SHARE * len(self._z)), 3))
        nearest, used = self._nearest(xy, own, count)
        if name == "level":
            return _mean(self._z[nearest], used)
        roughness, contrast = np.abs(self.contrasts(self.rest))[nearest], self._contrast[nearest]
        point, rank = np.nonzero((contrast == own[:, None, None]).any(axis=2))
        site, contrast = nearest[point, rank], contrast[point, rank]
        others = self._used[site] & (contrast != own[point, None])
        roughness[point, rank] = np.abs(self.rest[site] - _mean(self.rest[contrast], others))
        return _mean(roughness, used)


class Neighbourhood:
    """`level` is the standardised mean of z nearby, and `spread` the log of its relative roughness.

    Only sites of the same replicate count. Roughness leaves out what the covariates in `trend`, a
    row each, explain of it. A site's own z reaches its value through overall averages alone.
    """

    def __init__(
        self, sites: np.ndarray, replicate: np.ndarray, z: np.ndarray, trend: np.ndarray
    ) -> None:
        z = (z - z.mean()) / z.std()
        self._fields, self._within = {}, np.full(len(z) + 1, -1)
        rows_of = {group: np.flatnonzero(replicate == group) for group in np.unique(replicate)}
        contrasts = np.vstack([z, trend])
        for group, rows in rows_of.items():
            self._fields[group] = _Replicate(sites[rows], z[rows])
            self._within[rows] = np.arange(len(rows))
            contrasts[:, rows] = self._fields[group].contrasts(contrasts[:, rows])
        slopes = np.linalg.lstsq(contrasts[1:].T, contrasts[0])[0]
        self._typical = np.abs(contrasts[0] - slopes @ contrasts[1:]).mean()
        for group, rows in rows_of.items():
            self._fields[group].rest = z[rows] - slopes @ trend[:, rows]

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
