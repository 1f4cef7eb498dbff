"""Counts, as users fit, predict and validate them."""

import functools

import numpy as np
import pandas as pd
import pytest
import synthetic
from counts.test_laws import given
from fields import matern
from scipy import optimize, sparse, special, stats
from scipy.sparse.linalg import spsolve

import pyspde_ng as ng
from pyspde_ng.spaces.geometry import PlaneGeometry

FAMILIES = ("poisson", "binomial", "negbin")
TRUTH = {"range": 4.0, "sd": 0.9, "Intercept": 0.3, "elev": 0.5}
QUIET = {"workers": 1, "progress": False}


def counted(sites, link, family):
    rng = np.random.default_rng(4)
    rows = sites.assign(area=rng.uniform(1, 4, len(sites)), n=rng.integers(1, 9, len(sites)))
    if family == "binomial":
        return rows.assign(z=rng.binomial(rows["n"], special.expit(link)))
    return rows.assign(z=given(family, link + np.log(rows["area"])).rvs(random_state=rng))


@functools.cache
def data(family):
    sites = synthetic.stations(500, 0)
    return counted(sites, 0.3 + 0.5 * sites["elev"] + matern.draw(sites, 1, 4.0, 0.9), family)


def fit_to(rows, family, **options):
    if family == "binomial":
        return synthetic.fit(rows, "z ~ elev", family=family, trials="n", **options)
    return synthetic.fit(rows, "z ~ elev + offset(log(area))", family=family, **options)


@functools.cache
def fitted(family):
    return fit_to(data(family), family)


@pytest.mark.parametrize("family", FAMILIES)
def test_recovery(family):
    fit = fitted(family)
    synthetic.assert_recovers(fit, TRUTH | ({"size": 2.5} if family == "negbin" else {}), "matern")
    synthetic.assert_detects(fit, "elev", "sigma")
    assert fit.check().loc[["limits", "data", "coverage", "residuals", "direction"], "ok"].all()


@pytest.mark.parametrize("sigma", [1e-5, 1e-3, 1e-2])
@pytest.mark.parametrize("family", FAMILIES)
def test_with_next_to_no_field_the_trend_is_that_of_a_glm(family, sigma):
    sites = synthetic.stations(80, 2)
    rows = counted(sites, 1 + 0.8 * sites["elev"], family)
    held = {"kappa": 1.0, "sigma": sigma} | ({"size": 2.5} if family == "negbin" else {})

    def deviance(beta):
        link = beta[0] + beta[1] * rows["elev"]
        if family == "binomial":
            return -stats.binom.logpmf(rows["z"], rows["n"], special.expit(link)).sum()
        return -given(family, link + np.log(rows["area"])).logpmf(rows["z"]).sum()

    table = fit_to(rows, family, fixed=held).summary().loc[["Intercept", "elev"]]
    expected = optimize.minimize(deviance, [1.0, 0.8]).x
    assert ((table["estimate"] - expected).abs() < 0.02 * table["se"]).all()


@pytest.mark.parametrize(("family", "noise"), [("poisson", "nig"), ("binomial", "gal")])
def test_recovery_of_heavy_tails(family, noise):
    rng, sites, mesh = (
        np.random.default_rng(3),
        synthetic.stations(700, 1),
        synthetic.square_mesh(1.3),
    )
    h, stiffness, *_ = PlaneGeometry(mesh, np.asarray).elements(False)
    law = stats.gamma(0.3 * h, scale=1 / 0.3)
    v = (law if noise == "gal" else stats.invgauss(1 / (0.3 * h), scale=0.3 * h**2)).rvs(
        random_state=rng
    )
    field = spsolve((sparse.diags_array(h) + stiffness).tocsc(), rng.normal(0, 2.5 * np.sqrt(v)))
    link = mesh.basis(sites[["x", "y"]]) @ field + 0.5 * sites["elev"] + 2 * (family == "poisson")
    rows = counted(sites, link, family)
    if family == "binomial":
        rows = rows.assign(n=60, z=rng.binomial(60, special.expit(link)))
    options = {"mesh": mesh, "noise": noise, "start": {"eta": 1.0}}
    fit = fit_to(rows, family, **options)
    synthetic.assert_recovers(fit, {"kappa": 1.0, "sigma": 2.5, "mu": 0, "eta": 0.3, "elev": 0.5})
    found = fit.predict(rows, "link", sweeps=8, workers=1)
    truth = link + np.log(rows["area"]) * (family == "poisson")
    assert 0.8 < truth.between(found["q0.05"], found["q0.95"]).mean() < 0.98
    held_out = fit.cross_validate(2, sweeps=4, **QUIET)
    assert stats.kstest(held_out["pit"], "uniform").pvalue > 1e-3
    assert held_out["crps"].notna().all()


def test_a_resumed_run_is_the_same(tmp_path):
    options = {"noise": "nig", "start": {"eta": 1.0}, "mesh": synthetic.square_mesh(2.0)}

    def run(iterations, **more):
        with pytest.warns(ng.ConvergenceWarning):
            return fit_to(
                data("negbin")[:80], "negbin", max_iterations=iterations, **options, **more
            )

    run(8, checkpoint=tmp_path / "run.rds")
    pd.testing.assert_frame_equal(run(10, checkpoint=tmp_path / "run.rds").trace, run(10).trace)


def test_skewed_counts_of_a_gaussian_field_are_not_taken_for_jumps():
    fit = fit_to(data("poisson"), "poisson", noise="nig")
    assert np.isinf(fit.params["eta"])
    assert fit.log_likelihood == pytest.approx(fitted("poisson").log_likelihood, abs=0.01)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_three_kinds_of_prediction_agree_with_draws(family):
    fit, new = fitted(family), data(family)[:6]
    found = {kind: fit.predict(new, kind) for kind in ("link", "field", "observation")}
    back, trials = (special.expit, new["n"]) if family == "binomial" else (np.exp, 1)
    np.testing.assert_allclose(found["field"]["q0.95"], back(found["link"]["q0.95"]), rtol=1e-5)
    np.testing.assert_allclose(found["observation"]["mean"], trials * found["field"]["mean"])
    for kind, table in found.items():
        draws = fit.sample(new, 3000, kind, seed=1)
        assert (abs(draws.mean(axis=1) - table["mean"]) < 4 * table["sd"] / np.sqrt(3000)).all()
    assert (abs((draws == 0).mean(axis=1) - table["p_zero"]) < 2 / np.sqrt(3000)).all()
    wider = fit.predict(new, "observation", uncertainty=True)
    assert not (wider["q0.95"] % 1).any()
    np.testing.assert_allclose(wider["mean"], table["mean"], rtol=0.05)


def test_an_offset_scales_the_mean():
    fit, new = fitted("poisson"), data("poisson")[:3]
    doubled = fit.predict(new.assign(area=2 * new["area"]))["mean"]
    np.testing.assert_allclose(doubled, 2 * fit.predict(new)["mean"], rtol=1e-6)
    assert list(fit.params.index) == ["kappa", "sigma", "Intercept", "elev"]


@pytest.mark.parametrize("offset", ["2 * elev", "0 * elev + 3", "0 * elev"])
def test_an_offset_of_a_continuous_response_is_subtracted(offset):
    rows = synthetic.observe(synthetic.stations(120, 0), 0, **synthetic.FIELD)
    with_offset = synthetic.fit(rows, f"z ~ elev + offset({offset})")
    subtracted = synthetic.fit(rows, f"z - ({offset}) ~ elev")
    assert (abs(with_offset.params - subtracted.params) < 0.03 * subtracted.summary()["se"]).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_loo_is_like_leaving_each_site_out(family):
    fit, some = fitted(family), np.argsort(-data(family)["z"].to_numpy())[[0, 100, 499]]
    found, held = fit.loo(**QUIET), fit.params.drop(["Intercept", "elev"]).to_dict()
    for row in some:
        other = fit_to(data(family).drop(row), family, fixed=held)
        exact = other.predict(data(family).loc[[row]], "observation").iloc[0]
        assert found.loc[row, "mean"] == pytest.approx(exact["mean"], abs=0.1 * exact["sd"])
        assert found.loc[row, "sd"] == pytest.approx(exact["sd"], rel=0.03)


def test_overdispersion_is_found():
    wrong = fit_to(data("negbin"), "poisson", fixed={"kappa": 0.7})
    assert 'family="negbin"' in wrong.check().loc["coverage", "advice"]
    scores = ng.compare({"poisson": wrong, "negbin": fitted("negbin")}, 5, **QUIET)
    assert scores["log_score"].idxmin() == "negbin"


def test_presence_saves_and_simulates(tmp_path):
    rows = data("binomial").assign(z=lambda d: d["z"] > d["n"] / 2)
    with pytest.warns(ng.DataWarning, match='family="binomial"'):
        synthetic.fit(rows)
    fit = synthetic.fit(rows, family="binomial")
    fit.save(tmp_path / "fit.rds")
    found = ng.load(tmp_path / "fit.rds").loo(**QUIET)
    np.testing.assert_allclose(found["crps"], (found["mean"] - rows["z"]) ** 2, atol=1e-12)
    pd.testing.assert_frame_equal(found, fit.loo(**QUIET))
    assert set(fit.simulate(1)) == {0, 1}


@pytest.mark.parametrize("family", FAMILIES)
def test_simulate_has_the_family_s_law(family):
    points, law = np.full((3000, 2), 5.0), given(family, 0.4)
    options = {"sigma": 1e-9, "mean": 0.4, "family": family}
    options |= {"binomial": {"trials": 40}, "negbin": {"size": 2.5}}.get(family, {})
    y = ng.simulate(synthetic.square_mesh(2.0), points, seed=1, **options)
    pit = law.cdf(y) - np.random.default_rng(0).random(3000) * law.pmf(y)
    assert stats.kstest(pit, "uniform").pvalue > 1e-3


def test_auto_keeps_to_what_suits_counts():
    best = ng.auto("z ~ elev", data("poisson")[:90], family="poisson", alpha=2, **QUIET)
    assert list(best.candidates.index[:2]) == ["as given", "anisotropic"]
    assert not best.candidates["note"].str.startswith("failed").any()


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("z - 1 ~ 1", {"family": "poisson"}, "below 0"),
        ("z / 2 ~ 1", {"family": "negbin"}, "not whole"),
        ("z ~ 1", {"family": "binomial"}, "more successes than trials"),
        ("z ~ 1", {"family": "binomial", "trials": 2.5}, "not whole"),
        ("z ~ 1", {"family": "poisson", "trials": "n"}, "offset"),
        ("cbind(z, n - z) ~ 1", {"family": "poisson"}, "is for family=.binomial"),
        ("z ~ 1", {"family": "poisson", "link": "probit"}, "link= is for"),
        ("z ~ 1", {"family": "poisson", "transform": "sqrt"}, "continuous response"),
        ("z ~ 1", {"family": "weibull"}, "unknown"),
        ("z ~ elev:offset(x)", {"family": "poisson"}, "term of its own"),
        ("elev > 0.3 ~ x + copy", {"family": "binomial"}, "separated perfectly by .*copy"),
        ("z ~ x + none", {"family": "poisson"}, "separated perfectly by none: .* always 0,"),
    ],
)
def test_refusals(formula, options, cause):
    rows = data("binomial").assign(
        copy=lambda d: d["elev"], none=lambda d: (d["z"] == 0) & (d["x"] < 3)
    )
    with pytest.raises(ng.InputError, match=cause):
        synthetic.fit(rows, formula, **options)
