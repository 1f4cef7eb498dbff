"""Autoregressions and random walks."""

import numpy as np
import pandas as pd
import pytest
from terms.covariances import assert_is_the_maximum, fit, kriging, same

import pyspde_ng as ng

RNG, N, STEPS = np.random.default_rng(0), 120, 36
T = np.r_[0, STEPS - 1, RNG.choice(np.setdiff1d(np.arange(STEPS), [7, 8]), N - 2)]
DATA = pd.DataFrame({"t": T, "site": RNG.choice(["a", "b"], N), "u": T + RNG.uniform(size=N)})
DATA["date"] = pd.Timestamp("2020-01-06") + pd.to_timedelta(7 * T, "D")
DATA["z"] = 3 * np.sin(T * np.pi / 6) + RNG.normal(size=STEPS).cumsum()[T] + RNG.normal(size=N)
LAG, ONES = np.abs(T[:, None] - T), np.ones((N, 1))


def walk(order, steps=STEPS, cyclic=False):
    """The covariance of an intrinsic walk, less what it leaves to the trend."""
    differences = np.diff(np.eye(steps), order, axis=0)
    if cyclic:
        differences = np.linalg.matrix_power(np.roll(np.eye(steps), 1, 1) - np.eye(steps), order)
    return np.linalg.pinv(differences.T @ differences, 1e-12)[np.ix_(T % steps, T % steps)]


def decay(sd, reach):
    return sd**2 * np.exp(-2 * np.abs(np.subtract.outer(*[DATA.u.to_numpy()] * 2)) / reach)


MODELS = {
    "ar1(t)": (["t.sd", "t.rho"], lambda sd, rho: sd**2 * rho**LAG),
    "ar1(date)": (["date.sd", "date.rho"], lambda sd, rho: sd**2 * rho**LAG),
    "ar1(t, step=0.5)": (["t.sd", "t.rho"], lambda sd, rho: sd**2 * rho ** (2 * LAG)),
    "ar1(t, replicate=site)": (["t.sd", "t.rho"], lambda s, r: s**2 * r**LAG * same(DATA.site)),
    "ou(u)": (["u.sd", "u.range"], decay),
    "rw1(t)": (["t.sd"], lambda sd: sd**2 * walk(1)),
    "0 + rw1(t)": (["t.sd"], lambda sd: sd**2 * walk(1)),
    "rw2(t)": (["t.sd"], lambda sd: sd**2 * walk(2)),
    "rw1(t, period=12)": (["t.sd"], lambda sd: sd**2 * walk(1, 12, True)),
    "rw2(t, period=12, name='season')": (["season.sd"], lambda sd: sd**2 * walk(2, 12, True)),
}


@pytest.mark.parametrize("term", MODELS)
def test_the_estimate_maximises_the_dense_likelihood(term):
    names, covariance = MODELS[term]
    assert_is_the_maximum(
        fit(f"z ~ {term}", DATA),
        DATA.z,
        np.c_[ONES, T] if term == "rw2(t)" else ONES,
        lambda error, *own: covariance(*own) + error**2 * np.eye(N),
        ["sigma_eps", *names],
    )


@pytest.mark.parametrize("term", ["ar1(date)", "ou(u)", "rw1(t)", "rw2(t)", "rw1(t, period=12)"])
def test_times_before_between_and_after_are_predicted_as_by_kriging(term):
    new = (T < 3) | (T == 15) | (T > 30)
    fitted, (names, covariance) = fit(f"z ~ {term}", DATA[~new]), MODELS[term]
    design, error = np.c_[ONES, T] if term == "rw2(t)" else ONES, fitted.params["sigma_eps"]
    expected = kriging(DATA.z.to_numpy(), design, covariance(*fitted.params[names]), error, new)
    np.testing.assert_allclose(fitted.predict(DATA[new])[["mean", "sd"]], expected, rtol=1e-4)


def test_forecasts_are_validated_from_the_past_alone():
    fitted = fit("z ~ ar1(t)", DATA)
    sd, rho, error = fitted.params[["t.sd", "t.rho", "sigma_eps"]]
    last = T == STEPS - 1
    expected = kriging(DATA.z.to_numpy(), ONES, sd**2 * rho**LAG, error, last)
    found = fitted.cross_validate(3, by="future", progress=False)
    np.testing.assert_allclose(found["mean"][last], expected[:, 0], rtol=1e-5)
    assert found["mean"][T < STEPS - 4].isna().all()


def test_a_range_too_short_to_see_is_an_ordinary_result():
    fitted = fit(
        "z ~ ou(t)", DATA.assign(z=3 * (-1) ** T + np.random.default_rng(1).normal(size=N))
    )
    assert fitted.converged
    assert fitted.check().loc["limits", "ok"]


def test_a_time_off_the_step_is_refused():
    with pytest.raises(ng.InputError, match="step"):
        fit("z ~ ar1(t, step=2)", DATA)
    with pytest.raises(ng.InputError, match="step"):
        fit("z ~ ar1(t)", DATA).predict(pd.DataFrame({"t": [3.5]}))
