"""Predictions and cross-validation at known parameters, against dense kriging in user units."""

import functools

import dense
import numpy as np
import pandas as pd
import pytest
import scoringrules
from scipy import special, stats

import pyspde_ng as ng
from pyspde_ng.model.prepare import bind, given_meshes, read_sites
from pyspde_ng.results.result import Result

FIELD = {"kappa": 0.6, "sigma": 2.0, "sigma_eps": 0.4}
SKEWED = FIELD | {"mu": 1.0, "eta": 0.3}
QUIET = {"workers": 1, "progress": False}
# The data sets are tiny on purpose.
pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.DataWarning")


def square(side):
    mesh = dense.uneven_mesh(side)
    return ng.Mesh(5 * mesh.vertices + 10, mesh.triangles)


def table(count, seed):
    rng = np.random.default_rng(seed)
    rows = pd.DataFrame(10 + 5 * rng.random((count, 2)), columns=["x", "y"])
    rows["elev"] = rng.normal(3, 2, count)
    return rows.assign(z=4 + np.sin(rows.x) + 0.3 * rows.elev + rng.gamma(2, 0.4, count))


MESH, DATA, NEW = square(6), table(40, 1), table(6, 2)


def known(values, data=DATA, mesh=MESH, formula="z ~ elev", covariance=None, **model):
    """A fit that holds the given parameters. Coefficients left out are zero, and free."""
    sites = read_sites(data, formula, ("x", "y"), **model)
    model = bind(sites, given_meshes(sites.settings, mesh), None)
    names, size = model.parameters.names, model.problem.size
    linear = np.array([values.get(name, 0.0) for name in names])
    positive = model.parameters.exponential
    linear[positive] = np.log((linear - model.parameters.above)[positive])
    covariance = np.zeros((size, size)) if covariance is None else covariance * np.eye(size)
    flags, trace = np.zeros((2, size), bool), np.zeros((1, 1, size))
    return ng.Fit(Result(model, "native", linear, covariance, np.zeros(size), *flags, trace))


def kriged(values, data=DATA, new=NEW, mesh=MESH, v=None, u=1.0, alpha=2):
    h, stiffness = mesh.fem()
    v, k = h if v is None else v, np.diag(values["kappa"] ** 2 * h) + stiffness.toarray()
    error = values["sigma_eps"] ** 2 * u * np.ones(len(data))
    noise = values.get("mu", 0) * (v - h), values["sigma"] ** 2 * v, error
    old, new = (
        (mesh.basis(rows[["x", "y"]]).toarray(), np.c_[np.ones(len(rows)), rows.elev])
        for rows in (data, new)
    )
    return dense.krige(k if alpha == 2 else k / h @ k, *old, data.z.to_numpy(), noise, *new)


@pytest.mark.parametrize("alpha", [2, 4])
@pytest.mark.parametrize("kind", ["field", "observation"])
def test_gaussian_predictions_are_universal_kriging(kind, alpha):
    mean, covariance, _ = kriged(FIELD, alpha=alpha)
    law = stats.norm(mean, np.sqrt(np.diag(covariance) + 0.16 * (kind == "observation")))
    found = known(FIELD, alpha=alpha).predict(NEW, kind, exceed=[6])
    expected = [law.mean(), law.std(), law.ppf(0.05), law.ppf(0.95), law.sf(6), 0 * mean]
    np.testing.assert_allclose(found, np.transpose(expected), atol=1e-5)


def test_replicates_share_their_coefficients_and_nothing_else():
    data = pd.concat([DATA.assign(month=1), table(30, 3).assign(month=2)], ignore_index=True)
    twice = ng.Mesh(
        np.r_[MESH.vertices, MESH.vertices + np.array([9, 0])],
        np.r_[MESH.triangles, MESH.triangles + MESH.n],
    )
    apart = data.assign(x=data.x + 9 * (data.month - 1))
    mean, covariance, _ = kriged(FIELD, apart, NEW.assign(x=NEW.x + 9), twice)
    found = known(FIELD, data, replicate="month").predict(NEW.assign(month=2))
    np.testing.assert_allclose(found[["mean", "sd"]].T, [mean, np.diag(covariance) ** 0.5], 1e-5)


@pytest.mark.parametrize("transform", ["sqrt", "log"])
def test_transformed_predictions_are_in_the_users_units(transform):
    values = FIELD | {"sigma": 0.5, "sigma_eps": 0.1}
    mean, covariance, _ = kriged(values, DATA.assign(z=getattr(np, transform)(DATA.z)))
    variance = np.diag(covariance) + 0.01
    expected = mean**2 + variance if transform == "sqrt" else np.exp(mean + variance / 2)
    found = known(values, transform=transform).predict(NEW, "observation")
    np.testing.assert_allclose(found["mean"], expected, rtol=1e-6)


@pytest.mark.parametrize("kind", ["field", "observation"])
def test_joint_draws_have_the_kriging_covariance(kind):
    mean, covariance, _ = kriged(FIELD)
    root = np.linalg.cholesky(covariance + 0.16 * (kind == "observation") * np.eye(len(NEW)))
    draws = known(FIELD).sample(NEW, 10_000, kind, seed=1).to_numpy()
    white = np.linalg.solve(root, draws - mean[:, None])
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=4 / 100)
    np.testing.assert_allclose(np.cov(white), np.eye(len(NEW)), atol=4 * np.sqrt(2) / 100)


def test_area_averages():
    mean, covariance, _ = kriged(FIELD)
    new = NEW.assign(area=list("babbaa"), size=[1, 2, 3, 0, 5, 6.0])
    found = known(FIELD).average(new, "area", "size", 10_000, exceed=[6])
    for area, row in found.iterrows():
        w = (new["size"] * (new.area == area)).to_numpy()
        law = stats.norm(w @ mean / w.sum(), np.sqrt(w @ covariance @ w) / w.sum())
        expected = [law.mean(), law.std(), law.ppf(0.05), law.ppf(0.95)]
        np.testing.assert_allclose(row.iloc[:4], expected, atol=4 * 0.021 * law.std())
        assert row["p_above_6"] == pytest.approx(law.sf(6), abs=4 * 0.005)
    assert list(found.index) == ["a", "b"]


SMALL, FEW = square(3), table(11, 4)
ROUGH = SKEWED | {"sigma_eps": 0.6, "eta_eps": 4.0}


@functools.cache
def importance_sample(noise, error):
    """Weights for draws of V from the prior, and the kriging mean and variance under each."""
    rng, h, count = np.random.default_rng(5), SMALL.fem()[0], 30_000
    v = dense.mixing_law(noise, h, ROUGH["eta"]).rvs((count, len(h)), random_state=rng)
    u = np.ones((count, len(FEW)))
    if error != "gaussian":
        u = dense.mixing_law(error, 1.0, ROUGH["eta_eps"]).rvs(u.shape, random_state=rng)
    mean, covariance, evidence = kriged(ROUGH, FEW, NEW, SMALL, v, u)
    weights = special.softmax(evidence)
    assert 1 / (weights @ weights) > 2000
    return weights, mean, np.diagonal(covariance, axis1=1, axis2=2)


def assert_agree(estimates, weights, values):
    """Independent estimates, a row each, with an importance sampler's."""
    expected = weights @ values
    variance = weights**2 @ (values - expected) ** 2 + np.var(estimates, 0, ddof=1) / len(estimates)
    # The 0.01% point of Student's t, since the spread is itself estimated.
    reach = stats.t(len(estimates) - 1).isf(5e-5) * np.sqrt(variance)
    np.testing.assert_array_less(np.abs(np.mean(estimates, axis=0) - expected), reach)


MIXED = [("nig", "gaussian"), ("gal", "gaussian"), ("nig", "t")]


@functools.cache
def short_runs(noise, error):
    fit = known(ROUGH, FEW, SMALL, noise=noise, error=error)
    return [fit.predict(NEW, seed=k, exceed=[6], sweeps=32, workers=1) for k in range(16)]


@pytest.mark.parametrize(("noise", "error"), MIXED)
def test_non_gaussian_predictions_match_importance_sampling(noise, error):
    weights, mean, variance = importance_sample(noise, error)
    runs, centre = short_runs(noise, error), weights @ mean
    assert_agree([run["mean"] for run in runs], weights, mean)
    squares = [run["sd"] ** 2 + (run["mean"] - centre) ** 2 for run in runs]
    assert_agree(squares, weights, variance + (mean - centre) ** 2)
    assert_agree([run["p_above_6"] for run in runs], weights, stats.norm.sf(6, mean, variance**0.5))


def test_the_reported_monte_carlo_error_is_the_spread_over_seeds():
    ratios = [
        np.mean([run["mc_error"] ** 2 for run in runs], 0)
        / np.var([run["mean"] for run in runs], 0, ddof=1)
        for runs in (short_runs(*model) for model in MIXED)
    ]
    assert 0.7 < np.sqrt(np.median(ratios)) < 1.4


def test_non_gaussian_joint_draws_match_importance_sampling():
    weights, mean, variance = importance_sample("gal", "gaussian")
    fit = known(ROUGH, FEW, SMALL, noise="gal")
    runs = [fit.sample(NEW, 400, seed=k, sweeps=8, workers=1).to_numpy() for k in range(16)]
    centre = weights @ mean
    squares = [((run.T - centre) ** 2).mean(axis=0) for run in runs]
    assert_agree(squares, weights, variance + (mean - centre) ** 2)


def test_censored_predictions_match_importance_sampling():
    data = FEW.assign(z=np.maximum(FEW.z - np.sort(FEW.z)[1], 0))
    rng, dry = np.random.default_rng(6), data.z.to_numpy() == 0
    # Given the wet sites, the dry ones and the new points are jointly normal: draw, and reject.
    mean, covariance, _ = kriged(FIELD, data[~dry], pd.concat([data[dry], NEW]), SMALL)
    draws = rng.multivariate_normal(mean, covariance + 0.16 * np.eye(len(mean)), 1_500_000)
    draws = draws[(draws[:, : dry.sum()] < 0).all(axis=1), dry.sum() :]
    fit, weights = known(FIELD, data, SMALL, censored=True), np.full(len(draws), 1 / len(draws))
    runs = [fit.predict(NEW, "observation", k, sweeps=16, workers=1) for k in range(16)]
    assert len(draws) > 2000
    assert_agree([run["mean"] for run in runs], weights, np.maximum(draws, 0))
    common = (draws < 0).sum(axis=0) > 30
    assert common.any()
    assert_agree([run["p_zero"][common] for run in runs], weights, draws[:, common] < 0)


FOLD = np.arange(len(DATA)) % 3


@functools.cache
def by_hand():
    """Each site's predictive law from the other folds."""
    mean, variance = np.zeros((2, len(DATA)))
    for out in np.arange(3)[:, None] == FOLD:
        mean[out], covariance, _ = kriged(FIELD, DATA[~out], DATA[out])
        variance[out] = np.diag(covariance) + 0.16
    return stats.norm(mean, np.sqrt(variance))


@pytest.mark.parametrize("refit", [False, True])
def test_cross_validation_is_kriging_from_the_other_folds(refit):
    law = by_hand()
    fit = ng.fit("z ~ elev", DATA, ("x", "y"), MESH, engine="native", fixed=FIELD)
    found = fit.cross_validate(FOLD, refit=refit, **QUIET)
    residual = law.mean() - DATA.z
    expected = {"mean": law.mean(), "sd": law.std(), "resid": residual, "pit": law.cdf(DATA.z)}
    expected |= {"std_resid": residual / law.std(), "log_score": -law.logpdf(DATA.z)}
    np.testing.assert_allclose(found[list(expected)], pd.DataFrame(expected), atol=1e-5)


def test_the_comparison_averages_the_held_out_scores():
    law, row = by_hand(), ng.compare({"a": known(FIELD)}, FOLD, **QUIET).loc["a"]
    residual, crps = law.mean() - DATA.z, scoringrules.crps_normal(DATA.z, law.mean(), law.std())
    expected = {"mae": residual.abs().mean(), "var_resid": residual.var()}
    expected |= {"mean_resid": residual.mean(), "var_std_resid": (residual / law.std()).var()}
    expected["coverage90"] = np.mean(residual.abs() < stats.norm.ppf(0.95) * law.std())
    assert dict(row[list(expected)]) == pytest.approx(expected, abs=1e-5)
    assert row["crps"] == pytest.approx(crps.mean(), rel=1e-4)  # by quadrature


def test_non_gaussian_cross_validation_is_prediction_from_the_other_folds():
    weights, mean, _ = importance_sample("nig", "t")
    fit = known(ROUGH, pd.concat([FEW, NEW], ignore_index=True), SMALL, noise="nig", error="t")
    fold = np.r_[np.zeros(len(FEW)), np.ones(len(NEW))]
    runs = [fit.cross_validate(fold, k, sweeps=12, **QUIET)["mean"][fold == 1] for k in range(12)]
    assert_agree(runs, weights, mean)


@pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
@pytest.mark.parametrize(
    "model",
    [
        {},
        {"noise": "gal", "error": "t", "transform": "sqrt", "censored": True},
        {"varying": {"sigma": "~ level + spread", "sigma_eps": "~ level + spread"}},
        {"noise": "nig", "varying": {"sigma": "~ level", "sigma_eps": "~ level"}},
    ],
    ids=["gaussian", "censored gal", "level and spread", "nig with level"],
)
def test_held_out_responses_do_not_reach_their_fold(model):
    values = ROUGH | {"sigma:level": 0.5, "sigma_eps:level": 0.4}
    values |= {"sigma:spread": 0.7, "sigma_eps:spread": 0.6}
    data = DATA.assign(z=DATA.z.mask(DATA.index == 1, 0.0))
    changed = data.assign(z=data.z.mask(FOLD == 0, 10 * data.z * (data.index % 2)))
    first, second = (
        known(values, rows, **model).cross_validate(FOLD, sweeps=4, **QUIET)
        for rows in (data, changed)
    )
    columns = ["mean", "q0.05", "q0.95"]
    np.testing.assert_allclose(second[columns][FOLD == 0], first[columns][FOLD == 0], rtol=1e-4)
    assert not np.allclose(second["mean"][FOLD == 1], first["mean"][FOLD == 1], rtol=0.1)


def test_a_prediction_with_no_mean_warns_and_gives_quantiles():
    fit = known(SKEWED, noise="nig", transform="log")
    with pytest.warns(ng.MomentWarning, match="no finite mean"):
        point = fit.predict(NEW, sweeps=8, workers=1)
    with pytest.warns(ng.MomentWarning, match="no finite mean"):
        area = fit.average(NEW, n=20, sweeps=8, workers=1)
    for found in (point, area):
        assert found[["mean", "sd"]].isna().all(axis=None)
        assert (found["q0.05"] < found["q0.95"]).all()


def test_a_zero_under_the_square_root_has_no_log_score():
    fit = known(FIELD, DATA.assign(z=DATA.z.mask(DATA.index == 1, 0.0)), transform="sqrt")
    row = ng.compare({"a": fit}, FOLD, **QUIET).loc["a"]
    assert np.isnan(row["log_score"])
    assert "No log score" in row["note"]


@pytest.mark.parametrize("noise", ["nig", "gal"])
def test_the_papers_parameters(noise):
    found = known(SKEWED | {"Intercept": 5.0}, noise=noise).summary("paper")["estimate"]
    eta, c = 0.3, {"gal": 1, "nig": 2}[noise]
    expected = {"mu": c / eta, "sigma": 2 * np.sqrt(c / eta), "Intercept": 5 - 1 / 0.6**2}
    expected |= {"tau": eta} if noise == "gal" else {"nu2": eta**2 / 2}
    assert dict(found[list(expected)]) == pytest.approx(expected)


def test_errors_of_derived_parameters_follow_the_delta_method():
    found = known(FIELD, covariance=0.01).summary("matern")
    relative = found["se"] / found["estimate"]
    np.testing.assert_allclose(relative[["range", "sd"]], [0.1, 0.1 * np.sqrt(2)], rtol=1e-6)


@pytest.mark.parametrize(("noise", "alpha"), [("gaussian", 2), ("nig", 2), ("gal", 4)])
def test_the_matern_form_describes_simulated_fields(noise, alpha):
    side, values = 120, {"kappa": 2.0, "sigma": 3.0}
    values |= {} if noise == "gaussian" else {"mu": 6.0, "eta": 5.0}
    found = known(values | {"sigma_eps": 1.0}, noise=noise, alpha=alpha).summary("matern")
    reach, sd = found["estimate"][["range", "sd"]]

    # Ten nodes to a range, and a margin of one range, leave a bias of a few percent.
    index = np.arange(side * side).reshape(side, side)
    a, b, c, d = (
        x.ravel() for x in (index[:-1, :-1], index[1:, :-1], index[1:, 1:], index[:-1, 1:])
    )
    vertices = np.indices((side, side)).reshape(2, -1).T * reach / 10
    mesh = ng.Mesh(vertices, np.r_[np.c_[a, b, c], np.c_[a, c, d]])
    points = vertices[index[10:-10:5, 10:-10:5].ravel()]
    fields = [ng.simulate(mesh, points, noise, seed=k, alpha=alpha, **values) for k in range(12)]
    fields = np.reshape(fields, (12, 20, 20)) / sd
    variance, lagged = (fields**2).mean((1, 2)), (fields[:, 2:] * fields[:, :-2]).mean((1, 2))
    assert abs(variance.mean() - 1) < 0.05 + 4 * stats.sem(variance)
    assert abs(lagged.mean() - 0.14) < 0.01 + 4 * stats.sem(lagged)
