"""Choosing the step of a field in time that a plot shows."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import pyspde_ng as ng


@pytest.fixture(scope="module")
def fit():
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.uniform(0, 10, (30, 2)), columns=["x", "y"])
    days = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-04", "2020-01-05"])
    data = pd.concat([sites.assign(date=day) for day in days], ignore_index=True)
    data["z"] = np.sin(data["x"] / 2 + data["date"].dt.day / 2) + rng.normal(0, 0.2, len(data))
    yield ng.fit("z ~ field('day', time=date)", data)
    plt.close("all")


def test_the_data_of_one_time_are_shown(fit):
    ax = fit.plot_data(time="2020-01-04")
    assert ax.get_title() == "date 2020-01-04"
    np.testing.assert_array_equal(ax.collections[0].get_array(), np.sort(fit.data["z"][60:90]))


@pytest.mark.parametrize("time", ["2020-01-03", "2020-01-07"], ids=["a gap", "a forecast"])
def test_the_map_is_the_prediction_at_that_time(fit, time):
    grid = fit.grid().drop_dims("date").assign_coords(date=pd.to_datetime([time]))
    shown = fit.plot_map("sd", time=time).collections[0].get_array().filled(np.nan)
    np.testing.assert_allclose(shown, fit.predict(grid)["sd"].squeeze())


def test_a_time_that_cannot_be_shown_is_refused(fit):
    with pytest.raises(ng.InputError, match="No row has date 2020-01-03"):
        fit.plot_data(time="2020-01-03")
    with pytest.raises(ng.InputError, match=r"lacks date.*time="):
        fit.plot_map("mean", fit.predict(fit.grid(10)), time="2020-02-01")
    with pytest.raises(ng.InputError, match="no field in time"):
        ng.fit("z ~ 1", fit.data[:30], engine="native").plot_data(time=1)
