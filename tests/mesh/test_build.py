"""Both engines keep the same promises."""

import time

import numpy as np
import pytest
import shapely
from resources import require_r
from scipy.spatial import KDTree

import r_bridge
from pyspde_ng.datasets import us_precip_1948
from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.mesh import elements, mesh_2d

POINTS = np.random.default_rng(1).random((80, 2))
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
HOLE = 0.4 + 0.2 * SQUARE  # None of the points is in it.


@pytest.fixture(params=["builtin", "fmesher"])
def engine(request):
    if request.param == "fmesher":
        require_r("fmesher")
    return request.param


def sides(mesh):
    return np.sort(np.linalg.norm(elements.edge_vectors(mesh.vertices, mesh.triangles), axis=2))


def smallest_angle(mesh):
    a, b, c = sides(mesh).T
    return np.degrees(np.arccos((b**2 + c**2 - a**2) / (2 * b * c))).min()


def test_the_default_mesh_of_the_us_stations(engine):
    points = us_precip_1948()[["lon", "lat"]]
    mesh = mesh_2d(points, engine=engine)
    assert mesh.engine == engine
    assert 5000 < mesh.n < 7000
    assert smallest_angle(mesh) > 20.9
    assert mesh.boundary_distance(points).min() > 10


def test_lengths_and_angles_are_bounds(engine):
    mesh = mesh_2d(POINTS, (0.07, 0.2), offset=(0.1, 0.4), min_angle=28, engine=engine)
    assert 0.05 < mesh.edge_length_at(POINTS).max() <= 0.07
    assert 0.14 < sides(mesh).max() <= 0.2
    assert smallest_angle(mesh) > 27.9
    assert 0.45 < mesh.boundary_distance(POINTS).min() < 0.55


def test_one_max_edge_bounds_every_edge(engine):
    assert sides(mesh_2d(POINTS, max_edge=0.1, engine=engine)).max() <= 0.1


@pytest.mark.parametrize("offset", [None, 0])
def test_no_cutoff_puts_a_node_at_every_site(engine, offset):
    grid = np.mgrid[:5, :5].reshape(2, -1).T @ np.array([[0.8, 0.6], [-0.6, 0.8]])
    points = np.vstack([grid, grid[:3], POINTS + 1])
    mesh = mesh_2d(points, max_edge=0.7, cutoff=0, offset=offset, engine=engine)
    assert KDTree(mesh.vertices).query(points)[0].max() == 0
    assert smallest_angle(mesh) > 20.9


def test_a_cutoff_merges_near_sites(engine):
    mesh = mesh_2d(np.vstack([POINTS, POINTS + 1e-4]), cutoff=0.05, engine=engine)
    assert sides(mesh).min() > 0.01


@pytest.mark.parametrize(("scale", "shift"), [(111_320.0, 4.6e6), (1e-3, -7.0)])
@pytest.mark.parametrize(
    "options",
    [
        lambda scale, shift: {},
        lambda scale, shift: {"hull": "nonconvex"},
        lambda scale, shift: {"max_edge": (0.1 * scale, 0.3 * scale), "cutoff": 0.02 * scale},
        lambda scale, shift: {"boundary": SQUARE * scale + shift, "offset": 0.2 * scale},
    ],
)
def test_other_units_give_the_same_mesh(engine, options, scale, shift):
    mesh = mesh_2d(POINTS, engine=engine, **options(1, 0))
    other = mesh_2d(POINTS[::-1] * scale + shift, engine=engine, **options(scale, shift))
    np.testing.assert_array_equal(other.triangles, mesh.triangles)
    np.testing.assert_allclose((other.vertices - shift) / scale, mesh.vertices, atol=1e-10)


@pytest.mark.parametrize(
    "shape",
    [
        {"boundary": SQUARE, "holes": [HOLE]},
        {"boundary": SQUARE[::-1].tolist(), "holes": HOLE},
        {"boundary": shapely.Polygon(SQUARE, [HOLE])},
    ],
)
def test_a_boundary_with_a_hole_is_meshed_exactly(engine, shape):
    mesh = mesh_2d(POINTS, max_edge=0.1, engine=engine, **shape)
    assert mesh.fem()[0].sum() == pytest.approx(0.96, abs=1e-5)


def test_sites_clear_of_a_hole_do_not_change_the_area(engine):
    points = np.random.default_rng(0).random((100, 2))
    points = points[np.abs(points - 0.5).max(axis=1) > 0.12]
    mesh = mesh_2d(points, 0.1, boundary=SQUARE, holes=[HOLE], engine=engine, timeout=20)
    assert mesh.fem()[0].sum() == pytest.approx(0.96, abs=1e-5)


def test_a_ring_leaves_the_hole_open_and_sites_in_it_are_reported(engine):
    with pytest.warns(DataWarning, match="1 of 81 points"):
        mesh = mesh_2d(
            [*POINTS, [0.5, 0.5]], (0.1, 0.3), boundary=SQUARE, holes=[HOLE], engine=engine
        )
    assert (mesh.locate([[0.5, 0.5], [-0.1, 0.5]])[0] >= 0).tolist() == [False, True]


def test_a_nonconvex_hull_leaves_a_bay_coarse(engine):
    angle = np.linspace(0.8, 2 * np.pi - 0.8, 200)
    arc = np.column_stack([np.cos(angle), np.sin(angle)])
    mesh = mesh_2d(arc, (0.08, 0.5), hull="nonconvex", engine=engine)
    assert mesh.edge_length_at(arc).max() <= 0.08
    assert mesh.edge_length_at([0, 0])[0] > 0.2


@pytest.mark.parametrize("name", ["auto", "builtin", "fmesher"])
def test_a_billion_nodes_are_refused_at_once(name):
    mesh_2d(POINTS, engine="builtin")
    start = time.process_time()
    with pytest.raises(InputError, match=r"about [\d,]{13,} nodes.*500,000.*max_nodes"):
        mesh_2d(POINTS * 1e5, max_edge=1, engine=name)
    assert time.process_time() - start < 1


def test_the_limit_holds_where_the_estimate_is_too_low(engine):
    pairs = np.vstack([POINTS, POINTS + 1e-4])
    with pytest.raises(InputError, match="max_nodes"):
        mesh_2d(pairs, max_edge=0.5, cutoff=0, max_nodes=300, engine=engine)


def test_auto_is_builtin_without_fmesher(monkeypatch):
    monkeypatch.setattr(r_bridge, "installed", lambda package: False)
    assert mesh_2d(POINTS).engine == "builtin"


def test_missing_coordinates_are_left_out_with_a_warning():
    with pytest.warns(DataWarning, match="1 points"):
        mesh = mesh_2d(np.vstack([POINTS, [np.nan, 0]]), engine="builtin")
    assert mesh == mesh_2d(POINTS, engine="builtin")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"points": [[0, 0], [1, 1], [0, 0]]}, "Too few"),
        ({"points": POINTS[:, [0, 0]] * [1, 3]}, "collinear"),
        ({"points": np.ones((5, 3))}, "N × 2"),
        ({"points": [["a", "b"]]}, "not numbers"),
        ({"max_edge": 0}, "not positive"),
        ({"max_edge": (1, 2, 3)}, "pair"),
        ({"cutoff": 300}, "extent"),
        ({"offset": 1e5}, "extent"),
        ({"min_angle": 45}, "33"),
        ({"hull": "round"}, "nonconvex"),
        ({"engine": "triangle"}, "builtin"),
        ({"timeout": 0}, "seconds"),
        ({"boundary": SQUARE + 5}, "No point is inside"),
        ({"boundary": SQUARE[[0, 2, 1, 3]]}, "crosses itself"),
    ],
)
def test_bad_input_is_named(options, cause):
    with pytest.raises(InputError, match=cause):
        mesh_2d(**{"points": POINTS, "engine": "builtin", **options})
