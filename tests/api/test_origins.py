"""Results do not depend on the origin or the unit of the response or of the coordinates."""

import numpy as np
import pandas as pd
import pytest
from api.stations import fit, mesh, short_fit, table
from resources import require_r

import pyspde_ng as ng

QUADRATIC = "z ~ a + x + y + I(x^2) + I(y^2) + x:y"
UTM = np.array([512_345.0, 5_412_345.0])
pytestmark = pytest.mark.filterwarnings("ignore:The mesh's edges", "ignore:The chains disagree")
FIELD = ["kappa", "sigma", "sigma_eps"]


def in_utm(data, unit=16):
    moved = ng.Mesh(UTM + unit * mesh().vertices, mesh().triangles)
    return data.assign(x=UTM[0] + unit * data.x, y=UTM[1] + unit * data.y), moved


@pytest.mark.parametrize(
    ("formula", "options", "shift", "unit"),
    [
        ("z ~ a", {}, 980_000, 0.1),
        ("z ~ a", {}, -1e9, 1),
        ("z ~ a", {}, 1e-3, 1e-12),
        ("z ~ 0 + g + a", {}, 1e9, 0.1),
        ("z ~ a", {"varying": {"sigma_eps": "~ level + spread"}}, 1e9, 0.1),
    ],
)
def test_the_responses_origin_and_unit_change_nothing(formula, options, shift, unit):
    data = table()
    near, far = (fit(formula, d, **options) for d in (data, data.assign(z=shift + unit * data.z)))
    assert far.converged
    for of in (lambda f: f.predict(data[:9]), lambda f: f.cross_validate(3, progress=False)):
        expected, found = of(near), of(far)
        np.testing.assert_allclose(found["sd"] / unit, expected["sd"], rtol=1e-3)
        for name in ("mean", "q0.95"):
            np.testing.assert_allclose((found[name] - shift) / unit, expected[name], atol=1e-3)
    np.testing.assert_allclose((far.simulate(1) - shift) / unit, near.simulate(1), atol=1e-2)
    coefficients = [name for name in near.params.index if name[:5] not in ("kappa", "sigma")]
    errors = (f.summary().loc[coefficients, "se"] for f in (far, near))
    np.testing.assert_allclose(next(errors) / unit, next(errors), rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{"transform": "log"}, {"transform": "sqrt"}, {"censored": True}]
)
def test_far_from_zero_a_transform_is_as_good_as_none(options):
    data = table()
    expected = fit().predict(data[:9], "observation")
    found = fit(data=data.assign(z=data.z + 1e9), **options).predict(data[:9], "observation")
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=5e-3)
    np.testing.assert_allclose(found["mean"] - 1e9, expected["mean"], atol=5e-3)


@pytest.mark.parametrize("options", [{}, {"method": "plain"}, {"error": "t"}])
def test_a_chain_far_from_zero_takes_the_same_path(options):
    data = table(noise="nig")
    near, far = (
        short_fit(data=d, max_iterations=4, **options) for d in (data, data.assign(z=data.z + 1e9))
    )
    shifted = far.params - 1e9 * (far.params.index == "Intercept")
    np.testing.assert_allclose(shifted, near.params, rtol=0.02)
    sd = [f.predict(data[:9], "observation", sweeps=4, workers=1)["sd"] for f in (far, near)]
    np.testing.assert_allclose(*sd, rtol=0.05)


def test_a_held_intercept_keeps_its_digits():
    data = table()
    near = fit(fixed={"Intercept": 20.25})
    far = fit(data=data.assign(z=data.z + 1e9), fixed={"Intercept": 1e9 + 20.25})
    np.testing.assert_allclose(far.params[[*FIELD, "a"]], near.params[[*FIELD, "a"]], rtol=1e-3)


def test_responses_that_differ_in_their_last_digits_are_not_compared():
    fits = {seed: fit(data=table(seed).assign(z=lambda d: d.z + 1e11)) for seed in (0, 1)}
    with pytest.raises(ng.InputError, match="different responses"):
        ng.compare(fits)


@pytest.mark.parametrize("engine", ["native", "inla"])
def test_a_quadratic_trend_in_utm_is_that_near_the_origin(engine, tmp_path):
    if engine == "inla":
        require_r("INLA")
        pytest.importorskip("rpy2")
    (data, moved), near = in_utm(table()), fit(QUADRATIC, engine=engine)
    fit(QUADRATIC, data, mesh=moved, engine=engine).save(tmp_path / "fit.rds")
    far, squares = ng.load(tmp_path / "fit.rds"), ["I(x^2)", "I(y^2)", "x:y"]
    pd.testing.assert_frame_equal(far.predict(data), near.predict(table()), rtol=2e-3)
    found, expected = (f.summary().loc[squares, ["estimate", "se"]] for f in (far, near))
    pd.testing.assert_frame_equal(16**2 * found, expected, rtol=0.01)

    def trend(fitted, d):
        return np.c_[np.ones(len(d)), d.a, d.x, d.y, d.x**2, d.y**2, d.x * d.y] @ fitted.params[3:]

    np.testing.assert_allclose(trend(far, data), trend(near, table()), atol=0.01)
    # So far from the sites, the intercept's error is that of the highest terms.
    assert far.summary().se["Intercept"] == pytest.approx(found.se["I(y^2)"] * UTM[1] ** 2, 0.1)


def test_a_coefficient_of_a_trend_in_utm_can_be_held():
    data, moved = in_utm(table())
    near = fit(QUADRATIC, fixed={"x:y": 0.05})
    far = fit(QUADRATIC, data, mesh=moved, fixed={"x:y": 0.05 / 16**2})
    assert far.params["x:y"] == pytest.approx(0.05 / 16**2)
    pd.testing.assert_frame_equal(far.predict(data), near.predict(table()), rtol=1e-3)


@pytest.mark.parametrize("block", ["sigma", "sigma_eps"])
def test_a_parameter_may_vary_with_utm_coordinates(block):
    (data, moved), varying = in_utm(table()), {block: "~ y + I(y^2)"}
    near, far = fit(varying=varying), fit(data=data, mesh=moved, varying=varying)
    assert far.converged
    found, expected = far.predict(data, "observation"), near.predict(table(), "observation")
    pd.testing.assert_frame_equal(found, expected, rtol=5e-3)


def test_a_power_that_rounding_has_hidden_is_refused_with_a_remedy():
    data, moved = in_utm(table())
    with pytest.raises(ng.InputError, match=r"I\(y\^3\) is collinear.*poly"):
        fit("z ~ y + I(y^2) + I(y^3)", data, mesh=moved)


def test_a_constant_response_is_told_what_to_do():
    with pytest.raises(ng.InputError, match=r"map is 0 everywhere.*replicate="):
        fit(data=table().assign(z=0.0), censored=True)


def test_a_chain_runs_with_no_coefficients():
    fitted = short_fit("I(z - 24) ~ 0")
    assert fitted.params.index.tolist() == ["kappa", "sigma", "mu", "eta", "sigma_eps"]
    assert np.isfinite(fitted.cross_validate(2, sweeps=4, progress=False)).all(axis=None)
