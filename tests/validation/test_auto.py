"""`auto` finds what was simulated, prefers the simpler model, and survives its candidates."""

import functools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray
from api.stations import mesh, table
from fields import matern
from synthetic import stations

import pyspde_ng as ng
from pyspde_ng.api import searching
from pyspde_ng.api.grids import places_in
from pyspde_ng.cli.app import main
from pyspde_ng.model.prepare import read_sites
from pyspde_ng.selection.allowance import TOO_SLOW, Allowance
from pyspde_ng.selection.candidates import Candidate
from pyspde_ng.selection.choices import Choices
from pyspde_ng.selection.covariates import named_covariates
from pyspde_ng.selection.holdout import holdout
from pyspde_ng.selection.trials import Trial

QUIET = {"progress": False, "workers": 1}
#: What leaves a few quick candidates.
FEW = {"noise": "gaussian", "error": "gaussian", "alpha": 2, "varying": {}} | QUIET


def field(count, seed, **options):
    sites = stations(count, seed)
    error = np.random.default_rng(seed).normal(0, 0.2, count)
    return sites.assign(z=matern.draw(sites, seed, 3.0, **options) + error)


def winner(best):
    return best.candidates["chosen"].idxmax()


@functools.cache
def log_normal():
    data = field(150, 1, ratio=5, angle=60).assign(z=lambda d: np.exp(1.2 * d.z))
    return data, ng.auto("z ~ 1", data, **FEW)


def test_it_finds_the_transform_and_the_anisotropy():
    best = log_normal()[1]
    assert winner(best) == "log, anisotropic"
    assert abs(best.summary("matern").loc["angle", "estimate"] - 60) < 15


def test_the_table_gives_scores_differences_and_calls():
    data, best = log_normal()
    tried = best.candidates
    np.testing.assert_allclose(
        tried["crps_diff"], tried["crps"] - tried["crps"][winner(best)], atol=1e-12
    )
    others = tried[~tried["chosen"]].dropna()
    assert (others[["crps_diff_se", "seconds"]] > 0).all(axis=None)
    assert (tried["note"][tried["crps"].isna()] != "").all()
    assert tried["crps"][winner(best)] == pytest.approx(best.loo()["crps"].mean(), rel=0.1)
    arguments = eval(f"dict({tried['arguments'][winner(best)]})")
    again = ng.fit(data=data, engine="native", mesh=best.mesh, **arguments)
    assert ((again.params - best.params).abs() < 0.05 * best.summary()["se"]).all()


def test_the_table_and_the_widening_are_saved(tmp_path):
    data, best = log_normal()
    best.save(tmp_path / "best.rds")
    found = ng.load(tmp_path / "best.rds")
    pd.testing.assert_frame_equal(found.candidates, best.candidates, check_dtype=False)
    pd.testing.assert_frame_equal(found.predict(data[:3]), best.predict(data[:3]))


def test_predictions_are_widened_by_the_final_prediction_error():
    data, best = log_normal()
    own, plain = (f.predict(data[:5], "link") for f in (best, best.update(start=best.params)))
    np.testing.assert_allclose(own["mean"], plain["mean"], atol=0.005)
    np.testing.assert_allclose(own["sd"] / plain["sd"], np.sqrt(155 / 144), rtol=0.003)


def test_a_killed_search_resumes(tmp_path, monkeypatch):
    data, best = log_normal()
    attempt, fitted = searching.attempt, []

    def counted(task):
        fitted.append(str(task.candidate))
        if fitted.count(winner(best)) == 1 and fitted[-1] == winner(best):
            raise KeyboardInterrupt
        return attempt(task)

    monkeypatch.setattr(searching, "attempt", counted)
    with pytest.raises(KeyboardInterrupt):
        ng.auto("z ~ 1", data, checkpoint=tmp_path, **FEW)
    found = ng.auto("z ~ 1", data, checkpoint=tmp_path, **FEW)
    assert fitted.count("log") == 1
    pd.testing.assert_frame_equal(*(b.candidates.drop(columns="seconds") for b in (found, best)))
    pd.testing.assert_series_equal(found.params, best.params)
    with pytest.raises(ng.InputError, match="other data or options"):
        ng.auto("z ~ 1", data[1:], checkpoint=tmp_path, **FEW)


def covariates(rows=200):
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.uniform(-1, 1, (rows, 8)), columns=[*"abcdefgh"])
    return data.assign(farm=rng.integers(40, size=rows).astype(str), z=rng.normal(0, 0.3, rows))


@pytest.mark.parametrize(
    ("formula", "effect", "term"),
    [
        ("z ~ a + b", lambda d: np.cos(4 * d.a) + np.cos(4 * d.c), "z ~ a + b + s(a)"),
        ("z ~ a + b + c", lambda d: 2 * d.a * d.b, "interact("),
        ("z ~ a + farm", lambda d: 0.1 * np.sin(d.farm.astype(int)), "z ~ a + (1 | farm)"),
        ("z ~ a + b + c + d + e + f + g + h", lambda d: 0.02 * d.a, "shrink(a + b + c"),
    ],
)
def test_named_covariates_get_the_term_that_they_need(formula, effect, term):
    data = covariates().assign(z=lambda d: d.z + effect(d))
    best = ng.auto(formula, data, spatial=False, error="gaussian", **QUIET)
    assert term in best.candidates["arguments"][winner(best)]
    assert {*best.data} == {*formula.replace("~", "+").split(" + ")}


def test_only_whole_terms_count_as_covariates():
    formula = "z ~ log(a + 2) + b + b:c + poly(d, 2) + offset(e) + s(f) + farm"
    found = named_covariates(read_sites(covariates(), formula, spatial=False))
    assert {c.text: c.is_alone for c in found} == {"log(a + 2)": True, "b": False, "farm": True}


@pytest.mark.parametrize(
    ("draw", "families"),
    [
        (lambda rng, m: rng.poisson(m), {"poisson", "negbin"}),
        (lambda rng, m: rng.binomial(1, m / (1 + m)), {"binomial"}),
        (lambda rng, m: rng.beta(2 * m, 2), {"beta"}),
        (lambda rng, m: rng.gamma(rng.poisson(m) * 2.0), {"tweedie", "delta_gamma"}),
    ],
)
def test_families_are_tried_where_the_response_suits_them(draw, families):
    data = covariates(150).assign(z=lambda d: draw(np.random.default_rng(0), np.exp(2 * d.a)))
    tried = ng.auto("z ~ a", data, spatial=False, noise="gaussian", **QUIET).candidates
    assert tried["crps"][[*families]].min() < tried["crps"]["as given"]
    assert not tried["note"].str.startswith("failed").any()


def test_large_data_leave_out_what_could_not_finish_whatever_the_clock():
    slow, parent = Candidate(scales=3, alpha=1.5, noise="nig"), Trial(Candidate(), 1e9)
    assert Allowance(100_000, np.inf).refusal(slow, parent, False) == TOO_SLOW
    assert not Allowance(500, np.inf).refusal(slow, parent, False)


def test_an_executor_gives_the_same():
    data, best = log_normal()
    with ThreadPoolExecutor(2) as pool:
        found = ng.auto("z ~ 1", data, **FEW | {"workers": None, "executor": pool})
    pd.testing.assert_frame_equal(*(b.candidates.drop(columns="seconds") for b in (found, best)))


def test_plain_data_mostly_keep_the_plain_model():
    winners = [winner(ng.auto("z ~ a", table(seed), mesh=mesh(), **FEW)) for seed in range(6)]
    assert winners.count("as given") >= 4


@pytest.mark.filterwarnings("ignore:The estimate of eta_eps is at a limit")
def test_outliers_get_a_heavy_tailed_error():
    data = table(rows=200).assign(z=lambda d: d.z - 30 + 6 * (-1) ** d.index * (d.index % 15 == 0))
    held = {"alpha": 2, "varying": {}, "anisotropic": False, "noise": "gaussian"}
    best = ng.auto("z ~ a", data, mesh=mesh(), **held | QUIET)
    assert (winner(best), best.converged) == ("NIG errors", True)


def test_a_candidate_that_fails_is_a_row():
    calls = []

    def once(x, y):
        calls.append(x)
        if len(calls) > 1:
            raise OSError("the raster is gone")
        return x

    options = FEW | {"varying": {"sigma": "~ c"}, "node_data": {"c": once}, "mesh": mesh()}
    tried = ng.auto("z ~ a", table(), **options).candidates
    assert (tried["note"][1:] == "failed: the raster is gone").all()
    assert list(tried["crps"].notna()) == [True] + [False] * 3
    assert tried["chosen"].sum() == 1


def test_the_budget_ends_the_search():
    with pytest.warns(ng.ConvergenceWarning, match="Time ran out"):
        best = ng.auto("z ~ a", table(), budget=1e-3, **QUIET)
    assert winner(best) == "as given"
    assert best.candidates["note"][1:].str.match("out of time|not tried").all()


def test_held_out_sites_lie_as_far_from_the_rest_as_new_points_do():
    sites = read_sites(stations(2000, 3).assign(z=lambda d: d.elev), "z ~ 1")
    among = stations(300, 4)[["x", "y"]].to_numpy()
    assert holdout(sites, among, 0).description == "10 folds of scattered sites"
    beside = holdout(sites, among * [0.08, 1] + [10, 0], 0)
    assert 1 < float(beside.description.split("side ")[1]) < 3


def test_a_grid_gives_the_points_of_its_mask():
    places = read_sites(table(), "z ~ 1").places()
    inside = xarray.DataArray(np.eye(3, dtype=bool), {"y": [4.0, 5, 6], "x": [1.0, 2, 3]})
    found = places_in(xarray.Dataset({"inside": inside}), places)
    np.testing.assert_array_equal(found[["x", "y"]], [[1, 4], [2, 5], [3, 6]])


def steps(sites, given, stage):
    choices = Choices(sites, given, np.ones(len(sites.y), bool), 0, np.inf)
    return choices.allowed(Candidate(), getattr(choices, stage)(Trial(Candidate(), 0.0)))


def test_every_step_can_be_fitted():
    data = table(rows=220).rename(columns={"a": "it's a"})
    formula, sites = "z ~ `it's a`", read_sites(data, "z ~ `it's a`")
    (slope,) = steps(sites, (), "slopes")
    rich = Candidate("sqrt", anisotropic=True, scales=2, variance="level", **slope)
    with pytest.warns(ng.ConvergenceWarning):
        fitted = ng.fit(data=data, mesh=mesh(), **rich.arguments(formula, sites), **QUIET)
    assert {"local.sigma:level", "regional.aniso_1", "slope.kappa"} <= {*fitted.params.index}


def test_what_is_given_is_not_chosen():
    sites = read_sites(table(), "z ~ 1")
    assert steps(sites, [], "transforms")
    assert not steps(sites, ["transform"], "transforms")
    assert not steps(sites, ["error_sd"], "transforms")
    assert not steps(sites, ["alpha"], "rough")


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("rain ~ 1", {}, "rain"),
        ("z ~ 1", {"budget": 0}, "positive"),
        ("z ~ 1", {"engine": "inla"}, "native engine"),
        ("z ~ 1", {"new": pd.DataFrame({"x": [np.nan], "y": [1.0]})}, "no point"),
        ("z ~ 1", {"fixed": {"nothing": 1}}, "nothing"),
        ("z ~ 1", {"checkpoint": 3}, "not a path"),
        ("z ~ 1", {"checkpoint": "search", "seed": None}, "same seed"),
    ],
)
def test_bad_input_is_refused(formula, options, words):
    with pytest.raises(ng.InputError, match=words):
        ng.auto(formula, table(), **options, **QUIET)


def test_the_command(tmp_path, capsys):
    paths = [tmp_path / name for name in ("data.csv", "best.rds", "tried.csv")]
    field(40, 5).to_csv(paths[0], index=False)
    words = ["auto", paths[0], "z ~ 1", "-o", paths[1], "--candidates", paths[2], "--new", paths[0]]
    assert (
        main([*map(str, words), "--workers", "1", "--checkpoint", str(tmp_path / "run"), "-q"]) == 0
    )
    assert list((tmp_path / "run").glob("candidate-*"))
    assert list(pd.read_csv(paths[2])["model"]) == list(ng.load(paths[1]).candidates.index)
    assert "crps_diff_se" in capsys.readouterr().out
