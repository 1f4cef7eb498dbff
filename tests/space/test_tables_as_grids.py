"""Maps and averages of tables, and of grids over several times."""

import functools
import pickle

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
from space import region
from space.region import BASIN, fitted

import pyspde_ng as ng

DAYS = pd.to_datetime(["2001-02-28", "2001-03-01"])


def cells():
    """A lattice in metres with a corner cut off, in no order."""
    grid = region.dem("EPSG:32631", 8)
    table = grid["elev"].to_dataframe().reset_index().rename(columns={"x": "X", "y": "Y"})
    table = table[["X", "Y", "elev"]][3:].sample(frac=1, random_state=0)
    table.attrs = {"coords": ("X", "Y"), "crs": "EPSG:32631"}
    return grid, table


def drawn(prediction, model=None, **options):
    ax = matplotlib.figure.Figure().subplots()
    return (model or fitted()).plot_map("mean", prediction, ax=ax, **options).collections[0]


@functools.cache
def daily():
    data = pd.concat(region.stations().assign(day=day) for day in DAYS)
    data["rain"] += np.repeat([0, 1], 120) * np.sin(data["lat"])
    return region.fit("rain ~ 1", data.reset_index(), replicate="day")


@pytest.mark.parametrize(
    "change",
    [
        lambda table, prediction: prediction,
        lambda table, prediction: pickle.loads(pickle.dumps(prediction.sort_values("sd"))),
        lambda table, prediction: table.assign(mean=prediction["mean"]),
    ],
)
def test_a_table_of_cells_is_mapped_as_its_grid(change):
    grid, table = cells()
    found, expected = drawn(change(table, fitted().predict(table))), drawn(fitted().predict(grid))
    np.testing.assert_allclose(found.get_coordinates(), expected.get_coordinates())
    assert found.get_array().count() == len(table)
    assert abs(found.get_array() - expected.get_array()).max() < 1e-6


def test_scattered_rows_are_mapped_as_dots():
    prediction = fitted().predict(region.stations())
    highest = region.stations().loc[prediction["mean"].idxmax(), ["lon", "lat"]]
    np.testing.assert_allclose(drawn(prediction).get_offsets()[-1], highest.astype(float))


def test_rows_that_were_numbered_anew_are_not_misplaced():
    prediction = fitted().predict(region.stations()).sort_values("mean").reset_index(drop=True)
    with pytest.raises(ng.InputError, match="with its coordinates"):
        drawn(prediction)


def test_a_table_of_several_days_is_mapped_for_one():
    table = daily().grid(6).to_dataframe().reset_index().query("inside")
    prediction = daily().predict(table)
    found = drawn(prediction, daily(), replicate=DAYS[1]).get_array().compressed()
    np.testing.assert_allclose(np.sort(found), np.sort(prediction["mean"][table["day"] == DAYS[1]]))


def test_a_prediction_can_still_be_written_by_pandas(tmp_path):
    pytest.importorskip("pyarrow")
    fitted().predict(region.stations()).to_parquet(tmp_path / "a.parquet")


@pytest.mark.filterwarnings("error")
def test_an_average_says_when_it_pools_days():
    grid = daily().grid(12)
    daily().average(grid.sel(day=DAYS[0]), BASIN, n=5)
    daily().average(daily().data, "day", n=5)
    for new in (grid, daily().data):
        with pytest.warns(ng.DataWarning, match="pools 2 values of 'day'"):
            assert len(daily().average(new, BASIN, n=5)) == 1


def test_days_of_a_climate_calendar_are_the_fits_days_of_the_same_name():
    pytest.importorskip("cftime")
    grid = daily().grid(4)
    days = xarray.date_range("2001-02-28", periods=2, calendar="noleap")
    found = daily().predict(grid.assign_coords(day=days))
    np.testing.assert_allclose(found["mean"], daily().predict(grid)["mean"])
    assert drawn(found, daily(), replicate=DAYS[1]).get_array().count()
    with pytest.raises(ng.InputError, match="no such day as 2001-02-29"):
        daily().predict(
            grid.assign_coords(day=xarray.date_range("2001-02-28", periods=2, calendar="360_day"))
        )


def test_polygons_in_the_place_of_points_give_their_averages():
    fit, polygons = fitted("rain ~ 1"), region.as_polygons([shapely.box(0, 44, 1, 45)], "EPSG:3035")
    exact, drawn = fit.predict(polygons).iloc[0], fit.average(polygons, n=400).iloc[0]
    assert abs(exact["mean"] - drawn["mean"]) < 4 * exact["sd"] / np.sqrt(400)
