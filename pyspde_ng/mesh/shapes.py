"""Operations on shapely's polygons in a plane."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from shapely.geometry.polygon import orient


def polygons_of(shape: shapely.Geometry) -> list[shapely.Polygon]:
    """The polygons in a shape, without any lines or points."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def dissolved(shapes: Sequence[shapely.Geometry]) -> shapely.Geometry:
    """The union of the polygons in some valid shapes."""
    parts = [polygon for shape in shapes for polygon in polygons_of(shape)]
    return shapely.union_all(parts) if parts else shapely.Polygon()


def enclosed(ring: np.ndarray) -> shapely.Geometry:
    """All that a ring winds round, as a valid shape."""
    polygon = shapely.Polygon(ring)
    if polygon.is_valid:
        return polygon
    # make_valid alone drops what is circled twice, and buffer alone what is circled backwards.
    return dissolved([shapely.make_valid(polygon), shapely.make_valid(polygon.buffer(0))])


def without_slivers(shape: shapely.Geometry, width: float) -> shapely.Geometry:
    """With gaps narrower than `width` closed. A shape that has none is returned as it is."""
    options: dict[str, Any] = {"join_style": "mitre"}
    closed = shape.buffer(width / 2, **options).buffer(-width / 2, **options)
    return closed if shape.length - closed.length > 20 * width else shape


def filled(shape: shapely.Geometry) -> shapely.Geometry:
    """A shape without its holes."""
    return shapely.union_all([shapely.Polygon(polygon.exterior) for polygon in polygons_of(shape)])


def rings_of(shape: shapely.Geometry) -> list[np.ndarray]:
    """Rings that are not closed: shells counter-clockwise, holes clockwise."""
    return [
        shapely.get_coordinates(ring)[:-1]
        for polygon in polygons_of(shape)
        for ring in shapely.get_rings(orient(polygon))
    ]
