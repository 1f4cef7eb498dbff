"""Fields in time, as users fit, predict and validate them."""

import functools

import numpy as np
import pandas as pd
import pytest
import synthetic
from fields import matern
from scipy import sparse, stats
from scipy.sparse.linalg import spsolve

import pyspde_ng as ng
from pyspde_ng.spaces.geometry import PlaneGeometry

FORMULA = "z ~ elev + field('day', time=date)"
TRUTH = {"day.range": 6.0, "day.sd": 1.0, "day.rho": 0.7, "sigma_eps": 0.4, "elev": 0.5}
DAYS = pd.date_range("2020-02-20", periods=14)
QUIET = {"workers": 1, "progress": False}


def mesh():
    return synthetic.square_mesh(2.0)


def table(sites, values):
    """`values` is days × sites. The fifth day is missing."""
    rows = pd.concat([sites.assign(date=day, z=z) for day, z in zip(DAYS, values, strict=False)])
    return rows[rows["date"] != DAYS[4]].reset_index(drop=True)


def autoregression(innovations, rho):
    for t in range(1, len(innovations)):
        innovations[t] = rho * innovations[t - 1] + np.sqrt(1 - rho**2) * innovations[t]
    return innovations


@functools.cache
def data():
    sites = synthetic.stations(20, 0)
    fields = autoregression(np.array([matern.draw(sites, t, 6.0) for t in range(len(DAYS))]), 0.7)
    noise = np.random.default_rng(1).normal(0, 0.4, fields.shape)
    return table(sites, fields + noise + 0.5 * sites["elev"].to_numpy())


@functools.cache
def fitted():
    return synthetic.fit(data(), FORMULA, mesh())


def at_days(*days):
    return pd.DataFrame(
        {"x": 5.0, "y": 5.0, "elev": 0.0, "date": DAYS[0] + pd.to_timedelta(days, "D")}
    )


def test_recovery_on_a_default_mesh():
    fit = ng.fit(FORMULA, data())
    synthetic.assert_recovers(fit, TRUTH, "matern")
    assert fit.summary().loc["day.rho", "se"] < 0.1
    assert "a step of date is 1 day" in repr(fit)


@pytest.mark.parametrize("noise", ["nig", "gal"])
def test_recovery_of_heavy_tails(noise):
    rng, sites, own = np.random.default_rng(2), synthetic.stations(90, 1), mesh()
    h, stiffness, *_ = PlaneGeometry(own, np.asarray).elements(False)
    law = (
        stats.gamma(0.1 * h, scale=10)
        if noise == "gal"
        else stats.invgauss(10 / h, scale=0.1 * h**2)
    )
    v = law.rvs((6, len(h)), random_state=rng)
    k = (sparse.diags_array(0.36 * h) + stiffness).tocsc()
    fields = autoregression(spsolve(k, rng.normal(0.3 * (v - h), 2 * np.sqrt(v)).T).T, 0.7)
    values = fields @ own.basis(sites[["x", "y"]]).T + rng.normal(0, 0.1, (6, 90))
    fit = synthetic.fit(table(sites, values), FORMULA, own, noise=noise)
    truth = {"kappa": 0.6, "sigma": 2.0, "mu": 0.3, "eta": 0.1, "rho": 0.7}
    synthetic.assert_recovers(fit, {f"day.{name}": value for name, value in truth.items()})
    forecast = fit.predict(at_days(5, 6, 9), sweeps=16, workers=1)
    assert forecast["sd"].is_monotonic_increasing


def test_gaps_and_forecasts_are_kriging():
    fit, rows, new = fitted(), data(), at_days(-2, 3, 4, 13, 14, 20)
    both, p = pd.concat([rows, new]), fit.params
    h, stiffness, *_ = PlaneGeometry(mesh(), np.asarray).elements(False)
    k = np.diag(p["day.kappa"] ** 2 * h) + stiffness
    response = mesh().basis(both[["x", "y"]]) @ np.linalg.inv(k) * p["day.sigma"]
    day = (both["date"] - DAYS[0]).dt.days.to_numpy()
    trend = np.c_[np.ones(len(both)), both["elev"]]
    joint = response * h @ response.T * p["day.rho"] ** np.abs(day[:, None] - day)
    joint, n = joint + 1e5 * trend @ trend.T, len(rows)
    gain = np.linalg.solve(joint[:n, :n] + p["sigma_eps"] ** 2 * np.eye(n), joint[:n, n:]).T
    found = fit.predict(new)
    np.testing.assert_allclose(found["mean"], gain @ rows["z"], atol=1e-4)
    np.testing.assert_allclose(
        found["sd"] ** 2, np.diag(joint[n:, n:] - gain @ joint[:n, n:]), 1e-4
    )
    assert found["sd"][3:].is_monotonic_increasing
    draws = fit.sample(new, 2000, seed=1)
    assert (abs(draws.mean(axis=1) - found["mean"]) < 4 * found["sd"] / np.sqrt(2000)).all()


def test_a_forecast_leaves_other_predictions_as_they_are():
    fit = synthetic.fit(data(), FORMULA, mesh(), varying={"day.sigma": "~ poly(x, 2)"})
    alone, beside = fit.predict(at_days(3)), fit.predict(at_days(3, 40))
    pd.testing.assert_frame_equal(alone, beside[:1], atol=1e-7)


def test_beside_a_lasting_field():
    rows = data().assign(z=lambda d: d["z"] + 3 * np.sin(d["x"] / 1.5))
    fit = synthetic.fit(rows, f"{FORMULA} + field('place')", mesh())
    assert fit.converged
    new = at_days(3, 15)
    parts = sum(fit.predict(new, part=name)["mean"] for name in ("day", "place"))
    np.testing.assert_allclose(parts + fit.params["Intercept"], fit.predict(new)["mean"], atol=0.01)
    assert fit.predict(new[["x", "y"]], part="place")["mean"].nunique() == 1


def without(rows, hidden):
    held = fitted().params.drop(["Intercept", "elev"]).to_dict()
    fit = synthetic.fit(data()[~hidden], FORMULA, mesh(), fixed=held)
    return fit.predict(data()[rows], "observation")[["mean", "sd"]]


@pytest.mark.parametrize("by", ["site", "time", "future"])
def test_folds_hide_what_they_should(by):
    found, rows = fitted().cross_validate(3, by=by, **QUIET), data()
    assert (found["fold"].groupby(rows["x" if by == "site" else "date"]).nunique() == 1).all()
    own = found["fold"] == 1
    hidden = rows["date"] >= DAYS[-2] if by == "future" else own
    pd.testing.assert_frame_equal(found.loc[own, ["mean", "sd"]], without(own, hidden), atol=1e-5)
    assert found["crps"].notna().sum() == (60 if by == "future" else len(rows))


@pytest.mark.parametrize("most", [10, 10_000])
def test_loo_leaves_out_whole_stations(most, monkeypatch):
    monkeypatch.setattr("pyspde_ng.prediction.exact_loo.MOST_ROWS_ACROSS_TIME", most)
    found, own = ng.Fit(fitted()._result).loo(**QUIET), data()["x"] == data()["x"][3]
    pd.testing.assert_frame_equal(found.loc[own, ["mean", "sd"]], without(own, own), atol=1e-5)
    assert found["reliable"].all()


def test_time_wins_the_comparison_of_forecasts():
    with pytest.warns(ng.DataWarning, match="time="):
        still = synthetic.fit(data(), "z ~ elev", mesh())
    fits = {"still": still, "time": fitted()}
    scores = ng.compare(fits, 4, by="future", refit=True, **QUIET)
    assert scores["crps"].idxmin() == "time"


def test_checks_pass():
    assert fitted().check().loc[["data", "coverage", "residuals", "direction"], "ok"].all()


def test_saving_and_maps(tmp_path):
    fitted().save(tmp_path / "fit.rds")
    again = ng.load(tmp_path / "fit.rds")
    pd.testing.assert_frame_equal(again.predict(at_days(4, 16)), fitted().predict(at_days(4, 16)))
    grid = again.grid(8).assign(elev=0.0)
    assert grid.indexes["date"].equals(DAYS)
    ahead = again.predict(grid.isel(date=0).assign_coords(date=pd.Timestamp("2020-03-06")))
    assert "2020-03-06" in again.plot_map("sd", ahead).get_title()
    assert "2020-02-24" in again.plot_map(part="day", replicate="2020-02-24").get_title()


def test_simulation_has_the_correlation():
    points, day = np.tile([[5.0, 5.0]], (400, 1)), np.arange(400)
    z = ng.simulate(synthetic.square_mesh(5.0), points, time=day, rho=0.6, seed=1)
    assert np.corrcoef(z[1:], z[:-1])[0, 1] == pytest.approx(0.6, abs=3.5 * 0.8 / 20)
    assert fitted().simulate(1).std() == pytest.approx(data()["z"].std(), rel=0.4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"fixed": {"day.rho": 1}}, "between -1 and 1"),
        ({"replicate": "elev"}, "both time and replicate"),
        ({"varying": {"sigma_eps": "~ level"}}, "forecast has no neighbours"),
        ({"varying": {"day.drift": "~ x"}}, "build up"),
        ({"mesh": synthetic.square_mesh(0.2)}, "coarser mesh"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ng.InputError, match=cause):
        synthetic.fit(data(), FORMULA, **{"mesh": mesh()} | options)


def test_auto_scores_forecasts_when_they_are_asked_for():
    held = {"alpha": 2, "noise": "gaussian", "error": "gaussian", "mesh": mesh()}
    best = ng.auto(FORMULA, data(), new=at_days(14, 15), **held, **QUIET)
    assert set(best.candidates["validation"]) == {"forecasts of the last 6 times"}
    assert best.candidates["crps"]["as given"] > 0
    assert best.candidates["note"]["anisotropic"].startswith("dropped")
