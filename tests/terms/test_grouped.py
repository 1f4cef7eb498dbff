"""lme4's random effects."""

import warnings

import numpy as np
import pandas as pd
import pytest
from terms.covariances import assert_is_the_maximum, fit, kriging, same

import pyspde_ng as ng

RNG, N = np.random.default_rng(0), 200
DATA = pd.DataFrame({"g": RNG.integers(20, size=N), "h": RNG.choice(["u", "v", "w"], N)})
DATA["a"], DATA["b"] = RNG.normal(1, 3, N), RNG.normal(size=N)
DESIGN = np.c_[np.ones(N), DATA.a, DATA.b]
SLOPES = RNG.multivariate_normal([0, 0, 0], [[4, 1, 0], [1, 1, 0.3], [0, 0.3, 1]], 20)
CELL = DATA.g.astype(str) + DATA.h
DATA["z"] = (DESIGN * (1 + SLOPES[DATA.g])).sum(axis=1) + RNG.normal(size=N)
DATA["z"] += RNG.normal(0, 3, 60)[pd.factorize(CELL)[0]]


def slopes(covariance):
    columns = DESIGN[:, : len(covariance)]
    return same(DATA.g) * (columns @ np.asarray(covariance) @ columns.T)


def correlated(sd, slope, cor):
    return slopes([[sd**2, cor * sd * slope], [cor * sd * slope, slope**2]])


MODELS = {
    "(a | g)": (["g.sd", "g.a.sd", "g.a.cor"], correlated),
    "(a || g)": (["g.sd", "g.a.sd"], lambda sd, slope: correlated(sd, slope, 0)),
    "(0 + a | g)": (["g.a.sd"], lambda slope: correlated(0, slope, 0)),
    "(1 | g:h)": (["g:h.sd"], lambda sd: sd**2 * same(CELL)),
    "(1 | g/h)": (["g.sd", "g:h.sd"], lambda g, h: g**2 * same(DATA.g) + h**2 * same(CELL)),
}


@pytest.mark.parametrize("term", MODELS)
def test_the_estimate_maximises_the_dense_likelihood(term):
    names, covariance = MODELS[term]
    assert_is_the_maximum(
        fit(f"z ~ a + b + {term}", DATA),
        DATA.z,
        DESIGN,
        lambda error, *own: covariance(*own) + error**2 * np.eye(N),
        ["sigma_eps", *names],
    )


def test_three_coefficients_are_predicted_with_the_correlations_that_are_shown():
    new = (DATA.g > 17).to_numpy() | (np.arange(N) < 5)
    fitted = fit("z ~ a + b + (a + b | g)", DATA[~new])
    shown = fitted.summary("matern")["estimate"]
    sd, (a, b, ab) = shown[["g.sd", "g.a.sd", "g.b.sd"]], shown[["g.a.cor", "g.b.cor", "g.b.a.cor"]]
    covariance = slopes(np.outer(sd, sd) * [[1, a, b], [a, 1, ab], [b, ab, 1]])
    expected = kriging(DATA.z.to_numpy(), DESIGN, covariance, shown["sigma_eps"], new)
    np.testing.assert_allclose(fitted.predict(DATA[new])[["mean", "sd"]], expected, rtol=1e-5)


def test_parts_add_up_and_without_needs_no_group():
    fitted = fit("z ~ a + (a || g) + (1 | g:h)", DATA)
    parts = {part: fitted.predict(DATA, part=part)["mean"] for part in ("trend", "g", "g:h")}
    np.testing.assert_allclose(sum(parts.values()), fitted.predict(DATA)["mean"])
    bare = fitted.predict(DATA[["a"]], without=["g", "g:h"])
    np.testing.assert_allclose(bare["mean"], parts["trend"])


def test_with_no_term_it_is_least_squares():
    fitted, (beta, squares) = fit("z ~ a + b", DATA), np.linalg.lstsq(DESIGN, DATA.z)[:2]
    expected = [*beta, np.sqrt(squares[0] / N)]
    np.testing.assert_allclose(fitted.params[["Intercept", "a", "b", "sigma_eps"]], expected, 1e-3)


def test_a_variance_of_zero_is_an_ordinary_result():
    fitted = fit("z ~ (1 | g)", DATA.assign(z=DATA.z - DATA.groupby("g").z.transform("mean")))
    assert fitted.converged
    assert fitted.params["g.sd"] < 1e-2
    assert "no such variation: g.sd" in fitted.message
    assert fitted.check().loc["limits", "ok"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("z ~ factor(g) + (1 | g)", "cannot be told apart from the formula's own columns"),
        ("z ~ (1 | g) + (1 | twin)", "cannot tell the term 'g'.*apart from the term 'twin'"),
        ("z ~ (1 | id)", "apart from the error of single rows"),
        ("z ~ (0 | g)", "nothing before the bar"),
        ("z ~ (1 | vessel)", "vessel"),
    ],
)
def test_terms_that_cannot_be_fitted_are_refused(formula, message):
    with pytest.raises(ng.InputError, match=message):
        fit(formula, DATA.assign(twin=DATA.g + 100, id=np.arange(N)))


def test_groups_that_cross_too_densely_are_announced_or_refused(monkeypatch):
    crossed = DATA.assign(k=np.random.default_rng(1).integers(20, size=N))
    monkeypatch.setattr("pyspde_ng.limits.SLOW_DENSE_NODES", 10)
    with pytest.warns(ng.DataWarning, match="crosses the other terms"):
        fit("z ~ (1 | g) + (1 | k)", crossed)
    monkeypatch.setattr("pyspde_ng.limits.MAX_DENSE_NODES", 10)
    with pytest.raises(ng.InputError, match=r"crosses the other terms.*fewer levels"):
        fit("z ~ (1 | g) + (1 | k)", crossed)


def test_a_slope_does_not_depend_on_the_origin_of_its_covariate():
    expected, far = fit("z ~ a + (a | g)", DATA), DATA.assign(a=DATA.a + 2000)
    with pytest.warns(ng.DataWarning, match="are given at a = 200"):
        found = fit("z ~ a + (a | g)", far)
    pd.testing.assert_frame_equal(found.predict(far), expected.predict(DATA), atol=0.01)


def test_as_many_coefficients_as_rows_are_refused():
    with pytest.raises(ng.InputError, match="200 coefficients for 200 rows"):
        fit("z ~ (after | pair)", DATA.assign(pair=np.arange(N) // 2, after=np.arange(N) % 2))


def test_the_default_mesh_is_small_beside_many_levels_that_occur_everywhere(monkeypatch):
    monkeypatch.setattr("pyspde_ng.engines.default_meshes.MOST_CROSSED", 15)
    x, y = np.random.default_rng(1).uniform(0, 10, (2, N))
    data = DATA.assign(
        x=x, y=y, z=DATA.z + 9 * np.sin(x), village=(2 * x).astype(int) * 100 + (2 * y).astype(int)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.ConvergenceWarning)
        crossed, nested = (
            fit(f"z ~ (1 | {g})", data, spatial=True).mesh.n for g in ("g", "village")
        )
    assert crossed < nested / 2
