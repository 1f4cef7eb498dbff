"""The checks of the predictions fail for the wrong model, and say which to try."""

import numpy as np
from fields import matern
from resources import shared
from synthetic import FIELD, SKEWED, fit, observe, stations

import pyspde_ng as ng

PREDICTIVE = ["coverage", "residuals", "direction"]
QUIET = {"engine": "native", "workers": 1, "progress": False}


def with_error(sites, field):
    return sites.assign(z=field + 0.1 * np.random.default_rng(0).standard_normal(len(sites)))


def test_data_that_follow_the_model_pass():
    fits = (fit(observe(stations(300, seed), seed, **FIELD)) for seed in range(20))
    # At a rate of 5%, five failures or more have a probability of 0.003.
    assert sum(not each.check().loc[PREDICTIVE, "ok"].all() for each in fits) < 5


def test_a_heavy_tailed_field_passes_its_own_model():
    sets = (observe(stations(300, seed), seed, noise="nig", **SKEWED) for seed in range(4))
    checks = (fit(data, noise="nig", fixed=SKEWED).check(workers=1) for data in sets)
    assert sum(each.loc[PREDICTIVE, "ok"].all() for each in checks) >= 3


def test_a_variance_that_grows_asks_for_a_transform():
    data = observe(stations(600, 2), 2, **FIELD).assign(z=lambda d: np.exp(1.5 * d.z))
    line = fit(data).check().loc["coverage"]
    assert not line["ok"]
    assert "transform" in line["advice"]
    assert fit(data, transform="log").check().loc["coverage", "ok"]


def test_a_direction_is_found_with_its_angle():
    sites = stations(500, 3)
    data = with_error(sites, matern.draw(sites, 3, 3.0, ratio=4, angle=30))
    line = ng.fit("z ~ 1", data, **QUIET).check().loc["direction"]
    assert not line["ok"]
    assert line["advice"] == "try anisotropic=True"
    assert abs(int(line["finding"].split()[5]) - 30) < 15
    assert ng.fit("z ~ 1", data, anisotropic=True, **QUIET).check().loc["direction", "ok"]


def test_a_second_scale_asks_for_a_second_field():
    sites = stations(2000, 4)
    data = with_error(sites, matern.draw(sites, 4, 0.4, alpha=4) + matern.draw(sites, 5, 6.0, 1.5))
    line = ng.fit("z ~ 1", data, **QUIET).check().loc["residuals"]
    assert not line["ok"]
    assert "field" in line["advice"]


def test_one_field_fails_on_the_satellite_data():
    table = ng.read_table(shared("data/benchmarks/AllSatelliteTemps.RData")).dropna()
    # A quarter of the scene, at its full density, fails in the same ways in a sixth of the time.
    table = table[(table.Lon < table.Lon.median()) & (table.Lat < table.Lat.median())]
    checks = ng.fit("MaskTemp ~ Lon + Lat", table, **QUIET).check()
    assert not checks.loc[["residuals", "direction"], "ok"].any()
