"""A table reads the same however it was saved, or the message names the cause."""

import gzip

import numpy as np
import openpyxl
import pandas as pd
import pytest
from resources import shared

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.tables import read_table

pytestmark = pytest.mark.filterwarnings("error")

HEAD = "id,name,lon,precip\n"
BODY = "007,Malmö,-85.25,1204.5\n010,Ames,-87.18,NA\n120,Oslo,10.7,0\n"
CLEAN = HEAD + BODY
EXPECTED = pd.DataFrame(
    {
        "id": ["007", "010", "120"],
        "name": ["Malmö", "Ames", "Oslo"],
        "lon": [-85.25, -87.18, 10.7],
        "precip": [1204.5, np.nan, 0],
    }
)
NUMBERED = "".join(f'"{k}",{line}\n' for k, line in enumerate(BODY.splitlines(), 1))
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "gzip": gzip.compress(CLEAN.encode()),
    "decomposed accents": CLEAN.replace("ö", "o\u0308"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "padded": CLEAN.replace(",", " , "),
    "decimal commas": EUROPEAN,
    "decimal commas and spaces": EUROPEAN.replace(";", " "),
    "thousands": EUROPEAN.replace("1204", "1.204"),
    "quoted thousands": CLEAN.replace("1204.5", '"1,204.5"'),
    "minus sign": CLEAN.replace("-", "−"),
    "sep line": "sep=;\n" + EUROPEAN,
    "title": "Rain, by station\nExported 1997\n\n" + CLEAN,
    "padded title": "Rain,,,\nYear,1997,,\n,,,\n" + CLEAN,
    "hash header": "# from the archive\n#" + CLEAN,
    "hash header and spaces": "# " + CLEAN.replace(",", " "),
    "comment": CLEAN.replace("010", "# checked\n010"),
    "write.csv": '"",' + HEAD + NUMBERED,
    "write.table": (HEAD + NUMBERED).replace(",", " "),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "trailing separators": HEAD + BODY.replace("\n", ",\n"),
    "repeated header": CLEAN.replace("010", HEAD + "010"),
    **{f"missing as {x!r}": CLEAN.replace("NA", x) for x in ("", "n/a", "#N/A", ".", "-", "NULL")},
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_table(read, name):
    pd.testing.assert_frame_equal(read(SAME[name]), EXPECTED)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.encode("cp1252"), "Windows-1252.*Malmö"),
        (HEAD + ",,deg,mm\n" + BODY, "line 2"),
        (CLEAN + "Total,,-161.73,1204.5\n", "line 5"),
        (CLEAN + "Source: the archive\n", "line 5"),
        (CLEAN.replace(",NA", ""), "end early.*line 3"),
    ],
)
def test_the_same_table_with_a_warning(read, content, note):
    with pytest.warns(DataWarning, match=note):
        pd.testing.assert_frame_equal(read(content), EXPECTED)


@pytest.mark.parametrize(
    ("content", "cause", "options", "expected"),
    [
        ("x;y\n1.234;2\n", "'1.234'.*line 2.*decimal=", {"decimal": ","}, {"x": 1234, "y": 2}),
        ("x\ty\n1,234\t2\n", "ambiguous", {"decimal": ","}, {"x": 1.234, "y": 2}),
        ("1,2\n3,4\n", "no header", {"names": ["x", "y"]}, {"x": 1, "y": 2}),
        ("Rain,daily\nx,y\n1,2\n3,4\n", "line 1 .* or line 2", {"header": 2}, {"x": 1, "y": 2}),
        (
            "x,снег\n1,2\n".encode("cp1251"),
            "'снег' in cp1251",
            {"encoding": "cp1251"},
            {"x": 1, "снег": 2},
        ),
    ],
)
def test_an_ambiguity_is_named_and_an_option_settles_it(read, content, cause, options, expected):
    with pytest.raises(InputError, match=cause):
        read(content)
    assert read(content, **options).iloc[0].to_dict() == expected


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEAD, "no rows"),
        (CLEAN.replace("10.7", "10,7"), "Line 4 .* 5 cells"),
        (CLEAN.replace("Oslo", '"Oslo'), "quotation mark"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a text table"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
)
def test_a_bad_file_is_named(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_stray_word_among_numbers_is_named(read):
    content = "id,rain\n1,2.5\n2,T\n3,-9999.0\n4,1\n"
    with pytest.warns(DataWarning, match="'rain'.*'T' at line 3"):
        read(content)
    frame = read(content, na_values=["T", -9999], text="ID")
    assert frame["id"].tolist() == ["1", "2", "3", "4"]
    np.testing.assert_array_equal(frame["rain"], [2.5, np.nan, np.nan, 1])


def test_column_names_are_kept_as_written(read):
    frame = read("elev.m;rain (mm);降水;1997;x;x\n1;2;3;4;5;6\n")
    assert list(frame) == ["elev.m", "rain (mm)", "降水", "1997", "x", "x.1"]


def test_dates_are_read_only_where_the_order_is_certain(read):
    frame = read("a,b,c\n2024-02-01,01/02/2024,01/02/2024\n2024-02-13,13/02/2024,03/02/2024\n")
    assert (
        frame["a"].tolist() == frame["b"].tolist() == list(pd.to_datetime(["20240201", "20240213"]))
    )
    assert frame["c"].tolist() == ["01/02/2024", "03/02/2024"]


def test_a_workbook(tmp_path):
    path, book = tmp_path / "book.xlsx", openpyxl.Workbook()
    book.active.append(["Notes on the data"])
    sheet = book.create_sheet("rain")
    for row in (["Rain"], [], list(EXPECTED), [7, "Malmö", -85.25, 1204.5]):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    sheet.append(["010", "Ames", "-87.18", "#N/A"])
    sheet.append([120, "Oslo", 10.7, 0])
    book.save(path)
    pd.testing.assert_frame_equal(read_table(path), EXPECTED)
    with pytest.raises(InputError, match="expands past"):
        read_table(path, max_bytes=1000)
    book.copy_worksheet(sheet).title = "snow"
    book.save(path)
    with pytest.raises(InputError, match=r"rain, snow.*name="):
        read_table(path)
    assert len(read_table(path, "snow")) == 3


def test_ncars_station_list():
    frame = read_table(shared("data/ncar/METAinfo"))
    assert len(frame) == 11918
    assert frame.iloc[0].to_dict() == {"id": "010008", "lon": -85.25, "lat": 31.57, "elev": 140}


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("PRprec.rda", (616, 368)),
        ("PRborder.rda", (2055, 2)),
        ("Piemonte_data_byday.csv", (4368, 11)),
        ("cienaga.rda", (228, 6)),
        ("shrimp.rda", (86, 5)),
    ],
)
def test_other_peoples_files(name, shape):
    assert read_table(shared(f"data/examples/{name}")).shape == shape
