"""Times mean what their user means, or a message says how they were read."""

import warnings

import numpy as np
import pandas as pd
import pytest
from terms.covariances import fit

import pyspde_ng as ng

RNG = np.random.default_rng(0)
SITES = pd.DataFrame(RNG.uniform(0, 10, (15, 2)), columns=["x", "y"])
DATA = pd.concat([SITES.assign(k=k) for k in range(6)], ignore_index=True)
DATA["z"] = np.sin(DATA.x / 2 + DATA.k) + RNG.normal(0, 0.2, len(DATA))
MESH = ng.mesh_2d(SITES, (4, 8), 2, engine="builtin")


def in_time(times, rho=0.64, more=""):
    held = {"f.kappa": 0.5, "f.sigma": 1, "f.rho": rho, "sigma_eps": 0.3}
    data = DATA.assign(t=np.asarray(times)[DATA.k])
    return fit(f"z ~ field('f', time=t{more})", data, spatial=True, mesh=MESH, fixed=held)


def test_a_year_between_surveys_is_predicted_as_with_a_finer_step():
    years, new = 2000 + 2 * np.arange(6), SITES[:4].assign(t=[1999, 2003, 2004, 2013])
    expected = in_time(years, 0.8, ", step=1").predict(new)
    pd.testing.assert_frame_equal(in_time(years).predict(new), expected, rtol=1e-5)
    with pytest.raises(ng.InputError, match="negative rho"):
        in_time(years, -0.5).predict(new)


@pytest.mark.parametrize("written", ["%Y%m", "%Y%m%d", "%Y%j", "%Y%m%d%H"])
def test_dates_written_as_digits_are_pointed_out(written):
    codes = pd.date_range("2020-07-01", periods=6, freq="MS").strftime(written).astype(int)
    with pytest.warns(ng.DataWarning, match="look like a year and .* plain numbers"):
        fit("z ~ ou(t)", DATA.assign(t=codes[DATA.k]))


def test_years_and_day_numbers_are_not():
    with warnings.catch_warnings():
        warnings.simplefilter("error", ng.DataWarning)
        assert all(in_time(first + np.arange(6)).converged for first in (2001, 18_500, 44_000))


def test_a_fit_to_month_ends_does_not_take_the_first_for_the_last():
    fitted = in_time(pd.date_range("2021-01-31", periods=6, freq="ME"))
    with pytest.raises(ng.InputError, match="2021-03-01 could mean either"):
        fitted.predict(SITES.assign(t="2021-03-01"))
    with pytest.warns(ng.DataWarning, match="taken as its calendar month"):
        found = fitted.predict(SITES.assign(t="2021-03-20"))
    pd.testing.assert_frame_equal(found, fitted.predict(SITES.assign(t="2021-03-31")))


def test_a_climate_calendar_is_not_read_in_silence():
    days = np.array(
        [pytest.importorskip("cftime").DatetimeNoLeap(2000, 3, k + 1) for k in range(6)]
    )
    with pytest.warns(ng.DataWarning, match="calendar noleap"):
        in_time(days)
