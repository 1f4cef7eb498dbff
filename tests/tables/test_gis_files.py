"""GIS files and Parquet, against what GDAL and Arrow themselves write and read."""

import json
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from resources import require_r

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.mesh.polygons import as_polygons
from pyspde_ng.tables import as_frame, read_table, write_table

geopandas = pytest.importorskip("geopandas")
pyogrio = pytest.importorskip("pyogrio")
pyarrow = pytest.importorskip("pyarrow")
pytestmark = pytest.mark.filterwarnings("error")

UTM = "EPSG:25832"
XY = [[500_000.5, 5_000_000.0], [510_000.0, 5_020_000.25]]
SITES = pd.DataFrame({"id": ["007", "Åre"], "rain": [1.5, np.nan]})
RING = shapely.box(0, 0, 4, 4).difference(shapely.box(1, 1, 2, 2))
SUFFIXES = [".gpkg", ".shp", ".geojson", ".parquet", ".zip"]


def saved(frame, path):
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    elif path.suffix == ".zip":
        frame.to_file(path.with_suffix(".shp"))
        parts = list(path.parent.iterdir())
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"folder/{part.name}")
    else:
        frame.to_file(path)
    return path


def points(crs=UTM):
    return geopandas.GeoDataFrame(SITES, geometry=shapely.points(XY), crs=crs)


def epsg(crs):
    return pyproj.CRS(crs).to_epsg()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_points_come_with_their_system(tmp_path, suffix):
    path = saved(points(), tmp_path / f"sites{suffix}")
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_stem("a!b c"))
    frame = read_table(path.with_stem("a!b c"))
    assert type(frame) is pd.DataFrame
    pd.testing.assert_frame_equal(frame[["id", "rain"]], SITES)
    assert frame[list(frame.attrs["coords"])].to_numpy().tolist() == XY
    assert epsg(frame.attrs["crs"]) == 25832


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_polygons_serve_as_a_boundary(tmp_path, suffix):
    areas = geopandas.GeoDataFrame(SITES, geometry=[RING, None], crs=UTM)
    frame = read_table(saved(areas, tmp_path / f"areas{suffix}"))
    assert as_polygons(frame, "boundary").equals(RING)
    assert epsg(frame.attrs["crs"]) == 25832


@pytest.mark.parametrize("suffix", [".gpkg", ".parquet", ".rds", ".csv"])
def test_polygons_are_written(tmp_path, suffix):
    areas = geopandas.GeoDataFrame(SITES, geometry=[RING, None], crs=UTM)
    write_table(areas, tmp_path / f"a{suffix}")
    frame = read_table(tmp_path / f"a{suffix}")
    assert as_polygons(frame, "boundary").equals(RING)
    assert suffix == ".csv" or epsg(frame.attrs["crs"]) == 25832


def test_one_of_several_layers(tmp_path):
    for layer in ("rain", "snow"):
        points().assign(kind=layer).to_file(tmp_path / "a.gpkg", layer=layer)
    with pytest.raises(InputError, match=r"rain, snow.*name="):
        read_table(tmp_path / "a.gpkg")
    assert read_table(tmp_path / "a.gpkg", "snow")["kind"][0] == "snow"


def test_a_shapefile_that_lacks_a_part(tmp_path):
    path = saved(points(), tmp_path / "a.shp")
    path.with_suffix(".prj").unlink()
    with pytest.warns(DataWarning, match="coordinate system"):
        assert read_table(path).attrs["crs"] is None
    path.with_suffix(".shx").unlink()
    with pytest.raises(InputError, match=r"lacks its \.shx"):
        read_table(path)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_file_that_is_cut_short(tmp_path, suffix):
    path = saved(points(), tmp_path / f"a{suffix}")
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    with pytest.raises(InputError, match="damaged"):
        read_table(path)


def test_options_apply_to_text_fields(tmp_path):
    path = saved(points().assign(rain=["T", "2.5"]), tmp_path / "a.gpkg")
    frame = read_table(path, codes={"T": 0.05})
    assert (frame["rain"].tolist(), frame["id"][0]) == ([0.05, 2.5], "007")


@pytest.mark.parametrize(("content", "cause"), [(b"II*\0\0\0", "TIFF"), (b"CDF\1\0", "NetCDF")])
def test_a_raster_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_zipped_table(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("readme.txt", "Rain")
        archive.writestr("rain.csv", "x,y\n1,2\n")
    assert read_table(tmp_path / "a.zip").to_dict("list") == {"x": [1], "y": [2]}
    with pytest.raises(InputError, match="expands past"):
        read_table(tmp_path / "a.zip", max_bytes=5)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    path = saved(points(), tmp_path / "a.gpkg")
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    for call in (lambda: read_table(path), lambda: write_table(points(), path)):
        with pytest.raises(InputError, match=r"pyspde-ng\[gis\]"):
            call()


def test_gdal_places_a_geopackage(tmp_path):
    table = SITES.assign(e=[500_000.5, np.nan], n=5e6, fid=[3, 3], geom="=1", geometry=0.5)
    write_table(table, tmp_path / "rain.gpkg", coords=("E", "N"), crs=UTM)
    info = pyogrio.read_info(tmp_path / "rain.gpkg")
    assert (info["layer_name"], info["crs"], info["geometry_type"]) == ("rain", UTM, "Point")
    assert list(info["fields"]) == list(table)
    shapes = shapely.from_wkb(pyogrio.raw.read(tmp_path / "rain.gpkg")[2])
    assert shapes.tolist() == [shapely.Point(XY[0]), None]
    assert read_table(tmp_path / "rain.gpkg")["geometry"].tolist() == [0.5, 0.5]


def test_longitudes_are_wgs84_and_within_a_gis_range(tmp_path):
    write_table(pd.DataFrame({"Lat": [40.0], "Lon": [255.0]}), tmp_path / "a.gpkg")
    info = pyogrio.read_info(tmp_path / "a.gpkg")
    assert (info["crs"], info["total_bounds"]) == ("EPSG:4326", (-105, 40, -105, 40))


def test_geojson_is_in_degrees(tmp_path):
    write_table(points(), tmp_path / "a.geojson")
    feature = json.loads((tmp_path / "a.geojson").read_text())["features"][0]
    assert feature["geometry"]["coordinates"] == pytest.approx([9, 45.1535], abs=1e-4)


def test_an_unknown_system_is_not_made_up(tmp_path):
    table = pd.DataFrame({"x": [1.0], "y": [2.0]})
    with pytest.warns(DataWarning, match="crs="):
        write_table(table, tmp_path / "a.gpkg")
    with pytest.raises(InputError, match="crs="):
        write_table(table, tmp_path / "a.geojson")
    with pytest.raises(InputError, match="outside the range"):
        write_table(table * 100, tmp_path / "a.gpkg", crs=4326)


@pytest.mark.parametrize("suffix", [".gpkg", ".parquet"])
def test_a_table_with_no_place(tmp_path, suffix):
    table = SITES.assign(wet=[True, False], day=pd.date_range("1997-01-01", periods=2))
    write_table(table.set_index("id"), tmp_path / f"a{suffix}")
    pd.testing.assert_frame_equal(read_table(tmp_path / f"a{suffix}"), table, check_dtype=False)


@pytest.mark.parametrize("suffix", [".parquet", ".rds"])
def test_a_given_system_comes_back(tmp_path, suffix):
    table = pd.DataFrame(XY, columns=["e", "n"])
    write_table(table, tmp_path / f"a{suffix}", coords=("e", "n"), crs=UTM)
    frame = read_table(tmp_path / f"a{suffix}")
    assert frame[list(frame.attrs["coords"])].to_numpy().tolist() == XY
    assert (epsg(frame.attrs["crs"]), table.attrs) == (25832, {})


def test_polars_and_arrow_tables():
    polars = pytest.importorskip("polars")
    days = pd.date_range("1997-01-01", periods=2, unit="us")
    arrow = pyarrow.table({"id": ["007", "Åre"], "rain": [1.5, None], "day": days.date})
    other = polars.from_arrow(arrow)
    for table in (arrow, arrow.to_batches()[0], other, other.lazy()):
        pd.testing.assert_frame_equal(as_frame(table), SITES.assign(day=days), check_dtype=False)
        assert as_frame(table)["day"].dtype.kind == "M"
    with pytest.raises(InputError, match="not a table"):
        as_frame(other["rain"])


def test_polygons_from_sp_and_sf(tmp_path):
    require_r("sp", "sf")
    code = """
    square <- function(a, b, hole) sp::Polygon(cbind(c(a, a, b, b, a), c(a, b, b, a, a)), hole)
    rings <- sp::Polygons(list(square(1, 2, TRUE), square(0, 4, FALSE), square(5, 6, FALSE)), "1")
    bare <- sp::SpatialPolygons(list(rings), proj4string = sp::CRS("EPSG:25832"))
    table <- sp::SpatialPolygonsDataFrame(bare, data.frame(name = "a"))
    corners <- function(a, b) square(a, b, FALSE)@coords
    parts <- list(list(corners(0, 4), corners(1, 2)), list(corners(5, 6)))
    simple <- sf::st_sf(name = "a", geom = sf::st_sfc(sf::st_multipolygon(parts), crs = 25832))
    saveRDS(bare, "bare.rds"); saveRDS(table, "sp.rds"); saveRDS(simple, "sf.rds")
    """
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True, capture_output=True)
    for name in ("bare", "sp", "sf"):
        frame = read_table(tmp_path / f"{name}.rds")
        assert as_polygons(frame, "boundary").equals(RING.union(shapely.box(5, 5, 6, 6)))
        assert pyproj.CRS(frame.attrs["crs"]).utm_zone == "32N"
