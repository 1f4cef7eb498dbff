"""Transforms, heavy-tailed errors and censoring."""

import functools

import numpy as np
import pytest
from synthetic import FIELD, SKEWED, assert_detects, assert_recovers, fit, observe, stations


@pytest.mark.parametrize(("transform", "mean"), [("sqrt", 8.0), ("log", 1.0)])
def test_a_transform_with_nig_noise(transform, mean):
    model = {"noise": "nig", "transform": transform}
    data = observe(stations(600, 21), 21, mean=mean, **model, **SKEWED)
    assert_recovers(fit(data, **model), SKEWED | {"Intercept": mean})


@pytest.mark.parametrize("power", [0.25, 0.8])
def test_the_box_cox_power(power):
    data = observe(stations(600, 22), 22, transform="boxcox", power=power, mean=2.0, **FIELD)
    fitted = fit(data, transform="boxcox")
    assert_recovers(fitted, {"power": power, "kappa": 1.0})
    assert_detects(fitted, "power")


@functools.cache
def robust(error, shape):
    data = observe(stations(800, 23), 23, error=error, eta_eps=shape, **FIELD)
    return fit(data, error=error)


@pytest.mark.parametrize(("error", "shape"), [("nig", 0.5), ("t", 3.0)])
def test_heavy_tailed_errors(error, shape):
    assert_recovers(robust(error, shape), FIELD | {"eta_eps": shape})
    assert_detects(robust(error, shape), "eta_eps")


@pytest.mark.parametrize("error", ["nig", "t"])
def test_planted_outliers_are_found(error):
    data, planted = observe(stations(800, 24), 24, **FIELD), [10, 200, 400, 600]
    data.loc[planted, "z"] += [4, -4, 5, -5]
    flagged = fit(data, error=error).outliers(workers=1)["outlier"]
    assert np.flatnonzero(flagged).tolist() == planted


@pytest.mark.parametrize(("noise", "transform"), [("gaussian", None), ("nig", "sqrt")])
def test_censored_zeros(noise, transform):
    truth = FIELD if noise == "gaussian" else SKEWED
    model = {"noise": noise, "transform": transform, "censored": True}
    data = observe(stations(700, 25), 25, mean=0.4, **model, **truth)
    assert 0.1 < (data["z"] == 0).mean() < 0.6
    assert_recovers(fit(data, **model), truth | {"Intercept": 0.4})
