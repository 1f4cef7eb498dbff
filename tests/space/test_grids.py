"""Masks, nodata, averages, names and limits."""

import sys
from pathlib import Path

import numpy as np
import pytest
import shapely
import xarray
from api.stations import run_script
from space.region import BASIN, as_polygons, dem, fit, fitted, stations

import pyspde_ng as ng
from pyspde_ng.spaces.rasters import Raster

pytestmark = pytest.mark.filterwarnings("error::pyspde_ng.DataWarning")


@pytest.mark.parametrize("formula", ["rain ~ elev + lon", "rain ~ 1"])
@pytest.mark.parametrize("key", ["_FillValue", "missing_value", "nodata"])
def test_nodata_is_not_predicted_and_packing_is_undone(formula, key):
    grid = dem(cells=5).round()
    packed = (2 * grid["elev"]).astype("int16").assign_attrs({key: -32768, "scale_factor": 0.5})
    packed[0] = -32768
    found = fitted(formula).predict(packed)["mean"]
    assert found[0].isnull().all()
    np.testing.assert_allclose(found[1:], fitted(formula).predict(grid)["mean"][1:])


def test_an_undeclared_code_is_pointed_out():
    grid = dem(cells=5)
    grid["elev"][0, 0] = -9999
    with pytest.warns(ng.DataWarning, match="-9999"):
        fitted().predict(grid)


def test_a_lone_layer_stands_for_the_covariate_only_if_its_name_allows():
    grid = dem(cells=4)
    with pytest.warns(ng.DataWarning, match="'elevation', is taken"):
        found = fitted().predict(grid.rename(elev="elevation"))
    xarray.testing.assert_equal(found, fitted().predict(grid))
    with pytest.raises(ng.InputError, match="no column 'elev'"):
        fitted().predict(grid.rename(elev="slope"))


def test_a_grid_with_no_layer_keeps_its_dimensions_but_for_those_of_bounds():
    grid = xarray.Dataset(coords={"time": [1, 2], "lon": [0, 1.0], "lat": [44, 45.0]})
    grid["ends"], grid["time"].attrs["bounds"] = (("time", "end"), [[0, 1], [1, 2]]), "ends"
    assert fitted("rain ~ 1").predict(grid)["mean"].dims == ("time", "lon", "lat")


def test_where_masks():
    model = fitted("rain ~ 1")
    grid = model.grid(12)
    east = grid.lon > 1
    found = model.predict(grid.where(east))["mean"]
    xarray.testing.assert_allclose(found, model.predict(grid)["mean"].where(east))


def test_a_curvilinear_grid_with_a_band_keeps_its_dimensions():
    lon, lat = np.meshgrid([-1.0, 0, 1], [44.0, 45])
    coords = {"lon": (("j", "i"), lon + lat / 90), "lat": (("j", "i"), lat)}
    grid = xarray.DataArray(np.full((1, 2, 3), 500.0), coords, ("band", "j", "i"), "elev")
    expected = fitted().predict(grid.to_dataframe())["mean"]
    np.testing.assert_allclose(fitted().predict(grid)["mean"], expected.to_numpy().reshape(1, 2, 3))
    assert fitted().sample(grid, 4).dims == ("draw", "band", "j", "i")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_cells_have_their_area_on_the_globe(crs):
    raster = Raster(dem(crs, 200, reach=(10, 30)))
    areas = raster.areas()
    low, high = np.sin(np.radians([15, 75]))
    mean_latitude = np.degrees(np.arcsin(np.linspace(low, high, 10_000))).mean()
    lat = ng.mesh.systems.project(raster.centres(), crs, "EPSG:4326")[:, 1]
    assert np.average(lat, weights=areas.ravel()) == pytest.approx(mean_latitude, abs=0.3)


def test_an_average_weights_uneven_cells():
    grid = xarray.Dataset(coords={"lat": [43.0, 47], "lon": [-3.0, -2.9, -2.8, 0, 3]})
    weights = np.outer(np.cos(np.radians([43, 47])), [0.1, 0.1, 1.45, 2.9, 3])
    model = fitted("rain ~ 1")
    expected = np.average(model.predict(grid)["mean"], weights=weights)
    assert model.average(grid)["mean"].item() == pytest.approx(expected, abs=0.05)


def test_polygons_may_overlap_be_small_or_reach_beyond_the_grid():
    shapes = [
        BASIN,
        shapely.box(0, 45, 0.01, 45.01),
        shapely.box(0, 44, 7, 45),
        shapely.box(9, 0, 10, 1),
    ]
    table = as_polygons(shapes, "EPSG:3035", name=["basin", "small", "half", "far"])
    with pytest.warns(ng.DataWarning, match="part of 2 of 4 areas.*'half' 5"):
        found = fitted().average(dem(), table.set_index("name"))
    cells = fitted().predict(dem(cells=120))["mean"]
    inside = shapely.contains_xy(BASIN, *np.meshgrid(cells.x, cells.y))
    expected = cells.where(inside).weighted(np.cos(np.radians(cells.y))).mean()
    assert found.loc["basin", "mean"] == pytest.approx(expected.item(), abs=0.05)
    np.testing.assert_allclose(found["coverage"], [1, 1, (3.5 + 3.5 / 42) / 7, 0], atol=1e-3)
    assert found["mean"].isna().tolist() == [False, False, False, True]


def test_polygons_need_no_grid_without_covariates():
    model, table = fitted("rain ~ 1"), as_polygons([BASIN], "EPSG:2154", name=["basin"])
    expected = model.average(model.grid(60), {"basin": BASIN})
    np.testing.assert_allclose(model.average(table, "name"), expected, atol=0.05)


def test_a_labelled_area_with_gaps_is_reported():
    grid = dem(cells=8)
    grid["side"] = xarray.where(grid.x < 0, "west", "east")
    grid["elev"][:4, :5] = np.nan
    with pytest.warns(ng.DataWarning, match="1 of 2 areas .'west' 5"):
        assert fitted().average(grid, "side", n=20).index.tolist() == ["east", "west"]


def test_a_covariate_called_inside_is_no_mask():
    model = fit("rain ~ inside", stations().assign(inside=lambda t: 1.0 * (t.lon > 0)))
    grid = model.grid(8)
    found = model.predict(grid.assign(inside=0 * grid.lon))
    assert found["mean"].count() == grid["inside_"].sum() > 0


def test_a_users_names_give_way_to_ours():
    data = stations().assign(sd=[1, 2] * 60, probability=stations()["elev"])
    model = fit(
        "rain ~ 1", data.rename(columns={"lon": "ratio"}), coords=("ratio", "lat"), replicate="sd"
    )
    assert model.predict(model.grid(5))["sd"].sizes["sd_input"] == 2
    assert model.jumps().columns.tolist() == ["ratio_input", "lat", "sd", "ratio"]
    assert fitted().average(data, "sd", n=9).index.name == "sd_input"
    with pytest.warns(ng.ConvergenceWarning):
        robust = fit("rain ~ probability", data, error="t", max_iterations=2)
    np.testing.assert_array_equal(robust.outliers(sweeps=4)["probability_input"], data["elev"])
    with pytest.raises(ng.InputError, match="256 chains × 100,000 sweeps"):
        robust.predict(data, chains=256, sweeps=100_000)


def test_close_thresholds_get_a_column_each():
    assert fitted().predict(stations()[:1], exceed=[1234567, 1234568]).columns.is_unique


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_huge_requests_are_refused_under_a_cap_on_memory(tmp_path):
    script = """
import resource
import numpy as np, psutil, pytest, xarray
import pyspde_ng as ng
from pyspde_ng.cli import main
from space.region import fitted, stations
fit, rows = fitted("rain ~ 1"), stations()
fit.save("fit.rds")
grid = fit.grid(500)
many = rows.sample(50_000, replace=True).assign(k=range(50_000))
vast = xarray.Dataset(coords={"lon": np.linspace(0, 1, 10**5), "lat": np.linspace(44, 45, 10**5)})
cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for call in (
    lambda: fit.grid(100_000),
    lambda: fit.grid(10**400),
    lambda: fit.predict(vast),
    lambda: fit.sample(rows, 10**9),
    lambda: fit.sample(grid, 10**4),
    lambda: fit.predict(rows, sweeps=10**9),
    lambda: fit.cross_validate(chains=10**6),
    lambda: fit.predict(rows, exceed=range(10**10)),
    lambda: fit.predict(grid, exceed=range(1000), quantiles=np.linspace(0.1, 0.9, 1000)),
    lambda: fit.average(many, "k", n=10**5),
    lambda: fit.average(grid, n=10**6),
    lambda: fit.plot_pit(bins=10**9),
    lambda: fit.plot_residual_sd(neighbours=10**9),
    lambda: ng.nongaussianity(fit, 10**9),
):
    with pytest.raises(ng.InputError, match="over the limit"):
        call()
assert main(["predict", "fit.rds", "--grid", "100000"]) == 1
assert main(["predict", "fit.rds", "--average", "--draws", "1000000000"]) == 1
"""
    here = f"import sys; sys.path.insert(0, {str(Path(ng.__file__).parents[1])!r})"
    assert run_script(tmp_path, here + script)[1].count("over the limit") == 2
