"""A mesh's lengths: checking those given, and choosing the rest from the data."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from shapely import Polygon

from pyspde_ng.errors import InputError
from pyspde_ng.mesh.units import GRID, UnitSquare

# Nodes in a square whose side is max_edge, as measured in both engines.
NODE_DENSITY = 2.4
MIN_CUTOFF = 16 * GRID


@dataclass(frozen=True)
class Sizes:
    """Lengths in the unit square. Each pair is (inner, outer)."""

    max_edge: tuple[float, float]
    offset: tuple[float, float]
    cutoff: float

    def with_shorter_edges(self, by: float) -> "Sizes":
        """The same, with both edges shorter by a small length."""
        fine, coarse = (max(edge - by, edge / 2) for edge in self.max_edge)
        return Sizes((fine, coarse), self.offset, self.cutoff)


def choose_sizes(
    units: UnitSquare,
    outline: Polygon,
    sites: int,
    *,
    bounded: bool,
    max_edge: Any,
    cutoff: Any,
    offset: Any,
) -> Sizes:
    """`outline` is the user's boundary if `bounded`, else the hull of that many `sites`."""
    left, bottom, right, top = outline.bounds
    diameter = math.hypot(right - left, top - bottom)
    edges = lengths("max_edge", max_edge, 2)
    cutoffs = lengths("cutoff", cutoff, 1)
    offsets = [units.length(x) if x >= 0 else -x * diameter for x in lengths("offset", offset, 2)]
    if any(x <= 0 for x in edges):
        raise InputError(f"max_edge={max_edge!r} is not positive. Give a length, or leave it out.")
    if any(x < 0 for x in cutoffs):
        raise InputError(f"cutoff={cutoff!r} is negative. Give 0 for a node at every site.")
    edges = [min(units.length(x), 100 * diameter) for x in edges]
    edge = edges[0] if edges else default_edge(outline, sites)
    spacing = min(edge, diameter / 10)

    if len(offsets) == 2:
        inner, outer = offsets
    elif bounded:
        inner, outer = 0.0, offsets[0] if offsets else 0.2 * diameter * (len(edges) == 2)
    elif len(edges) == 1:
        inner, outer = offsets[0] if offsets else 0.1 * diameter, 0.0
    else:
        inner, outer = offsets[0] if offsets else spacing, 0.2 * diameter
    if max(inner, outer) > 100 * diameter:
        raise InputError(
            f"offset={offset!r} is over 100 times the data's extent of "
            f"{diameter * units.scale:.4g}. Give it in the unit of the coordinates."
        )
    gap = units.length(cutoffs[0]) if cutoffs else 0.4 * spacing
    if gap >= diameter:
        raise InputError(
            f"cutoff={cutoff!r} is more than the data's extent of {diameter * units.scale:.4g}. "
            "Give it in the unit of the coordinates."
        )
    outer_edge = edges[-1] if edges else max(2 * edge, outer / 2.5)
    return Sizes((edge, outer_edge), (inner, outer), max(gap, MIN_CUTOFF))


def default_edge(outline: Polygon, sites: int) -> float:
    """The edge e at which the outline, widened by e, has about 90 × sites^0.45 nodes."""
    squares = min(90 * sites**0.45, 15_000) / NODE_DENSITY - math.pi
    area, perimeter = outline.area, outline.convex_hull.length
    return (perimeter + math.sqrt(perimeter**2 + 4 * squares * area)) / (2 * squares)


def lengths(name: str, value: Any, most: int) -> list[float]:
    if value is None:
        return []
    try:
        numbers = np.asarray(value, dtype=float).ravel()
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if not 1 <= len(numbers) <= most or not np.isfinite(numbers).all():
        wanted = "one finite number" + (", or a pair (inner, outer)" if most == 2 else "")
        raise InputError(f"{name}={value!r} is not a length. Give {wanted}.")
    return numbers.tolist()
