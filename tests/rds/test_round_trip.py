"""What `write` writes comes back from `read`, and means the same to R."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from resources import require_r
from scipy import sparse

from pyspde_ng import rds
from pyspde_ng.errors import InputError

TABLE = pd.DataFrame(
    {
        "x": [1.5, np.nan, np.inf],
        "n": [1, 2, -3],
        "gaps": pd.array([1, None, 3], "Int64"),
        "flag": pd.array([True, None, False], "boolean"),
        "降水 mm": ["é", None, "NA"],
        "level": pd.Categorical(["b", None, "a"], ["b", "a", "c"], ordered=True),
        "day": pd.to_datetime(["1948-04-01", None, "2024-02-29"]).as_unit("us"),
        "clock": pd.to_datetime(["1948-04-01 12:30:01", None, "2024-02-29 00:00:00"]).as_unit("us"),
        "zoned": pd.date_range("2024-03-30", periods=3, tz="Europe/Oslo", unit="us"),
        "wait": pd.to_timedelta([1.5, None, 86400], unit="s").as_unit("us"),
    }
)
OBJECTS = {
    "none": None,
    "scalars": [1, 2.0, True, "å", "", -(2**31) + 1],
    "empty": [{}, [], np.empty(0), np.empty((0, 2)), np.array([], str), np.array([], int)],
    "one": [np.array([1.0]), np.array([1]), np.array(["a"]), np.array([[True]])],
    "arrays": [np.arange(6).reshape(2, 3), np.arange(24.0).reshape(2, 3, 4), np.eye(2) > 0],
    "text": np.array([["a", "ß"], ["c", ""]]),
    "table": TABLE,
    "no rows": TABLE.iloc[:0, :2],
    "one row": TABLE.iloc[:1].astype({"gaps": int, "flag": bool}),
    "row names": TABLE.set_axis(pd.Index(["a", "b", "ø"], name="model")),
    "row numbers": TABLE.set_axis([1, 2, 3]),
    "series": [pd.Series({"kappa": 1.0, "eta": np.nan}), pd.Series({"kappa": 1.0})],
    "sparse": [sparse.csc_array([[0.0, 2.0, 0.0], [1.0, 0.0, 3.0]]), sparse.csc_array([[4.0]])],
    "classed": rds.RList({"a": {"b": None}}, ("one", "two")),
    "points": rds.with_points(TABLE, np.arange(6.0).reshape(3, 2), "EPSG:4326"),
}


def assert_same(got, expected):
    assert type(got) is type(expected)
    if isinstance(expected, dict):
        assert list(got) == list(expected)
        assert getattr(got, "r_class", None) == getattr(expected, "r_class", None)
        assert_same(list(got.values()), list(expected.values()))
    elif isinstance(expected, list):
        for pair in zip(got, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, pd.DataFrame):
        pd.testing.assert_frame_equal(got, expected, check_exact=True)
        assert got.attrs == expected.attrs
    elif isinstance(expected, pd.Series):
        pd.testing.assert_series_equal(got, expected)
    elif sparse.issparse(expected):
        assert_same(got.toarray(), expected.toarray())
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(got, expected, strict=True)
    else:
        assert got == expected


@pytest.mark.parametrize("name", OBJECTS)
def test_an_object_comes_back_the_same(tmp_path, name):
    rds.write(tmp_path / "x.rds", OBJECTS[name])
    assert_same(rds.read(tmp_path / "x.rds"), OBJECTS[name])


def test_r_sees_the_right_types_and_saves_the_same_objects(tmp_path):
    require_r("Matrix")
    path = tmp_path / "x.rds"
    rds.write(path, OBJECTS, r_class="bundle")
    code = """
        library(Matrix); x <- readRDS(commandArgs(TRUE)); d <- x$table
        stopifnot(
          inherits(x, "bundle"), identical(d$x, c(1.5, NA, Inf)), identical(d$gaps, c(1L, NA, 3L)),
          identical(d[[5]], c("\\u00e9", NA, "NA")), identical(levels(d$level), c("b", "a", "c")),
          d$day[1] == as.Date("1948-04-01"), format(d$zoned[1], "%d %H") == "30 00",
          rownames(x$`row names`)[2] == "b", x$arrays[[1]][1, 3] == 2,
          validObject(x$sparse[[1]]), sum(x$sparse[[1]] %*% 1:3) == 14)
        saveRDS(x, commandArgs(TRUE))
    """
    subprocess.run(["Rscript", "-e", code, path], check=True)
    assert_same(rds.read(path), rds.RList(OBJECTS, "bundle"))


def test_wide_integers_keep_their_value_or_are_refused(tmp_path):
    rds.write(tmp_path / "x.rds", np.array([-(2**31), 2**40]))
    assert rds.read(tmp_path / "x.rds").tolist() == [-(2**31), 2**40]
    with pytest.raises(InputError, match="as text"):
        rds.write(tmp_path / "x.rds", 2**100)


def test_an_index_that_cannot_be_row_names_becomes_a_column(tmp_path):
    rds.write(tmp_path / "x.rds", pd.DataFrame({"v": [1, 2]}, pd.Index(["a", "a"], name="site")))
    assert rds.read(tmp_path / "x.rds").to_dict("list") == {"site": ["a", "a"], "v": [1, 2]}


def test_an_object_that_r_lacks_is_refused(tmp_path):
    with pytest.raises(InputError, match="set cannot be written"):
        rds.write(tmp_path / "x.rds", {"a": {1}})
