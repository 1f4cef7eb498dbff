"""What the CF conventions and GDAL say of a file's values, axes, system and calendar."""

import numpy as np
import pyproj
import pytest
import xarray
from space import region

import pyspde_ng as ng
from pyspde_ng.spaces.rasters import Raster

netcdf, rasterio = pytest.importorskip("netCDF4"), pytest.importorskip("rasterio")
ROTATED = "+proj=ob_tran +o_proj=longlat +o_lon_p=0 +o_lat_p=39.25 +lon_0=18 +datum=WGS84"
MERCATOR = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 3.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def heights_by_gdal(name):
    """The values, and those of the places where GDAL puts them."""
    with rasterio.open(name) as file:
        x, y = np.reshape(file.xy(*np.indices(file.shape).reshape(2, -1)), (2, -1))
        crs = file.crs.to_wkt(version="WKT2_2019")
        return file.read(1).ravel(), region.height(*region.moved(x, y, crs, 4326))


def save(kind, stored, attrs):
    with netcdf.Dataset("a.nc", "w") as file:
        for name, axis in {"lat": [50, 51], "lon": [10, 11, 12]}.items():
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", name)[:] = axis
        layer = file.createVariable("v", kind, ("lat", "lon"))
        layer[:] = [stored] * 2
        layer.setncatts(attrs)


@pytest.mark.parametrize(
    ("kind", "stored", "attrs"),
    [
        ("i2", [100, 101, 0], {"scale_factor": np.float32(0.1), "valid_range": np.int16([0, 100])}),
        ("i2", [-10, 70, -30], {"add_offset": 80.0, "valid_max": np.int16(60)}),
        ("i1", [10, -56, -2], {"_Unsigned": "true", "valid_range": np.int8([0, -6])}),
        ("i2", [1, -32767, 3], {"scale_factor": 0.5}),
        ("i4", [1, -2147483647, 3], {}),
        ("f4", [1, netcdf.default_fillvals["f4"], 3], {}),
    ],
)
def test_values_are_masked_and_unpacked_as_netcdf4_does(kind, stored, attrs):
    save(kind, stored, attrs)
    with netcdf.Dataset("a.nc") as file:
        expected = file["v"][:].astype(float).filled(np.nan)
    np.testing.assert_allclose(ng.read_grid("a.nc")["v"], expected)
    for is_decoded in (True, False):
        grid = xarray.load_dataset("a.nc", mask_and_scale=is_decoded)
        np.testing.assert_allclose(Raster(grid).layer("v"), expected)
        ng.write_grid(grid, "b.nc")
        with netcdf.Dataset("b.nc") as file:
            np.testing.assert_allclose(file["v"][:].astype(float).filled(np.nan), expected)


def test_a_range_in_the_unpacked_unit_does_not_mask_everything():
    save(
        "i2",
        [-9000, 0, 20_000],
        {"scale_factor": 0.01, "add_offset": 280.0, "valid_range": [150.0, 350]},
    )
    np.testing.assert_allclose(ng.read_grid("a.nc")["v"][0], [190, 280, np.nan])


@pytest.mark.parametrize(("units", "metres"), [("km", 1e3), ("100 m", 100), ("ft", 0.3048)])
def test_axes_and_a_false_origin_are_in_the_unit_that_the_axes_state(units, metres):
    grid = region.dem("EPSG:32631", 30)
    axes = {n: (n, grid[n].data / metres, {"units": units}) for n in "xy"}
    mapping = ((), 0, MERCATOR | {"false_easting": 5e5 / metres})
    grid = grid.assign_coords(axes | {"spatial_ref": mapping})
    found = ng.values_at(grid, {"lon": [1.0], "lat": [45.0]})["elev"].item()
    assert found == pytest.approx(region.height(1, 45), abs=0.5)
    ng.write_grid(grid, "a.nc")
    np.testing.assert_allclose(*heights_by_gdal("netcdf:a.nc:elev"), atol=0.01)
    assert ng.values_at(ng.read_grid("a.nc"), {"lon": [1.0], "lat": [45.0]})[
        "elev"
    ].item() == pytest.approx(found)


def test_an_unknown_unit_is_reported():
    grid = region.dem("EPSG:32631", 4)
    grid["x"].attrs["units"] = "furlong"
    with pytest.warns(ng.DataWarning, match="furlong"):
        ng.values_at(grid, {"lon": [1.0], "lat": [45.0]})


@pytest.mark.parametrize("text", ["wgs: lat lon spatial_ref: x y", "wgs: lat lon"])
def test_each_mapping_of_the_extended_form_is_that_of_its_own_coordinates(text):
    plain = region.dem("EPSG:32631", 6)
    lon, lat = region.moved(*np.meshgrid(plain.x, plain.y), 32631, 4326)
    beside = {
        "wgs": ((), 0, pyproj.CRS(4326).to_cf()),
        "lon": (("y", "x"), lon),
        "lat": (("y", "x"), lat),
    }
    grid = xarray.Dataset(coords=beside).merge(plain.copy(deep=True))
    grid = grid if "spatial_ref" in text else grid.drop_vars("spatial_ref")
    grid["elev"].attrs["grid_mapping"] = text
    found = region.fitted().predict(grid)
    np.testing.assert_allclose(found["mean"], region.fitted().predict(plain)["mean"])
    np.testing.assert_allclose(Raster(found).centres(), Raster(grid).centres())


@pytest.mark.parametrize("name", ["a.tif", "a.nc"])
@pytest.mark.parametrize(
    "crs",
    [
        ROTATED,
        "+proj=eqearth +lon_0=10 +datum=WGS84",
        "+proj=aeqd +lon_0=1 +lat_0=45 +datum=WGS84 +units=km",
        "+proj=utm +zone=31 +datum=WGS84 +units=us-ft",
        "EPSG:4807",
    ],
)
def test_gdal_places_a_grid_in_an_unusual_system(crs, name):
    ng.write_grid(region.dem(crs, 4), name)
    np.testing.assert_allclose(*heights_by_gdal(name), atol=0.01)


def test_a_geotiff_does_not_inherit_the_system_of_the_file_that_it_replaces():
    for crs in (ROTATED, "EPSG:32631"):
        ng.write_grid(region.dem(crs, 4), "a.tif")
    np.testing.assert_allclose(*heights_by_gdal("a.tif"), atol=0.01)


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_a_climate_calendar_is_written_as_numbers_and_read_again(calendar):
    days = xarray.date_range("2000-02-27", periods=4, freq="25h", calendar=calendar)
    grid = region.dem(cells=3).expand_dims(time=days[:3])
    grid.coords["ends"] = ("time", "end"), np.c_[days[:3], days[1:]]
    grid["time"].attrs["bounds"] = "ends"
    ng.write_grid(grid, "a.nc")
    with netcdf.Dataset("a.nc") as file:
        time = file["time"]
        assert list(netcdf.num2date(time[:], time.units, time.calendar)) == list(days[:3])
        assert list(netcdf.num2date(file["ends"][:, 1], time.units, time.calendar)) == list(
            days[1:]
        )
    assert list(ng.read_grid("a.nc")["time"].data) == list(days[:3])


def test_a_cell_at_a_pole_has_the_area_of_its_cap():
    axes = {"lat": np.linspace(-90, 90, 7), "lon": np.arange(0, 360, 30.0)}
    areas = Raster(xarray.DataArray(np.ones((7, 12)), axes)).areas()
    assert areas[-1].sum() / areas.sum() == pytest.approx((1 - np.sin(np.radians(75))) / 2)


def test_cells_of_a_polar_grid_have_one_area_by_either_pair_of_coordinates():
    x = np.linspace(-1e6, 1e6, 21)
    lon, lat = region.moved(*np.meshgrid(x, x), 3413, 4326)
    flat = xarray.DataArray(lon, {"y": x, "x": x}, attrs={"crs": "EPSG:3413"})
    curved = xarray.Dataset(
        {"v": (("j", "i"), lon)}, {"lon": (("j", "i"), lon), "lat": (("j", "i"), lat)}
    )
    first, second = (Raster(grid).areas() for grid in (flat, curved))
    np.testing.assert_allclose(first / first.sum(), second / second.sum(), rtol=3e-3)


def test_a_system_that_a_geopackage_cannot_take_is_refused():
    pytest.importorskip("geopandas")
    with pytest.raises(ng.InputError, match="cannot hold this coordinate system"):
        ng.write_table(region.as_geometry(region.stations(), ROTATED), "a.gpkg")
