"""Outlines in any form and system become the region that they mean."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from shapely import box

import pyspde_ng as ng
from pyspde_ng.mesh import globe, longitudes
from pyspde_ng.mesh.polygons import as_polygons
from pyspde_ng.mesh.systems import WGS84, System
from pyspde_ng.terms import adjacency

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = np.array([[0, 0], [4, 0], [4, 4], [0, 4.0]])
GAP = [[np.nan, np.nan]]
COAST = shapely.LineString([(-3, 6), (2, 6), (5, 2), (8, 6), (13, 6)])
SITES = np.random.default_rng(0).uniform((0, 6.5), (10, 10), (30, 2))
PLACES = globe.degrees(globe.lattice(20_000))
WORLD = System(WGS84, (-180, 180))


def table(shapes, crs):
    out = pd.DataFrame({"geometry": shapes})
    out.attrs = {"geometry": "geometry", "crs": crs}
    return out


def moved(xy, source, target):
    return np.c_[pyproj.Transformer.from_crs(source, target, always_xy=True).transform(*xy.T)]


@pytest.mark.parametrize(
    ("given", "area"),
    [
        (np.vstack([SQUARE, GAP, SQUARE + 5, GAP]), 32),
        (np.vstack([SQUARE, GAP, SQUARE + 2]), 28),
        (np.vstack([SQUARE, GAP, SQUARE / 2 + 1, GAP, SQUARE / 4 + 1.5]), 13),
        (np.vstack([SQUARE[:3], GAP, SQUARE[[2, 3, 0]]]), 16),
        (shapely.MultiPolygon([box(0, 0, 4, 4), box(2, 2, 6, 6)]), 28),
        (shapely.MultiLineString([box(0, 0, 4, 4).exterior, box(1, 1, 3, 3).exterior]), 12),
        ([shapely.LineString(SQUARE[:3]), shapely.LineString(SQUARE[[0, 3, 2]])], 16),
        (shapely.GeometryCollection([box(0, 0, 4, 4), shapely.Point(9, 9)]), 16),
        (table([[np.r_[SQUARE, SQUARE[:1]] + shift for shift in (0, 5)]], None), 32),
    ],
)
def test_every_form_gives_the_area_that_it_draws(given, area):
    shape = as_polygons(given, "barrier")
    assert shape.is_valid
    assert shape.area == area


def test_both_loops_of_a_polygon_that_crosses_itself_count():
    with pytest.warns(ng.DataWarning, match="crosses itself"):
        assert as_polygons(shapely.Polygon(SQUARE[[0, 2, 1, 3]]), "area").area == 8


def test_an_open_line_is_no_barrier():
    with pytest.raises(ng.InputError, match="open line"):
        ng.mesh_2d(SITES, barrier=COAST)


@pytest.mark.parametrize(
    ("given", "what"), [(COAST, "hole"), (shapely.get_coordinates(COAST.segmentize(1)), "barrier")]
)
def test_an_open_line_is_not_closed_in_silence(given, what):
    with pytest.warns(ng.DataWarning, match="open line"):
        as_polygons(given, what)


@pytest.mark.parametrize("gap", [0, 1e-5])
@pytest.mark.parametrize("role", ["barrier", "holes"])
def test_touching_polygons_give_the_mesh_of_their_union(role, gap):
    sites = pd.DataFrame(SITES, columns=["lon", "lat"])
    options = {"max_edge": (100, 300), "crs": "auto", "engine": "builtin", "max_nodes": 5000}
    pieces = [box(1, 5, 9, 6), box(1, 4, 4, 5 - gap), box(4 + gap, 4, 9, 5 - gap)]
    one, three = (ng.mesh_2d(sites, **{role: s}, **options) for s in (box(1, 4, 9, 6), pieces))
    assert three.n == pytest.approx(one.n, rel=0.1)


LON, LAT = PLACES.T
ACROSS = (np.abs(LON) > 170) & (np.abs(LAT) < 10)
ROUND = np.linspace(-180, 180, 73)


@pytest.mark.parametrize("span", [(-180, 180), (0, 360), (160, 200)])
@pytest.mark.parametrize(
    ("given", "inside"),
    [
        (box(170, -10, 190, 10), ACROSS),
        (shapely.Polygon([(170, -10), (-170, -10), (-170, 10), (170, 10)]), ACROSS),
        ([box(170, -10, 180, 10), box(-180, -10, -170, 10)], ACROSS),
        (box(-10, -10, 10, 10), (np.abs(PLACES) < 10).all(axis=1)),
        (box(-180, -10, 180, 10), np.abs(LAT) < 10),
        (box(-180, -90, 180, 90).difference(box(-9, -9, 9, 9)), (np.abs(PLACES) > 9).any(axis=1)),
        (np.c_[ROUND, np.full(73, -70)], LAT < -70),
        (np.c_[[0, 90, 180, 270], [70] * 4], LAT > 70),
    ],
)
def test_degrees_hold_the_same_places_in_any_range_of_longitude(given, inside, span):
    system = System(WGS84, span)
    shape = as_polygons(given, "area", system)
    np.testing.assert_array_equal(shapely.contains_xy(shape, system.points(PLACES, None)), inside)


@pytest.mark.parametrize(("east", "way", "width"), [(100, "long", 200), (170, "short", 20)])
def test_an_edge_that_could_go_either_way_is_reported(east, way, width):
    with pytest.warns(ng.DataWarning, match=f"the {way} way"):
        assert as_polygons(box(-east, 0, east, 1), "area", WORLD).area == width


ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39 +lon_0=18 +datum=WGS84"
DISC = shapely.Point(0, 0).buffer(2e6)


@pytest.mark.parametrize(
    ("shape", "crs"),
    [
        (DISC, "EPSG:3413"),
        (DISC.difference(shapely.Point(1e5, 0).buffer(1e6)), "EPSG:3031"),
        (DISC.difference(box(0, 0, 3e6, 3e6)), "EPSG:3031"),
        (box(-1e3, -2e6, 2e6, 2e6), "EPSG:3413"),
        (box(2e6, -2e6, 5e6, 2e6), "EPSG:3832"),
        (box(-20, -20, 20, 60), ROTATED),
        (box(-180, 60, 180, 90), ROTATED),
        (box(-20, 40, 20, 60), "EPSG:4807"),
    ],
)
def test_a_projected_shape_holds_the_same_places_in_degrees(shape, crs):
    found = shapely.contains_xy(as_polygons(table([shape], crs), "area", WORLD), PLACES)
    np.testing.assert_array_equal(found, shapely.contains_xy(shape, moved(PLACES, WGS84, crs)))


@pytest.mark.parametrize(
    ("crs", "centre"),
    [
        ("+proj=aeqd +lon_0=175 +lat_0=-40 +datum=WGS84 +units=km", (175, -40)),
        ("EPSG:32660", (177, 0)),
        ("EPSG:3857", (180, 0)),
        ("EPSG:3031", (0, -90)),
        ("+proj=eqearth +lon_0=-5 +datum=WGS84", (175, 0)),
    ],
)
def test_the_land_of_the_whole_world_is_projected_to_a_region(crs, centre):
    """One polygon lies opposite the first centre, one on the date line, and one at a pole."""
    land = [box(-20, 20, 100, 60), box(170, -45, 190, 10), box(-180, -90, 180, -70)]
    shape = as_polygons(table(land, WGS84), "barrier", System(crs))
    far = pyproj.Geod(ellps="WGS84").inv(*np.tile(centre, (len(LON), 1)).T, LON, LAT)[2] > 4e6
    near = PLACES[~far]
    inside = (near[:, 1] < -70) | shapely.contains_xy(land[1], near[:, 0] % 360, near[:, 1])
    np.testing.assert_array_equal(shapely.contains_xy(shape, moved(near, WGS84, crs)), inside)


@pytest.mark.parametrize(
    "crs", ["EPSG:7405", "+proj=utm +zone=31 +ellps=intl +towgs84=-87,-98,-121"]
)
def test_corners_change_their_datum_as_points_do(crs):
    shape = as_polygons(box(-1, 51, 1, 52), "area", System(crs), WGS84)
    corner = shapely.points(moved(np.array([[-1, 51], [1, 52.0]]), WGS84, crs))
    assert shapely.distance(shape.boundary, corner).max() < 0.01


def test_the_border_of_a_cap_is_its_parallel_alone():
    (line,) = longitudes.borders(box(-180, 70, 180, 90))
    assert (line[:, 1] == 70).all()


def test_a_cap_has_no_slit_on_a_polar_map():
    cap = as_polygons(table([box(-180, 70, 180, 90)], WGS84), "barrier", System("EPSG:3413"))
    assert cap.length == pytest.approx(cap.convex_hull.length, rel=1e-4)


def test_a_grid_over_an_outline_runs_on_across_the_date_line():
    halves = [box(170, 0, 180, 5), box(-180, 0, -175, 5)]
    shape = as_polygons(halves, "outline", WORLD, in_one_piece=True)
    assert shape.geom_type == "Polygon"
    assert shape.bounds[2] - shape.bounds[0] == 15


@pytest.mark.parametrize("crs", ["EPSG:4807", ROTATED])
def test_a_sphere_places_any_angles_where_pyproj_does(crs):
    points = pd.DataFrame({"X": [0.0, 10], "Y": [54.27, 95 if crs != ROTATED else 5]})
    points.attrs = {"coords": ("X", "Y"), "crs": crs}
    mesh = ng.mesh_2d(PLACES[::400], crs="sphere", engine="builtin")
    expected = mesh.basis(moved(points.to_numpy(), crs, WGS84))
    assert abs(mesh.basis(points) - expected).max() < 1e-6


def test_a_band_round_the_globe_keeps_the_usual_seam():
    system = System(WGS84, (-179.9, 178.1))
    band = as_polygons(box(-180, 0, 180, 5), "outline", system, in_one_piece=True)
    assert band.bounds == (-180, 0, 180, 5)


def test_regions_are_neighbours_across_the_date_line():
    across = shapely.Polygon([(175, 1), (-175, 1), (-175, 2), (175, 2)])
    shapes = [box(170, 0, 180, 0.5), box(-180, 0, -170, 0.5), across, box(160, 1, 165, 2)]
    regions = adjacency.shapes_by_region(table(shapes, WGS84), pd.Series([*"abcd"], name="id"))
    assert adjacency.touching(regions).pairs.tolist() == [[0, 1]]
