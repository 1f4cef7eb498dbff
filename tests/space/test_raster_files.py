"""GeoTIFF and NetCDF files, checked with GDAL."""

import shlex
import sys

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray
from space import region
from space.region import BASIN, as_polygons, dem, fitted, stations

import pyspde_ng as ng
from pyspde_ng.cli import main

rasterio = pytest.importorskip("rasterio")
UTM = "EPSG:32631"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    assert main(shlex.split(line)) == 0


def save_dem(path, transform, shape=(20, 24)):
    """Packed, with no band name, and with no data in its first cell."""
    row, column = np.indices(shape) + 0.5
    x, y = (transform[k] * column + transform[k + 1] * row + transform[k + 2] for k in (0, 3))
    values = np.round(10 * region.height(*region.moved(x, y, UTM, 4326))).astype("int16")
    values[0, 0] = -32768
    profile = {"crs": UTM, "transform": transform, "nodata": -32768, "dtype": "int16"}
    with rasterio.open(path, "w", "GTiff", shape[1], shape[0], 1, **profile) as file:
        file.write(values, 1)
        file.scales = [0.1]


def grids():
    plain = dem(cells=7).drop_vars("spatial_ref").rename(x="lon", y="lat")
    in_km = dem(UTM, 7)
    return {
        "projected": dem(UTM, 7),
        "turned": plain.transpose("lon", "lat").sortby("lat"),
        "0 to 360": plain.assign_coords(lon=plain.lon % 360).sortby("lon"),
        "km": in_km.assign_coords({n: (n, in_km[n].data / 1000, {"units": "km"}) for n in "xy"}),
    }


@pytest.mark.parametrize("suffix", ["tif", "nc"])
@pytest.mark.parametrize("name", grids())
def test_gdal_finds_each_value_in_its_place(name, suffix):
    ng.write_grid(fitted().predict(grids()[name]), f"out.{suffix}")
    with rasterio.open("out.tif" if suffix == "tif" else "netcdf:out.nc:mean") as file:
        x, y = np.reshape(file.xy(*np.indices(file.shape).reshape(2, -1)), (2, -1))
        lon, lat = region.moved(x, y, file.crs.to_wkt(), 4326)
        found = file.read(1).ravel()
    expected = fitted().predict({"lon": lon, "lat": lat, "elev": region.height(lon, lat)})
    np.testing.assert_allclose(found, expected["mean"], rtol=1e-6)


@pytest.mark.parametrize("shear", [0, 2000])
def test_stations_and_an_elevation_geotiff_give_a_geotiff(shear, capsys):
    transform = rasterio.Affine(70_000, shear, -600_000, shear, -60_000, 5_600_000)
    save_dem("dem.tif", transform)
    stations().drop(columns="elev").to_csv("stations.csv", index=False)
    ng.write_rds(region.mesh(), "mesh.rds")
    run("fit stations.csv rain~elev --raster elev=dem.tif --mesh mesh.rds --engine native -o f.rds")
    run("predict f.rds dem.tif -o rain.tif -o rain.png -o rain.gpkg")
    assert "outside the mesh, and are left without a value" in capsys.readouterr().err
    model = ng.load("f.rds")
    np.testing.assert_allclose(model.data["elev"], stations()["elev"], atol=90 if shear else 15)
    with rasterio.open("rain.tif") as file:
        assert file.descriptions[:2] == ("mean", "sd")
        assert file.crs.to_epsg() == 32631
        assert file.transform.almost_equals(transform, 1e-3)
        lon, lat = region.moved(*file.xy(10, 12), UTM, 4326)
        expected = model.predict({"lon": [lon], "lat": [lat], "elev": [region.height(lon, lat)]})
        np.testing.assert_allclose(file.read()[:2, 10, 12], expected.iloc[0, :2], rtol=1e-3)
        assert np.isnan(file.read(1)[0, 0])
    assert pyproj.CRS(ng.read_table("rain.gpkg").attrs["crs"]).to_epsg() == 32631


def test_the_command_line_takes_polygons_and_rasters_in_other_systems():
    fitted().save("f.rds")
    ng.write_grid(dem(UTM), "dem.nc")
    ng.write_table(as_polygons([BASIN], "EPSG:3035", name=["Loire"]), "basin.gpkg")
    stations().drop(columns="elev").to_csv("sites.csv", index=False)
    run("predict f.rds dem.nc --areas basin.gpkg --by name -o areas.csv")
    expected = fitted().average(dem(), BASIN)["mean"].item()
    assert pd.read_csv("areas.csv", index_col="name").loc["Loire", "mean"] == pytest.approx(
        expected, abs=0.1
    )
    run(
        "predict f.rds --grid 20 --raster dem.nc --outline basin.gpkg --scale log -o a.png -o a.tif"
    )
    assert ng.read_grid("a.tif")["mean"].mean() == pytest.approx(expected, abs=0.5)
    run("predict f.rds sites.csv --raster dem.nc -o sites.nc")
    assert ng.read_grid("sites.nc")["mean"].count() > 60
    run("mesh sites.csv --boundary basin.gpkg --max-edge 1 --engine builtin -o mesh.rds")
    assert ng.read_mesh("mesh.rds").fem()[0].sum() == pytest.approx(BASIN.area, rel=0.02)


def test_names_and_types_reach_netcdf_whole():
    netcdf = pytest.importorskip("netCDF4")
    fitted().save("f.rds")
    own = {"Höhe ü. NN": 1.5, "降水": "雨", "mm/h": 2**40, "mean": 1, "mean_input": 2, "index": 3}
    table = stations().assign(
        **own, basin=pd.Categorical(["a", None] * 60), day=pd.Timestamp(2001, 2, 3)
    )
    ng.write_table(table, "new.parquet")
    run("predict f.rds new.parquet -o out.nc")
    with netcdf.Dataset("out.nc") as file:
        assert {"Höhe ü. NN", "降水", "mean_input_input", "index"} < set(file.variables)
        assert (file["mm_h"].long_name, file["mm_h"][0]) == ("mm/h", 2**40)
    found = ng.read_grid("out.nc").isel({"index.1": 0})
    assert (found["降水"], found["basin"], found["mean_input"]) == ("雨", "a", 2)
    assert found["day"] == np.datetime64("2001-02-03")


def test_a_column_that_differs_from_a_result_in_case_reaches_a_geopackage():
    fitted().save("f.rds")
    stations().assign(SD=7).to_csv("new.csv", index=False)
    run("predict f.rds new.csv -o out.gpkg")
    assert (ng.read_table("out.gpkg")["SD_input"] == 7).all()


def test_a_raster_serves_the_nodes_on_the_command_line():
    grid = dem(UTM, reach=(9, 8))
    ng.write_grid(grid.rename(elev="band_1"), "dem.tif")
    stations().drop(columns="elev").to_csv("sites.csv", index=False)
    ng.write_rds(region.mesh(), "mesh.rds")
    expected = region.fit("rain ~ 1", varying={"sigma": "elev"}, node_data=grid).params
    for option in ("--raster", "--node-data"):
        run(
            f"fit sites.csv rain~1 {option} elev=dem.tif --varying sigma=elev --mesh mesh.rds -o f.rds"
        )
        np.testing.assert_allclose(ng.load("f.rds").params, expected, rtol=1e-3)


def test_replicates_become_named_bands():
    grid = dem(cells=4).rename(elev="Höhe").expand_dims(month=["Mai", "März"])
    ng.write_grid(grid, "out.tif")
    assert list(ng.read_grid("out.tif")) == ["Höhe month=Mai", "Höhe month=März"]


def test_netcdf_4_is_read_with_its_system():
    pytest.importorskip("netCDF4")
    dem(UTM, 5).reset_coords().to_netcdf("dem.nc", engine="netcdf4")
    xarray.testing.assert_allclose(
        fitted().predict(ng.read_grid("dem.nc")), fitted().predict(dem(UTM, 5))
    )


def test_values_at_reports_points_that_the_raster_misses():
    with pytest.warns(ng.DataWarning, match=r"no value at \d+ of 120"):
        found = ng.values_at(dem(UTM, 100), stations())["elev"].dropna()
    np.testing.assert_allclose(found, stations()["elev"][found.index], atol=5)


def test_what_cannot_be_read_or_written_says_why(tmp_path, monkeypatch):
    ng.write_grid(dem(), "dem.tif")
    (tmp_path / "cut.tif").write_bytes((tmp_path / "dem.tif").read_bytes()[:900])
    with pytest.raises(ng.InputError, match="damaged"):
        ng.read_grid("cut.tif")
    with pytest.raises(ng.InputError, match="evenly spaced"):
        ng.write_grid(dem().isel(x=[0, 1, 5]), "out.tif")
    with pytest.raises(ng.InputError, match="does not project"):
        ng.write_grid(dem(), "out.tif", crs=UTM)
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(ng.InputError, match=r"pyspde-ng\[gis\]"):
        ng.read_grid("dem.tif")
