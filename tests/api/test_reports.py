"""Totals, and regions that exceed a level."""

import shlex

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
from terms.covariances import fit, short_fit

import pyspde_ng as ng
from pyspde_ng.cli import main

RNG = np.random.default_rng(0)
CELLS = pd.DataFrame(np.indices((12, 12)).reshape(2, -1).T + 0.5, columns=["x", "y"])
MESH = ng.mesh_2d(CELLS, (2, 6), 1.4, engine="builtin")
TRUE = {"kappa": 0.5, "sigma": 1.2, "sigma_eps": 0.5}
FIELD = {"spatial": True, "mesh": MESH, "fixed": TRUE}
DATA = pd.concat([CELLS.sample(50, random_state=k).assign(year=2020 + k) for k in range(2)])
DATA["depth"] = RNG.uniform(10, 20, 100)
DATA["z"] = ng.simulate(MESH, DATA[["x", "y"]], transform="log", seed=1, **TRUE)
FIT = fit("z ~ depth", DATA, transform="log", replicate="year", **FIELD)
YEARS = pd.concat([CELLS.assign(year=year, depth=15.0) for year in (2020, 2021)], ignore_index=True)


def test_a_total_is_the_sum_of_the_means_times_the_areas():
    cells = YEARS.assign(size=YEARS.x / 6)
    found = FIT.total(cells, "size", "year", n=4000)
    expected = (FIT.predict(cells, "observation")["mean"] * cells["size"]).groupby(cells.year).sum()
    assert (np.abs(found["mean"] - expected) < 4 * found["sd"] / np.sqrt(4000)).all()


def test_totals_by_polygon_and_year_add_up():
    halves = {"west": shapely.box(0, 0, 6, 12), "east": shapely.box(6, 0, 12, 12)}
    found = FIT.total(YEARS, 4, [halves, "year"])["mean"]
    assert found.index.names == ["area", "year"]
    np.testing.assert_allclose(found.groupby("year").sum(), FIT.total(YEARS, 4, "year")["mean"])


def test_a_grid_knows_its_areas():
    grid = YEARS.set_index(["year", "y", "x"]).to_xarray().isel(x=slice(0, None, 2))
    expected = FIT.total(YEARS[YEARS.x % 2 == 0.5], 2, "year")
    pd.testing.assert_frame_equal(
        FIT.total(grid, by="year"), expected, rtol=0.01, check_index_type=False
    )


def test_the_cells_of_a_globe_add_up_to_the_earth():
    lon, lat = RNG.uniform(-180, 180, 40), RNG.uniform(-80, 80, 40)
    held = {"kappa": 1e-3, "sigma": 1e-6, "sigma_eps": 1, "Intercept": 1}
    mesh = ng.mesh_2d({"lon": lon, "lat": lat}, crs="sphere", max_edge=4000, cutoff=2000)
    level = ng.fit(
        "z ~ 1", {"lon": lon, "lat": lat, "z": lat}, mesh=mesh, fixed=held, engine="native"
    )
    globe = xarray.Dataset(
        coords={"lat": np.arange(-75, 90, 30.0), "lon": np.arange(-165, 180, 30.0)}
    )
    assert level.total(globe)["mean"].item() == pytest.approx(4 * np.pi * 6371**2, rel=1e-3)


def test_intervals_and_regions_hold_as_often_as_they_say():
    covered, whole, runs = [], [], 60
    for seed in range(runs):
        truth = ng.simulate(MESH, CELLS, kappa=0.5, sigma=1.2, seed=seed)
        data = CELLS.assign(z=np.exp(truth + RNG.normal(0, 0.5, len(CELLS))))
        fitted = fit("z ~ 0", data[::2], transform="log", **FIELD)
        total = fitted.total(CELLS, 1, n=400, seed=seed).iloc[0]
        covered.append(total["q0.05"] < np.exp(truth + 0.125).sum() < total["q0.95"])
        inside = fitted.excursion(CELLS, 0.8, 0.6, n=400, seed=seed)["inside"]
        whole.append((np.exp(truth[inside]) > 0.8).all())
    assert np.mean(covered) == pytest.approx(0.9, abs=3 * np.sqrt(0.09 / runs))
    assert np.mean(whole) == pytest.approx(0.6, abs=3 * np.sqrt(0.24 / runs))


def test_each_year_has_the_largest_region_that_its_draws_allow():
    found = FIT.excursion(YEARS, 0.7, 0.8, by="year", n=4000)
    above = FIT.sample(YEARS, 4000, seed=1) > 0.7
    for _, own in found.groupby(YEARS.year):
        ranked = own.sort_values("p", ascending=False)
        expected = above.loc[ranked.index].cummin().mean(axis=1)
        np.testing.assert_allclose(ranked["joint"], expected, atol=0.045)
        assert 0 < own["inside"].sum() < (own["p"] > 0.8).sum()


def test_what_would_make_a_total_wrong_is_said():
    with pytest.warns(ng.DataWarning, match="'depth' lies far beyond"):
        FIT.total(YEARS.assign(depth=40), 4, "year")
    with pytest.warns(ng.DataWarning, match="pools 2 values of 'year'"):
        FIT.total(YEARS, 4)
    with pytest.raises(ng.InputError, match="area="):
        FIT.total(YEARS)


def test_the_command_line_gives_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FIT.save("fit.rds"), YEARS.to_csv("cells.csv", index=False)
    for options in ("--area 4 -o total.csv", "--excursion 0.7 -o region.csv"):
        assert main(shlex.split(f"predict fit.rds cells.csv --by year {options} -o plot.png")) == 0
    np.testing.assert_allclose(
        pd.read_csv("total.csv")["mean"], FIT.total(YEARS, 4, "year")["mean"], 1e-5
    )
    expected = FIT.excursion(YEARS, 0.7, by="year", n=1000)["inside"]
    assert pd.read_csv("region.csv")["inside"].tolist() == expected.tolist()


def test_a_total_of_heavy_tails_under_a_log_link_points_to_its_quantiles():
    data = pd.DataFrame({"g": np.arange(40) % 8, "n": np.arange(40) % 7 + 1})
    fitted = short_fit("n ~ iid(g, noise='nig')", data, family="poisson", fixed={"g.eta": 1})
    with pytest.warns(ng.MomentWarning, match="Report its quantiles"):
        fitted.total(data, 1, n=20, sweeps=4)


def test_under_a_logarithm_a_total_holds_a_smooth_level_far_beyond_the_data():
    fitted, logs = fit("z ~ s(log(depth), k=5)", DATA, transform="log"), np.log(DATA["depth"])
    edge = fitted.predict({"depth": [np.exp(logs.min() - 0.1 * np.ptp(logs))]}, "mean").iloc[0]
    with pytest.warns(ng.DataWarning, match="held level there"):
        found = fitted.total({"depth": [0.01]}, 1, n=4000).iloc[0]
    assert abs(found["mean"] - edge["mean"]) < 4 * edge["sd"] / np.sqrt(4000)


def test_the_plot_of_totals_has_a_line_for_each_area():
    halves = {"west": shapely.box(0, 0, 6, 12), "east": shapely.box(6, 0, 12, 12)}
    table = FIT.total(YEARS, 4, [halves, "year"], n=50, quantiles=(0.1, 0.5, 0.9))
    ax = FIT.plot_total(table, units="t")
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("year", "z (t)\nmedian and 80% interval")
    for line in ax.lines:
        np.testing.assert_allclose(line.get_ydata(), table.loc[line.get_label(), "q0.5"])
    with pytest.raises(ng.InputError, match="total"):
        FIT.plot_total(YEARS)


def test_the_plot_of_a_region_colours_the_cells_inside_it():
    region = FIT.excursion(YEARS[: len(CELLS)], 0.7, 0.8, n=200)
    ax = FIT.plot_excursion(region)
    assert (ax.collections[0].get_array() == 3).sum() == region["inside"].sum() > 0
    with pytest.raises(ng.InputError, match="excursion"):
        FIT.plot_excursion(FIT.predict(YEARS))
