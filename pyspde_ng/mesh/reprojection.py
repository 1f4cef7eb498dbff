"""A valid shape, from one coordinate system to another."""

import functools

import numpy as np
import shapely

from pyspde_ng.errors import InputError
from pyspde_ng.mesh import longitudes, systems
from pyspde_ng.mesh.shapes import dissolved, enclosed, polygons_of, without_slivers

_EDGE_PIECES = 200  # along a shape's extent, since a straight edge bends in another system
_LONGEST_PIECE = 0.5  # in degrees
_HALVINGS = 16  # of an edge that passes close to a pole
_TILE = 2  # degrees, of the cells in which a projection is tried
_ROUNDING = 1e-7  # as a share of a shape's extent: a narrower gap is where it was cut
_POLES = np.array([[0.0, -90], [0, 90]])


def moved(shape: shapely.Geometry, source: str, target: str, what: str) -> shapely.Geometry:
    """It goes by way of longitude and latitude, where it can be cut at the target's seam.

    What the target cannot hold, such as the far side of the globe, is left out.
    """
    hub = _hub(source, target)
    if systems.is_in_degrees(source) and systems.same(source, hub):
        degrees = shape
    else:
        degrees = _to_degrees(shape, source, hub)
    if not degrees.is_empty and hub != target:
        degrees = _from_degrees(degrees, hub, target)
    if degrees.is_empty:
        raise InputError(
            f"The {what} cannot be projected to {systems.title(target)}. Check its system."
        )
    return degrees


@functools.lru_cache(64)
def _hub(source: str, target: str) -> str:
    """A system of degrees between the two, which adds no change of datum to the direct way."""
    if systems.is_in_degrees(target):
        return target
    if systems.is_as_on_globe(source):
        return source
    ends = systems.parse(source), systems.parse(target)
    base = ends[1].geodetic_crs
    if base and not any(end.is_bound for end in ends) and base == ends[0].geodetic_crs:
        return text if systems.is_in_degrees(text := base.to_wkt()) else systems.WGS84
    return systems.WGS84


def _extent(shape: shapely.Geometry) -> float:
    return float(np.ptp(np.reshape(shape.bounds, (2, 2)), axis=0).max())


def _dense(shape: shapely.Geometry, longest: float = np.inf) -> shapely.Geometry:
    return shapely.segmentize(shape, min(_extent(shape) / _EDGE_PIECES, longest))


def _to_degrees(shape: shapely.Geometry, source: str, hub: str) -> shapely.Geometry:
    """Empty, if some corner is no place on the globe."""
    is_angles, pieces = systems.is_in_degrees(source), []
    if is_angles:
        if not longitudes.could_be(shapely.get_coordinates(shape)):
            return shapely.Polygon()
        shape = longitudes.in_one_piece(shape, 0)
    if shape.is_empty:
        return shape
    shape = _dense(shape, _LONGEST_PIECE if is_angles else np.inf)
    polygons = polygons_of(shape)
    if is_cut := is_angles and _extent(shape) >= 180:  # so that no piece holds both poles
        x, y = np.meshgrid(shape.bounds[0] + np.arange(0, 360, 90), (-90, 0))
        tiles = shapely.box(x, y, x + 90, y + 90).ravel()
        polygons = [part for tile in tiles for part in polygons_of(shape.intersection(tile))]
        polygons = list(shapely.segmentize(polygons, _LONGEST_PIECE))
    poles = systems.project(_POLES, hub, source)
    for polygon in polygons:
        areas = []
        for ring in shapely.get_rings(polygon):
            xy = _traced(shapely.get_coordinates(ring), source, hub)
            if not np.isfinite(xy).all():
                return shapely.Polygon()
            held = _POLES[shapely.contains_xy(shapely.Polygon(ring), poles), 1]
            area = enclosed(longitudes.unrolled(xy, held[0] if len(held) == 1 else None))
            areas.append(longitudes.within_turn(area, 0))
        pieces.append(areas[0].difference(dissolved(areas[1:])) if areas[1:] else areas[0])
    whole = dissolved(pieces)
    is_cut |= not whole.is_empty and _extent(whole) >= 360
    return without_slivers(whole, 360 * _ROUNDING / 100) if is_cut else whole


def _traced(ring: np.ndarray, source: str, hub: str) -> np.ndarray:
    """In degrees, with more corners near a pole, where the longitude changes fast."""
    for _ in range(_HALVINGS):
        degrees = systems.project(ring, source, hub)
        with np.errstate(invalid="ignore"):
            long = np.flatnonzero(np.abs((np.diff(degrees[:, 0]) + 180) % 360 - 180) > 1)
        if not len(long):
            break
        ring = np.insert(ring, long + 1, (ring[long] + ring[long + 1]) / 2, axis=0)
    return degrees


def _from_degrees(shape: shapely.Geometry, hub: str, target: str) -> shapely.Geometry:
    if not longitudes.could_be(shapely.get_coordinates(shape)):
        return shapely.Polygon()
    middle, domain = _domain(hub, target)
    longest = min(_extent(longitudes.in_one_piece(shape, middle)) / _EDGE_PIECES, _LONGEST_PIECE)
    shape = longitudes.within_turn(shape, middle)
    if not domain.covers(shape):
        shape = dissolved([shape.intersection(domain)])
    if shape.is_empty:
        return shape
    pieces = shapely.transform(
        shapely.segmentize(polygons_of(shape), longest),
        lambda xy: systems.project(_off_seam(xy, middle), hub, target),
    )
    if not np.isfinite(shapely.get_coordinates(pieces)).all():
        return shapely.Polygon()
    # A polygon round the far side of the globe comes out with its shell inside its hole.
    whole = dissolved(list(shapely.make_valid(pieces)))
    is_cut = not whole.is_empty and _extent(shape) > 360 - 1e-6
    return without_slivers(whole, _ROUNDING * _extent(whole)) if is_cut else whole


def _off_seam(xy: np.ndarray, middle: float) -> np.ndarray:
    """On the seam itself, rounding would choose the side of the map."""
    reach = 180 - 1e-10
    return np.clip(xy, (middle - reach, -90), (middle + reach, 90))


@functools.lru_cache(16)
def _domain(hub: str, target: str) -> tuple[float, shapely.Geometry]:
    """A projection's central meridian, and the region in which it is finite and has no tear."""
    system = systems.parse(target)
    system = system.sub_crs_list[0] if system.is_compound else system
    system = system.source_crs if system.is_bound else system
    given = system.coordinate_operation.params if system.coordinate_operation else ()
    angles = (p.value * p.unit_conversion_factor for p in given if p.name.startswith("Longitude"))
    middle = round(float(np.degrees(next(angles, 0.0))), 11)
    steps = np.arange(-180, 181, _TILE / 2)
    lon, lat = np.meshgrid(middle + steps, steps[np.abs(steps) <= 90])
    xy = systems.project(_off_seam(np.c_[lon.ravel(), lat.ravel()], middle), hub, target)
    xy = xy.reshape(*lon.shape, 2)
    ends = slice(None, -1, 2), slice(2, None, 2)
    corners = np.array([xy[rows, columns] for rows in ends for columns in ends])
    with np.errstate(invalid="ignore"):
        bend = np.linalg.norm(corners.mean(axis=0) - xy[1::2, 1::2], axis=-1)
        is_smooth = bend < 0.2 * np.linalg.norm(np.ptp(corners, axis=0), axis=-1)
    # Each row of tiles has a few runs of smooth ones.
    changes = np.diff(is_smooth.astype(int), axis=1, prepend=0, append=0)
    (row, first), (_, last) = np.nonzero(changes > 0), np.nonzero(changes < 0)
    west, east = (middle + steps[2 * column] for column in (first, last))
    domain = shapely.union_all(shapely.box(west, lat[2 * row, 0], east, lat[2 * row + 2, 0]))
    shapely.prepare(domain)
    return middle, domain
