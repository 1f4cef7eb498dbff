"""From a column of dates or numbers to equal steps."""

import numpy as np
import pandas as pd
import pytest

import pyspde_ng as ng
from pyspde_ng.terms.timeline import Timeline

KEPT = [0, 1, 2, 5, 6, 9]
AXES = {
    "years": (pd.Index(range(1990, 2000)), "1"),
    "decimal years": (pd.Index(np.round(2000 + np.arange(10) / 12, 3)), "0.08333"),
    "days": (pd.date_range("2020-02-25", periods=10), "1 day"),
    "weeks": (pd.date_range("2020-02-25", periods=10, freq="7D"), "7 days"),
    "summer time": (pd.date_range("2021-03-25 07:00", periods=10, tz="Europe/Oslo"), "1 day"),
    "hours": (
        pd.date_range("2021-03-27 22:00", periods=10, freq="h", tz="Europe/Oslo"),
        "01:00:00",
    ),
    "months": (pd.date_range("2020-01-01", periods=10, freq="MS"), "1 month"),
    "ends of months": (pd.date_range("2020-02-01", periods=10, freq="ME"), "1 month"),
    "new years": (pd.date_range("1999-01-01", periods=10, freq="YS"), "12 months"),
}


def table(times):
    return pd.DataFrame({"t": times})


@pytest.mark.parametrize("axis", AXES)
def test_gaps_are_filled(axis):
    times, step = AXES[axis]
    line = Timeline("t", table(times[KEPT[::-1]]))
    assert (line.of_sites.tolist(), len(line), line.step) == (KEPT[::-1], 10, step)
    assert line.index(table(times)).tolist() == list(range(10))
    assert line.index(table(line.labels)).tolist() == list(range(10))
    assert line.labels[KEPT].equals(times[KEPT])
    assert axis == "decimal years" or line.labels.equals(times)


@pytest.mark.parametrize("axis", AXES)
def test_it_reaches_beyond_either_end(axis):
    times = AXES[axis][0]
    line = Timeline("t", table(times[2:7]))
    wider = line.reaching(table(times[[0, 9]]))
    assert (len(line), len(wider)) == (5, 10)
    assert wider.index(table(times)).tolist() == list(range(10))
    assert line.reaching(table(times[3:5])) is line


@pytest.mark.parametrize(
    "written",
    [
        lambda t: t.astype(str),
        lambda t: t.date,
        lambda t: t.to_period("D"),
        lambda t: pd.Categorical(t.astype(str)),
    ],
)
def test_dates_in_other_forms(written):
    assert Timeline("t", table(written(AXES["days"][0][KEPT]))).of_sites.tolist() == KEPT


def test_the_step_may_be_shorter_than_any_gap():
    assert Timeline("t", table([2003, 2005, 2008])).of_sites.tolist() == [0, 2, 5]


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        ([3, 3, 3], "same time"),
        ([0, 1, 2.137, 3.41, 5.77], "no common step"),
        (["May", "June"], "neither numbers nor dates"),
        ([0, 1, 1e7], "span 10,000,001 steps"),
    ],
)
def test_refusals(times, cause):
    with pytest.raises(ng.InputError, match=cause):
        Timeline("t", table(times))


@pytest.mark.parametrize(("new", "cause"), [(1990.5, "between"), ("1990-01-01", "are numbers")])
def test_refusals_of_new_times(new, cause):
    with pytest.raises(ng.InputError, match=cause):
        Timeline("t", table([1990, 1991])).index(table([new]))
