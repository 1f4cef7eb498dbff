"""Responses that are only limits: `below=` and `above=`."""

import shlex
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from resources import require_r
from scipy import integrate, optimize, stats
from terms.covariances import fit, short_fit

import pyspde_ng as ng
from pyspde_ng.cli import main
from pyspde_ng.likelihoods.continuous import Continuous

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"a": RNG.normal(size=200), "g": np.arange(200) % 20})
EFFECTS = stats.norm(0, 0.7).ppf((DATA.g + 0.5) / 20)
DATA["true"] = np.exp(1 + 0.5 * DATA.a + EFFECTS + RNG.normal(0, 0.6, 200))
DATA["z"] = DATA["true"].clip(RNG.choice([1.5, 3], 200), 12)
DATA = DATA.assign(nd=DATA.z > DATA["true"], full=DATA.z < DATA["true"], se=RNG.random(200) / 2)
LIMITS = {"below": "nd", "above": "full"}
SIDE = DATA.full.to_numpy(int) - DATA.nd.to_numpy(int)


def log_density(z, mean, sd):
    gap = (mean.T - z).T / np.reshape(sd, (-1, 1))
    side, scale = SIDE[:, None], np.log(np.reshape(sd, (-1, 1)))
    return np.where(side, stats.norm.logcdf(side * gap), stats.norm.logpdf(gap) - scale)


@pytest.fixture(scope="module")
def grouped():
    return fit("z ~ a + (1 | g)", DATA, transform="log", **LIMITS)


def test_with_no_terms_the_fit_is_that_of_survreg(tmp_path):
    require_r("survival")
    DATA.to_csv(tmp_path / "data.csv")
    code = """library(survival); d <- read.csv("data.csv")
    end <- function(open) ifelse(open == "True", NA, d$z)
    y <- Surv(end(d$nd), end(d$full), type = "interval2")
    for (law in c("lognormal", "gaussian")) {
      f <- survreg(y ~ a, d, dist = law)
      cat(coef(f), f$scale, sqrt(diag(vcov(f))) * c(1, 1, f$scale), logLik(f), "\\n")
    }"""
    done = subprocess.run(
        ["Rscript", "-e", code], cwd=tmp_path, capture_output=True, check=True, timeout=120
    )
    for transform, line in zip(("log", None), done.stdout.splitlines(), strict=True):
        fitted = fit("z ~ a", DATA, transform=transform, **LIMITS)
        table = fitted.summary().loc[["Intercept", "a", "sigma_eps"]]
        theirs = np.array(line.split(), float)
        assert (np.abs(table["estimate"] - theirs[:3]) < 0.02 * table["se"]).all()
        np.testing.assert_allclose(table["se"], theirs[3:6], rtol=0.01)
        jacobian = np.log(DATA.z[SIDE == 0]).sum() if transform else 0
        assert fitted.log_likelihood - jacobian == pytest.approx(theirs[6], abs=0.01)


@pytest.mark.parametrize(
    ("transform", "known"), [("log", None), ("sqrt", "se"), ("boxcox", None), (None, None)]
)
def test_the_estimate_is_the_maximum_by_quadrature(transform, known):
    data = DATA.assign(z=(1 + np.log(DATA.z)) ** 2) if transform == "boxcox" else DATA
    fitted = fit("z ~ a + (1 | g)", data, transform=transform, error_sd=known, **LIMITS)
    names, unit = list(fitted.params.index), stats.gmean(data.z)

    def exact(values):
        p, z, jacobian = dict(zip(names, values, strict=True)), data.z.to_numpy(), 0
        if transform == "boxcox":
            jacobian = (p["power"] - 1) * np.log(z / unit)[SIDE == 0].sum()
            z = unit * ((z / unit) ** p["power"] - 1) / p["power"]
        z = {"log": np.log, "sqrt": np.sqrt}.get(transform, np.asarray)(z)
        effect = np.linspace(-6, 6, 601)
        mean = p["Intercept"] + p["a"] * DATA[["a"]].to_numpy() + p["g.sd"] * effect
        each = log_density(z, mean, np.hypot(p["sigma_eps"], DATA.se.to_numpy() * bool(known)))
        joint = pd.DataFrame(each).groupby(DATA.g).sum() + stats.norm.logpdf(effect)
        return np.log(integrate.trapezoid(np.exp(joint), effect)).sum() + jacobian

    values, errors = fitted.params.to_numpy(), fitted.summary()["se"].to_numpy()
    assert fitted.log_likelihood == pytest.approx(exact(values), abs=0.05)
    assert np.nanmax(np.abs(optimize.approx_fprime(values, exact, 1e-6) * errors)) < 0.1


def posterior_of_effects(fitted, prior, held_out=()):
    """On a grid, with the coefficients held."""
    p, effect = fitted.params, np.linspace(-6, 8, 1401)
    mean = p["Intercept"] + p["a"] * DATA[["a"]].to_numpy() + effect
    each = log_density(np.log(DATA.z.to_numpy()), mean, p["sigma_eps"])
    joint = pd.DataFrame(each).drop(list(held_out)).groupby(DATA.g).sum() + prior.logpdf(effect)
    weights = np.exp(joint.to_numpy())
    return effect, weights / weights.sum(axis=1, keepdims=True), each


HELD = {"Intercept": 1, "a": 0.5, "sigma_eps": 0.6}


@pytest.mark.parametrize("noise", ["gaussian", "nig"])
def test_predictions_are_those_of_quadrature(noise):
    own = {"g.sd": 0.7} if noise == "gaussian" else {"g.sigma": 0.7, "g.mu": 0, "g.eta": 0.5}
    prior = (
        stats.norm(0, 0.7) if noise == "gaussian" else stats.norminvgauss(0.5, 0, 0, 0.7 * 0.5**0.5)
    )
    formula = f"z ~ a + iid(g, noise='{noise}')"
    fitted = short_fit(formula, DATA, transform="log", fixed=HELD | own, **LIMITS)
    effect, weights, _ = posterior_of_effects(fitted, prior)
    found = fitted.predict(DATA[:20], part="g", sweeps=200)
    sd = np.sqrt(weights @ effect**2 - (weights @ effect) ** 2)
    assert (np.abs(found["mean"] - weights @ effect) < 0.02 * sd + 5 * found["mc_error"]).all()
    # Expectation propagation is least exact for a group that has limits and no measurement.
    exact = np.where(DATA.nd.groupby(DATA.g).all(), 0.05, 0.02)
    assert (np.abs(found["sd"] / sd - 1) < (exact if noise == "gaussian" else 0.15)).all()


def test_a_row_beyond_its_limit_is_scored_as_that_event():
    fitted = fit("z ~ a + (1 | g)", DATA, transform="log", fixed=HELD | {"g.sd": 0.7}, **LIMITS)
    _, weights, each = posterior_of_effects(fitted, stats.norm(0, 0.7), range(20))
    expected = -np.log((weights * np.exp(each[:20])).sum(axis=1))
    expected += np.log(DATA.z[:20]) * (SIDE[:20] == 0)
    for table in (fitted.loo(), fitted.cross_validate(np.arange(200) // 20)):
        np.testing.assert_allclose(table["log_score"][:20], expected, atol=0.06)
        assert table["censored"].tolist() == (SIDE != 0).tolist()
        assert (table["pit"][DATA.nd] <= np.exp(-table["log_score"][DATA.nd])).all()
        assert stats.kstest(table["pit"], "uniform").pvalue > 0.01
        assert abs(table["std_resid"].mean()) < 3 / np.sqrt(200)


def test_the_crps_is_of_values_clipped_at_the_limits():
    table = fit("z ~ a", DATA, transform="log", fixed=HELD, **LIMITS).loo()
    t = np.linspace(3, 12, 2001)
    below = stats.norm.cdf(np.log(t), 1 + 0.5 * DATA[["a"]].to_numpy(), 0.6)
    expected = integrate.trapezoid((below - (DATA[["z"]].to_numpy() <= t)) ** 2, t)
    np.testing.assert_allclose(table["crps"], expected, atol=0.01)


def test_check_and_the_test_of_normality_pass_data_that_follow_the_model(grouped):
    assert grouped.check()["ok"].all()
    heavy = fit("z ~ a + iid(g, noise='nig')", DATA, transform="log", **LIMITS)
    assert heavy.params["g.eta"] == np.inf
    assert heavy.log_likelihood == pytest.approx(grouped.log_likelihood, abs=0.01)


def test_censored_zeros_are_fitted_as_the_sampler_fits_them(monkeypatch):
    sites = pd.DataFrame(np.random.default_rng(1).uniform(0, 10, (300, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(sites, (1.5, 4), 1, engine="builtin")
    options = {"transform": "sqrt", "censored": True}
    sites["z"] = ng.simulate(mesh, sites, sigma=3, sigma_eps=0.5, mean=0.3, seed=1, **options)
    found = fit("z ~ 1", sites, spatial=True, mesh=mesh, **options)
    predicted = found.predict(sites[:30])
    always = lambda self, heavy: replace(self, is_always_sampled=True)  # noqa: E731
    monkeypatch.setattr(Continuous, "beside", always)
    sampled = fit("z ~ 1", sites, spatial=True, mesh=mesh, **options)
    table, expected = sampled.summary(), sampled.predict(sites[:30])
    assert (table["mc_error"] > 0).all()
    assert (np.abs(found.params - table["estimate"]) < 4 * table["mc_error"]).all()
    assert (np.abs(predicted["mean"] - expected["mean"]) < 0.3 * expected["sd"] + 0.01).all()


def test_a_saved_fit_keeps_its_limits(grouped, tmp_path):
    grouped.save(tmp_path / "fit.rds")
    loaded = ng.load(tmp_path / "fit.rds")
    pd.testing.assert_frame_equal(loaded.loo(), grouped.loo())
    assert f"{DATA.nd.sum()} below a limit" in repr(loaded)


@pytest.mark.parametrize(
    ("formula", "changes", "options", "message"),
    [
        ("z ~ a", {"nd": "yes"}, {}, "True and False"),
        ("z ~ a", {"nd": True, "full": False}, {}, "Every row"),
        ("z ~ a", {"full": DATA.nd}, {}, "both below and above"),
        ("z ~ a + nd", {}, {}, "cannot be a covariate"),
        ("z ~ k", {"k": DATA.nd}, {}, "always beyond its limit"),
        ("z ~ a", {"z": DATA.z * ~DATA.nd}, {"transform": "sqrt"}, "put the detection limit"),
        ("z ~ a", {"z": DATA.z * ~DATA.nd}, {"transform": "log"}, "below="),
        ("z ~ a", {}, {"family": "gamma"}, "below= is for a continuous response"),
    ],
)
def test_marks_that_cannot_be_used_are_refused(formula, changes, options, message):
    with pytest.raises(ng.InputError, match=message):
        fit(formula, DATA.assign(**changes), **LIMITS, **options)


def test_fits_with_other_limits_are_not_compared(grouped):
    with pytest.raises(ng.InputError, match="different rows as limits"):
        ng.compare({"limits": grouped, "part": fit("z ~ a", DATA, below="nd")})


def test_limits_that_are_fitted_as_measurements_are_pointed_out():
    with pytest.warns(ng.DataWarning, match="Give below='z_below'"):
        fit("z ~ a", DATA.assign(z=DATA["true"], z_below=DATA.nd))
    with pytest.warns(ng.DataWarning, match="exactly 3, its least value"):
        fit("z ~ a", DATA.assign(z=DATA["true"].clip(3)))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".rds"])
def test_limits_are_read_from_a_table(tmp_path, suffix):
    cells = ["<0.4", "1.5", "< 0.2", None, ">100", "≤0.4", "ND", "7"]
    ng.write_table(
        pd.DataFrame({"id": [*"abcdefg", "<b"], "Pb": cells}), path := tmp_path / f"t{suffix}"
    )
    table = ng.read_table(path, limits=True, codes={"ND": 0.1})
    np.testing.assert_equal(table["Pb"].to_numpy(), [0.4, 1.5, 0.2, np.nan, 100, 0.4, 0.1, 7])
    assert list(table) == ["id", "Pb", "Pb_below", "Pb_above"]
    assert np.flatnonzero(table["Pb_below"]).tolist() == [0, 2, 5, 6]
    assert np.flatnonzero(table["Pb_above"]).tolist() == [4]
    with pytest.raises(ng.InputError, match="'ND', which gives no limit"):
        ng.read_table(path, limits=True)


def test_the_command_line_reads_and_fits_limits(grouped, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = np.array(["", ">", "<"])[SIDE] + DATA.z.astype(str)
    DATA[["a", "g"]].assign(z=text.str.replace(".", ",")).to_csv("lab.csv", sep=";", decimal=",")
    options = "--no-spatial --limits --below z_below --above z_above --transform log -o fit.rds"
    assert main(shlex.split(f"fit lab.csv 'z ~ a + (1 | g)' {options}")) == 0
    np.testing.assert_allclose(ng.load("fit.rds").params, grouped.params, rtol=1e-4)
