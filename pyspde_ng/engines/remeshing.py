"""The default mesh of the paper's single field, which also serves one such field a response.

It begins as that of `mesh_2d`, which knows the sites alone. It is made again where a pilot fit
shows that its edges are long or its margin narrow for the field's range, or that it merges sites
which the data tell apart.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import spatial

from pyspde_ng.engines.pilot import Pilot, pilot_fit
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import mesh_2d
from pyspde_ng.mesh.sizes import default_edge
from pyspde_ng.model.model import Model
from pyspde_ng.model.prepare import bind
from pyspde_ng.results.ranges import edge_share, margin_share

#: As shares of the range: what has the mesh made again, and what it then gets. The first two are
#: stricter than `check`, since the final estimate of the range is not the pilot's.
LONGEST_EDGE, NARROWEST_MARGIN = 0.27, 0.9
EDGE, MARGIN = 0.2, 1.5
WIDEST_MARGIN = 6  # as a multiple of the region's side
#: A change of a length by less than this factor is not worth making.
LEAST_GAIN = 1.15
ROUNDS = 3
_CUTOFF = 0.6  # as a share of the finest detail that the data show
_FAINT = 0.5  # a field's sd, over the error's
_NODE_AREA = 0.45  # as a share of the square of max_edge


class _Lengths(NamedTuple):
    """Arguments of `mesh_2d`."""

    max_edge: float
    cutoff: float
    margin: float
    #: Whether crowded sites also get nodes around them, a `cutoff` apart.
    refined: bool = False


class _Sites(NamedTuple):
    """The distinct ones."""

    xy: np.ndarray
    spacings: np.ndarray
    area: float  # of their hull


def _seeds(sites: _Sites, lengths: _Lengths) -> np.ndarray:
    """The points that get a node, unless they are within the cutoff of another."""
    if not lengths.refined:
        return sites.xy
    crowded = sites.xy[sites.spacings < min(4 * lengths.cutoff, lengths.max_edge / 3)]
    hexagon = 1.1 * lengths.cutoff * np.exp(1j * np.pi / 3 * np.arange(6))
    around = crowded[:, None] + np.c_[hexagon.real, hexagon.imag]
    return np.vstack([sites.xy, around.reshape(-1, 2)])


def _occupied(xy: np.ndarray, cutoff: float) -> int:
    """About how many nodes the sites get."""
    x, y = (np.floor((v - v.min()) / (1.3 * cutoff)).astype(np.int64) for v in xy.T)
    return len(pd.unique(x * (y.max() + 1) + y))


def spacings_of(xy: np.ndarray) -> np.ndarray:
    """The side of the square that each of some distinct sites has to itself."""
    return np.sqrt(np.pi / 5) * spatial.KDTree(xy).query(xy, [min(6, len(xy))])[0][:, 0]


def resolution(spacings: np.ndarray, side: float, pilot: Pilot) -> float:
    """The finest detail that the data show, where the sites are dense.

    Kriging smooths like a thin-plate spline, over the length √(spacing · σ_ε / σ). On a mesh that
    is much coarser, the error takes up what is missing, and the field's intervals are too narrow.
    """
    spacing = np.quantile(spacings, 0.25)
    over_sigma = pilot.error_ratio * pilot.reaches[0].typical / np.sqrt(32 * np.pi)
    return float(max(np.sqrt(spacing * over_sigma), spacing / 3, 1e-4 * side))


def _wanted(model: Model, pilot: Pilot, now: _Lengths, distinct: _Sites) -> _Lengths:
    """What suits the first field, and any other that stands out from the error."""
    least = _FAINT * pilot.error_ratio * pilot.reaches[0].sd
    shown = [k for k, reach in enumerate(pilot.reaches) if k == 0 or reach.sd > least]
    each = (_wanted_for(model, k, pilot, now, distinct) for k in shown)
    edges, cutoffs, margins, refined = zip(*each, strict=True)
    return _Lengths(min(edges), min(cutoffs), max(margins), any(refined))


def _wanted_for(model: Model, k: int, pilot: Pilot, now: _Lengths, distinct: _Sites) -> _Lengths:
    field, reach, sites = model.fields[k], pilot.reaches[k], model.sites
    max_edge, cutoff, margin, refined = now
    rows = len(model.xy) / len(field.replicates)
    if (edge := edge_share(field, reach)) > LONGEST_EDGE:
        least = np.sqrt(distinct.area / _NODE_AREA / min(1500 + 4 * rows, 250 * np.sqrt(rows)))
        if LEAST_GAIN * (shorter := max(max_edge * EDGE / edge, least)) < max_edge:
            max_edge, cutoff = shorter, min(cutoff, 0.4 * shorter)
    if margin_share(field, reach) < NARROWEST_MARGIN:
        wider = min(MARGIN * np.quantile(reach.ranges, 0.9), WIDEST_MARGIN * sites.length)
        margin = wider if wider > LEAST_GAIN * margin else margin
    finer = _Lengths(
        max_edge, _CUTOFF * resolution(distinct.spacings, sites.length, pilot), margin, True
    )
    if finer.cutoff * (1.3 if refined else 3) < cutoff:
        while _occupied(_seeds(distinct, finer), finer.cutoff) > 100 * np.sqrt(rows):
            finer = finer._replace(cutoff=1.2 * finer.cutoff)
        if LEAST_GAIN * finer.cutoff < cutoff:
            return finer
    return _Lengths(max_edge, cutoff, margin, refined)


def remeshed(
    model: Model, node_data: Any, start: Mapping[str, float], mesher: str
) -> tuple[Model, dict[str, float]]:
    """The model on a mesh that suits it, and the pilot's estimates."""
    sites, xy = model.sites, np.unique(model.xy, axis=0)
    hull = shapely.convex_hull(shapely.multipoints(xy))
    distinct = _Sites(xy, spacings_of(xy), hull.area)
    edge, margin = default_edge(hull, len(xy)), model.meshes[0].boundary_distance(xy)
    lengths = _Lengths(edge, 0.4 * edge, float(margin.min()))
    near = None
    for _ in range(ROUNDS):
        # Saved work depends on the path that one field takes. Several take a shorter one.
        is_alone = len(model.fields) == 1
        pilot = pilot_fit(model, start, 0.2 if is_alone else 2.0, near)
        near = None if is_alone else pilot
        if (wanted := _wanted(model, pilot, lengths, distinct)) == lengths:
            break
        max_edge, cutoff, margin, _ = lengths = wanted
        edges, offset = (max_edge, max(2 * max_edge, margin / 2.5)), (max_edge, margin)
        try:
            mesh = mesh_2d(
                _seeds(distinct, lengths),
                edges,
                cutoff,
                offset,
                engine=mesher,
                crs=model.meshes[0].crs,
            )
            model = bind(sites, [replace(mesh, unbounded=True)] * len(model.fields), node_data)
        except InputError:  # as where node_data has a row for each node of the first mesh
            break
    return model, pilot.guess
