"""Columns never shift, a header never becomes data, and names stay as written."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.tables import read_table, write_table

pytestmark = pytest.mark.filterwarnings("error")


def rows(frame):
    """The names, then each row, with None for missing."""
    return [list(frame), *frame.astype(object).where(frame.notna(), None).to_numpy().tolist()]


STATIONS = [
    ["ID", "NAME", "LON", "LAT", "RAIN"],
    ["050848", "BOULDER", -105.27, 39.99, 45.2],
    ["053005", "FORT COLLINS", -105.09, 40.58, 0.0],
    ["050109", "AKRON 4 E", -103.14, 40.15, 12.7],
]
ALIGNED = """\
ID     NAME              LON      LAT    RAIN
050848 BOULDER          -105.27  39.99    45.2
053005 FORT COLLINS     -105.09  40.58     0.0
050109 AKRON 4 E        -103.14  40.15    12.7
"""
HEAD, BODY = ALIGNED.split("\n", 1)
SPACED = {
    "aligned": ALIGNED,
    "windows lines": ALIGNED.replace("\n", "\r\n"),
    "title": "Colorado Climate Center\nTotals for June 1997, at 3 stations\n\n" + ALIGNED,
    "rule": f"{HEAD}\n------ ---------------- -------  -----    ----\n{BODY}",
    "boxed": f"{'=' * 46}\n{HEAD}\n{'-' * 46}\n{BODY}{'=' * 46}\n",
    "commented header": "# from the archive\n# " + ALIGNED.replace("ID  ", "ID"),
    "header that is not lined up": "ID NAME LON LAT RAIN\n" + BODY,
    "header on each page": ALIGNED.replace("050109", f"\n{HEAD}\n050109"),
    "comment": ALIGNED.replace("050109", "# moved in 1990\n050109"),
    "two spaces": "\n".join("  ".join(map(str, row)) for row in STATIONS),
    "tabs as padding": "ID\tNAME\t\tLON\tLAT\tRAIN\n050848\tBOULDER\t\t-105.27\t39.99\t45.2\n"
    "053005\tFORT COLLINS\t-105.09\t40.58\t0.0\n050109\tAKRON 4 E\t-103.14\t40.15\t12.7\n",
    "markdown": "\n".join(
        "| " + " | ".join(map(str, row)) + " |" for row in [STATIONS[0], ["---"] * 5, *STATIONS[1:]]
    ),
    "hemispheres": ALIGNED.replace("-", "")
    .replace("  39.99 ", " W 39.99 N")
    .replace("  40.58 ", " W 40.58 N")
    .replace("  40.15 ", " W 40.15 N"),
}


@pytest.mark.parametrize("name", SPACED)
def test_names_with_spaces(read, name):
    assert rows(read(SPACED[name])) == STATIONS


def test_aligned_columns_with_no_header(read):
    assert rows(read(BODY, names=STATIONS[0])) == STATIONS
    with pytest.raises(InputError, match="names="):
        read(BODY)


def test_aligned_columns_under_a_header_that_is_given(read):
    assert rows(read("Rain in June\n" + ALIGNED, header=2)) == STATIONS
    assert rows(read(ALIGNED, header=1, names=list("abcde")))[1:] == STATIONS[1:]


LAYOUTS = {
    "spaces in the header, and blank cells": (
        "USAF   STATION NAME    ST   LAT     LON   ELEV (m)\n"
        "724690 DENVER INTL AP  CO  39.83 -104.66      1650\n"
        "010010 JAN MAYEN           70.93   -8.67\n"
        "725650 AKRON           CO  40.17 -103.22      1421\n",
        [
            ["USAF", "STATION NAME", "ST", "LAT", "LON", "ELEV (m)"],
            ["724690", "DENVER INTL AP", "CO", 39.83, -104.66, 1650],
            ["010010", "JAN MAYEN", None, 70.93, -8.67, None],
            ["725650", "AKRON", "CO", 40.17, -103.22, 1421],
        ],
    ),
    "a first station with no values": (
        "name         jan   feb   mar\nLa Paz\nOslo         1.5         3.5\n"
        "San Remo     2.5   1.0   4.5\nBern         0.5   2.0   1.5\n",
        [
            ["name", "jan", "feb", "mar"],
            ["La Paz", None, None, None],
            ["Oslo", 1.5, None, 3.5],
            ["San Remo", 2.5, 1.0, 4.5],
            ["Bern", 0.5, 2.0, 1.5],
        ],
    ),
    "two columns of names last": (
        "Stations_id hoehe geoBreite geoLaenge Stationsname Bundesland\n"
        "----------- ----- --------- --------- ------------------ ----------\n"
        "00001          478     47.8413    8.8493 Aach               Baden-Württemberg\n"
        "00298            3     54.3406   12.7108 Bad Doberan (Ost)  Mecklenburg\n",
        [
            ["Stations_id", "hoehe", "geoBreite", "geoLaenge", "Stationsname", "Bundesland"],
            ["00001", 478, 47.8413, 8.8493, "Aach", "Baden-Württemberg"],
            ["00298", 3, 54.3406, 12.7108, "Bad Doberan (Ost)", "Mecklenburg"],
        ],
    ),
    "a comma in each name": (
        "name           lon    lat\nBoulder, CO  -105.3  40.1\nAmes, IA      -93.6  42.2\n",
        [["name", "lon", "lat"], ["Boulder, CO", -105.3, 40.1], ["Ames, IA", -93.6, 42.2]],
    ),
    "single spaces": (
        "name lon lat\nOslo 10.7 59.9\nLa Paz -68.1 -16.5\n",
        [["name", "lon", "lat"], ["Oslo", 10.7, 59.9], ["La Paz", -68.1, -16.5]],
    ),
    "values of several words": (
        "Station      Lat        Lon          Date         Rain\n"
        "Boulder      39 45 00 N 105 15 00 W  1 Jun 2021   4.2\n"
        "La Junta     38 30 00 N 103 30 00 W  12 Jun 2021  0.0\n",
        [
            ["Station", "Lat", "Lon", "Date", "Rain"],
            ["Boulder", 39.75, -105.25, pd.Timestamp("2021-06-01"), 4.2],
            ["La Junta", 38.5, -103.5, pd.Timestamp("2021-06-12"), 0],
        ],
    ),
    "hemispheres after single spaces": (
        "name lat lon\nA 39.5 N 105.2 W\nBcd 3.1 S 18.4 E\n",
        [["name", "lat", "lon"], ["A", 39.5, -105.2], ["Bcd", -3.1, 18.4]],
    ),
    "columns that touch": (
        "id  jan  feb\nA   120  130\nB   120-1234\nC   100  110\n",
        [["id", "jan", "feb"], ["A", 120, 130], ["B", 120, -1234], ["C", 100, 110]],
    ),
    "a header whose space lines up with a name's": (
        "STATION NAME   lon\nDENVER, CO    -1.5\nOslo          10.5\n",
        [["STATION NAME", "lon"], ["DENVER, CO", -1.5], ["Oslo", 10.5]],
    ),
    "tabs, with a blank cell that makes up for a space": (
        "name\ta\tb\nAKRON 4\t\t1.5\nAMES 5\t\t2.5\nOslo\t3\t4\n",
        [["name", "a", "b"], ["AKRON 4", None, 1.5], ["AMES 5", None, 2.5], ["Oslo", 3, 4]],
    ),
    "a title as wide as the header": ("Daily totals\n\na b\n1 2\n", [["a", "b"], [1, 2]]),
    "a date with its time": (
        "time               rain\n2021-06-01 06:00    1.5\n2021-06-01 12:00   12.0\n",
        [
            ["time", "rain"],
            [pd.Timestamp("2021-06-01 06:00"), 1.5],
            [pd.Timestamp("2021-06-01 12:00"), 12],
        ],
    ),
    "numbered stations": (
        "Daily rain\ndate,10500,10501\n2021-06-01,0,1\n2021-06-02,3,2\n",
        [
            ["date", "10500", "10501"],
            [pd.Timestamp("2021-06-01"), 0, 1],
            [pd.Timestamp("2021-06-02"), 3, 2],
        ],
    ),
    "numbered stations under a title of as many words": (
        "Rain in June\nday 10500 10501\n1 0.5 1.5\n2 3.5 2.5\n",
        [["day", "10500", "10501"], [1, 0.5, 1.5], [2, 3.5, 2.5]],
    ),
    "years": (
        "station,1997,1998\nA,510,620\nB,480,700\n",
        [["station", "1997", "1998"], ["A", 510, 620], ["B", 480, 700]],
    ),
    "years under a blank corner": (
        ",1997,1998\nA,510,620\nB,480,700\n",
        [["id", "1997", "1998"], ["A", 510, 620], ["B", 480, 700]],
    ),
    "days": (
        "gauge;01.06.2021;02.06.2021\nA;0,5;1,5\nB;2,5;0\n",
        [["gauge", "01.06.2021", "02.06.2021"], ["A", 0.5, 1.5], ["B", 2.5, 0]],
    ),
    "names that are also codes": ("T,M\n1.5,2\n2.5,3\n", [["T", "M"], [1.5, 2], [2.5, 3]]),
    "savetxt with commas in its header": ("# a, b c\n1.5 2.5\n", [["a", "b c"], [1.5, 2.5]]),
    "savetxt with commas in its data": ("# a b\n1.5,2.5\n3,4\n", [["a", "b"], [1.5, 2.5], [3, 4]]),
    "units in a comment": (
        "#YY MM WSPD PRES\n#yr mo m/s hPa\n2021 6 3.5 1013.2\n",
        [["YY", "MM", "WSPD", "PRES"], [2021, 6, 3.5, 1013.2]],
    ),
    "a percent sign": ("% Year Month\n1997 1\n", [["Year", "Month"], [1997, 1]]),
    "number signs": ("# of days,a  b\n1,2\n", [["# of days", "a  b"], [1, 2]]),
    "more number signs": ("# wet,# dry\n1,2\n", [["# wet", "# dry"], [1, 2]]),
    "a preamble longer than the data": (
        "These data may be used freely\n" * 20 + "STAID, RR\n  1,  5\n  2, 7\n  3, 0\n",
        [["STAID", "RR"], [1, 5], [2, 7], [3, 0]],
    ),
    "a thousand comments": ("# a, b and c\n" * 1000 + "x;y\n1;2\n", [["x", "y"], [1, 2]]),
    "row names in quotes": ('"a","b"\n"1",5,6\n"2",7,8\n', [["a", "b"], [5, 6], [7, 8]]),
    "row names without quotes": (
        "lon\tlat\n1\t7.5\t45.5\n2\t8.5\t46.5\n",
        [["lon", "lat"], [7.5, 45.5], [8.5, 46.5]],
    ),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout(read, name):
    content, expected = LAYOUTS[name]
    assert rows(read(content)) == expected


GUESSED = {
    "a last column with no name": (
        "id,lon,lat,rain\n1,-105.2,39.9,45.2,1\n2,-104.8,39.7,33.0,3\n",
        "last column has no name",
        [["id", "lon", "lat", "rain", "V5"], [1, -105.2, 39.9, 45.2, 1], [2, -104.8, 39.7, 33, 3]],
    ),
    "a last column with no name, after text": (
        "station,a,b\nA,1.5,2.5,1\nB,3.5,4.5,2\n",
        "last column has no name",
        [["station", "a", "b", "V4"], ["A", 1.5, 2.5, 1], ["B", 3.5, 4.5, 2]],
    ),
    "row names that nothing confirms": (
        "a,b\nA,1.5,2.5\nB,3.5,4.5\n",
        "taken for row names",
        [["id", "a", "b"], ["A", 1.5, 2.5], ["B", 3.5, 4.5]],
    ),
    "a blank cell that makes up for a space": (
        "NAME      ELEV   LON     RAIN\nBOULDER   1671  -105.27  45.2\n"
        "AKRON 4   1384  -103.14\nGREELEY   1437  -104.70  12.7\n",
        "position.*line 3",
        [
            ["NAME", "ELEV", "LON", "RAIN"],
            ["BOULDER", 1671, -105.27, 45.2],
            ["AKRON 4", 1384, -103.14, None],
            ["GREELEY", 1437, -104.7, 12.7],
        ],
    ),
    "years under any name": (
        "Estación;1997;1998\nA;510;620\nB;480;700\n",
        "Line 1 .* taken for the header",
        [["Estación", "1997", "1998"], ["A", 510, 620], ["B", 480, 700]],
    ),
    "the stations' numbers under their names": (
        "date,A,B\n,10500,10501\n2021-06-01,0.5,1\n",
        "header_rows.*line 2",
        [["date", "A", "B"], [pd.Timestamp("2021-06-01"), 0.5, 1]],
    ),
    "a header on two lines": (
        ",Jan,,Feb\nsite,max,min,max\nA,1,2,3\n",
        "line 2 alone.*names=",
        [["site", "max", "min", "max.1"], ["A", 1, 2, 3]],
    ),
    "a station with only traces": (
        "day,A,B\n1,0.5,T\n2,T,T\n",
        "a trace",
        [["day", "A", "B"], [1, 0.5, 0], [2, 0, 0]],
    ),
    "hemispheres in a column of their own": (
        "lon,EW\n105.2,W\n18.4,E\n",
        "hemisphere of 'lon'",
        [["lon", "EW"], [105.2, "W"], [18.4, "E"]],
    ),
    "stations alone": (
        "10500,10501\n0.5,1.5\n2.5,0.0\n",
        "Line 1 .* taken for the header",
        [["10500", "10501"], [0.5, 1.5], [2.5, 0]],
    ),
    "units, flags and a remark": (
        "Oxford\nLocation: 450900E 207200N, Lat 51.761 Lon -1.262, 63 metres amsl\n"
        "   yyyy  mm   tmax    rain     sun\n              degC      mm   hours\n"
        "   2020  11   12.1    62.8     ---\n   2020  12    8.1*  101.2    60.1#\n"
        "   2021   1    6.2    92.0    40.5#  Provisional\n",
        "line 4",
        [
            ["yyyy", "mm", "tmax", "rain", "sun", "V6"],
            [2020, 11, 12.1, 62.8, None, None],
            [2020, 12, 8.1, 101.2, 60.1, None],
            [2021, 1, 6.2, 92.0, 40.5, "Provisional"],
        ],
    ),
    "one unit": (
        "site,rain\n,mm\nA,1.5\nB,2\n",
        "line 2",
        [["site", "rain"], ["A", 1.5], ["B", 2]],
    ),
    "summaries below the days": (
        "day,A,B\n1,0.5,1\n2,1.5,3\n3,1,2\nMean,1,2\nMax,1.5,3\n",
        "line 6.*line 5",
        [["day", "A", "B"], [1, 0.5, 1], [2, 1.5, 3], [3, 1, 2]],
    ),
    "a footnote below spaces": (
        "a b\n1 2\n3 4\n* means estimated\n",
        "line 4",
        [["a", "b"], [1, 2], [3, 4]],
    ),
    "a row that was commented out": (
        "id,v\nA,1\n#B,2\nC,3\n",
        "start with #.*line 3",
        [["id", "v"], ["A", 1], ["#B", 2], ["C", 3]],
    ),
}


@pytest.mark.parametrize("name", GUESSED)
def test_a_guess_is_right_and_is_announced(read, name):
    content, note, expected = GUESSED[name]
    with pytest.warns(DataWarning, match=note):
        assert rows(read(content)) == expected


@pytest.mark.parametrize(
    "content",
    [
        "A,-105.2,39.9,T\nB,-104.8,39.7,1.5\nC,-104.1,39.1,2.5\n",
        "A,105.2W,39.9N\nB,104.8W,39.7N\n",
        "A,-105.2,39.9,shut\nB,-104.8,39.7,1.5\nC,-104.1,39.1,2.5\n",
        "2021-06-01,0,1\n2021-06-02,0.5,1.5\n",
        "name,lon,lat\nBoulder,CO,-105.2,39.9\nAmes,IA,-93.6,42.1\n",
        "a b c\n1 2 3\n4 5\n6 7 8\n",
        "name county lon\nLa Paz Murillo -68.1\nOslo Oslo 10.7\n",
    ],
)
def test_what_cannot_be_placed_is_refused(read, content):
    with pytest.raises(InputError, match="names="):
        read(content)


def test_names_do_not_turn_the_header_into_data(read):
    with pytest.warns(DataWarning, match="line 1"):
        frame = read("site,rain\nA,1.5\nB,2.5\n", names=["a", "b"])
    assert rows(frame) == [["a", "b"], ["A", 1.5], ["B", 2.5]]


def test_the_stations_coordinates_above_the_days(read):
    content = "station,10500,10501\nlon,7.5,8.5\nlat,45.5,46\n" + "2021-06-01,0.5,1\n" * 3
    with pytest.warns(DataWarning, match="header_rows.*line 2.*line 3"):
        frame = read(content)
    assert rows(frame)[1:] == [[pd.Timestamp("2021-06-01"), 0.5, 1]] * 3
    stations = pd.DataFrame(frame.attrs["header_rows"])
    assert stations.loc["10501"].to_dict() == {"lon": 8.5, "lat": 46}


def test_a_workbook_of_days_by_stations(read):
    book, buffer, days = openpyxl.Workbook(), io.BytesIO(), pd.date_range("2021-06-01", periods=2)
    for row in (["station", *days], ["A", 0.5, 1], ["B", 2, 3]):
        book.active.append(row)
    book.save(buffer)
    assert rows(read(buffer.getvalue()))[:2] == [
        ["station", "2021-06-01", "2021-06-02"],
        ["A", 0.5, 1],
    ]


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx"])
@pytest.mark.parametrize("names", [["# wet days", "v"], ["#", "a  b"], ["place", "1997"]])
def test_names_come_back_as_written(tmp_path, names, suffix):
    table = pd.DataFrame([["#1", 1.5], ["b", np.nan], ["c", 2.5]], columns=names)
    write_table(table, tmp_path / f"t{suffix}")
    pd.testing.assert_frame_equal(read_table(tmp_path / f"t{suffix}"), table)


@pytest.mark.parametrize(
    "head",
    [
        "id,lon,lat,precip,precip\n,,,1996,1997",
        "id,lon,lat,precip,\n,,,1,2",
        "id,lon,lat,rain,snow\n,,,1996,1996",
        "id,lon,lat,rain,snow\n,deg,deg,1996,1996",
        "id,lon,lat,precip,precip\n,,,1996-01-31,1996-02-29",
    ],
)
def test_a_second_line_of_years_or_months_is_not_data(read, head):
    with pytest.warns(DataWarning, match="describe its columns"):
        table = read(f"{head}\nA,-105.2,45.2,4.2,3\nB,-104.8,44.7,1,2\nC,-105.0,45.5,0.0,4\n")
    assert list(table["id"]) == ["A", "B", "C"]


def test_a_first_row_that_only_lacks_its_id_is_data(read):
    assert len(read("id,opened,closed\n,1996,1997\nB,1950,1980\nC,1961,2001\n")) == 3
