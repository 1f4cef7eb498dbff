"""The paper's models, fitted to their own simulations."""

import functools

import numpy as np
import pandas as pd
import pytest
from synthetic import (
    FIELD,
    REACH,
    SKEWED,
    assert_detects,
    assert_recovers,
    fit,
    misses,
    observe,
    square_mesh,
    stations,
)

import pyspde_ng as ng
from pyspde_ng.core.scheme import settled
from pyspde_ng.inference import cells, mcem
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.parallel import Runner

TREND = {"Intercept": 3.0, "elev": 0.5}


@functools.cache
def fitted(noise):
    sites, truth = stations(600, 1), FIELD if noise == "gaussian" else SKEWED
    data = observe(sites, 1, noise=noise, mean=3 + 0.5 * sites["elev"], **truth)
    return fit(data, "z ~ elev", noise=noise), truth | TREND


@pytest.mark.parametrize("noise", ["gaussian", "nig", "gal"])
def test_parameters_are_recovered(noise):
    assert_recovers(*fitted(noise))
    assert_detects(fitted(noise)[0], "kappa", "sigma", "sigma_eps", "elev")


@pytest.mark.parametrize(
    ("noise", "fixed"),
    [("nig", {}), ("gal", {"mu": 0.0}), ("gal", {})],
    ids=["nig", "symmetric gal", "gal"],
)
def test_eta_is_the_same_on_a_mesh_four_times_finer(noise, fixed):
    coarse, fine = square_mesh(0.9), square_mesh(0.44)
    assert fine.n > 3.5 * coarse.n
    model = SKEWED | {"kappa": 0.7, "sigma_eps": 0.4, "eta": 0.3} | fixed
    truth = {name: value for name, value in model.items() if name not in fixed}
    data = observe(stations(500, 2), 2, fine, noise=noise, **model)
    fits = [fit(data, mesh=mesh, noise=noise, fixed=fixed) for mesh in (coarse, fine)]
    assert_recovers(fits[1], truth)
    assert fits[0].converged, fits[0].message
    a, b = (f.summary().loc["eta"] for f in fits)
    assert abs(np.log(a["estimate"] / b["estimate"])) < 2 * b["se"] / b["estimate"]


def test_the_plain_method_agrees_with_the_default():
    default = fitted("nig")[0]
    table = default.summary()
    start = dict(table["estimate"] - 1.5 * table["se"]) | {"eta": default.params["eta"] / 2}
    plain = fit(default.data, "z ~ elev", noise="nig", method="plain", start=start)
    assert plain.converged, plain.message
    assert ((plain.params - default.params).abs() < table["se"]).all()


@pytest.mark.parametrize("noise", ["gaussian", "nig", "gal"])
def test_a_smoother_field_is_recovered(noise):
    truth = {"kappa": 1.6, "sigma": 20.0, "sigma_eps": 0.1}
    truth |= {} if noise == "gaussian" else {"mu": 10.0, "eta": 0.5}
    data = observe(stations(600, 3), 3, noise=noise, alpha=4, **truth)
    assert_recovers(fit(data, noise=noise, alpha=4, penalty=None), truth)


def test_a_high_alpha_on_a_fine_mesh_is_refused():
    data = observe(stations(200, 4), 4, **FIELD | {"kappa": 0.3})
    with pytest.raises(ng.InputError, match=r"alpha=12.*double precision"):
        fit(data, mesh=square_mesh(0.44), alpha=12, fixed={"kappa": 1.0})


@pytest.mark.parametrize("noise", ["nig", "gal"])
def test_gaussian_data_end_in_a_plain_statement(noise):
    gaussian = fitted("gaussian")[0]
    limit = fit(gaussian.data, "z ~ elev", noise=noise)
    assert limit.converged
    assert "consistent with a Gaussian field" in limit.message
    assert limit.params["eta"] == np.inf
    np.testing.assert_allclose(limit.params[gaussian.params.index], gaussian.params, rtol=0.01)


def test_replicates_share_their_parameters():
    mesh, sites = square_mesh(1.6), stations(200, 5)
    months = [observe(sites, 50 + k, mesh, noise="nig", **SKEWED).assign(month=k) for k in range(4)]
    data = pd.concat(months, ignore_index=True)
    assert_recovers(fit(data, mesh=mesh, noise="nig", replicate="month"), SKEWED)


def test_gaussian_errors_are_calibrated():
    """Over 30 data sets, the misses in standard errors have a mean square near one."""
    mesh, sites = square_mesh(1.6), stations(200, 6)
    fits = (fit(observe(sites, seed, mesh, **FIELD), mesh=mesh) for seed in range(30))
    squares = pd.DataFrame([misses(f, FIELD) ** 2 for f in fits]).mean()
    assert (np.abs(squares - 1) < REACH * np.sqrt(2 / 30)).all(), squares


def test_a_run_that_is_held_far_from_the_maximum_comes_back():
    """There the likelihood is not concave, and Newton's steps with its curvature go anywhere."""
    near = fitted("gal")[0]._result
    problem, best, _ = near.arrays()
    theta, modes = best.copy(), []
    for name, change in {"kappa": 1.5, "sigma": -1.5, "eta": 2.0}.items():
        theta[problem.blocks[name]] += change
    with single_thread():
        run = mcem.begin(problem, theta, "accelerated", 2, 1)
        run.mode, run.cells = "hold", cells.divide(settled(problem, best))
        free = ~problem.mask(["mu"])  # which could lead to another maximum from so far away
        found = mcem.estimate(problem, free, run, 400, Runner(), lambda r, _: modes.append(r.mode))
    assert "search" in modes
    assert not found.unsettled.any()
    assert (np.abs(found.theta - best) <= 1.5 * np.sqrt(np.diag(found.covariance))).all()
