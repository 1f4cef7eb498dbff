"""Coordinates, dates, codes and decimal marks, as weather services write them."""

import numpy as np
import pandas as pd
import pytest
from resources import shared

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def column(read):
    """Reads cells as the second column of a table."""

    def column(name, *cells, **options):
        lines = [f"site\t{name}\tk", *(f"S{k}\t{cell}\t{k}" for k, cell in enumerate(cells))]
        return read("\n".join(lines), **options)[name]

    return column


@pytest.mark.parametrize(
    ("name", "cells", "expected"),
    [
        ("x", ["105.2W", "3.5 E", "NA"], [-105.2, 3.5, np.nan]),
        ("y", ["S33,5", "N 12,25"], [-33.5, 12.25]),
        ("y", ["39°59'30\"N", "0°30′S", "12° 15' 36'' S"], [39 + 59.5 / 60, -0.5, -12.26]),
        ("x", ["105°16.5'W", "-0°30'", "7.5°"], [-105.275, -0.5, 7.5]),
        ("y", ["39 45 00 N", "39-30S", "12:15:00N"], [39.75, -39.5, 12.25]),
        ("LAT", ["+56:30:00", "-00:15:00"], [56.5, -0.25]),
        ("Longitude", ["105W", "7.5", "3.5e"], [-105, 7.5, 3.5]),
        ("lon", ["10515W", "0073036E"], [-105.25, 7.51]),
    ],
)
def test_coordinates(column, name, cells, expected):
    np.testing.assert_allclose(column(name, *cells), expected)


@pytest.mark.parametrize("cells", [["32N", "33N"], ["12:30", "06:00"], ["1.2.3", "1.2.10"]])
def test_labels_stay_text(column, cells):
    assert column("zone", *cells).tolist() == cells


@pytest.mark.parametrize("cells", [["95.5N", "1.5N"], ["7.5W", "8.5W"], ["39°75'N", "39°15'N"]])
def test_an_impossible_latitude_is_reported(column, cells):
    with pytest.warns(DataWarning, match="read as text.*'lat'"):
        assert column("lat", *cells).tolist() == cells


@pytest.mark.parametrize(
    "cells",
    [
        ["1 Jun 2021", "13 October 2021"],
        ["01JUN2021", "13OCT2021"],
        ["Jun 1, 2021", "Wed, Oct. 13th 2021"],
        ["2021-Jun-01", "2021-Oct-13"],
        ["1. Juni 2021", "13. Okt 2021"],
        ["1 giu 2021", "13 ottobre 2021"],
        ["6/1/21", "10/13/21"],
        ["01-Jun-21", "13-Oct-21"],
        ["01/06/21", "13/10/21"],
        ["2021.06.01", "2021.10.13"],
        ["31/05/2021 24:00", "13/10/2021 12:00 AM"],
    ],
)
def test_dates(column, cells):
    assert column("day", *cells).tolist() == list(pd.to_datetime(["2021-06-01", "2021-10-13"]))


@pytest.mark.parametrize(
    ("cells", "first", "guess"),
    [
        (["21/06/13", "21/06/14"], "2021-06-13", "year first"),
        (["01.02.2024", "03.02.2024"], "2024-02-01", "day, month, year"),
        (["13/06/65", "14/06/65"], "1965-06-13", "1900s"),
    ],
)
def test_a_guess_at_dates_is_announced(column, cells, first, guess):
    with pytest.warns(DataWarning, match=f"{first} .*{guess}.*date_format="):
        assert column("day", *cells)[0] == pd.Timestamp(first)


def test_a_date_format_settles_dates(column):
    for cell, form in (("01/02/24", "%m/%d/%y"), ("20240102", "%Y%m%d")):
        assert column("day", cell, "NA", date_format=form)[0] == pd.Timestamp("2024-01-02")
    with pytest.raises(InputError, match=r"No column.*date_format="):
        column("day", "199711", date_format="%Y%m%d")


def test_piemontes_dates():
    days = read_table(shared("data/examples/Piemonte_data_byday.csv"))["Date"].unique()
    assert list(days) == list(pd.date_range("2005-10-01", "2006-03-31"))


@pytest.mark.parametrize(
    ("cell", "value", "meaning"),
    [
        *((cell, 0, "a trace") for cell in ("T", "Tr", "TRACE", "<0.1", "< 0.05")),
        ("NIL", 0, "as 0"),
        *((cell, np.nan, "missing") for cell in ("M", "n.d.", "****", "///")),
        *((cell, 3.1, "without the flag") for cell in ("3.1*", "3.1E", "3.1 A", "3.1)", "*3.1")),
    ],
)
def test_a_code_has_a_stated_meaning(column, cell, value, meaning):
    with pytest.warns(DataWarning, match=f"line 3.*{meaning}"):
        np.testing.assert_array_equal(column("v", "4.2", cell, "1.0"), [4.2, value, 1])


def test_nil_is_no_rain(column):
    assert column("Rainfall (mm)", "NIL", "Nil", "1.5").tolist() == [0, 0, 1.5]


def test_nil_is_not_zero_degrees(column):
    with pytest.warns(DataWarning, match="read as text.*'NIL'"):
        assert column("tmin", "-4.2", "NIL", "1.0")[1] == "NIL"


def test_options_give_codes_their_meaning(column):
    cells, codes = ["t", "<0.1", "3.1*", "-1", "-", "2"], {"T": 0.05, "<0.1": None, -1: 0, "-": 0}
    kept = column("v", *cells, codes=codes, flagged="keep")
    np.testing.assert_array_equal(kept, [0.05, np.nan, 3.1, 0, 0, 2])
    assert np.isnan(column("v", *cells, codes=codes, flagged="missing")[2])
    assert column("flag", "T", "B", "B", codes=codes).tolist() == ["T", "B", "B"]
    with pytest.raises(InputError, match="codes="):
        column("v", "1", codes={"T": "little"})


def test_labels_are_not_taken_for_codes_or_flags(column):
    assert column("flag", "T", "M", "T").tolist() == ["T", "M", "T"]
    assert column("plot", "12A", "12B", "13").tolist() == ["12A", "12B", "13"]


def test_a_sentinel_is_pointed_out_and_not_changed(column):
    with pytest.warns(DataWarning, match="-999.9 in column 'v'.*na_values="):
        assert column("v", "1.5", "-999.9")[1] == -999.9
    assert column("pressure", "1013.2", "999.9")[1] == 999.9


def test_coordinates_keep_their_point_beside_decimal_commas(read):
    frame = read("lon;lat;elev;rain\n7.251;45.207;1.244;4,2\n7.830;44.712;140;1,0\n")
    assert frame.iloc[0].tolist() == [7.251, 45.207, 1244, 4.2]


def test_thousands_that_only_another_column_suggests_are_announced(read):
    with pytest.warns(DataWarning, match="thousands.*'1.671'.*decimal="):
        assert read("elev;rain\n1.671;4,2\n1.611;1,0\n")["elev"][0] == 1671


def test_both_marks_in_one_column(column):
    with pytest.warns(DataWarning, match="Both decimal marks"):
        assert column("v", "4,2", "3.5", "7").tolist() == [4.2, 3.5, 7]
