"""`Fit.to_inla`, against dense algebra, the fit's own predictions, and R-INLA itself."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from resources import require_r
from scipy import sparse, special

import pyspde_ng as ng
from pyspde_ng import rds

HELD = {"kappa": 0.002, "sigma": 0.05, "sigma_eps": 3.0}
JUMPS = HELD | {"mu": 0.02, "eta": 2e-6}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(1)
    x, y, e = rng.uniform(0, 3000, (3, 70))
    z = 100 + 10 * np.sin(x / 600) + e / 200 + rng.normal(0, 3, 70)
    z[:1] += 40
    columns = {"x": x, "y": y, "e": 5e4 + e, "g": np.arange(70) % 7, "z": z}
    return pd.DataFrame(columns | {"k": rng.poisson(z / 20), "w": e / 100, "faint": z < 100})


@pytest.fixture(scope="module")
def mesh(data):
    return ng.mesh_2d(
        data[["x", "y"]], (900, 2000), cutoff=400, offset=(200, 900), engine="builtin"
    )


@pytest.fixture(scope="module")
def nig(data, mesh):
    fixed = JUMPS | {"Intercept": 105.0}
    return ng.fit("z ~ 1", data, mesh=mesh, noise="nig", fixed=fixed, progress=False)


def moments(parts):
    """Of the linear predictor."""
    a = parts["A"].toarray()
    variance = np.einsum("ij,ji->i", a, np.linalg.solve(parts["Q"].toarray(), a.T))
    return a @ parts["mean"] + parts["offset"], variance


def test_the_precisions_are_those_of_the_finite_elements(data, mesh):
    priors = {"w": ("normal", 2, 0.1)}
    fit = ng.fit("z ~ w", data, mesh=mesh, fixed=HELD, priors=priors, engine="native")
    parts, (h, stiffness) = fit.to_inla(), mesh.fem()
    k = HELD["kappa"] ** 2 * np.diag(h) + stiffness.toarray()
    prior = sparse.block_diag([k @ (k / h[:, None]) / HELD["sigma"] ** 2, [[0]], [[100]]]).toarray()
    a = np.c_[mesh.basis(data[["x", "y"]]).toarray(), np.ones(70), data["w"]]
    posterior, centre = prior + a.T @ a / 9, np.r_[np.zeros(mesh.n + 1), 2]
    mean = np.linalg.solve(posterior, a.T @ data["z"] / 9 + prior @ centre)
    expected = {"A": a, "prior_Q": prior, "Q": posterior, "mean": mean, "prior_mean": centre}
    for name, values in expected.items():
        found = parts[name].toarray() if values.ndim == 2 else parts[name]
        np.testing.assert_allclose(found, values, rtol=1e-4, atol=1e-5, err_msg=name)
    np.testing.assert_allclose(parts["offset"], 0, atol=1e-5)


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("z ~ e + I(e^2) + offset(w)", {"priors": {"e": ("normal", 0, 1e-3)}}),
        ("z ~ w + field('a') + field('b', by=w) + rw1(g)", {"transform": "log"}),
        ("z ~ w", {"alpha": 1.5, "transform": "sqrt", "fixed": {"w": 0.02}}),
        ("k ~ offset(log(z)) + (1 | g)", {"family": "poisson", "spatial": False, "mesh": None}),
        ("z ~ w", {"spatial": False, "mesh": None}),
        ("z ~ w", {"below": "faint"}),
    ],
)
@pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")
def test_the_matrices_give_the_fits_own_predictions(data, mesh, formula, options):
    fit = ng.fit(formula, data, **{"mesh": mesh, "engine": "native"} | options)
    scale = {"log": np.log, "poisson": np.log, "sqrt": np.sqrt}.get(
        options.get("transform", options.get("family")), np.asarray
    )
    median, upper = scale(fit.predict(data, quantiles=(0.5, 0.8413447)).iloc[:, 2:4].to_numpy().T)
    mean, variance = moments(fit.to_inla())
    np.testing.assert_allclose(mean, median, rtol=1e-4)
    np.testing.assert_allclose(np.sqrt(variance), upper - median, rtol=2e-3)


def test_a_delta_family_has_two_predictors_for_each_row(data):
    rows = data.assign(z=data["z"] * (data["k"] > 4))
    fit = ng.fit("z ~ w + (1 | g)", rows, family="delta_gamma", spatial=False)
    presence, amount = moments(fit.to_inla())[0].reshape(-1, 2).T
    for kind, ours in {"presence": special.expit(presence), "positive": np.exp(amount)}.items():
        np.testing.assert_allclose(ours, fit.predict(rows, kind, quantiles=0.5)["q0.5"], 1e-4)


def test_counts_under_nig_noise_are_described_at_each_draw(data, mesh):
    fixed = {"kappa": 0.002, "sigma": 0.002, "mu": 0, "eta": 2e-6, "Intercept": 1.7}
    fit = ng.fit(
        "k ~ 1", data, mesh=mesh, noise="nig", family="poisson", fixed=fixed, progress=False
    )
    parts, expected = fit.to_inla(40, sweeps=40), fit.predict(data, kind="link", sweeps=40)
    mean = np.mean([parts["A"] @ law["mean"] + parts["offset"] for law in parts["draws"]], axis=0)
    assert np.sqrt(np.mean(((mean - expected["mean"]) / expected["mc_error"]) ** 2)) < 3


def test_a_nig_field_has_the_prior_of_its_mixing_variances(nig, mesh):
    law, (h, stiffness) = nig.to_inla(1, sweeps=4)["draws"][0], mesh.fem()
    k, v = JUMPS["kappa"] ** 2 * np.diag(h) + stiffness.toarray(), law["ratio"] * h
    assert np.ptp(np.log(law["ratio"])) > 2
    expected = k @ (k / v[:, None]) / JUMPS["sigma"] ** 2
    np.testing.assert_allclose(law["prior_Q"].toarray(), expected, rtol=1e-2, atol=1e-6)
    np.testing.assert_allclose(k @ law["prior_mean"], JUMPS["mu"] * (v - h), rtol=1e-4, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The chains disagree")
def test_the_draws_mix_to_the_posterior_and_average_to_the_mean_of_v(nig, data):
    parts = nig.to_inla(160, sweeps=160)
    means = np.array([parts["A"] @ law["mean"] + parts["offset"] for law in parts["draws"]])
    expected = nig.predict(data, sweeps=200, seed=5)
    batches = means.reshape(8, 20, -1).mean(axis=1)
    error = np.sqrt(batches.var(axis=0, ddof=1) / 8 + expected["mc_error"] ** 2)
    assert np.sqrt(np.mean(((means.mean(axis=0) - expected["mean"]) / error) ** 2)) < 2
    ratios = [law["ratio"] for law in parts["draws"]]
    np.testing.assert_allclose(parts["ratio"], np.mean(ratios, axis=0))


def test_inla_takes_the_prior_as_generic0_and_samples_the_posterior(nig, data, tmp_path):
    require_r("INLA")
    parts = nig.to_inla(sweeps=20)
    ng.write_rds(parts | {"data": data}, tmp_path / "parts.rds")
    code = """library(INLA); inla.setOption(num.threads = "1:1"); p <- readRDS("parts.rds")
    held <- function(precision) list(prec = list(initial = log(precision), fixed = TRUE))
    result <- inla(z ~ 0 + f(i, model = "generic0", Cmatrix = p$prior_Q, hyper = held(1)),
      data = list(z = p$data$z - p$offset - as.vector(p$A %*% p$prior_mean), i = seq_along(p$mean)),
      control.predictor = list(A = p$A), control.family = list(hyper = held(1 / 9)))
    basis <- fmesher::fm_basis(p$mesh, cbind(p$data$x, p$data$y))
    saveRDS(list(field = result$summary.random$i, gap = max(abs(basis - p$A)),
                 draws = inla.qsample(2000, p$Q, mu = p$mean, seed = 1L)), "out.rds")"""
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True, timeout=300)
    found, sd = (
        rds.read(tmp_path / "out.rds"),
        np.sqrt(np.diag(np.linalg.inv(parts["Q"].toarray()))),
    )
    assert found["gap"] < 1e-6
    gap = found["field"]["mean"] + parts["prior_mean"] - parts["mean"]
    assert np.abs(gap / sd).max() < 0.01
    np.testing.assert_allclose(found["field"]["sd"], sd, rtol=0.01)
    assert np.abs((found["draws"].mean(axis=1) - parts["mean"]) / sd).max() < 4.5 / np.sqrt(2000)
    np.testing.assert_allclose(found["draws"].std(axis=1), sd, rtol=4.5 / np.sqrt(4000))
