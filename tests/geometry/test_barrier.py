"""Barriers, against finite volumes in which nothing flows through the land."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from geometry import truth
from resources import shared
from scipy import stats

import pyspde_ng as ng
from pyspde_ng.files.folder import request_digest
from pyspde_ng.linalg import patterns
from pyspde_ng.mesh import elements
from pyspde_ng.model.prepare import bind, read_sites
from pyspde_ng.operators import Recipe
from pyspde_ng.spaces.geometry import BARRIER_SHARE, PlaneGeometry

TRUE = {"kappa": 0.8, "sigma": 2.5, "sigma_eps": 0.2}
BAY = truth.Bay(TRUE["kappa"])
SITES = BAY.sites(500, 0)
DATA = SITES.assign(z=truth.observed(BAY.covariance(SITES, TRUE["sigma"]), TRUE["sigma_eps"], 0))
#: Either side of the peninsula, either side of its tip, and far from it.
PROBES = np.array([(4.8, 3), (5.2, 3), (4.6, 8.4), (5.4, 8.4), (1, 5)])


@pytest.fixture(scope="module")
def mesh():
    return ng.mesh_2d(SITES, (0.55, 2), 0.2, (0.5, 4), barrier=truth.PENINSULA)


def covariance(mesh, alpha=2):
    operator = Recipe(alpha=alpha)(PlaneGeometry(mesh, np.asarray).elements(False))
    bound = operator.bind({"kappa": np.log([TRUE["kappa"]])}, {"kappa": np.ones((1, mesh.n))})
    basis = mesh.basis(PROBES)
    if (pattern := operator.output_pattern) is not None:
        basis = basis @ patterns.on(pattern, bound.output)
    green = np.array([bound.solve(row) for row in basis.toarray()])
    return TRUE["sigma"] ** 2 * green * operator.elements.h @ green.T


def correlation(matrix):
    return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))


@pytest.mark.parametrize("alpha", [1.5, 2, 4])
def test_two_sides_of_a_thin_peninsula_are_nearly_independent(mesh, alpha):
    assert correlation(covariance(mesh, alpha))[0, 1] < 0.1
    assert correlation(covariance(replace(mesh, barrier=None), alpha))[0, 1] > 0.7


def test_correlation_goes_round_the_land(mesh):
    found, expected = covariance(mesh), BAY.covariance(PROBES, TRUE["sigma"])
    np.testing.assert_allclose(correlation(found), correlation(expected), atol=0.04)
    # A barrier takes up a little of the variance at its coast, which a wall reflects.
    np.testing.assert_allclose(np.diag(found)[2:], np.diag(expected)[2:], rtol=0.1)


def test_the_triangles_follow_the_coast_through_the_outer_ring(mesh):
    areas = elements.oriented_areas(mesh.vertices, mesh.triangles)
    outline = shapely.multipoints(mesh.vertices).convex_hull
    assert areas[mesh.barrier].sum() == pytest.approx((outline & truth.PENINSULA).area, rel=1e-4)


def test_a_narrow_spit_keeps_its_width_and_makes_no_specks():
    spit = shapely.LineString([(-3, 1.11), (3.1, 1.31), (7.3, 4.1), (12.3, 4.7)]).buffer(0.02)
    sites = SITES[~shapely.intersects_xy(spit, SITES["x"], SITES["y"])]
    mesh = ng.mesh_2d(sites, (1, 3), offset=(1, 4), barrier=spit)
    areas = elements.oriented_areas(mesh.vertices, mesh.triangles)
    assert areas[mesh.barrier].sum() == pytest.approx(spit.area, rel=0.15)
    assert areas.min() > 1e-6


def test_the_estimate_maximises_the_dense_likelihood():
    mesh = ng.mesh_2d(SITES, (1.2, 3), 0.6, (0.5, 2), barrier=truth.PENINSULA)
    basis, (mass, stiffness) = mesh.basis(SITES).toarray(), mesh.fem()
    h_land, g_land = elements.mass_and_stiffness(mesh.vertices, mesh.triangles[mesh.barrier])
    lost = 1 - BARRIER_SHARE**2

    def dense(kappa, sigma, sigma_eps, mean):
        operator = np.diag(kappa**2 * mass) + (stiffness - lost * g_land).toarray()
        green = np.linalg.solve(operator, basis.T)
        total = sigma**2 * green.T * (mass - lost * h_land) @ green + sigma_eps**2 * np.eye(500)
        return stats.multivariate_normal(cov=total).logpdf(DATA["z"] - mean)

    fit = ng.fit("z ~ 1", DATA, mesh=mesh)
    assert fit.log_likelihood == pytest.approx(dense(*fit.params), abs=1e-3)
    for factor in (0.98, 1.02):
        assert dense(*fit.params * [factor, 1, 1, 1]) < fit.log_likelihood


def test_the_parameters_are_recovered_and_the_barrier_is_preferred(mesh):
    fit = ng.fit("z ~ 1", DATA, mesh=mesh)
    assert truth.misses(fit, TRUE).max() < 3
    without = ng.fit("z ~ 1", DATA, mesh=replace(mesh, barrier=None), engine="native")
    assert fit.log_likelihood > without.log_likelihood + 10


def test_a_nig_field_is_recovered():
    mesh = ng.mesh_2d(SITES, (0.7, 3), 0.25, (0.5, 3), barrier=truth.PENINSULA)
    law, errors = {"sigma": 2, "mu": 1, "eta": 0.3}, np.random.default_rng(0).normal(0, 0.2, 500)
    data = SITES.assign(z=BAY.draw(SITES, 0, **law) + errors)
    fit = ng.fit("z ~ 1", data, mesh=mesh, noise="nig", workers=1, progress=False)
    assert fit.converged
    assert truth.misses(fit, law | {"kappa": TRUE["kappa"]}).max() < 3.5


def test_the_barrier_is_left_out_of_grids_and_predictions(mesh):
    fit = ng.fit("z ~ 1", DATA, mesh=mesh, anisotropic=True)
    cells = fit.grid(100).to_dataframe().reset_index()
    on_land = shapely.contains_xy(truth.PENINSULA.buffer(-1e-4), cells["x"], cells["y"])
    assert on_land.sum() > 100
    assert not cells["inside"][on_land].any()
    points = {"x": [5, 4.9, 5.1], "y": [3, 3, 3]}
    assert fit.predict(points, outside="nan")["mean"].isna().tolist() == [True, False, False]
    with pytest.raises(ng.InputError, match=r'1 of 3 points lie on the barrier.*outside="nan"'):
        fit.predict(points)


def test_a_site_on_the_barrier_is_refused(mesh):
    data = DATA.copy()
    data.loc[0, ["x", "y"]] = 5, 2
    message = "1 of 500 points lie on the barrier.*x from 5 to 5.*Drop them"
    with pytest.raises(ng.InputError, match=message):
        ng.fit("z ~ 1", data, mesh=mesh)
    with pytest.raises(ng.InputError, match=message):
        ng.mesh_2d(data[["x", "y"]], barrier=truth.PENINSULA)


def test_all_outside_the_boundary_is_land_and_so_is_an_island():
    lake = shapely.box(-1, -1, 11, 11) - shapely.box(4.9, 2.1, 5.1, 6.1)
    mesh = ng.mesh_2d(SITES, 1.5, boundary=lake, barrier="outside")
    areas = elements.oriented_areas(mesh.vertices, mesh.triangles)
    assert np.delete(areas, mesh.barrier).sum() == pytest.approx(lake.area, rel=1e-4)
    assert areas.sum() == pytest.approx(shapely.multipoints(mesh.vertices).convex_hull.area)
    assert np.isinf(mesh.boundary_distance(SITES)).all()


def test_a_barrier_survives_the_projection_of_its_mesh():
    data = DATA.rename(columns={"x": "lon", "y": "lat"})
    mesh = ng.mesh_2d(data[["lon", "lat"]], (1.2, 3), barrier=truth.PENINSULA, crs="EPSG:4326")
    with pytest.warns(ng.DataWarning, match="mesh is projected"):
        fit = ng.fit("z ~ 1", data, mesh=mesh, crs="auto")
    np.testing.assert_array_equal(fit.mesh.barrier, mesh.barrier)


def test_a_folder_of_fits_tells_a_barrier_from_none(mesh):
    sites = read_sites(DATA, "z ~ 1")
    models = (bind(sites, [each], None) for each in (mesh, replace(mesh, barrier=None)))
    assert len({request_digest(model, {}) for model in models}) == 2


def test_a_barrier_far_away_is_reported():
    with pytest.warns(ng.DataWarning, match="no effect"):
        assert ng.mesh_2d(SITES, 2, barrier=shapely.box(50, 50, 60, 60)).barrier is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"barrier": "outside"}, "boundary="),
        ({"barrier": truth.PENINSULA, "engine": "fmesher"}, 'engine="builtin"'),
    ],
)
def test_barriers_that_cannot_be_meshed(options, message):
    with pytest.raises(ng.InputError, match=message):
        ng.mesh_2d(SITES, **options)


def test_the_papers_method_knows_no_barrier(mesh):
    with pytest.raises(ng.InputError, match="a barrier"):
        ng.fit("z ~ 1", DATA, mesh=mesh, progress=False, method="plain", noise="nig")


def test_the_lagoon_is_mapped_up_to_its_shore():
    data, shore = (
        ng.read_table(shared(f"data/examples/{name}.rda")) for name in ("cienaga", "cienaga.border")
    )
    mesh = ng.mesh_2d(data[["East", "North"]], boundary=shore, barrier="outside")
    fit = ng.fit("oxyg ~ 1", data, mesh=mesh, replicate="measurement")
    cells = fit.grid(60)["inside"].to_dataframe().query("inside").reset_index()
    water = shapely.make_valid(shapely.Polygon(shore.to_numpy())).buffer(150)
    assert fit.converged
    assert shapely.contains_xy(water, cells["East"], cells["North"]).all()
