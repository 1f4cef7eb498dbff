"""Each new parameter is found again. Gaussian fields come from the dense Matérn covariance."""

import numpy as np
import pandas as pd
import pytest
from fields import matern
from synthetic import (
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

TWO = "z ~ field('local') + field('regional')"


def by_default(data, formula="z ~ 1", **options):
    return ng.fit(formula, data, engine="native", workers=1, progress=False, **options)


def noise(count, sd, seed=0):
    return sd * np.random.default_rng([seed, 3]).standard_normal(count)


@pytest.mark.parametrize("angle", [30, 118, 179])
def test_the_ratio_and_the_angle(angle):
    sites = stations(600, angle)
    z = matern.draw(sites, angle, 3.0, 2.0, ratio=3, angle=angle) + noise(600, 0.3)
    fitted = by_default(sites.assign(z=z), anisotropic=True)
    assert_recovers(fitted, {"range": 3, "sd": 2, "ratio": 3, "sigma_eps": 0.3}, "matern")
    row = fitted.summary("matern").loc["angle"]
    assert 0 <= row["estimate"] < 180
    assert abs((row["estimate"] - angle + 90) % 180 - 90) < 3.5 * row["se"] < 15
    assert row["upper"] - row["lower"] == pytest.approx(2 * 1.96 * row["se"], rel=1e-3)
    assert fitted.check()["ok"].all()


def test_an_isotropic_field_has_a_ratio_whose_interval_reaches_one():
    sites = stations(400, 2)
    fitted = by_default(
        sites.assign(z=matern.draw(sites, 2, 3.0) + noise(400, 0.2)), anisotropic=True
    )
    assert fitted.summary("matern").loc["ratio", "lower"] == 1


@pytest.mark.parametrize("alpha", [1.5, 2.6])
def test_the_smoothness(alpha):
    sites = stations(1200, 3)
    z = matern.draw(sites, 3, 2.5, 2.0, alpha) + noise(1200, 0.1)
    fitted = by_default(sites.assign(z=z), alpha="estimate")
    assert_recovers(fitted, {"range": 2.5, "sd": 2, "alpha": alpha}, "matern")
    row = fitted.summary().loc["alpha"]
    assert not row["lower"] < 2 < row["upper"]


def test_an_estimated_alpha_gives_the_fit_of_that_alpha_in_any_unit():
    sites = stations(300, 4)
    data = sites.assign(z=matern.draw(sites, 4, 3.0, 2.0, 1.6) + noise(300, 0.3))
    mesh = ng.Mesh(1000 * square_mesh().vertices, square_mesh().triangles)
    metres = data.assign(x=1000 * data.x, y=1000 * data.y)
    free = fit(metres, mesh=mesh, alpha="estimate")
    alpha, table = free.params["alpha"], free.summary()
    assert alpha == pytest.approx(fit(data, alpha="estimate").params["alpha"], rel=1e-6)
    for options in (
        {"alpha": alpha},
        {"alpha": "estimate", "fixed": free.params[["sigma", "alpha"]]},
    ):
        other = fit(metres, mesh=mesh, **options)
        assert other.log_likelihood == pytest.approx(free.log_likelihood, abs=0.01)
        assert (abs(other.params - free.params) / table["se"]).dropna().max() < 0.05
    sd = [f.summary("matern").loc["sd", "estimate"] for f in (free, other)]
    assert sd[0] == pytest.approx(sd[1], rel=0.02)


@pytest.fixture(scope="module")
def two_scales():
    sites = stations(1500, 5)
    short, long = matern.draw(sites, 5, 0.7), matern.draw(sites, 6, 6.0, 2.0)
    return sites.assign(short=short, long=long, z=short + long + noise(1500, 0.2))


def test_default_meshes_and_starts_find_a_short_and_a_long_range(two_scales):
    fitted = by_default(two_scales, TWO)
    truth = {"local.range": 0.7, "local.sd": 1, "regional.range": 6, "regional.sd": 2}
    assert_recovers(fitted, truth, "matern")
    assert fitted.meshes["local"].n > 4 * fitted.meshes["regional"].n
    assert fitted.check()["ok"].all()
    xy = two_scales[["x", "y"]].to_numpy()
    true = {"local": matern.covariance(xy, 0.7), "regional": matern.covariance(xy, 6.0, 2.0)}
    weights = np.linalg.solve(sum(true.values()) + 0.04 * np.eye(len(xy)), two_scales.z)
    for part, field in (("local", two_scales.short), ("regional", two_scales.long)):
        error = fitted.predict(two_scales, part=part)["mean"] - field
        # The local field also takes what the regional one's coarse mesh cannot show.
        assert error.std() < 1.4 * (true[part] @ weights - field).std()


def test_like_fields_go_from_the_shortest_range_to_the_longest(two_scales, monkeypatch):
    mesh, data = square_mesh(0.4), two_scales[:800]
    ordered = fit(data, TWO, mesh)
    monkeypatch.setattr("pyspde_ng.inference.starts._kappas", lambda problem, longest: [4.0, 40.0])
    swapped = fit(data, TWO, mesh)
    pd.testing.assert_frame_equal(swapped.summary(), ordered.summary(), rtol=0.02, atol=0.01)
    assert swapped.trace["local.kappa"].iloc[0] == pytest.approx(4, rel=0.01)
    named = fit(data, TWO, mesh, start={"local.kappa": 0.4}).params
    assert named["local.kappa"] < named["regional.kappa"]


@pytest.mark.parametrize("mesh", [None, square_mesh(0.5)], ids=["default", "shared"])
def test_two_fields_where_there_is_one_get_a_message(mesh):
    sites = stations(400, 7)
    data = sites.assign(z=matern.draw(sites, 7, 3.0) + noise(400, 0.3))
    with pytest.warns(ng.ConvergenceWarning, match="cannot tell the fields 'local' and 'regional'"):
        fitted = by_default(data, TWO, mesh=mesh)
    assert not fitted.check().loc["fields", "ok"]


def test_a_single_replicate_is_confounded_with_a_shared_field():
    sites = stations(300, 7).assign(year=1997)
    data = sites.assign(z=matern.draw(sites, 7, 3.0) + noise(300, 0.3))
    with pytest.warns(ng.ConvergenceWarning, match="cannot tell the fields 'shared' and 'yearly'"):
        fit(data, "z ~ field('shared') + field('yearly', replicate=year)")


def test_a_default_mesh_is_finer_where_the_sites_crowd():
    sites = stations(500, 16)
    sites.loc[:349, ["x", "y"]] = 4 + 0.06 * sites.loc[:349, ["x", "y"]]
    data = sites.assign(z=matern.draw(sites, 16, 1.5, alpha=1.5) + noise(500, 0.1))
    edges = by_default(data, alpha=1.5).mesh.edge_length_at(sites[["x", "y"]])
    assert np.median(edges[:350]) < np.median(edges[350:]) / 3


def test_a_slope_that_varies():
    sites = stations(900, 8)
    slope, elev = matern.draw(sites, 8, 5.0, 0.01), 100 * sites.elev
    z = matern.draw(sites, 9, 2.0) + (0.02 + slope) * elev + noise(900, 0.3)
    fitted = by_default(
        sites.assign(z=z, elev=elev), "z ~ elev + field('main') + field('slope', by=elev)"
    )
    truth = {"main.range": 2, "main.sd": 1, "slope.range": 5, "slope.sd": 0.01, "elev": 0.02}
    assert_recovers(fitted, truth, "matern")
    found = fitted.predict(sites[["x", "y"]], part="slope")["mean"] + fitted.params["elev"]
    assert np.sqrt(np.mean((found - 0.02 - slope) ** 2)) < 0.3 * 0.01


def test_a_replicated_field_beside_a_shared_one():
    sites = stations(150, 10)
    shared = matern.draw(sites, 10, 2.5, 2.0)
    years = [sites.assign(year=k, z=shared + matern.draw(sites, 11 + k, 5.0)) for k in range(6)]
    data = pd.concat(years, ignore_index=True).assign(z=lambda d: d.z + noise(900, 0.3))
    fitted = by_default(data, "z ~ field('shared') + field('yearly', replicate=year)")
    truth = {"shared.range": 2.5, "shared.sd": 2, "yearly.range": 5, "yearly.sd": 1}
    assert_recovers(fitted, truth | {"sigma_eps": 0.3}, "matern")


@pytest.mark.parametrize("extra", [0.0, 0.4])
def test_known_errors(extra):
    sites = stations(600, 12).assign(se=np.geomspace(0.05, 2, 600))
    z = observe(sites, 12, sigma=2.0).z + noise(600, np.hypot(sites.se, extra))
    fitted = fit(sites.assign(z=z), error_sd="se")
    assert_recovers(fitted, {"kappa": 1, "sigma": 2} | ({"sigma_eps": extra} if extra else {}))
    assert abs(fitted.params["sigma_eps"] - extra) < 0.1
    assert fitted.check().loc["limits", "ok"]


@pytest.mark.parametrize("law", ["nig", "gal"])
def test_a_skewed_anisotropic_field_beside_a_gaussian_one_with_known_errors(law):
    sites = stations(1200, 13).assign(se=np.linspace(0, 0.3, 1200))
    slope = matern.draw(sites, 13, 6.0, 0.5)
    shape = {"ratio": 2.5, "angle": 45, "error_sd": sites.se, "mean": slope * sites.elev}
    heavy = SKEWED | {"eta": 0.2}
    data = observe(sites, 13, noise=law, **heavy, **shape)
    formula = f"z ~ field('main', noise='{law}', anisotropic=True) + field('slope', by=elev)"
    fitted = fit(data, formula, {"main": square_mesh(), "slope": square_mesh(1.6)}, error_sd="se")
    truth = {f"main.{name}": heavy[name] for name in ("kappa", "sigma", "mu", "eta")}
    truth |= {"main.aniso_1": 0, "main.aniso_2": np.log(2.5), "sigma_eps": 0.2}
    assert_recovers(fitted, truth | {"slope.kappa": np.sqrt(8) / 6})
    assert_detects(fitted, "main.mu", "main.aniso_2")


def test_the_smoothness_of_a_nig_field():
    mesh, truth = square_mesh(0.6), SKEWED | {"kappa": 0.8, "sigma_eps": 0.1, "alpha": 1.6}
    data = observe(stations(1500, 14), 14, mesh, noise="nig", **truth)
    fitted = fit(data, mesh=mesh, noise="nig", alpha="estimate", max_iterations=300)
    assert_recovers(fitted, truth)


def test_a_field_with_no_jumps_becomes_gaussian_beside_one_that_has_them():
    sites = stations(1200, 13)
    slope = matern.draw(sites, 13, 6.0, 0.5)
    data = observe(sites, 13, noise="nig", mean=slope * sites.elev, **SKEWED)
    meshes = {"main": square_mesh(), "slope": square_mesh(1.6)}
    fitted = fit(data, "z ~ field('main') + field('slope', by=elev)", meshes, noise="nig")
    assert np.isinf(fitted.params["slope.eta"])
    assert "consistent with a Gaussian field 'slope'" in fitted.message
    assert fitted.converged
    assert (misses(fitted, {"main.eta": 0.6, "main.mu": 1.0}).abs() < 3.5).all()
    assert np.isfinite(fitted.predict(sites[:5], sweeps=4)).all(axis=None)
