"""Data that the model can be fitted to, but whose fit would mislead."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse, spatial

from pyspde_ng.errors import DataWarning, warn
from pyspde_ng.model.model import Model
from pyspde_ng.model.settings import Settings

MANY_COPIES = 0.1  # as a share of the rows
ROWS_PER_SITE = 3
FEW_SITES = 30
SAME_SITE = 1e-6  # as a share of the region's side
#: A copy lies within this share of the sites' spacing, and this share of the response's sd.
COPY_DISTANCE, COPY_DIFFERENCE = 0.01, 1e-4


class Misspecification(NamedTuple):
    finding: str
    advice: str


def misspecifications(model: Model) -> list[Misspecification]:
    return [
        *dict.fromkeys(each for own in model.by_response.values() for each in _of_response(own))
    ]


def _of_response(model: Model) -> list[Misspecification]:
    doubts = model.family.doubts(model.sites.response, model.y, model.settings)
    of_space = model.sites.space.doubts(model.sites.places()) if model.fields else ()
    return list(map(Misspecification._make, [*doubts, *_of_sites(model), *of_space]))


def warn_of_scale(settings: Settings, remedy: str) -> None:
    """Says what the average over a polygon is, unless it is that of the response."""
    if settings.transform:
        scale = f"after the {settings.transform} transform"
    elif not settings.response_family.has_error:
        scale = "on the scale of the link"
    elif settings.censored:
        scale = "before it is censored at zero"
    else:
        return
    warn(
        f"A polygon stands for the average of the linear predictor, {scale}. That is not the "
        f"average of the response: under a logarithm it is the geometric mean. {remedy}",
        DataWarning,
    )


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
    if not model.fields:
        return
    rows, sites = len(model.y), _count_distinct(model.sites.standard_xy / SAME_SITE)
    single, continuous = not model.sites.replicates, model.family.has_error
    if single and continuous and not model.effects and rows >= ROWS_PER_SITE * sites:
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
