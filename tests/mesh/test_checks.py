"""Each way in which a mesh can differ from the one asked for is noticed."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from pyspde_ng.mesh import builtin
from pyspde_ng.mesh.checks import defect
from pyspde_ng.mesh.domain import Domain, make_domain
from pyspde_ng.mesh.sizes import Sizes

SQUARE, HOLE, NOTHING = shapely.box(0, 0, 1, 1), shapely.box(0.4, 0.4, 0.6, 0.6), shapely.Polygon()
SEEDS = np.array([[0.2, 0.2], [0.21, 0.2], [0.8, 0.7]])
SIZES = Sizes((0.1, 0.3), (0, 0), 0.001)
HOLED, FULL = (make_domain(SQUARE, holes, SEEDS, SIZES) for holes in (HOLE, NOTHING))
RINGED = Domain(HOLED.inner, SQUARE.buffer(0.3).difference(HOLE), HOLE)


def judged(made_for, **asked):
    vertices, triangles = builtin.triangulate(made_for, SEEDS, SIZES, 21, 10_000)
    request = {"domain": made_for, "seeds": SEEDS, "sizes": SIZES, "min_angle": 21} | asked
    return defect(vertices, triangles, **request)


@pytest.mark.parametrize("domain", [HOLED, FULL, RINGED])
def test_the_mesh_that_was_asked_for_passes(domain):
    assert judged(domain) is None


@pytest.mark.parametrize(
    ("made_for", "asked", "message"),
    [
        (HOLED, {"domain": FULL}, "covers 96.00% of the inner region"),
        (FULL, {"domain": HOLED}, "of the inner region"),
        (RINGED, {"domain": HOLED}, "beyond the boundary"),
        (HOLED, {"domain": RINGED}, "covers 0% of the outer ring"),
        (HOLED, {"seeds": np.vstack([SEEDS, [0.123, 0.789]])}, "no node at 1 of the sites"),
        (HOLED, {"sizes": replace(SIZES, max_edge=(0.08, 0.3))}, "times max_edge"),
        (RINGED, {"sizes": replace(SIZES, max_edge=(0.1, 0.12))}, "times max_edge"),
        (HOLED, {"min_angle": 33}, "under min_angle"),
    ],
)
def test_another_mesh_is_described(made_for, asked, message):
    assert message in judged(made_for, **asked)


def test_a_repeated_triangle_is_noticed():
    vertices, triangles = builtin.triangulate(FULL, SEEDS, SIZES, 21, 10_000)
    twice = np.vstack([triangles, triangles[:1]])
    assert "overlapping" in defect(vertices, twice, FULL, SEEDS, SIZES, 21)
