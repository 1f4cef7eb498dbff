"""Covariates in the field's and the error's parameters."""

import numpy as np
from synthetic import (
    FIELD,
    SKEWED,
    assert_detects,
    assert_recovers,
    fit,
    observe,
    square_mesh,
    stations,
)


def eastward(x, y):
    return (x - 5) / 5


def ridges(x, y):
    return np.sin(1.5 * x) * np.cos(y)


def at_nodes(function):
    return function(*square_mesh().vertices.T)


def check(block, values, slope, function=eastward, base=FIELD, noise="gaussian"):
    data = observe(stations(600, 11), 11, noise=noise, **base | {block: values})
    fitted = fit(data, noise=noise, varying={block: "~ c"}, node_data={"c": function})
    assert_recovers(fitted, base | {f"{block}:c": slope})
    assert_detects(fitted, f"{block}:c")


def test_a_covariate_in_log_kappa():
    check("kappa", np.exp(0.7 * at_nodes(eastward)), 0.7)


def test_a_covariate_in_log_sigma():
    check("sigma", 2 * np.exp(0.7 * at_nodes(eastward)), 0.7)


def test_a_covariate_in_the_drift():
    check("drift", 4 * at_nodes(ridges), 4.0, ridges)


def test_a_covariate_in_mu():
    check("mu", 1 + 4 * at_nodes(eastward), 4.0, base=SKEWED | {"sigma": 1.0}, noise="nig")


def test_a_covariate_in_log_sigma_eps():
    sites = stations(600, 12)
    data = observe(sites, 12, **FIELD | {"sigma_eps": 0.2 * np.exp(0.5 * sites["elev"])})
    fitted = fit(data, varying={"sigma_eps": "~ elev"})
    assert_recovers(fitted, FIELD | {"sigma_eps:elev": 0.5})
    assert_detects(fitted, "sigma_eps:elev")


def test_a_smooth_surface_in_log_sigma_eps():
    sites = stations(1000, 13)
    truth = np.log(0.4) + 0.6 * np.sin(sites["x"] / 2) * np.cos(sites["y"] / 3)
    data = observe(sites, 13, **FIELD | {"sigma_eps": np.exp(truth)})
    fitted = fit(data, varying={"sigma_eps": "~ smooth(16)"})
    total, field = (fitted.predict(sites, kind)["sd"] ** 2 for kind in ("observation", "field"))
    # About 50 residuals inform each bump, which fixes a log sd to 0.1.
    assert fitted.converged
    assert np.sqrt(np.mean((0.5 * np.log(total - field) - truth) ** 2)) < 0.15 < truth.std() / 1.5


def test_a_smooth_surface_in_log_sigma():
    truth = np.log(2) + np.sin(square_mesh().vertices[:, 0] / 2)
    data = observe(stations(1000, 14), 14, **FIELD | {"sigma": np.exp(truth), "sigma_eps": 0.1})
    fitted = fit(data, varying={"sigma": "~ smooth(12)"})
    problem, theta, _ = fitted._result.arrays()
    inside = (np.abs(square_mesh().vertices - 5) < 5).all(axis=1)
    assert_recovers(fitted, {"kappa": 1.0, "sigma_eps": 0.1})
    # About 20 nodes inform each bump, which fixes a log sd to 0.16.
    assert np.std((np.log(problem.value(theta, "sigma")) - truth)[inside]) < 0.3
    assert truth[inside].std() > 0.6
