"""Predictions beyond a default mesh, against dense kriging and against meshes that reach there."""

import functools

import numpy as np
import pandas as pd
import pytest
from fields import matern

import pyspde_ng as ng
from pyspde_ng.cli import main

pytestmark = pytest.mark.filterwarnings(
    "ignore::pyspde_ng.ConvergenceWarning", "ignore::pyspde_ng.DataWarning"
)
RANGE, LEVEL, ERROR = 3.0, 5.0, 0.2
HELD = {"range": RANGE, "sd": 1.0, "sigma_eps": ERROR, "Intercept": LEVEL}
FAR = pd.DataFrame({"x": [30.0, 31.0, 5.0], "y": [5.0, 5.0, -25.0]})


@functools.cache
def table():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.uniform(0, 10, (120, 2)), columns=["x", "y"])
    field = matern.draw(data, 0, RANGE)
    return data.assign(z=LEVEL + field + ERROR * rng.normal(size=len(data)), field=field)


def fitted(formula="z ~ 1", data=None, **options):
    how = {"engine": "native", "workers": 1, "progress": False, "fixed": HELD}
    return ng.fit(formula, table() if data is None else data, **how | options)


plain = functools.cache(fitted)


def kriged(new, **shape):
    """The mean, and the covariance of the points."""
    count = len(table())
    every = matern.covariance(np.r_[table()[["x", "y"]], new[["x", "y"]]], RANGE, **shape)
    across = every[:count, count:]
    weights = np.linalg.solve(every[:count, :count] + ERROR**2 * np.eye(count), across)
    return LEVEL + (table()["z"].to_numpy() - LEVEL) @ weights, every[
        count:, count:
    ] - across.T @ weights


def ray(fit, distances, angle=0.3):
    """Points at those distances beyond the mesh, on a line from the middle of the sites."""
    direction, steps = np.array([np.cos(angle), np.sin(angle)]), np.arange(0, 40, 1e-3)
    edge = steps[fit.mesh.locate(5 + steps[:, None] * direction)[0] >= 0].max()
    return pd.DataFrame(5 + np.add(edge, distances)[:, None] * direction, columns=["x", "y"])


def test_half_a_range_beyond_the_mesh_a_prediction_is_that_of_dense_kriging():
    new = pd.concat([ray(plain(), RANGE * np.r_[0.5, 1, 2, 5], angle) for angle in range(6)])
    (mean, covariance), found = kriged(new), plain().predict(new)
    np.testing.assert_allclose(found["mean"], mean, atol=0.02)
    np.testing.assert_allclose(found["sd"], np.sqrt(np.diag(covariance)), rtol=0.02)


def test_a_prediction_has_no_step_at_the_edge_of_the_mesh():
    new = ray(plain(), [-0.002, 0.002])
    assert plain().predict(new, outside="nan")["mean"].isna().tolist() == [False, True]
    found = plain().predict(new)[["mean", "sd"]]
    np.testing.assert_allclose(found.iloc[0], found.iloc[1], atol=0.005)


def test_a_prediction_does_not_depend_on_the_other_points():
    new = pd.concat([table()[["x", "y"]][:1], ray(plain(), [0.5]), FAR[:1]], ignore_index=True)
    alone = pd.concat([plain().predict(new[k : k + 1]) for k in range(len(new))])
    pd.testing.assert_frame_equal(plain().predict(new), alone, rtol=1e-7)


def test_far_away_the_uncertainty_of_the_trend_counts_too():
    fit = fitted("z ~ x", fixed={k: v for k, v in HELD.items() if k != "Intercept"})
    whole, trend = fit.predict(FAR), fit.predict(FAR, part="trend")
    np.testing.assert_allclose(whole["mean"], trend["mean"], atol=1e-3)
    np.testing.assert_allclose(whole["sd"] ** 2 - trend["sd"] ** 2, 1, rtol=0.03)


@pytest.mark.parametrize("shape", [{}, {"alpha": 3.0}, {"ratio": 3.0, "angle": 0.0}], ids=str)
def test_draws_beyond_the_mesh_have_the_fields_covariance(shape):
    held = HELD | ({"aniso_1": np.log(3), "aniso_2": 0.0} if "ratio" in shape else {})
    fit = fitted(alpha=shape.get("alpha", 2), anisotropic="ratio" in shape, fixed=held)
    new = pd.DataFrame({"x": [30, 31, 30, 33, 5], "y": [5, 5, 6, 5, -22]})
    draws = fit.sample(new, 2000, seed=1)
    np.testing.assert_allclose(np.cov(draws), kriged(new, **shape)[1], atol=0.1)


@pytest.mark.parametrize("noise", ["nig", "gal"])
def test_far_away_a_heavy_tailed_field_keeps_its_skewness(noise):
    """On a line, where many places that are independent take few nodes."""
    own = {"kappa": 4.0, "sigma": 4.0, "mu": 10.0, "eta": 1.0}
    held = own | {"sigma_eps": 1.0, "Intercept": LEVEL}
    fit = fitted(coords=("x",), noise=noise, fixed=held)
    new = {"x": np.r_[-20:-5, 15:30]}
    draws = fit.sample(new, 128, seed=1, workers=1).to_numpy().ravel() - LEVEL
    nodes = np.arange(0, 10_000, 0.1)
    free = ng.simulate(nodes, nodes[::10], noise, seed=1, **own)
    levels = [0.05, 0.5, 0.95]
    np.testing.assert_allclose(np.quantile(draws, levels), np.quantile(free, levels), rtol=0.2)
    assert np.median(draws) < draws.mean() - 0.1


def test_far_away_a_count_has_the_mean_of_its_lognormal_rate():
    data = table().assign(z=np.random.default_rng(1).poisson(np.exp(2 + table()["field"])))
    fit = fitted(data=data, family="poisson", fixed={"range": RANGE, "sd": 1.0, "Intercept": 2.0})
    np.testing.assert_allclose(fit.predict(FAR, "observation")["mean"], np.exp(2.5), rtol=0.02)


def test_far_away_a_field_in_time_keeps_its_memory():
    data = table().assign(t=np.arange(120) % 3)
    held = {"f.range": RANGE, "f.sd": 1, "f.rho": 0.6, "sigma_eps": ERROR, "Intercept": LEVEL}
    fit = fitted("z ~ field('f', time=t)", data, fixed=held)
    draws = fit.sample({"x": [30] * 3, "y": [5] * 3, "t": [1, 2, 3]}, 2000, seed=1)
    np.testing.assert_allclose(np.cov(draws)[0], [1, 0.6, 0.36], atol=0.1)


def test_a_variance_that_varies_fades_to_its_mean_over_the_sites():
    held = {
        "kappa": 1.0,
        "sigma": 3.0,
        "sigma:scale(x)": 0.5,
        "sigma_eps": ERROR,
        "Intercept": LEVEL,
    }
    fit = fitted(varying={"sigma": "~ scale(x)"}, fixed=held)
    nodes, inside = fit.mesh.vertices[:, 0], table()[:3]
    sigma = 3 * np.exp(0.5 * (table()["x"] - nodes.mean()) / nodes.std(ddof=1))
    found = fit.predict(pd.concat([FAR, inside]))
    np.testing.assert_allclose(found["sd"][:3], np.sqrt(np.mean(sigma**2) / 4 / np.pi), rtol=0.04)
    np.testing.assert_allclose(found[3:], fit.predict(inside), rtol=1e-6)


@pytest.mark.parametrize("coupling", [None, "type_g"])
def test_far_away_two_responses_keep_their_correlation(coupling):
    rng = np.random.default_rng(2)
    data = table().assign(w=table()["field"] + 0.5 * matern.draw(table(), 1, RANGE))
    data["w"] += ERROR * rng.normal(size=len(data))
    fit = fitted(["z ~ 1", "w ~ 1"], data, fixed=None, coupling=coupling)
    z, w = (fit.sample(FAR[:1], 500, seed=1, response=name).iloc[0] for name in "zw")
    assert np.corrcoef(z, w)[0, 1] == pytest.approx(data["z"].corr(data["w"]), abs=0.15)


def test_a_line_fades_as_on_nodes_that_reach_there():
    new = {"x": [-12.0, 21, 30]}
    own, wide = (
        fitted(coords=("x",), mesh=mesh).predict(new) for mesh in (None, np.linspace(-30, 50, 1601))
    )
    np.testing.assert_allclose(own[["mean", "sd"]], wide[["mean", "sd"]], atol=0.02)


def test_a_region_of_the_sphere_fades_to_the_fields_own_sd():
    fit = fitted(coords=("x", "y"), crs="sphere", fixed=HELD | {"range": 111 * RANGE})
    np.testing.assert_allclose(fit.predict(FAR)[["mean", "sd"]], [[LEVEL, 1]] * 3, atol=0.02)
    near = fit.sample(FAR[:2], 2000, seed=1)
    assert np.corrcoef(near)[0, 1] == pytest.approx(kriged(FAR[:2])[1][0, 1], abs=0.07)


def test_a_saved_or_updated_fit_still_fades(tmp_path):
    plain().save(tmp_path / "fit.rds")
    for fit in (ng.load(tmp_path / "fit.rds"), plain().update(progress=False)):
        pd.testing.assert_frame_equal(fit.predict(FAR), plain().predict(FAR))


def test_the_command_line_fades(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plain().save("fit.rds")
    FAR.to_csv("far.csv", index=False)
    assert not main(["predict", "fit.rds", "far.csv", "-o", "out.csv"])
    np.testing.assert_allclose(pd.read_csv("out.csv")["sd"], 1, rtol=0.02)


@pytest.mark.parametrize("x", [60, 5000, 1e300])
def test_a_point_that_is_too_far_to_be_meant_is_refused(x):
    with pytest.raises(ng.InputError, match=r"2 of 3 .* 1 of them .* too far.*unit"):
        plain().predict({"x": [5, 30, x], "y": [5, 5, 5]})


def test_a_mesh_that_was_given_keeps_its_edge():
    fit = fitted(mesh=ng.mesh_2d(table()[["x", "y"]], engine="builtin"))
    with pytest.raises(ng.InputError, match="3 of 3 points are outside the mesh"):
        fit.predict(FAR)


def test_a_drift_is_not_continued():
    fit = fitted(varying={"drift": "~ x"}, fixed=HELD | {"drift:x": 0.1})
    with pytest.raises(ng.InputError, match=r"drift.*mesh="):
        fit.predict(FAR)
