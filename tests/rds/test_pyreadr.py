"""Tables pass between this package and pyreadr, in both directions."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from pyspde_ng import rds
from pyspde_ng.files.export import write_rds
from pyspde_ng.mesh import mesh_2d
from pyspde_ng.tables import read_table, write_table

pyreadr = pytest.importorskip("pyreadr")

TABLE = pd.DataFrame(
    {
        "rain": [0.1, np.nan, -1e300],
        "count": np.array([1, -2, 3], np.int32),
        "days": pd.array([1, None, 3], "Int32"),
        "wet": [True, False, True],
        "name": ["Malmö", None, "007"],
        "kind": pd.Categorical(["b", "a", None]),
    }
)


def cells(frame):
    return {name: [None if pd.isna(x) else x for x in column] for name, column in frame.items()}


def test_pyreadr_reads_our_tables(tmp_path):
    write_table(TABLE.set_axis(["p", "q", "r"]), tmp_path / "x.rds")
    theirs = pyreadr.read_r(tmp_path / "x.rds")[None]
    assert cells(theirs) == cells(TABLE)
    assert list(theirs.index) == ["p", "q", "r"]


def test_pyreadr_reads_our_dates_and_times(tmp_path):
    day, time = pd.to_datetime(["1997-01-15", None]), pd.to_datetime(["1997-01-15 12:30", None])
    write_table(pd.DataFrame({"day": day, "time": time.tz_localize("UTC")}), tmp_path / "x.rds")
    assert cells(pyreadr.read_r(tmp_path / "x.rds")[None]) == {
        "day": [datetime.date(1997, 1, 15), None],
        "time": [time[0], None],
    }


@pytest.mark.parametrize("compress", [None, "gzip"])
def test_we_read_pyreadrs_tables(tmp_path, compress):
    pyreadr.write_rds(str(tmp_path / "x.rds"), TABLE, compress=compress)
    pyreadr.write_rdata(str(tmp_path / "x.rda"), TABLE, df_name="stations", compress=compress)
    assert cells(read_table(tmp_path / "x.rds")) == cells(TABLE)
    assert cells(read_table(tmp_path / "x.rda", "stations")) == cells(TABLE)


@pytest.mark.filterwarnings("ignore:the file has no readable objects")
@pytest.mark.parametrize(
    "make",
    [
        lambda: {"table": TABLE, "seed": 1},
        lambda: sparse.eye_array(2),
        lambda: mesh_2d([[0, 0], [1, 0], [0, 1]], engine="builtin"),
    ],
    ids=["list", "sparse", "mesh"],
)
def test_what_the_docs_say_that_pyreadr_cannot_read(tmp_path, make):
    write_rds(make(), tmp_path / "x.rds")
    assert rds.read(tmp_path / "x.rds") is not None
    try:
        theirs = pyreadr.read_r(tmp_path / "x.rds")
    except (pyreadr.LibrdataError, pyreadr.PyreadrError):
        theirs = {}
    assert not theirs
