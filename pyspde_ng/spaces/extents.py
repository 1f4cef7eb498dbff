"""Where a default grid lies: its axes, and which places count as among the sites."""

from collections.abc import Callable

import numpy as np
import shapely
from scipy import spatial

from pyspde_ng import limits
from pyspde_ng.mesh import globe, systems

_REMEDY = "Give fewer cells."
_WIDEST_HULL = 8000.0  # in km from its centre; a map would distort a wider one too much


def square_cells(corners: np.ndarray, cells: int) -> list[np.ndarray]:
    """Axes over the points' bounding box, with so many cells along its longer side."""
    extent = np.ptp(corners, axis=0)
    limits.check_product("The grid", limits.MAX_POINTS, _REMEDY, cells=cells)
    step = extent.max() / cells
    if len(extent) == 1:
        return [np.linspace(corners.min(), corners.max(), cells)]
    columns, rows = np.ceil(extent / step + 1.5)
    limits.check_product("The grid", limits.MAX_POINTS, _REMEDY, rows=rows, columns=columns)
    ends = zip(corners.min(axis=0), corners.max(axis=0), strict=True)
    return [np.arange(low - step / 2, high + step, step) for low, high in ends]


def on_globe(corners: np.ndarray, cells: int, poles: np.ndarray) -> list[np.ndarray]:
    """Longitudes and latitudes whose cells neither overlap nor pass a pole.

    `poles` says whether the south and the north pole are to be covered.
    """
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    if east - west < globe.ALL_ROUND and not poles.any():
        lon, lat = square_cells(corners, cells)
        return [lon[lon < lon[0] + 360], lat[np.abs(lat) < 90]]
    limits.check_product(
        "The grid", limits.MAX_POINTS, _REMEDY, rows=max(cells // 2, 2), columns=cells
    )
    west = -180 if west < 0 and east <= 180 else 0 if west >= 0 and east <= 360 else np.floor(west)
    south, north = np.where(
        poles, (-90, 90), np.clip([south - 180 / cells, north + 180 / cells], -90, 90)
    )
    edges = (
        np.linspace(west, west + 360, cells + 1),
        np.linspace(south, north, max(cells // 2, 2) + 1),
    )
    return [(each[1:] + each[:-1]) / 2 for each in edges]


def within_outline(sites: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    """The test of whether points in the plane are in the sites' outline. It follows wide bays."""
    sites = np.unique(sites, axis=0)
    hull = shapely.concave_hull(shapely.multipoints(sites), min(1.0, 8 / np.sqrt(len(sites))))
    outline = hull.buffer(0.5 * np.sqrt(hull.area / len(sites)))
    return lambda xy: shapely.contains_xy(outline, *xy.T)


def within_outline_on_globe(sites: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    sites = np.unique(sites, axis=0)
    centre, radius = globe.cap(sites)
    if radius > _WIDEST_HULL:
        tree, gap = spatial.KDTree(sites), globe.usual_gap(len(sites))
        return lambda xy: np.isfinite(tree.query(xy, distance_upper_bound=gap)[0])
    flat = globe.azimuthal(centre)
    on_map = within_outline(systems.project(sites, systems.SPHERE, flat))
    return lambda xy: on_map(systems.project(xy, systems.SPHERE, flat))
