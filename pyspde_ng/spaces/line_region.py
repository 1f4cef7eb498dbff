"""Default meshes on a line: nodes at the sites, and ever farther apart away from them."""

import functools

import numpy as np

from pyspde_ng.mesh import LineMesh, Mesh
from pyspde_ng.spaces.region import Demand, Layout, Region

#: Nodes along one range: among the sites, and far from them.
NEAR, FAR = 24, 12
#: Nodes are cheap on a line, so with α = 2 it gets so many times those along a surface. Any other
#: α would lose its digits.
_MORE = 8
_GROWTH = 0.15  # of the spacing, with the distance from a site
_MERGED = 0.6  # sites within this share of the spacing share a node


class LineRegion(Region):
    def __init__(self, sites: Layout) -> None:
        super().__init__(sites)
        self._places = np.unique(sites.xy)
        self._most = min(self._budget(term)[0] for term in sites.demands)

    def _spacing(self, most: float) -> float:
        """That of the sites, or more if they would need too many nodes."""
        spacing = max(float(np.median(np.diff(self._places))), 1e-6 * self._sites.length)
        while len(np.unique(self._places // spacing)) > most:
            spacing *= 1.25
        return spacing

    @functools.cached_property
    def _plain_range(self) -> float:
        """That of one field with α = 2, which can be fitted on a mesh of any fineness."""
        mesh = self.mesh(self._spacing(self._most), self._sites.length / 4)
        return min(self._sites.plain_range(mesh), self._sites.length)

    def finest(self, term: Demand, reach: float = np.inf) -> float:
        most = self._budget(term)[0]
        if term.alpha != 2 and reach == np.inf:
            return max(self._spacing(most), self._plain_range / NEAR)
        return min(self._spacing(most), max(reach / NEAR, self._sites.length / most))

    def enough(self, term: Demand, reach: float, across: float) -> float:
        return (
            min(reach, self._sites.length) / across / _MORE if term.alpha == 2 else reach / across
        )

    def mesh(
        self, spacing: float, reach: float, metric: np.ndarray | None = None, enough: float = np.inf
    ) -> Mesh:
        length, places = self._sites.length, self._places
        spacing = min(spacing, length / 10)
        margin = max(np.clip(2 * reach, 0.25 * length, 4 * length), 2 * spacing)
        widest = max(spacing, min(reach, 2 * length) / FAR, length / self._most)
        # Each margin is the nearer half of a gap.
        ends = places[0] - 2 * margin, places[-1] + 2 * margin
        nodes = _filled(
            np.r_[ends[0], _thinned(places, _MERGED * spacing), ends[1]], spacing, widest
        )
        first, last = np.searchsorted(nodes, [places[0] - margin, places[-1] + margin])
        return LineMesh.through(nodes[first - 1 : last + 1])


def _thinned(places: np.ndarray, distance: float) -> np.ndarray:
    """From the first on, each that is at least `distance` beyond the last one kept."""
    following, kept = np.searchsorted(places, places + distance), [0]
    while following[kept[-1]] < len(places):
        kept.append(following[kept[-1]])
    return places[kept]


def _filled(knots: np.ndarray, spacing: float, widest: float) -> np.ndarray:
    """With nodes in the gaps, `spacing` apart at a gap's ends and up to `widest` in its middle."""
    gaps, turn = np.diff(knots), (widest - spacing) / _GROWTH
    steps_to_turn = np.log(widest / spacing) / _GROWTH
    # The number of steps from an end of each gap to its middle.
    half = np.log1p(_GROWTH * np.minimum(gaps / 2, turn) / spacing) / _GROWTH
    half += np.maximum(gaps / 2 - turn, 0) / widest
    counts = np.maximum(np.ceil(2 * half - 0.25), 1).astype(np.int64)
    gap = np.repeat(np.arange(len(gaps)), counts)
    share = (np.arange(len(gap)) - (np.cumsum(counts) - counts)[gap]) / counts[gap]
    steps = 2 * half[gap] * np.minimum(share, 1 - share)
    distance = spacing * np.expm1(_GROWTH * np.minimum(steps, steps_to_turn)) / _GROWTH
    distance += widest * np.maximum(steps - steps_to_turn, 0)
    return np.r_[
        np.where(share <= 0.5, knots[gap] + distance, knots[gap + 1] - distance), knots[-1]
    ]
