import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

from pyspde_ng.errors import InputError
from pyspde_ng.files.export import write_rds
from pyspde_ng.tables import read_table, write_table

TABLE = pd.DataFrame(
    {
        "id": ["007", "010", "120", "121"],
        "=name": ["=1+1", "@A1", "'+x", 'Å, "b"'],
        "value": [-0.1, np.nan, 1.234, 1e-300],
        "wet": [True, False, True, True],
        "day": pd.date_range("1997-01-01", periods=4, unit="us"),
    }
)


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".rds"])
def test_a_table_comes_back_the_same(tmp_path, suffix):
    write_table(TABLE, tmp_path / f"t{suffix}")
    pd.testing.assert_frame_equal(read_table(tmp_path / f"t{suffix}"), TABLE, check_exact=True)


def test_text_never_becomes_a_formula(tmp_path):
    table = pd.DataFrame({"=a": pd.Categorical(["-A1", "\t=2"]), "b": [-1, 2]}, ["+i", "j\r=3"])
    write_table(table, tmp_path / "t.csv")
    with open(tmp_path / "t.csv", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["", "'=a", "b"], ["'+i", "'-A1", "-1"], ["j\n=3", "'\t=2", "2"]]
    write_table(table, tmp_path / "t.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "t.xlsx").active for cell in row]
    assert "=a" in [cell.value for cell in cells]
    assert all(cell.data_type != "f" for cell in cells)


def test_a_named_index_is_written_and_row_numbers_are_not(tmp_path):
    write_table(TABLE.set_index("id"), tmp_path / "a.csv")
    write_table(TABLE.set_axis([3, 5, 8, 9]), tmp_path / "b.csv")
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.csv"):
        write_table(TABLE, tmp_path / "t.json")


def test_a_grid_goes_to_r_as_a_row_for_each_cell(tmp_path):
    grid = xr.Dataset({"mean": (("y", "x"), [[1.0, 2.0]])}, {"x": [10.0, 20.0], "y": [5.0]})
    write_rds({"grid": grid, "table": TABLE}, tmp_path / "t.rds")
    frame = read_table(tmp_path / "t.rds", "grid")
    assert frame.to_dict("list") == {"y": [5, 5], "x": [10, 20], "mean": [1, 2]}
