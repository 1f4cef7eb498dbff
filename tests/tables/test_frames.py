import numpy as np
import pandas as pd
import pytest
import shapely
from resources import require_r

import r_bridge
from pyspde_ng.errors import InputError
from pyspde_ng.tables import as_frame, match_column


def test_a_dict_of_columns():
    assert as_frame({"a": [1, 2], "b": np.ones(2)}).shape == (2, 2)
    with pytest.raises(InputError, match="equal-length"):
        as_frame({"a": [1, 2], "b": [1]})
    with pytest.raises(InputError, match="read_table"):
        as_frame("stations.csv")


def test_a_geodataframe_gives_coordinates_and_crs():
    geopandas = pytest.importorskip("geopandas")
    points = [shapely.Point(1, 2, 9), None]
    frame = as_frame(geopandas.GeoDataFrame({"v": [5, 6]}, geometry=points, crs=4326))
    assert (type(frame), frame.attrs["coords"]) == (pd.DataFrame, ("X", "Y"))
    assert "WGS 84" in frame.attrs["crs"]
    np.testing.assert_array_equal(frame, [[5, 1, 2], [6, np.nan, np.nan]])
    with pytest.raises(InputError, match="Polygon"):
        as_frame(geopandas.GeoDataFrame(geometry=[shapely.box(0, 0, 1, 1)]))


def test_an_r_data_frame():
    require_r()
    pytest.importorskip("rpy2")
    frame = pd.DataFrame({"a": [1.5, np.nan]})
    pd.testing.assert_frame_equal(as_frame(r_bridge.to_r(frame)), frame)


def test_an_sf_table_gives_coordinates_and_crs():
    require_r("sf")
    pytest.importorskip("rpy2")
    table = r_bridge.points_to_r(pd.DataFrame({"a": [1.0], "b": [2.0]}), ["a", "b"], 4326)
    frame = as_frame(table)
    assert frame[list(frame.attrs["coords"])].to_numpy().tolist() == [[1, 2]]
    assert "WGS 84" in frame.attrs["crs"]


def test_column_names_match_whatever_their_case_where_that_is_unambiguous():
    frame = pd.DataFrame(columns=["Lon", "temp", "TEMP", "precip"])
    assert [match_column(frame, name) for name in ("LON", "TEMP")] == ["Lon", "TEMP"]
    with pytest.raises(InputError, match=r"ambiguous.*'temp', 'TEMP'"):
        match_column(frame, "Temp")
    with pytest.raises(InputError, match=r"Did you mean 'precip'.*'Lon', 'temp'"):
        match_column(frame, "percip")
