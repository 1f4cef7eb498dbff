"""Fields that drift. tests/numerics/test_likelihood.py checks their derivatives."""

import functools
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import synthetic
from scipy import sparse

import pyspde_ng as ng
from pyspde_ng.core.system import bind_operators
from pyspde_ng.linalg import patterns

drifting = functools.cache(runpy.run_path(Path(__file__).with_name("spectral.py"))["drifting"])
FORMULA = "z ~ field('f', time=t, advection=True)"
VELOCITY, TRUTH = ["f.velocity_x", "f.velocity_y"], (0.8, -0.6)
HELD = {"f.range": 4, "f.sd": 1, "f.rho": 0.85, "sigma_eps": 0.2, "Intercept": 0}
LINE = np.linspace(-8, 18, 131)


def mesh():
    return synthetic.square_mesh(2.0)


def fit(data, formula=FORMULA, **options):
    return ng.fit(formula, data, **{"mesh": mesh(), "workers": 1, "progress": False} | options)


def covariances(fitted, points):
    """Between the points at all steps, by dense algebra, as steps × points × steps × points."""
    problem, theta, _ = fitted._result.arrays()
    (bound,), sd = bind_operators(problem, theta), problem.value(theta, "f.sigma") * problem.h**0.5
    operator, steps = bound.operator, bound.operator.steps
    basis = sparse.block_diag([fitted.mesh.basis(points)] * steps)
    basis = (basis @ patterns.on(operator.output_pattern, bound.output)).toarray()
    root = np.linalg.solve(patterns.on(operator.pattern, bound.entries).toarray().T, basis.T).T * sd
    return (root @ root.T).reshape(
        steps, -1, steps, len(points)
    ) * fitted._result.model.sites.z_unit**2


def on_a_line(speed, diffusion=1e-6, steps=10):
    held = HELD | {"f.velocity_x": speed, "f.diffusion": diffusion}
    return fit(drifting((speed,), 20, steps), coords=("x",), mesh=LINE, fixed=held)


def test_a_velocity_is_recovered_from_a_spectral_solution():
    table = fit(drifting(TRUTH, 40, 15)).summary().loc[VELOCITY]
    assert (np.abs(table["estimate"] - list(TRUTH)) < 3 * table["se"]).all()
    assert (table["se"] < 0.12).all()


def test_a_flow_that_crosses_the_range_in_a_step_is_found():
    data = drifting((-4.0,), 25, 30)
    table = fit(data, coords=("x",), mesh=LINE[::2]).summary().loc["f.velocity_x"]
    assert abs(table["estimate"] + 4) < 3 * table["se"] < 1.5


@pytest.mark.parametrize(("speed", "ok"), [(1.0, True), (-4.0, False)])
def test_a_flow_too_fast_for_its_steps_fails_a_check(speed, ok):
    line = on_a_line(speed, steps=4).check().loc["flow"]
    assert line["ok"] == ok
    assert f"crosses {abs(speed) / HELD['f.range']:.2f} of the range" in line["finding"]


def test_a_pattern_at_rest_is_preferred_where_it_is_likelier():
    """The flow is another maximum, and the one that the first search finds."""
    data = drifting((3.0,), 25, 30)
    data = data.assign(z=data["z"] + np.tile(np.random.default_rng(0).normal(0, 0.5, 25), 30))
    found, still = (
        fit(data, formula, coords=("x",), mesh=LINE[::2])
        for formula in (FORMULA, "z ~ field('f', time=t)")
    )
    assert found.log_likelihood > still.log_likelihood - 0.1


def test_with_no_flow_and_no_diffusion_it_is_the_autoregression():
    data, still = drifting(TRUTH, 40, 15)[:160], dict.fromkeys(VELOCITY, 0) | {"f.diffusion": 1e-12}
    found, expected = fit(data, fixed=HELD | still), fit(data, "z ~ field('f', time=t)", fixed=HELD)
    assert found.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-6)


@pytest.mark.parametrize("speed", [0.15, -1.0, 2.0], ids=["under a cell", "5 cells", "10 cells"])
def test_the_covariance_between_steps_peaks_at_the_velocity(speed):
    x = np.linspace(1, 9, 41)
    lagged = covariances(on_a_line(speed, steps=3), x)[2, :, 1, 20]
    before, peak, after = lagged[lagged.argmax() + np.arange(-1, 2)]
    top = x[lagged.argmax()] + 0.1 * (before - after) / (before - 2 * peak + after)
    assert top - 5 == pytest.approx(speed, rel=0.1)


@pytest.mark.parametrize(("speed", "diffusion"), [(0.0, 1.0), (0.5, 0.05), (-1.5, 1e-6)])
def test_every_step_has_the_reported_sd(speed, diffusion):
    found = covariances(on_a_line(speed, diffusion), np.array([1.0, 5.0, 9.0]))
    np.testing.assert_allclose(np.sqrt(np.einsum("titi->ti", found)), 1, atol=0.1)


def test_a_fast_flow_sends_no_ripples_upstream():
    """Central differences alone would carry the shortest waves against the flow."""
    fitted = on_a_line(2.0, steps=2)
    problem, theta, _ = fitted._result.arrays()
    (bound,) = bind_operators(problem, theta)
    step, graph = bound.operator.step(bound.values), bound.operator.base.graph
    _, now, before = (patterns.on(graph, entries).toarray() for entries in step)
    spike = np.abs(np.linalg.solve(now, before[:, 65]))
    assert spike[:60].sum() < 0.02 * spike[66:].sum()


def test_a_forecast_is_the_dense_kriging_and_survives_saving(tmp_path):
    data = drifting(TRUTH, 40, 15)[:160]
    held = HELD | dict(zip(VELOCITY, TRUTH, strict=True)) | {"f.diffusion": 0.05}
    joint = covariances(fit(data, fixed=held), data[["x", "y"]][:40]).reshape(160, 160)
    weights = np.linalg.solve(joint[:120, :120] + 0.04 * np.eye(120), joint[:120, 120:]).T
    fit(data[:120], fixed=held).save(tmp_path / "fit.rds")
    found = ng.load(tmp_path / "fit.rds").predict(data[120:])
    np.testing.assert_allclose(found["mean"], weights @ data["z"][:120], atol=1e-5)
    variances = np.diag(joint[120:, 120:] - weights @ joint[:120, 120:])
    np.testing.assert_allclose(found["sd"] ** 2, variances, atol=1e-5)


def test_heavy_tailed_noise_near_its_gaussian_limit_predicts_alike():
    data = drifting((1.0,), 20, 10)
    exact = fit(data, coords=("x",), mesh=LINE[::4])
    held = {**exact.params, "f.mu": 0, "f.eta": 100}
    nearly = fit(data, coords=("x",), mesh=LINE[::4], noise="gal", fixed=held)
    found, expected = (each.predict(data[-20:].assign(t=10)) for each in (nearly, exact))
    pd.testing.assert_frame_equal(found[["mean", "sd"]], expected[["mean", "sd"]], atol=0.03)


def test_simulated_data_move_at_their_velocity():
    rows = pd.DataFrame({"x": np.linspace(0, 10, 21)}).merge(
        pd.DataFrame({"t": range(300)}), "cross"
    )
    z = ng.simulate(LINE, rows["x"], seed=1, time=rows["t"], rho=0.9, velocity=1.0).reshape(21, -1)
    lagged = [np.mean(z[4 + k : 17 + k, 1:] * z[4:17, :-1]) for k in range(-4, 5)]
    assert 0.5 * (np.argmax(lagged) - 4) == 1.0


@pytest.mark.parametrize(
    ("formula", "options", "cause"),
    [
        ("z ~ field('f', advection=True)", {}, "no time="),
        (FORMULA, {"alpha": 1.5}, "even alpha"),
        (FORMULA, {"alpha": "estimate"}, "even alpha"),
        (FORMULA, {"replicate": "t"}, "both time and replicate"),
        (FORMULA, {"crs": "sphere", "mesh": None}, "all over the sphere"),
        (FORMULA, {"engine": "inla"}, "the advection of the field 'f'"),
    ],
)
def test_what_cannot_drift_is_refused(formula, options, cause):
    with pytest.raises(ng.InputError, match=cause):
        fit(drifting(TRUTH, 40, 15)[:120], formula, **options)


def test_a_barrier_is_refused():
    walled = replace(
        mesh(), barrier=np.flatnonzero(mesh().vertices[mesh().triangles[:, 0], 0] < -2)
    )
    with pytest.raises(ng.InputError, match="through the mesh's barrier"):
        fit(drifting(TRUTH, 40, 15), mesh=walled)


def test_a_time_between_steps_is_refused():
    data = drifting((1.0,), 20, 10).eval("t = 2 * t")
    with pytest.raises(ng.InputError, match="between the fit's steps"):
        fit(data, coords=("x",), mesh=LINE[::4]).predict(data[:1].assign(t=1))
