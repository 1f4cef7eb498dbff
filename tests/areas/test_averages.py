"""The basis of a polygon, against integrals that are found in other ways."""

import geopandas
import numpy as np
import pytest
import shapely
from dense import uneven_mesh

import pyspde_ng as ng
from pyspde_ng.mesh import SphereMesh, globe

MESH = uneven_mesh(12)
DISC = shapely.Point(0.5, 0.5).buffer(0.4, quad_segs=100)
SHAPES = {
    "within a triangle": shapely.box(0.95, 0.9, 0.9501, 0.9001),
    "concave": shapely.Polygon([(0.1, 0.1), (0.9, 0.2), (0.3, 0.3), (0.2, 0.9)]),
    "clockwise": shapely.box(0.1, 0.2, 0.7, 0.4, ccw=False),
    "many corners and a hole": DISC.difference(shapely.box(0.3, 0.3, 0.6, 0.65)),
    "two parts": shapely.box(0, 0, 0.2, 0.1).union(shapely.box(0.6, 0.7, 1, 1)),
    "the whole mesh": shapely.box(0, 0, 1, 1),
}


def table(*shapes, crs=None):
    return geopandas.GeoDataFrame(geometry=list(shapes), crs=crs)


@pytest.fixture(scope="module")
def world():
    from scipy import spatial

    vertices = globe.onto_surface(globe.lattice(4000))
    return SphereMesh(vertices, spatial.ConvexHull(vertices).simplices)


@pytest.mark.parametrize("name", SHAPES)
def test_a_polygon_has_the_integrals_of_its_pieces_in_each_triangle(name):
    shape = SHAPES[name]
    pieces = shapely.intersection(shapely.polygons(MESH.vertices[MESH.triangles]), shape)
    pieces = pieces[shapely.area(pieces) > 1e-20]
    at_centroids = MESH.basis(shapely.get_coordinates(shapely.centroid(pieces)))
    expected = shapely.area(pieces) @ at_centroids / shape.area
    np.testing.assert_allclose(MESH.basis(table(shape)).toarray()[0], expected, atol=1e-9)


def test_points_and_polygons_keep_their_rows():
    shapes = [DISC, shapely.Point(0.2, 0.7), SHAPES["concave"], DISC, shapely.Point(0.9, 0.1)]
    centroids = shapely.get_coordinates(shapely.centroid(shapes))
    np.testing.assert_allclose(MESH.basis(table(*shapes)) @ MESH.vertices, centroids)


def test_a_polygon_that_crosses_itself_has_all_its_loops():
    with pytest.warns(ng.DataWarning, match="row 0 crosses itself"):
        basis = MESH.basis(table(shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])))
    np.testing.assert_allclose(basis @ MESH.vertices, [[0.5, 0.5]])


@pytest.mark.parametrize(
    ("box", "east"),
    [((-180, 60, 180, 90), 180), ((-180, -20, 180, 50), 180), ((170, -70, -160, 10), 200)],
    ids=["a cap", "a band all round", "across the date line"],
)
def test_on_the_sphere_a_box_has_the_centre_of_mass_of_calculus(world, box, east):
    (a, b), (south, north) = np.radians([box[0], east]), np.radians(box[1::2])
    across = (north - south + (np.sin(2 * north) - np.sin(2 * south)) / 2) / 2
    across /= (b - a) * (np.sin(north) - np.sin(south))
    expected = [across * (np.sin(b) - np.sin(a)), across * (np.cos(a) - np.cos(b))]
    expected.append((np.sin(north) + np.sin(south)) / 2)
    found = world.basis(table(shapely.box(*box), crs=4326)) @ world.vertices / globe.RADIUS
    # Flat triangles with sides of 0.06 lie up to 0.06² / 6 below the surface.
    np.testing.assert_allclose(found[0], expected, atol=1e-3)


def test_in_degrees_a_place_counts_by_its_area_on_the_globe():
    mesh = ng.Mesh(60 * uneven_mesh(30).vertices, uneven_mesh(30).triangles, crs="EPSG:4326")
    basis = mesh.basis(table(shapely.box(0, 0, 60, 60), crs=4326))
    top = np.radians(60)
    expected = np.degrees((top * np.sin(top) + np.cos(top) - 1) / np.sin(top))
    assert basis @ mesh.vertices[:, 1] == pytest.approx(expected, abs=0.02)


def test_a_polygon_is_projected_to_the_mesh():
    origin, side = np.array([400_000, 5_000_000]), 300_000
    mesh = ng.Mesh(origin + side * MESH.vertices, MESH.triangles, crs="EPSG:32632")
    given = table(shapely.transform(SHAPES["concave"], lambda xy: origin + side * xy), crs=32632)
    in_degrees = given.segmentize(2000).to_crs(4326)
    np.testing.assert_allclose(
        mesh.basis(in_degrees).toarray(), mesh.basis(given).toarray(), atol=1e-5
    )


def test_a_polygon_must_be_in_the_mesh():
    with pytest.raises(ng.InputError, match=r"1 of 2 polygons reach outside.* up to 50%"):
        MESH.basis(table(DISC, shapely.box(0.5, 0, 1.5, 1)))


def test_a_barrier_is_outside_the_mesh():
    west = np.flatnonzero(MESH.vertices[MESH.triangles, 0].mean(axis=1) < 0.5)
    with pytest.raises(ng.InputError, match="onto a barrier"):
        ng.Mesh(MESH.vertices, MESH.triangles, barrier=west).basis(table(DISC))


def test_a_line_is_refused():
    with pytest.raises(ng.InputError, match=r"neither points nor polygons .* LineString"):
        MESH.basis(table(DISC, shapely.LineString([(0, 0), (1, 1)])))
