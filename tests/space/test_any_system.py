"""Any spatial argument, in another system, axis order or range of longitude, gives one result."""

import numpy as np
import pandas as pd
import pytest
import shapely
from space import region
from space.region import BASIN, as_geometry, as_polygons, dem, fit, fitted, mesh, stations

import pyspde_ng as ng

pytestmark = pytest.mark.filterwarnings("error::pyspde_ng.DataWarning")
seeds = pytest.mark.parametrize("seed", range(3))
UTM = "EPSG:32631"


def tables(table, rng):
    yield as_geometry(table, str(rng.choice(region.SYSTEMS)))
    yield table.assign(lon=table["lon"] % 360)
    yield table[table.columns[::-1]]
    yield table.rename(columns={"lon": "Longitude", "lat": "Latitude"})


def rasters(rng, **size):
    plain = dem(**size).drop_vars("spatial_ref").rename(x="lon", y="lat")
    yield dem(str(rng.choice(region.SYSTEMS)), **size)
    yield plain.assign_coords(lon=plain.lon % 360).sortby("lon")
    yield plain.transpose("lon", "lat").sortby("lat", ascending=bool(rng.integers(2)))


@seeds
def test_new_points(seed):
    new = stations().sample(8, random_state=seed)
    for form in tables(new, np.random.default_rng(seed)):
        np.testing.assert_allclose(fitted().predict(form), fitted().predict(new), rtol=1e-6)
        np.testing.assert_allclose(
            fitted().sample(form, 3, seed=1), fitted().sample(new, 3, seed=1), rtol=1e-6
        )


@seeds
def test_grids(seed):
    for grid in rasters(np.random.default_rng(seed), cells=6):
        found = fitted().predict(grid)
        rows = grid.to_dataframe(grid["elev"].dims).reset_index()
        if "x" in rows:
            crs = grid.spatial_ref.attrs["crs_wkt"]
            rows["lon"], rows["lat"] = region.moved(rows["x"], rows["y"], crs, 4326)
            assert found[found["mean"].attrs["grid_mapping"]].attrs["crs_wkt"] == crs
        expected = fitted().predict(rows.assign(lon=(rows["lon"] + 180) % 360 - 180))["mean"]
        assert found["mean"].dims == grid["elev"].dims
        np.testing.assert_allclose(found["mean"].to_numpy().ravel(), expected, rtol=1e-6)


@seeds
def test_sites(seed):
    options = {"mesh": mesh(UTM), "crs": UTM}
    expected = fit("rain ~ elev", **options).predict(stations())
    for form in tables(stations(), np.random.default_rng(seed)):
        found = fit("rain ~ elev", form, **options).predict(stations())
        np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("options", [{}, {"coords": ("lat", "lon")}, {"crs": "auto"}])
def test_sites_go_to_the_projection_of_the_mesh(options):
    expected = fit("rain ~ lon", mesh=mesh(UTM), crs=UTM).params
    found = fit(
        "rain ~ lon", stations().assign(lon=lambda t: t.lon % 360), mesh=mesh(UTM), **options
    )
    np.testing.assert_allclose(found.params, expected, rtol=1e-4)


def test_a_mesh_goes_to_the_system_that_was_asked_for():
    vertices = np.column_stack(region.moved(*mesh(UTM).vertices.T, UTM, 3035))
    other = ng.Mesh(vertices, mesh(UTM).triangles, crs="EPSG:3035")
    expected = fit("rain ~ field('a')", mesh=mesh(UTM), crs=UTM).params
    with pytest.warns(ng.DataWarning, match="mesh is projected from EPSG:3035"):
        found = fit("rain ~ field('a')", mesh={"a": other}, crs=UTM).params
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_a_mesh_in_another_range_of_longitude():
    shifted = ng.Mesh(mesh().vertices + np.array([360, 0]), mesh().triangles)
    np.testing.assert_allclose(fit("rain ~ elev + lon", mesh=shifted).params, fitted().params, 1e-4)


def test_a_fit_with_latitude_first_takes_geometries_and_rasters():
    turned = ng.Mesh(mesh().vertices[:, ::-1], mesh().triangles)
    found = fit("rain ~ elev + lon", coords=("lat", "lon"), mesh=turned)
    for new in (as_geometry(stations(), UTM), dem(UTM, 5)):
        np.testing.assert_allclose(found.predict(new)["mean"], fitted().predict(new)["mean"], 1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_node_data(seed):
    rng = np.random.default_rng(seed)

    def slope(source):
        return fit("rain ~ 1", varying={"sigma": "elev"}, node_data=source).params["sigma:elev"]

    nodes = pd.DataFrame(mesh().vertices, columns=["lon", "lat"])
    nodes["elev"] = region.height(nodes["lon"], nodes["lat"])
    expected = slope({"elev": region.height})
    for form in [*tables(nodes, rng), *rasters(rng, cells=150, reach=(12, 10))]:
        assert slope(form) == pytest.approx(expected, rel=0.02)


def test_node_data_that_miss_the_sites_are_reported():
    west = dem(reach=(8, 8)).sel(x=slice(None, 0))
    rows = west.drop_vars("spatial_ref").rename(x="lon", y="lat").to_dataframe().reset_index()
    for source in (west, rows):
        with pytest.warns(ng.DataWarning, match=r"does not cover \d+ of 120 sites"):
            fit("rain ~ 1", varying={"sigma": "elev"}, node_data=source)
    with pytest.raises(ng.InputError, match="does not cover the sites"):
        fit("rain ~ 1", varying={"sigma": "elev"}, node_data=rows.assign(lon=rows.lon + 90))


@seeds
def test_the_basis_and_simulation(seed):
    points = stations()[["lon", "lat"]]
    metres = np.column_stack(region.moved(points["lon"], points["lat"], 4326, UTM))
    expected = ng.simulate(mesh(UTM), metres, kappa=1e-5, seed=seed)
    for form in tables(points, np.random.default_rng(seed)):
        assert abs(mesh(UTM).basis(form) - mesh(UTM).basis(metres)).max() < 1e-6
        found = ng.simulate(mesh(UTM), form, kappa=1e-5, seed=seed)
        np.testing.assert_allclose(found, expected, atol=1e-6 * expected.std())


@seeds
def test_boundaries_holes_and_areas(seed):
    crs, lake = region.SYSTEMS[seed], shapely.box(-1, 45, 0.5, 45.5)
    inside = pd.DataFrame({"lon": [-1, 1, 1], "lat": [44.5, 44.5, 45.8]})
    east = [shapely.transform(s, lambda xy: xy % 360) for s in (BASIN, lake)]
    expected = fitted().average(dem(), BASIN, n=50)["mean"].item()
    for border, hole in ([as_polygons([s], crs) for s in (BASIN, lake)], east):
        made = ng.mesh_2d(inside, 0.5, boundary=border, holes=hole, engine="builtin")
        assert made.fem()[0].sum() == pytest.approx(BASIN.area - lake.area, rel=0.01)
        found = fitted().average(dem(), border, n=50)["mean"].item()
        assert found == pytest.approx(expected, abs=0.02)


def test_named_columns_count_before_a_geometry():
    both = as_geometry(stations(), UTM).assign(a=stations()["lon"], b=stations()["lat"])
    found = fit("rain ~ elev + a", both, coords=("a", "b")).predict(both)
    np.testing.assert_allclose(found, fitted().predict(stations()), rtol=1e-6)


def test_a_system_that_the_sites_lack_is_a_stated_guess():
    bare = fit("rain ~ 1", stations().rename(columns={"lon": "x", "lat": "y"}))
    with pytest.warns(ng.DataWarning, match="sites state none"):
        bare.predict(dem(cells=4))
