"""Several responses, through each way in and out."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import shapely
from responses.cokriging import MESH, QUIET, fit, response_to_noise, three_responses

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.cli import main
from pyspde_ng.mesh import mesh_to_r_list

DATA = three_responses(150, 1)
BOTH = ["a ~ w", "b ~ 1"]


@pytest.fixture(scope="module")
def both():
    return fit(BOTH, DATA)


def test_the_estimates_cover_the_truth(both):
    truth = {"a.kappa": 0.6, "a.sigma": 2, "b.kappa": 1, "b.sigma": 40, "b.a.loading": -20}
    truth |= {"a.sigma_eps": 0.3, "b.sigma_eps": 6, "b.a.cor_eps": -0.7, "a.w": 1}
    table = both.summary().loc[list(truth)]
    assert both.converged
    assert ((table["estimate"] - pd.Series(truth)).abs() < 3.5 * table["se"]).all()


def test_the_sign_and_the_unit_of_a_response_change_only_its_own_parameters(both):
    turned = fit(BOTH, DATA.assign(b=-1000 * DATA.b))
    assert turned.params["b.a.loading"] == pytest.approx(-1000 * both.params["b.a.loading"], 1e-3)
    ours, theirs = (each.predict(DATA, "observation", response="a") for each in (both, turned))
    np.testing.assert_allclose(ours, theirs, atol=2e-3)


def test_the_other_response_improves_the_scores(both):
    fits = {"alone": fit("a ~ w", DATA.dropna(subset="a")), "both": both}
    table = ng.compare(fits, "loo", response="a", hold_out="response")
    assert table.loc["both", "crps_diff"] < -2 * table.loc["both", "crps_diff_se"]
    again = both.cross_validate(2, response="a", refit=True, progress=False)
    assert again["resid"].std() < DATA.a.std()


@pytest.mark.parametrize(
    ("formulas", "options"),
    [
        (
            ["a ~ s(w, k=4) + (1 | g)", "log(b) ~ s(w, k=4) + offset(w / 99)"],
            {"coupling": "type_g"},
        ),
        (
            ["a ~ field('f', time=day)", "cbind(n, 40 - n) ~ factor(day) + field('f')"],
            {"family": {"n": "binomial"}, "priors": {"f.range": (3, 0.5)}},
        ),
        (["a ~ poly(w, 2)", "b ~ 1", "c ~ 1"], {"spatial": False, "mesh": None}),
    ],
    ids=["type G", "time and counts", "no terms"],
)
def test_a_saved_or_updated_fit_predicts_the_same(tmp_path, formulas, options):
    data = DATA.assign(day=pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA.g % 3, "D"))
    data = data.assign(n=data.n.clip(upper=40)).set_axis([f"s{k}" for k in data.index])
    fitted = fit(formulas, data, **options)
    fitted.save(tmp_path / "fit.rds")
    loaded = ng.load(tmp_path / "fit.rds")
    new = data[-5:].assign(day=pd.Timestamp("2020-01-05"), g=99)
    expected = fitted.predict(new, "observation", response="a")
    assert repr(loaded) == repr(fitted)
    for other in (loaded, pickle.loads(pickle.dumps(fitted))):
        np.testing.assert_allclose(other.predict(new, "observation", response="a"), expected, 1e-9)
    updated = loaded.update(workers=1, progress=False)
    assert updated.log_likelihood == pytest.approx(fitted.log_likelihood, abs=1e-3)


def test_an_update_may_change_how_the_responses_are_tied(both):
    assert "b.a.cor" in both.update(coupling="type_g").params
    with pytest.raises(ng.InputError, match="Revise each"):
        both.update([". ~ ."])


def test_a_term_that_its_first_response_lacks_is_reported():
    rows = DATA.assign(a=np.tile([-1.0, 1], 75)[DATA.index // 8] + DATA.x / 99, b=DATA.g + DATA.w)
    with pytest.warns(ng.ConvergenceWarning, match="b.g.loading"):
        ng.fit(["a ~ (1 | g)", "b ~ (1 | g)"], rows[:144], spatial=False)


def test_a_forecast_of_one_response_follows_the_other():
    t = np.arange(60.0)
    level = np.cumsum(np.random.default_rng(0).standard_normal((3, 60)), axis=1)[0]
    noise = 0.1 * np.random.default_rng(1).standard_normal((2, 60))
    data = {"t": t, "p": level + noise[0], "q": np.where(t < 50, noise[1] - 2 * level, np.nan)}
    fitted = ng.fit(["p ~ rw1(t)", "q ~ rw1(t)"], data, spatial=False)
    found = fitted.predict({"t": [55.0, 59, 63]}, response="q")
    assert (np.abs(found["mean"] + 2 * level[[55, 59, 59]]) < 0.7).all()
    assert found["sd"][2] == pytest.approx(4 * fitted.params["t.sd"], rel=0.05)


def test_parts_totals_and_simulations_are_of_the_named_response(both):
    own, loaded = (both.predict(DATA, part="a", response=name) for name in (None, "b"))
    np.testing.assert_allclose(loaded["mean"], both.params["b.a.loading"] * own["mean"], 1e-6)
    cells, means = DATA[:30], both.predict(DATA[:30], response="b")["mean"]
    total = both.total(cells, 2, response="b", uncertainty=True).iloc[0]
    assert total["mean"] == pytest.approx(2 * means.sum(), abs=0.5 * total["sd"])
    region = both.excursion(cells, 900, response="b")
    assert (means[region["inside"]] > 900).all()
    made_up = both.simulate(3)
    assert made_up.isna().equals(both.data[["a", "b"]].isna())
    assert made_up["b"].dropna().equals(both.simulate(3, response="b"))
    assert made_up.corr().iloc[0, 1] < 0


def test_each_response_is_checked_and_drawn(both, capsys):
    table = both.check()
    assert {"coverage of a", "residuals of b"} <= {*table.index}
    assert table.loc[["coverage of a", "coverage of b", "fields"], "ok"].all()
    for draw in (both.plot_map, both.plot_data):
        assert 800 < draw(response="b").collections[0].get_array().mean() < 1000
    both.loo(response="b", hold_out="response")
    assert "leave-one-out" in both.plot_pit(response="b").get_title()
    assert len(both.plot_terms(response="b").axes) >= 2
    plt.close("all")


def test_an_area_of_one_response_informs_a_point_of_another():
    boxes = [shapely.box(x, y, x + 2, y + 2) for x in range(0, 10, 2) for y in range(0, 10, 2)]
    held = {"f.kappa": 0.6, "f.sigma": 2, "p.sigma_eps": 0.1, "q.sigma_eps": 0.01}
    held |= {"q.f.loading": -3, "p.Intercept": 0, "q.Intercept": 0}
    q, points = np.random.default_rng(0).standard_normal(25), shapely.points(DATA[["x", "y"]][:12])
    table = {"geometry": [*boxes, *points], "q": [*q, *[np.nan] * 12]}
    table = pd.DataFrame(table | {"p": [*[np.nan] * 25, *DATA.w[:12] / 9]})
    fitted = fit(["p ~ field('f')", "q ~ field('f')"], table, fixed=held)
    found = fitted.predict(table[:25], response="p")
    np.testing.assert_allclose(found["mean"], q / -3, atol=0.02)


def test_a_loading_is_reported_where_the_responses_share_no_region():
    apart = DATA.assign(a=DATA.a.where(DATA.x < 3), b=DATA.b.where(DATA.x > 8)).dropna(
        subset=["a", "b"], how="all"
    )
    held = {"f.kappa": 3}
    with pytest.warns(ng.ConvergenceWarning, match="cannot determine b.f.loading"):
        fitted = fit(["a ~ w + field('f')", "b ~ field('f')"], apart, fixed=held)
    assert not fitted.check().loc["fields", "ok"]


def test_a_shared_nig_field_is_recovered(tmp_path):
    rng = np.random.default_rng(5)
    rows = pd.DataFrame(rng.uniform(0, 10, (500, 2)), columns=["x", "y"])
    truth = {"kappa": 1.0, "sigma": 1.5, "mu": 1.5, "eta": 0.3}
    shared = ng.simulate(MESH, rows, seed=2, noise="nig", sigma_eps=0, **truth)
    own = response_to_noise(rows, 0.5) @ rng.standard_normal(MESH.n)
    errors = 0.2 * rng.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 500)
    rows = rows.assign(a=shared + errors[:, 0], b=own - 2 * shared + errors[:, 1])
    fitted = fit(["a ~ 1", "b ~ 1"], rows, noise={"a": "nig"}, checkpoint=tmp_path / "run.rds")
    truth = {f"a.{name}": value for name, value in truth.items()}
    truth |= {"b.a.loading": -2, "b.a.cor_eps": 0.5, "b.sigma_eps": 0.2}
    table = fitted.summary().loc[list(truth)]
    assert fitted.converged, fitted.message
    assert ((table["estimate"] - pd.Series(truth)).abs() < 3.5 * table["se"]).all(), table
    resumed = fit(["a ~ 1", "b ~ 1"], rows, noise={"a": "nig"}, checkpoint=tmp_path / "run.rds")
    assert resumed.params.equals(fitted.params)
    assert fitted.jumps(sweeps=4)["ratio"].max() > 3
    scores = fitted.cross_validate(2, response="b", sweeps=4, workers=1, progress=False)
    assert 0.84 < (np.abs(scores["pit"] - 0.5) < 0.45).mean() < 0.96


@pytest.mark.parametrize(
    ("formulas", "options", "words"),
    [
        (["a ~ 1", "a ~ w"], {}, "each once"),
        (["a ~ 1", "~ w"], {}, "not a formula with a response"),
        (["a ~ .", "b ~ 1"], {}, "dot is ambiguous"),
        (BOTH, {"family": {"z": "poisson"}}, "'z', which is no response"),
        (BOTH, {"family": {"b": "poisson"}}, "For the response 'b'"),
        (BOTH, {"family": "delta_gamma"}, "as two responses"),
        (BOTH, {"varying": {"sigma_eps": "~ w"}}, "as in 'a.sigma_eps'"),
        (BOTH, {"fixed": {"b.a.cor_eps": 0.995}}, "between -0.99 and 0.99"),
        (BOTH, {"engine": "inla"}, "several responses"),
        (BOTH, {"noise": "nig", "method": "plain"}, "several responses"),
        (["a ~ field('f')", "b ~ field('f', alpha=3)"], {}, "name alone in the later"),
        (["a ~ field('f')", "b ~ field('f')"], {"noise": {"b": "nig"}}, "no field of its own"),
        (["a ~ iid()", "b ~ iid()"], {}, "number the rows"),
        (["a ~ s(w)", "b ~ s(w, k=4)"], {}, "Two terms are called"),
        (["a ~ 1", "b ~ 1", "c ~ 1"], {"coupling": "type_g"}, "two responses with one field each"),
        ("a ~ 1", {"coupling": "type_g"}, "Give a list of formulas"),
        ("a ~ 1", {"transform": {"a": "log"}}, "Give a list of formulas"),
    ],
)
@pytest.mark.filterwarnings("ignore::pyspde_ng.DataWarning")
def test_what_cannot_be_fitted_is_refused(formulas, options, words):
    with pytest.raises(ng.InputError, match=words):
        fit(formulas, DATA, **options)


def test_what_is_of_one_response_asks_which(both, tmp_path):
    for call, words in {
        lambda: both.predict(DATA): "Give response= one of 'a', 'b'",
        lambda: both.loo(response="c"): "'c' is no response",
        lambda: both.loo(response="a", hold_out="site"): "hold_out='site' is unknown",
        lambda: both.summary("paper"): "one response",
        both.to_inla: "one response",
        lambda: ng.auto(BOTH, DATA): "takes one formula",
        lambda: ng.fit_many(BOTH, {"x": DATA}, tmp_path, MESH): "takes one formula",
        lambda: ng.fit("w ~ 1", DATA, spatial=False, **QUIET).loo(response="a"): "which is 'w'",
    }.items():
        with pytest.raises(ng.InputError, match=words):
            call()


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False)
    rds.write("mesh.rds", mesh_to_r_list(MESH))
    formulas = ["a ~ field('f')", "n ~ field('f')"]
    options = ["--for", "n.family=poisson", "--mesh", "mesh.rds", "-q", "-o", "fit.rds"]
    assert main(["fit", "data.csv", *formulas, *options]) == 0
    expected = fit(formulas, DATA, family={"n": "poisson"})
    assert main(["predict", "fit.rds", "data.csv", "--response", "n", "-o", "n.csv"]) == 0
    found = pd.read_csv("n.csv")["mean"]
    np.testing.assert_allclose(found, expected.predict(DATA, response="n")["mean"], rtol=1e-4)
    options = ["--loo", "--response", "a", "--hold-out", "response", "-o", "scores.csv"]
    assert main(["compare", "fit.rds", *options]) == 0
    crps = expected.loo(response="a", hold_out="response")["crps"].mean()
    assert pd.read_csv("scores.csv")["crps"][0] == pytest.approx(crps, rel=1e-3)
    assert main(["predict", "fit.rds", "data.csv"]) != 0
    assert "one of 'a', 'n'" in capsys.readouterr().err


def test_the_test_of_normality_keeps_its_level(both):
    p_values = []
    for seed in range(20):
        again = fit(BOTH, both.data.assign(**both.simulate(seed)), fixed=both.params)
        p_values.append(ng.nongaussianity(again, 39, seed, part="b").p_value)
    assert abs(np.mean(p_values) - 0.5) < 3 * (12 * 20) ** -0.5


def test_a_field_that_adds_nothing_to_a_shared_one_is_dropped(both):
    data = both.data.assign(b=3 * both.data.a + np.random.default_rng(0).normal(0, 0.3, len(DATA)))
    fitted = fit(["a ~ w", "b ~ w"], data.dropna())
    assert fitted.converged
    assert fitted.summary("matern").loc["b.sd", "estimate"] < 0.2


def test_a_type_g_field_has_the_sd_that_its_summary_gives():
    held = {"a.kappa": 1.2, "a.sigma": 2, "a.mu": 2, "a.eta": 1, "b.kappa": 1.2, "b.sigma": 1}
    held |= {"b.a.cor": -0.6, "b.a.angle": 0.7, "a.Intercept": 0, "b.Intercept": 0}
    held |= {"a.sigma_eps": 0.01, "b.sigma_eps": 0.01, "b.a.cor_eps": 0}
    rows = DATA.dropna(subset=["a", "b"]).assign(a=DATA.w, b=DATA.x - 5)
    fitted = fit(["a ~ 1", "b ~ 1"], rows, noise={"a": "nig"}, coupling="type_g", fixed=held)
    squares = np.array([(fitted.simulate(seed) ** 2).mean() for seed in range(150)])
    # The mesh's own variance, over the continuous field's.
    of_mesh = 4 * np.pi * 1.2**2 * np.mean((response_to_noise(rows, 1.2) ** 2).sum(axis=1))
    expected = of_mesh * fitted.summary("matern").loc[["a.sd", "b.sd"], "estimate"] ** 2
    assert (np.abs(squares.mean(0) - expected) < 3.5 * squares.std(0) / 150**0.5).all()
