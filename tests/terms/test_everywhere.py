"""Terms in saved fits, validation, plots, `auto` and the command line."""

import shlex

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from terms.covariances import QUIET, fit, short_fit

import pyspde_ng as ng
from pyspde_ng.cli import main

RNG, N = np.random.default_rng(0), 150
DATA = pd.DataFrame(RNG.uniform(0, 10, (N, 3)), columns=["x", "y", "depth"])
DATA["boat"], DATA["t"] = RNG.choice(list("abcdefgh"), N), RNG.integers(30, size=N)
DATA["date"] = pd.Timestamp("2020-01-06") + pd.to_timedelta(14 * DATA.t, "D")
DATA["id"], DATA["side"] = (DATA.x // 1).astype(int), np.where(DATA.y < 5, "south", "north")
MEAN = np.sin(DATA.depth / 2) + np.sin(DATA.x / 2) + np.sin(DATA.t / 3)
MEAN += RNG.normal(0, 0.7, 8)[pd.factorize(DATA.boat)[0]]
DATA["z"], DATA["n"] = MEAN + RNG.normal(0, 0.3, N), RNG.poisson(np.exp(1 + MEAN / 2))
DATA["w"] = RNG.gamma(5, np.exp(MEAN / 2) / 5)
NEW = DATA[:4].assign(boat=["a", "z"] * 2, t=[-1, 3, 31, 35], depth=[-1, 2, 5, 11])
CHAIN = [(k, k + 1) for k in range(9)]
MESH = ng.mesh_2d(DATA[["x", "y"]], (2, 5), 1, engine="builtin")
FIELD = {"spatial": True, "mesh": MESH}
MODELS = {
    "z ~ s(depth) + (depth | boat)": FIELD,
    "z ~ s(depth, by=side) + ou(date) + ns(x, 3)": {},
    "n ~ areal(id) + rw2(t) + iid()": {"family": "poisson", "neighbours": CHAIN},
    "z ~ rw1(t, noise='gal') + (1 | boat)": {"fixed": {"t.eta": 1}},
    "w ~ s(depth) + rw1(t, period=12) + (1 | boat)": {"family": "gamma"},
    "z ~ field('a') + field('b', replicate=side, range='a') + ar1(date, step='week')": FIELD,
}


@pytest.fixture(scope="module", params=MODELS)
def fitted(request):
    yield short_fit(request.param, DATA, **MODELS[request.param])
    plt.close("all")


@pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
def test_a_saved_fit_is_the_same(fitted, tmp_path):
    fitted.save(tmp_path / "fit.rds")
    loaded = ng.load(tmp_path / "fit.rds")
    assert str(loaded) == str(fitted)
    pd.testing.assert_frame_equal(*(f.predict(NEW, sweeps=8) for f in (loaded, fitted)), rtol=1e-6)


@pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
def test_it_validates_simulates_and_plots(fitted):
    held_out, y = fitted.loo(), fitted.data[str(fitted).split()[0]]
    assert np.mean((held_out["mean"] - y) ** 2) < 0.9 * y.var()
    assert 0.3 < fitted.simulate(seed=0).std() / y.std() < 3
    assert all(ax.has_data() for ax in fitted.plot_terms(sweeps=8).axes)
    assert fitted.plot_data().has_data()


def test_a_term_is_compared_with_the_plain_regression():
    fits = {"plain": fit("z ~ depth", DATA), "terms": fit("z ~ s(depth) + ar1(t)", DATA)}
    scores = ng.compare(fits, folds="loo")
    assert scores.loc["terms", "crps"] < 0.9 * scores.loc["plain", "crps"]
    assert fits["terms"].check()["ok"].all()


def test_plot_terms_draws_what_predict_gives():
    fitted = fit("z ~ ar1(t)", DATA)
    (ax,) = fitted.plot_terms().axes
    times, heights = ax.lines[0].get_data()
    np.testing.assert_allclose(heights, fitted.predict({"t": times}, part="t")["mean"], atol=1e-8)
    plt.close("all")


def test_a_shared_range_is_one_kappa():
    formula = "z ~ field('a') + field('b', replicate=side{})"
    data = DATA.assign(
        z=DATA.z + np.where(DATA.side == "north", 3, -3) * np.cos(DATA.x / 2) + 3 * np.sin(DATA.y)
    )
    shared = fit(formula.format(", range='a'"), data, **FIELD)
    held = dict(shared.params) | {"b.kappa": shared.params["a.kappa"]}
    assert "b.kappa" not in shared.params
    apart = fit(formula.format(""), data, fixed=held, **FIELD)
    assert apart.log_likelihood == pytest.approx(shared.log_likelihood, abs=1e-6)


def test_a_field_that_vanishes_beside_another_is_an_ordinary_result():
    data = DATA.assign(z=DATA.z + (DATA.side == "north") * np.cos(DATA.x / 2) + 2 * np.sin(DATA.y))
    fitted = fit("z ~ field('a') + field('b', replicate=side, range='a')", data, **FIELD)
    assert fitted.converged
    assert "no such variation: b.sigma" in fitted.message
    assert fitted.check().loc["limits", "ok"]


def test_a_field_takes_a_finer_step_than_its_data():
    data, held = DATA.assign(t=2 * (DATA.t % 3)), {"kappa": 0.5, "sigma": 1, "sigma_eps": 1}

    def log_likelihood(step, rho):
        fixed = {k if k == "sigma_eps" else f"a.{k}": v for k, v in (held | {"rho": rho}).items()}
        return fit(f"z ~ field('a', time=t{step})", data, fixed=fixed, **FIELD).log_likelihood

    assert log_likelihood(", step=1", 0.8) == pytest.approx(log_likelihood("", 0.64), abs=1e-3)


def test_a_saved_fit_whose_design_has_changed_is_refused(tmp_path, monkeypatch):
    fit("z ~ s(depth)", DATA).save(tmp_path / "fit.rds")
    monkeypatch.setattr("pyspde_ng.terms.spline._thin_plate", None)
    assert ng.load(tmp_path / "fit.rds").converged
    monkeypatch.setattr("pyspde_ng.terms.spline.on_grid", lambda values, _: 2 * values)
    with pytest.raises(ng.InputError, match=r"fit\.rds"):
        ng.load(tmp_path / "fit.rds")


def test_a_checkpoint_resumes_a_fit_with_terms(tmp_path):
    formula, options = "z ~ ar1(t, noise='nig') + s(depth)", {"fixed": {"t.eta": 1}}
    short_fit(formula, DATA, checkpoint=tmp_path / "run.rds", **options)
    resumed = short_fit(
        formula, DATA, checkpoint=tmp_path / "run.rds", max_iterations=32, **options
    )
    pd.testing.assert_series_equal(
        resumed.params, short_fit(formula, DATA, max_iterations=32, **options).params
    )


def test_engines_take_only_the_features_that_they_list():
    with pytest.raises(ng.InputError, match=r"the term \(1 \| boat\)"):
        fit("z ~ (1 | boat)", DATA, noise="gal", method="plain", **FIELD)


def test_the_normality_test_takes_only_terms_that_could_be_otherwise():
    fitted = fit("z ~ s(depth) + ar1(t)", DATA)
    assert len(ng.nongaussianity(fitted, 19).local) == 30
    with pytest.raises(ng.InputError, match="can only be Gaussian"):
        ng.nongaussianity(fitted, part="s(depth)")


def test_a_dot_and_the_parts_of_a_date_are_as_in_r():
    found = fit("z ~ . - t + (1 | boat)", DATA[["z", "depth", "side", "t", "boat"]]).params
    pd.testing.assert_series_equal(found, fit("z ~ depth + side + (1 | boat)", DATA).params)
    found = fit("cbind(n, t) ~ .", DATA[["n", "t", "depth"]], family="binomial").params
    assert found.index.tolist() == ["Intercept", "depth"]
    dates = DATA.date.dt
    plain = DATA.assign(m=dates.month, a=dates.year, d=dates.day_of_year)
    found = fit("z ~ month(date) + year(date) + yday(date)", DATA).params
    np.testing.assert_allclose(found, fit("z ~ m + a + d", plain).params)


def test_auto_and_fit_many_keep_the_terms(tmp_path):
    best = ng.auto("z ~ s(depth) + (1 | boat)", DATA, spatial=False, workers=1, progress=False)
    assert {"s(depth).sd", "boat.sd"} <= set(best.params.index)
    pairs = ng.auto("cbind(n, t) ~ (1 | boat)", DATA, family="binomial", spatial=False, workers=1)
    assert "n + t" in pairs.data
    tables = dict(list(DATA.groupby("side")))
    each = ng.fit_many("z ~ (1 | boat)", tables, tmp_path, None, spatial=False, **QUIET)
    expected = fit("z ~ (1 | boat)", DATA[DATA.side == "north"]).params
    pd.testing.assert_series_equal(each["north"].params, expected)


def test_the_command_line_fits_and_predicts_what_python_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False)
    pd.DataFrame(CHAIN, columns=["from", "to"]).to_csv("pairs.csv", index=False)
    formula = "z ~ depth + areal(id) + (1 | boat)"
    for line in (
        f"fit data.csv '{formula}' --no-spatial --neighbours pairs.csv --prior boat.sd=1,0.05 "
        "--prior depth=normal,0,1 --plot-terms terms.png -o fit.rds -q",
        "predict fit.rds data.csv --without boat -o out.csv",
    ):
        assert main(shlex.split(line)) == 0
    priors = {"boat.sd": (1, 0.05), "depth": ("normal", 0, 1)}
    expected = fit(formula, DATA, neighbours=CHAIN, priors=priors).predict(DATA, without="boat")
    np.testing.assert_allclose(pd.read_csv("out.csv")["mean"], expected["mean"], atol=1e-4)
    assert (tmp_path / "terms.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_line_keeps_one_replicate_whatever_the_case_of_its_column(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    fit("z ~ 1", DATA, replicate="side", **FIELD).save("fit.rds")
    DATA.rename(columns={"side": "Side"}).to_csv("new.csv", index=False)
    assert main(shlex.split("predict fit.rds new.csv --replicate north -o out.csv")) == 0
    assert pd.read_csv("out.csv")["Side"].tolist() == ["north"] * (DATA.side == "north").sum()


def test_a_binomial_row_may_have_a_field_of_its_own():
    data = DATA[:40].assign(k=np.minimum(DATA.n, 9), row=np.arange(40))
    options = {"family": "binomial", "trials": 9, "fixed": {"kappa": 1}, "replicate": "row"}
    assert fit("k ~ 1", data, **options, **FIELD).converged
