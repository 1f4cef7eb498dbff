"""Data that the model can be fitted to, but whose fit would mislead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from pyspde_ng.mesh import systems
from pyspde_ng.model.model import Model
from pyspde_ng.spaces.places import Places

MANY_COPIES = 0.1  # as a share of the rows
ROWS_PER_SITE = 3
FEW_SITES = 30
HIGH_LATITUDE = 55
SAME_SITE = 1e-6  # as a share of the region's side
#: A copy lies within this share of the sites' spacing, and this share of the response's sd.
COPY_DISTANCE, COPY_DIFFERENCE = 0.01, 1e-4


class Misspecification(NamedTuple):
    finding: str
    advice: str


def misspecifications(model: Model) -> list[Misspecification]:
    doubts = model.family.doubts(model.sites.response, model.y, model.settings)
    return [*map(Misspecification._make, doubts), *_of_sites(model), *_of_geography(model)]


def _count_distinct(points: np.ndarray) -> int:
    """Points within a distance of 1 count as one."""
    points = np.unique(points, axis=0)
    nearest = spatial.KDTree(points).query(points, k=8, distance_upper_bound=1.0)[1]
    row, rank = np.nonzero(nearest < len(points))
    links = sparse.coo_array((np.ones(len(row)), (row, nearest[row, rank])), (len(points),) * 2)
    return int(sparse.csgraph.connected_components(links, directed=False)[0])


def _count_copies(model: Model, sites: int) -> int:
    """Rows that repeat another's site, replicate and response, but for rounding."""
    xy = model.sites.standard_xy * np.sqrt(sites) / COPY_DISTANCE
    y = (model.y - model.y.mean()) / model.y.std() / COPY_DIFFERENCE
    groups = [2.0 * each.of_sites for each in model.sites.replicates.values()]
    return len(y) - _count_distinct(np.column_stack([xy, y, *groups]))


def _of_sites(model: Model) -> Iterator[Misspecification]:
    rows, sites = len(model.y), _count_distinct(model.sites.standard_xy / SAME_SITE)
    single, continuous = not model.sites.replicates, model.family.has_error
    if single and continuous and rows >= ROWS_PER_SITE * sites:
        yield Misspecification(
            f"{rows:,} rows lie at {sites:,} sites, and all that differs within a site is taken as "
            "measurement error",
            "if they are from different times, add field('day', time=<their column>) to the "
            "formula, or name that column as replicate=",
        )
    elif continuous and (copies := _count_copies(model, sites)) > MANY_COPIES * rows:
        yield Misspecification(
            f"{copies:,} of {rows:,} rows repeat both the site and the response of another, which "
            "makes the measurement error look too small",
            "drop the copies",
        )
    elif single and sites < FEW_SITES:
        yield Misspecification(
            f"{sites} sites say little about a field's range and variance",
            "add sites, pool several times with replicate=, or hold kappa with fixed=",
        )


def _of_geography(model: Model) -> Iterator[Misspecification]:
    settings, places = model.settings, Places.of(model.sites, ())
    # Ocean data often run on past 360 degrees, so that the seam lies on land.
    in_range = settings.is_planar and systems.in_range(places.sites - (180, 0))
    named = in_range and not settings.data_crs and systems.is_longitude(places.axes[0])
    if not (settings.is_planar and (places.system.longitudes or named)):
        return
    lon, lat = np.sort(places.sites[:, 0] % 360), places.sites[:, 1]
    span, latitude = 360 - np.diff(lon, append=lon[0] + 360).max(), np.median(np.abs(lat))
    if span > 180 and (settings.crs is None or np.ptp(lat) > 90):
        yield Misspecification(
            f"the sites span {span:.0f} degrees of longitude, and the model is planar, not on the "
            "sphere",
            'give crs="sphere"',
        )
    elif settings.crs is None and latitude > HIGH_LATITUDE:
        yield Misspecification(
            f"at latitude {latitude:.0f} a degree of longitude is "
            f"{np.cos(np.radians(latitude)):.2f} of one of latitude, and the model takes them "
            "as equal",
            'give crs="auto"',
        )
