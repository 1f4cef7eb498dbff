"""However sf and sp hold points, the table has the coordinates that R gives."""

import subprocess

import numpy as np
import pytest
from resources import require_r

from pyspde_ng import rds
from pyspde_ng.mesh.polygons import as_polygons
from pyspde_ng.tables import read_table

SCRIPT = """
library(sf); library(sp)
table <- function(...) st_sf(z = seq_along(list(...)), geometry = st_sfc(..., crs = 4326))
a <- st_point(c(1, 4)); b <- st_point(c(2, 5)); line <- st_linestring(rbind(1:2, 3:4))
grid <- SpatialGridDataFrame(GridTopology(c(10, 50), c(1, 0.5), c(3, 2)), data.frame(z = 1:6))
pixels <- as(grid, "SpatialPixelsDataFrame")[c(2, 3, 4, 6), ]
old <- grid; attr(old, "coords") <- coordinates(grid)[c(4, 3), ]  # as sp used to keep a grid
saveRDS(file = "spatial.rds", list(
  general = st_cast(table(a, b), "GEOMETRY"), multi = st_cast(table(a, b), "MULTIPOINT"),
  heights = table(st_point(c(1, 4, 9)), st_point(c(2, 5, 9))),
  gap = table(a, st_geometrycollection(), b), mixed = table(a, line),
  bare = st_sfc(a, b, crs = 4326),
  ring = st_sfc(st_difference(st_buffer(a, 2), st_buffer(a, 1)), crs = 3035),
  grid = grid, old = old, pixels = pixels, points = as(pixels, "SpatialPointsDataFrame"),
  xy = lapply(list(grid = grid, old = grid, pixels = pixels, points = pixels),
              function(x) unname(coordinates(x)))
))
"""


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    require_r("sf", "sp")
    folder = tmp_path_factory.mktemp("spatial")
    subprocess.run(["Rscript", "-"], input=SCRIPT, text=True, cwd=folder, check=True, timeout=120)
    return folder / "spatial.rds"


def coordinates(frame):
    return frame[list(frame.attrs["coords"])].to_numpy()


@pytest.mark.parametrize("name", ["general", "multi", "heights"])
def test_sf_points_of_any_class(path, name):
    frame = read_table(path, name)
    assert coordinates(frame).tolist() == [[1, 4], [2, 5]]
    assert "WGS 84" in frame.attrs["crs"]


def test_an_empty_geometry_among_points_is_missing(path):
    expected = [[1, 4], [np.nan, np.nan], [2, 5]]
    np.testing.assert_array_equal(coordinates(read_table(path, "gap")), expected)


def test_a_line_among_points_keeps_the_geometry_column(path):
    assert read_table(path, "mixed").attrs["geometry"] == "geometry"


@pytest.mark.parametrize("name", ["grid", "old", "pixels", "points"])
def test_sp_points_of_any_class(path, name):
    content = rds.read(path)
    for frame in (content[name], read_table(path, name)):
        np.testing.assert_array_equal(coordinates(frame), content["xy"][name])


def test_a_geometry_with_no_table_keeps_its_shapes_and_system(path):
    assert coordinates(read_table(path, "bare")).tolist() == [[1, 4], [2, 5]]
    assert "3035" in read_table(path, "ring").attrs["crs"]
    for given in (read_table(path, "ring"), rds.read(path)["ring"]):
        assert as_polygons(given, "area").area == pytest.approx(3 * np.pi, rel=1e-3)
