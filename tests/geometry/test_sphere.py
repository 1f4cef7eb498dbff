"""Fields on the sphere, against the series of its Matérn covariance."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from geometry import truth
from resources import require_r
from scipy import spatial, special, stats
from scipy.spatial.transform import Rotation

import pyspde_ng as ng
from pyspde_ng.mesh import as_mesh

TRUE = {"kappa": np.sqrt(8) / 5000, "sigma": 0.002, "sigma_eps": 0.3}
AREA = 4 * np.pi * truth.RADIUS**2
#: Both poles, and both sides of the date line.
ODD_PLACES = pd.DataFrame({"lon": [0, 77, 180, -179.9, 30], "lat": [90, -90, 10, 10, 0.0]})
SITES = truth.scattered(500, 0)
COVARIANCE = truth.sphere_covariance(pd.concat([SITES, ODD_PLACES]), TRUE["kappa"], TRUE["sigma"])
DATA = SITES.assign(z=truth.observed(COVARIANCE[:500, :500], TRUE["sigma_eps"], 0))


@pytest.fixture(scope="module")
def fit():
    return ng.fit("z ~ 1", DATA, crs="sphere")


@pytest.fixture(scope="module")
def mesh():
    return ng.mesh_2d(SITES, max_edge=1500, crs="sphere")


def test_a_global_mesh_is_closed_and_keeps_its_edge(mesh):
    assert len(mesh.triangles) == 2 * mesh.n - 4
    assert mesh.fem()[0].sum() == pytest.approx(AREA, rel=0.01)
    assert mesh.edge_length_at(truth.scattered(2000, 1)).max() <= 1500
    assert np.isinf(mesh.boundary_distance(ODD_PLACES)).all()


def test_the_basis_gives_back_each_direction():
    mesh = ng.mesh_2d(SITES[:50], max_edge=(700, 3000), offset=500, cutoff=0, crs="sphere")
    points = pd.concat([truth.scattered(3000, 1), ODD_PLACES])
    found = mesh.basis(points) @ mesh.vertices
    found /= np.linalg.norm(found, axis=1, keepdims=True)
    np.testing.assert_allclose(found, truth.directions(points), atol=1e-6)


def test_a_regional_mesh_has_its_lengths_in_km():
    sites = truth.scattered(100, 0, south=75)
    mesh = ng.mesh_2d(sites, (200, 600), offset=(100, 900), crs="sphere", engine="builtin")
    assert 150 < mesh.edge_length_at(sites).max() <= 200
    assert mesh.boundary_distance(sites).min() == pytest.approx(1000, rel=0.1)
    assert mesh.locate([(12, 90), (12, -90), (12, 30)])[0].clip(max=0).tolist() == [0, -1, -1]


def test_predictions_converge_to_those_of_dense_algebra():
    mean, sd = truth.kriged(COVARIANCE, DATA["z"].to_numpy(), TRUE["sigma_eps"])
    errors = []
    for edge in (1000, 330):
        mesh = ng.mesh_2d(SITES, edge, cutoff=9000, crs="sphere")
        found = ng.fit("z ~ 1", DATA, mesh=mesh, fixed=TRUE).predict(ODD_PLACES)
        errors.append(max(np.abs(found["mean"] - mean).max(), np.abs(found["sd"] - sd).max()))
    assert errors[1] < min(0.03, errors[0] / 2)


def test_the_likelihood_is_that_of_dense_algebra(mesh):
    (h, stiffness), basis = mesh.fem(), mesh.basis(SITES).toarray()
    green = np.linalg.solve(np.diag(TRUE["kappa"] ** 2 * h) + stiffness.toarray(), basis.T)
    total = TRUE["sigma"] ** 2 * green.T * h @ green + TRUE["sigma_eps"] ** 2 * np.eye(500)
    fit = ng.fit("z ~ 1", DATA, mesh=mesh, fixed=TRUE | {"Intercept": 0})
    assert fit.log_likelihood == pytest.approx(stats.multivariate_normal(cov=total).logpdf(DATA.z))


def test_the_parameters_are_recovered(fit):
    assert truth.misses(fit, TRUE).max() < 3


def test_a_nig_field_is_recovered():
    """At a range of 1,400 km the sphere's Green function is the plane's, K₀(κ d) / 2π."""
    rng, kappa, law = np.random.default_rng(3), 0.002, {"sigma": 0.005, "mu": 5e-6, "eta": 1e-6}
    sites, cells = truth.scattered(600, 3, south=68), truth.scattered(12_000, 4, south=50)
    shocks = truth.noise(rng, len(cells), AREA * (1 - np.sin(np.radians(50))) / 24_000, **law)
    apart = truth.RADIUS * spatial.distance.cdist(*map(truth.directions, (sites, cells)))
    field = special.k0(kappa * np.hypot(apart, 20)) @ shocks / (2 * np.pi)
    data = sites.assign(z=field + rng.normal(0, 0.15, len(sites)))
    mesh = ng.mesh_2d(sites, (260, 900), 100, (100, 1400), crs="sphere", engine="builtin")
    fit = ng.fit("z ~ 1", data, mesh=mesh, noise="nig", workers=1, progress=False)
    assert fit.converged
    assert truth.misses(fit, law | {"kappa": kappa}).max() < 3.5


@pytest.mark.parametrize("south", [-90, 30])
def test_rotating_the_globe_changes_less_than_refining_the_mesh(south):
    data, new = DATA[DATA["lat"] > south], truth.scattered(200, 2, south + 5)

    def results(turn, edge):
        sites, points = (truth.in_degrees(turn.apply(truth.directions(t))) for t in (data, new))
        mesh = ng.mesh_2d(sites, (edge, 1500), 5000, (900, 3000), crs="sphere", engine="builtin")
        fit = ng.fit("z ~ 1", sites.assign(z=data["z"].to_numpy()), mesh=mesh)
        return fit.predict(points)[["mean", "sd"]].to_numpy(), fit.summary()

    still, turned = Rotation.identity(), Rotation.from_rotvec([1.3, 0.9, -0.4])
    (first, table), (second, other) = results(still, 800), results(turned, 800)
    of_mesh = np.std(results(still, 400)[0] - first, axis=0)
    # Two meshes each have that error.
    assert (np.std(second - first, axis=0) < 2 * of_mesh).all()
    assert of_mesh.max() < 0.05
    assert ((table["estimate"] - other["estimate"]).abs() < 0.5 * table["se"]).all()


def test_a_place_has_one_prediction_whatever_its_longitude(fit):
    found = fit.predict({"lon": [0, 123, 180, -180, 370, 10], "lat": [90, 90, 5, 5, -40, -40]})
    np.testing.assert_allclose(found[::2], found[1::2], atol=1e-7)


def test_the_default_mesh_follows_the_range():
    sites, edges = truth.scattered(600, 5, south=60), []
    for reach in (500, 4000):
        kappa = np.sqrt(8) / reach
        z = truth.observed(truth.sphere_covariance(sites, kappa, 3.5 * kappa), 0.1, 5)
        fit = ng.fit("z ~ 1", sites.assign(z=z), crs="sphere")
        found = fit.summary("matern").loc["range", "estimate"]
        edges.append(np.median(fit.mesh.edge_length_at(sites)))
        assert edges[-1] < found / 3
        assert fit.mesh.boundary_distance(sites).min() > 0.75 * found
    assert edges[0] < edges[1]


def test_the_grid_covers_the_globe_once(fit):
    grid = fit.grid(36)
    np.testing.assert_allclose(grid["lon"], np.arange(-175, 180, 10))
    np.testing.assert_allclose(grid["lat"], np.arange(-85, 90, 10))
    assert grid["inside"].all()


def test_a_polar_map_is_round_and_has_no_hole():
    fit = ng.fit("z ~ 1", DATA[DATA["lat"] > 40], crs="sphere", fixed=TRUE)
    assert fit.grid(40)["inside"].isel(lat=-1).all()
    ax = fit.plot_map("mean", fit.predict(fit.grid(40)))
    assert np.ptp(ax.get_xlim()) == pytest.approx(np.ptp(ax.get_ylim()), rel=0.15)
    plt.close("all")


def test_covariates_at_the_nodes_come_from_the_nearest_row_on_the_globe(mesh):
    table = truth.scattered(4000, 6)
    table["x"] = truth.directions(table)[:, 0]
    options = {"varying": {"sigma": "~ x"}, "node_data": table, "fixed": TRUE}
    nodes = ng.fit("z ~ 1", DATA, mesh=mesh, **options)._result.model.fields[0].nodes
    assert np.abs(nodes["x"] - mesh.vertices[:, 0] / truth.RADIUS).max() < 0.11


def test_a_barrier_lies_across_the_date_line():
    land = shapely.box(170, -40, 190, 40)
    sites = SITES[~shapely.contains_xy(land, SITES["lon"] % 360, SITES["lat"])]
    mesh = ng.mesh_2d(sites, 900, crs="sphere", barrier=land)
    assert mesh.locate([(176, 0), (-176, 0), (160, 0)])[0].clip(max=0).tolist() == [-1, -1, 0]


def test_fmeshers_sphere_has_the_same_elements():
    require_r("fmesher")
    robjects = pytest.importorskip("rpy2.robjects")
    theirs = robjects.r("fmesher::fm_rcdt_2d(globe = 8)")
    mesh = as_mesh(theirs)
    matrices = robjects.r("function(m) with(fmesher::fm_fem(m), list(c0@x, as.matrix(g1)))")
    h, stiffness = mesh.fem()
    for given, scale in ((theirs, truth.RADIUS**2), (mesh.to_r(), 1)):
        mass, g1 = map(np.asarray, matrices(given))
        # fmesher's triangles are curved, and these are flat.
        np.testing.assert_allclose(h, scale * mass, rtol=0.01)
        np.testing.assert_allclose(stiffness.toarray(), g1, atol=0.02)


def test_a_latitude_beyond_90_is_refused(fit):
    swapped = DATA.rename(columns={"lon": "lat", "lat": "lon"})
    for call in (
        lambda: ng.fit("z ~ 1", swapped, crs="sphere"),
        lambda: ng.mesh_2d(swapped[["lon", "lat"]], crs="sphere"),
        lambda: fit.predict({"lon": [0], "lat": [90.5]}),
    ):
        with pytest.raises(ng.InputError, match=r"latitudes are beyond 90.*order"):
            call()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"anisotropic": True}, 'cannot be anisotropic.*crs="auto"'),
        ({"mesh": ng.Mesh([(0, 0), (2, 0), (2, 2)], [(0, 1, 2)])}, "a mesh is in the plane"),
    ],
)
def test_what_the_sphere_cannot_take(mesh, options, message):
    with pytest.raises(ng.InputError, match=message):
        ng.fit("z ~ 1", DATA, crs="sphere", **{"mesh": mesh} | options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_edge": 2}, "lengths are in km"),
        ({"engine": "fmesher"}, 'engine="builtin"'),
        ({"holes": shapely.box(0, 0, 1, 1)}, "barrier="),
    ],
)
def test_what_a_global_mesh_cannot_be(options, message):
    with pytest.raises(ng.InputError, match=message):
        ng.mesh_2d(SITES, crs="sphere", **options)


@pytest.mark.parametrize("shift", [0, 200])
def test_global_data_in_the_plane_are_sent_to_the_sphere(shift):
    data = DATA.assign(lon=DATA["lon"] + shift)
    mesh = ng.mesh_2d(data[["lon", "lat"]].to_numpy(), 30, engine="builtin")
    with pytest.warns(ng.DataWarning, match='Next: give crs="sphere"'):
        ng.fit("z ~ 1", data, mesh=mesh, engine="native")
