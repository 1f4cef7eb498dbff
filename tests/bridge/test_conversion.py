import datetime

import numpy as np
import pandas as pd
import pytest
from resources import require_r, shared
from scipy import sparse

from r_bridge import RError, from_r, is_r_object, points_to_r, to_r

FRAME_IN_R = """data.frame(
    x = c(1.5, NA, -Inf), n = c(1L, NA, 3L), flag = c(TRUE, NA, FALSE),
    name = c("Malm\\u00f6", NA, "\\u6771\\u4eac"),
    size = factor(c("small", NA, "large"), c("small", "medium", "large"), ordered = TRUE),
    day = as.Date(c("1948-04-01", NA, "1997-01-31")),
    time = as.POSIXct(c("1997-06-01 12:30:00", NA, "1997-01-01 00:00:00"), "Europe/Stockholm")
)"""


def frame_in_python():
    times = pd.to_datetime(["1997-06-01 12:30", None, "1997-01-01 00:00"])
    return pd.DataFrame(
        {
            "x": [1.5, np.nan, -np.inf],
            "n": pd.array([1, None, 3], dtype="Int64"),
            "flag": pd.array([True, None, False], dtype="boolean"),
            "name": ["Malmö", None, "東京"],
            "size": pd.Categorical(["small", None, "large"], ["small", "medium", "large"], True),
            "day": np.array(["1948-04-01", "NaT", "1997-01-31"], dtype="datetime64[s]"),
            "time": times.tz_localize("Europe/Stockholm").as_unit("us"),
        }
    )


def test_a_data_frame_arrives_with_its_types_and_missing_values(r):
    pd.testing.assert_frame_equal(from_r(r(FRAME_IN_R)), frame_in_python())


def test_a_data_frame_reaches_r_as_r_would_make_it(holds):
    assert holds(f"identical(frame, {FRAME_IN_R})", frame=frame_in_python())


def test_column_names_are_never_code(r):
    names = ["a b", "`", 'stop("ran")', "nederbörd", "if", "a b", "..."]
    frame = pd.DataFrame(np.arange(14.0).reshape(2, 7), columns=names)
    assert list(r("names(frame)", frame=frame)) == names
    pd.testing.assert_frame_equal(from_r(to_r(frame)), frame)


@pytest.mark.parametrize("index", [["GAL", "NIG"], [7, 0], [0, 1]])
def test_an_index_survives_as_row_names(r, index):
    frame = pd.DataFrame({"crps": [16.8, 18.0]}, index=index)
    assert from_r(to_r(frame)).index.tolist() == index


def test_an_index_that_repeats_becomes_a_column(r):
    frame = pd.DataFrame({"y": [1, 2]}, index=pd.Index(["a", "a"], name="id"))
    assert from_r(to_r(frame)).to_dict("list") == {"id": ["a", "a"], "y": [1, 2]}


def test_a_frame_without_rows_keeps_its_columns(r):
    back = from_r(to_r(frame_in_python().iloc[:0]))
    assert back.shape == (0, 7)


def test_matrix_and_list_columns_arrive(r):
    frame = from_r(r("d <- data.frame(a = 1:2); d$m <- diag(2); d$l <- list(1, 'b'); d"))
    assert list(frame) == ["a", "m.1", "m.2", "l"]
    assert frame["l"][1] == ["b"]


def test_latin1_text_arrives(r):
    assert from_r(r("iconv('Malm\\u00f6', 'UTF-8', 'latin1')")).tolist() == ["Malmö"]


@pytest.mark.parametrize(
    ("value", "code"),
    [
        (None, "NULL"),
        (2, "2L"),
        (2**40, "2^40"),
        (True, "TRUE"),
        ("NA", "'NA'"),
        ([1.0, float("nan")], "c(1, NA)"),
        (np.arange(6).reshape(2, 3), "matrix(0:5, 2, byrow = TRUE)"),
        (np.arange(6.0)[::2], "c(0, 2, 4)"),
        (np.array([[True], [False]]), "matrix(c(TRUE, FALSE))"),
        (np.empty(0), "double()"),
        (datetime.date(1948, 4, 1), "as.Date('1948-04-01')"),
        (pd.Timedelta("90s"), "as.difftime(90, units = 'secs')"),
        (pd.Series({"kappa": 1.5}), "c(kappa = 1.5)"),
        ({"a": 1.0, "b": [np.ones(2), "c"]}, "list(a = 1, b = list(c(1, 1), 'c'))"),
    ],
)
def test_values_reach_r_and_return_unchanged(holds, r, value, code):
    assert holds(f"identical(value, {code})", value=value)
    assert holds(f"identical(value, {code})", value=from_r(r(code)))


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("dgCMatrix", "Matrix::sparseMatrix(c(1, 3), c(2, 1), x = c(4, 5), dims = c(3, 4))"),
        ("dgTMatrix", "Matrix::sparseMatrix(c(1, 1, 2), c(2, 2, 1), x = c(1, 2, 3), repr = 'T')"),
        ("dsCMatrix", "Matrix::sparseMatrix(c(1, 1, 2), 1:3, x = c(1, 2, 3), symmetric = TRUE)"),
        ("ddiMatrix", "Matrix::Diagonal(3)"),
        ("ddiMatrix", "Matrix::Diagonal(x = c(2, 3))"),
    ],
)
def test_sparse_matrices_arrive_whole(r, name, code):
    require_r("Matrix")
    matrix = r(code)
    assert r("class(m)", m=matrix)[0] == name
    np.testing.assert_array_equal(from_r(matrix).toarray(), from_r(r("as.matrix(m)", m=matrix)))


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia"])
def test_sparse_matrices_reach_r_as_dgc(r, holds, layout):
    require_r("Matrix")
    matrix = sparse.random_array((7, 5), density=0.3, random_state=1).asformat(layout)
    assert holds("class(m) == 'dgCMatrix' && all(m == dense)", m=matrix, dense=matrix.toarray())


def test_unsorted_and_repeated_entries_are_summed(r):
    require_r("Matrix")
    matrix = sparse.csc_array(([1.0, 2.0, 3.0], [2, 0, 2], [0, 3]), shape=(3, 1))
    assert from_r(to_r(matrix)).toarray().ravel().tolist() == [2, 0, 4]


def test_points_travel_both_ways_with_their_crs(holds):
    require_r("sf")
    frame = pd.DataFrame({"east": [5e5, 6e5], "north": [6.2e6, 6.3e6], "X": ["a", "b"]})
    points = points_to_r(frame, ("east", "north"), "EPSG:32633")
    assert holds("inherits(p, 'sf') && sf::st_crs(p)$epsg == 32633", p=points)
    back = from_r(points)
    assert back.to_dict("list") == {"X.1": ["a", "b"], "X": [5e5, 6e5], "Y": [6.2e6, 6.3e6]}
    assert holds("sf::st_crs(p)$epsg == 32633", p=points_to_r(back, ("X", "Y")))


def test_a_geodataframe_becomes_an_sf_table(r):
    require_r("sf")
    geopandas = pytest.importorskip("geopandas")
    geometry = geopandas.points_from_xy([13.0, 18.1], [55.6, 59.3], crs=4326)
    back = from_r(to_r(geopandas.GeoDataFrame({"precip": [40, 50]}, geometry=geometry)))
    assert back.to_dict("list") == {"precip": [40, 50], "X": [13.0, 18.1], "Y": [55.6, 59.3]}
    assert geometry.crs.equals(back.attrs["crs"])


def test_a_published_list_of_points_and_a_mesh_arrives(r):
    require_r("sf")
    shrimp = from_r(r("get(load(path))", path=str(shared("data/examples/shrimp.rda"))))
    assert {"X", "Y", "catch"} <= set(shrimp["hauls"])
    assert "UTM" in shrimp["hauls"].attrs["crs"].upper()
    assert shrimp["mesh"].triangles.max() == len(shrimp["mesh"].vertices) - 1


def test_geometry_other_than_points_is_refused(r):
    require_r("sf")
    with pytest.raises(RError, match="LINESTRING"):
        from_r(r("sf::st_sfc(sf::st_linestring(diag(2)))"))


def test_what_has_no_counterpart_is_refused(r):
    with pytest.raises(RError, match="class call"):
        from_r(r("quote(stop('evaluated'))"))
    with pytest.raises(TypeError, match="'id' holds mixed"):
        to_r(pd.DataFrame({"id": [1, "a"]}))
    with pytest.raises(ValueError, match="exactly"):
        to_r(np.array([2**60 + 1]))
    with pytest.raises(TypeError, match="R object"):
        from_r([1, 2])


def test_objects_of_rpy2s_high_level_interface_are_taken(r):
    from rpy2 import robjects

    cars = robjects.r("datasets::mtcars")
    assert is_r_object(cars)
    assert not is_r_object(pd.DataFrame())
    assert from_r(cars).loc["Valiant", "cyl"] == 6


def test_a_time_with_no_zone_is_in_that_of_rs_session(r):
    code = """local({
        before <- Sys.getenv("TZ", NA); Sys.setenv(TZ = "Asia/Tokyo")
        function() if (is.na(before)) Sys.unsetenv("TZ") else Sys.setenv(TZ = before)
    })"""
    restore = r(code)
    try:
        times = from_r(r('data.frame(t = as.POSIXct("2021-06-03"))'))["t"]
    finally:
        restore()
    assert str(times.iloc[0]) == "2021-06-03 00:00:00+09:00"
