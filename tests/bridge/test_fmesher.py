import numpy as np
import pytest
from resources import require_r, shared

from r_bridge import RError, from_r, mesh_2d, mesh_from_r, mesh_to_r, session

POINTS = 10 * np.random.default_rng(1).random((100, 2))
SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1]])
SETTINGS = {
    "max_edge": (1, 3),
    "cutoff": 0.2,
    "offset": (1, 3),
    "min_angle": 21,
    "max_nodes": 10_000,
    "timeout": 30,
}


@pytest.fixture
def fmesher(r):
    require_r("fmesher")


def area(mesh):
    a, b, c = mesh.vertices[mesh.triangles].transpose(1, 2, 0)
    return ((b - a)[0] * (c - a)[1] - (b - a)[1] * (c - a)[0]).sum() / 2


def test_the_mesh_is_the_one_that_r_users_get(r, fmesher):
    code = "fmesher::fm_mesh_2d(p, max.edge = c(1, 3), cutoff = 0.2, offset = c(1, 3))"
    ours, theirs = mesh_2d(POINTS, **SETTINGS), mesh_from_r(r(code, p=POINTS))
    np.testing.assert_array_equal(ours.vertices, theirs.vertices)
    np.testing.assert_array_equal(ours.triangles, theirs.triangles)


@pytest.mark.parametrize(("unit", "origin"), [(1e4, 6e6), (1, 6e6), (1e-6, 0)])
def test_units_and_origin_barely_change_the_mesh(fmesher, unit, origin):
    lengths = {"max_edge": (unit, 3 * unit), "cutoff": 0.2 * unit, "offset": (unit, 3 * unit)}
    moved, plain = (
        mesh_2d(POINTS * unit + origin, **SETTINGS | lengths),
        mesh_2d(POINTS, **SETTINGS),
    )
    assert len(moved.vertices) == pytest.approx(len(plain.vertices), rel=0.05)
    assert area(moved) / unit**2 == pytest.approx(area(plain), rel=1e-6)


@pytest.mark.parametrize("extension", [0, 3])
def test_a_hole_is_left_out_and_its_island_is_kept(fmesher, extension):
    settings = SETTINGS | {"offset": (1, extension)}
    rings = [10 * SQUARE, 3 + 4 * SQUARE[::-1], 4.5 + SQUARE]
    whole = mesh_2d(POINTS, boundary=rings[:1], **settings)
    holed = mesh_2d(POINTS, boundary=rings, **settings)
    assert area(whole) - area(holed) == pytest.approx(15, abs=0.5)
    assert len(np.unique(holed.triangles)) == len(holed.vertices)


def test_a_mesh_that_is_too_large_is_refused(fmesher):
    with pytest.raises(RError, match="more than 2,000 nodes"):
        mesh_2d(POINTS, **SETTINGS | {"max_edge": (1e-3, 1e-3), "cutoff": 0, "max_nodes": 2000})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"min_angle": 50}, "min_angle"),
        ({"timeout": 0}, "timeout"),
        ({"max_edge": (0, 1)}, "max_edge"),
        ({"boundary": [SQUARE[::-1]]}, "counter-clockwise"),
        ({"boundary": [SQUARE * np.nan]}, "finite"),
    ],
)
def test_arguments_that_would_hang_fmesher_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        mesh_2d(POINTS, **SETTINGS | change)


def test_a_mesh_returns_from_r_in_its_own_order(fmesher):
    mesh = mesh_2d(POINTS, boundary=[10 * SQUARE, 3 + 4 * SQUARE[::-1]], **SETTINGS)
    order = np.random.default_rng(2).permutation(len(mesh.vertices))
    vertices, triangles = mesh.vertices[order], np.argsort(order)[mesh.triangles]
    back = mesh_from_r(mesh_to_r(vertices, triangles, "EPSG:32633"))
    np.testing.assert_array_equal(back.vertices, vertices)
    np.testing.assert_array_equal(back.triangles, triangles)
    assert "UTM zone 33N" in back.crs


def test_fmesher_computes_on_and_plots_a_mesh_that_is_not_delaunay(r, fmesher):
    triangles = np.array([[0, 1, 2], [0, 3, 2]])  # The second is clockwise.
    mesh = mesh_to_r([[0, 0], [5, -1], [10, 0], [5, 1]], triangles)
    code = """pdf(NULL); plot(m); dev.off()
        list(Matrix::diag(fmesher::fm_fem(m)$c0), fmesher::fm_basis(m, cbind(5, 0.5)))"""
    mass, basis = from_r(r(code, m=mesh))
    np.testing.assert_allclose(mass, np.array([10, 5, 10, 5]) / 3)
    np.testing.assert_allclose(basis.toarray(), [[0.25, 0, 0.25, 0.5]])


def test_triangles_that_are_not_delaunay_return_from_r_as_they_went(fmesher):
    mesh = mesh_2d(POINTS, boundary=[10 * SQUARE, 3 + 4 * SQUARE[::-1]], **SETTINGS)
    sheared = mesh.vertices @ [[1, 0], [3, 1]]
    back = mesh_from_r(mesh_to_r(sheared, mesh.triangles))
    np.testing.assert_array_equal(back.vertices, sheared)
    np.testing.assert_array_equal(back.triangles, mesh.triangles)


def test_the_graph_that_replaces_flipped_edges_is_as_fmesher_makes_it(r, holds, fmesher):
    own = r("fmesher::fm_mesh_2d(p, max.edge = 3)$graph", p=POINTS)
    ours = session.call("mesh_graph", triangles=r("g$tv", g=own), n=r("nrow(g$vv)", g=own))
    # A node's triangles may be in any order, and on the boundary tti means nothing.
    code = """tidy <- function(g) {
            g$vt <- lapply(g$vt, function(m) unname(m[order(m[, 1]), ]))
            g$tti[is.na(g$tt)] <- NA
            g[c("tv", "vt", "tt", "tti", "vv")]
        }
        identical(tidy(a), tidy(b))"""
    assert holds(code, a=ours, b=own)


def test_a_release_that_is_too_old_is_refused_by_name(r, fmesher):
    version = r("format(packageVersion('fmesher'))")[0]
    assert session.evaluate("package_problem", package="fmesher") is None
    problem = session.evaluate("package_problem", package="fmesher", oldest="99.0")[0]
    assert problem == f"is at version {version}, but 99.0 or later is needed"


def test_triangles_that_count_from_one_are_refused():
    with pytest.raises(ValueError, match="counting from zero"):
        mesh_to_r(SQUARE, [[1, 2, 3], [1, 3, 4]])


def test_an_old_inla_mesh_arrives(r):
    path = str(shared("data/examples/pcod_mesh_2011.rda"))
    old = r("m <- get(load(path))$mesh; class(m) <- 'inla.mesh'; m", path=path)
    mesh = mesh_from_r(old)
    assert mesh.vertices.shape == (r("m$n", m=old)[0], 2)
    assert mesh.triangles.min() == 0
    assert area(mesh) > 0


def test_what_is_no_planar_mesh_is_refused(r, fmesher):
    with pytest.raises(RError, match="not in the plane"):
        mesh_from_r(r("fmesher::fm_rcdt_2d(globe = 1)"))
    with pytest.raises(RError, match="not a mesh"):
        mesh_from_r(r("list()"))
