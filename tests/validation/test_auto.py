"""`auto` finds what was simulated, prefers the simpler model, and survives its candidates."""

import functools
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray
from api.stations import mesh, table
from fields import matern
from synthetic import stations

import pyspde_ng as ng
from pyspde_ng.api.grids import places_in
from pyspde_ng.cli.app import main
from pyspde_ng.model.prepare import read_sites
from pyspde_ng.selection.candidates import Candidate, Choices
from pyspde_ng.selection.holdout import holdout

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
    assert (tried.loc[~tried["chosen"], ["crps_diff_se", "seconds"]] > 0).all(axis=None)
    assert tried["crps"][winner(best)] == pytest.approx(best.loo()["crps"].mean(), rel=0.05)
    arguments = eval(f"dict({tried['arguments'][winner(best)]})")
    again = ng.fit(data=data, engine="native", **arguments)
    pd.testing.assert_series_equal(again.params, best.params)


def test_the_table_is_saved(tmp_path):
    log_normal()[1].save(tmp_path / "best.rds")
    found = ng.load(tmp_path / "best.rds").candidates
    pd.testing.assert_frame_equal(found, log_normal()[1].candidates, check_dtype=False)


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
    assert list(tried["crps"].notna()) == [True] + [False] * 4
    assert tried["chosen"].sum() == 1


def test_the_budget_ends_the_search():
    start = time.monotonic()
    with pytest.warns(ng.ConvergenceWarning, match="Time ran out"):
        best = ng.auto("z ~ a", table(), budget=1e-3, **QUIET)
    assert winner(best) == "as given"
    assert (best.candidates["note"][1:] == "out of time").all()
    assert time.monotonic() - start < 60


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


def test_every_step_can_be_fitted():
    data = table(rows=220).rename(columns={"a": "it's a"})
    formula, sites = "z ~ `it's a`", read_sites(data, "z ~ `it's a`")
    rich = Candidate("sqrt", anisotropic=True, scales=2, variance="level", slopes=("it's a",))
    assert "slope it's a" in Choices(sites, ()).structures(Candidate())
    with pytest.warns(ng.ConvergenceWarning):
        fitted = ng.fit(data=data, mesh=mesh(), **rich.arguments(formula, sites), **QUIET)
    assert {"local.sigma:level", "regional.aniso_1", "slope.kappa"} <= {*fitted.params.index}


def test_what_is_given_is_not_chosen():
    sites = read_sites(table(), "z ~ 1")
    assert not Choices(sites, ["transform"]).transforms(Candidate())
    assert not Choices(sites, ["error_sd"]).transforms(Candidate())
    assert [*Choices(sites, ["alpha", "varying"]).structures(Candidate())] == ["anisotropic"]


@pytest.mark.parametrize(
    ("formula", "options", "words"),
    [
        ("rain ~ 1", {}, "rain"),
        ("z ~ 1", {"budget": 0}, "positive"),
        ("z ~ 1", {"engine": "inla"}, "native engine"),
        ("z ~ 1", {"new": pd.DataFrame({"x": [np.nan], "y": [1.0]})}, "no point"),
        ("z ~ 1", {"fixed": {"nothing": 1}}, "nothing"),
    ],
)
def test_bad_input_is_refused(formula, options, words):
    with pytest.raises(ng.InputError, match=words):
        ng.auto(formula, table(), **options, **QUIET)


def test_the_command(tmp_path, capsys):
    paths = [tmp_path / name for name in ("data.csv", "best.rds", "tried.csv")]
    field(40, 5).to_csv(paths[0], index=False)
    words = ["auto", paths[0], "z ~ 1", "-o", paths[1], "--candidates", paths[2], "--new", paths[0]]
    assert main([*map(str, words), "--workers", "1", "--budget", "20", "-q"]) == 0
    assert list(pd.read_csv(paths[2])["model"]) == list(ng.load(paths[1]).candidates.index)
    assert "crps_diff_se" in capsys.readouterr().out
