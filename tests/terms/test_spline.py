"""Penalised splines. test_against_r.py compares them with mgcv's."""

import numpy as np
import pandas as pd
import pytest
from terms.covariances import fit

import pyspde_ng as ng

RNG, N = np.random.default_rng(0), 400
DATA = pd.DataFrame({"a": RNG.uniform(0, 12, N), "f": RNG.choice(["u", "v"], N)})
WAVE, ERROR = np.sin(DATA.a * np.pi / 6), RNG.normal(0, 0.3, N)


def assert_covers(fitted, truth):
    found = fitted.predict(DATA)
    assert (np.abs(found["mean"] - truth) < 4 * found["sd"]).all()
    assert found["sd"].median() < 0.08


def test_it_follows_a_curve_and_is_straight_beyond_the_data():
    fitted = fit("z ~ s(a)", DATA.assign(z=WAVE + ERROR))
    assert_covers(fitted, WAVE)
    beyond = fitted.predict(pd.DataFrame({"a": [13.0, 15, 17, 19]}))["mean"]
    np.testing.assert_allclose(np.diff(beyond, 2), 0, atol=1e-5)
    assert abs(fitted.predict(DATA, part="s(a)")["mean"].mean()) < 1e-6


def test_a_straight_line_has_one_degree_of_freedom():
    fitted = fit(
        "z ~ s(a)", DATA.assign(z=DATA.a + ERROR - np.polyval(np.polyfit(DATA.a, ERROR, 6), DATA.a))
    )
    assert fitted.converged
    assert fitted.summary().loc["s(a).edf", "estimate"] == pytest.approx(1, abs=0.01)
    assert fitted.params["s(a).slope"] == pytest.approx(1, abs=1e-3)


def test_with_a_period_it_repeats():
    fitted = fit("z ~ s(a, period=12)", DATA.assign(z=WAVE + ERROR))
    assert_covers(fitted, WAVE)
    np.testing.assert_allclose(
        fitted.predict(DATA.assign(a=DATA.a - 24)), fitted.predict(DATA), atol=1e-6
    )


def test_by_gives_a_curve_for_each_level_or_a_varying_slope():
    truth = np.where(DATA.f == "u", WAVE, 2 - WAVE)
    assert_covers(fit("z ~ s(a, by=f)", DATA.assign(z=truth + ERROR)), truth)
    data = DATA.assign(w=np.random.default_rng(1).uniform(-1, 2, N))
    fitted = fit("z ~ s(a, by=w)", data.assign(z=data.w * (1 + WAVE) + ERROR))
    found = fitted.predict(data)
    assert (np.abs(found["mean"] - data.w * (1 + WAVE)) < 4 * found["sd"]).all()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("s(f)", r"s\(f\).*\(1 \| g\)"),
        ("s(few)", "only 4 distinct values.*k=4"),
        ("s(a, k=2)", "k=2"),
    ],
)
def test_what_cannot_be_smoothed_is_refused(term, message):
    with pytest.raises(ng.InputError, match=message):
        fit(f"z ~ {term}", DATA.assign(z=ERROR, few=DATA.a // 3))


def test_copies_depart_from_a_mean_that_does_not_depend_on_their_names():
    data = DATA.assign(z=np.where(DATA.f == "u", 10 + DATA.a, WAVE) + ERROR)
    first, second = (fit("z ~ s(a, by=f)", d) for d in (data, data.replace({"u": "w"})))
    shared = ["Intercept", "s(a).slope"]
    np.testing.assert_allclose(first.params[shared], second.params[shared], rtol=1e-4)
    with pytest.raises(ng.InputError, match="has not seen 'w' in 'f'"):
        first.predict(data.assign(f="w"))


def test_a_simulation_keeps_the_curve():
    fitted = fit("z ~ s(a)", DATA.assign(z=WAVE + ERROR))
    assert (fitted.simulate(0) - WAVE).std() == pytest.approx(0.3, rel=0.15)


def test_a_period_of_dates_that_cannot_be_days_is_refused():
    with pytest.raises(ng.InputError, match="in days"):
        fit(
            "z ~ s(d, period=12)",
            DATA.assign(z=ERROR, d=pd.date_range("2000", periods=N, freq="MS")),
        )
