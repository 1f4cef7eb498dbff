"""The Tweedie and beta families."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from resources import require_r
from scipy import integrate, special, stats
from terms.covariances import fit

import pyspde_ng as ng
from pyspde_ng.likelihoods import LIKELIHOODS

TRUE = {"tweedie": {"dispersion": 2.0, "power": 1.4}, "beta": {"precision": 12.0}}


def law(family, **values):
    return LIKELIHOODS[family](TRUE[family] | values, np.ones(1))


def grouped(family, effects, rows, rng):
    data = pd.DataFrame({"g": np.arange(rows) % len(effects), "a": rng.normal(size=rows)})
    return data.assign(z=law(family).draw(rng, (0.5 + 0.4 * data.a + effects[data.g]).to_numpy()))


@pytest.mark.parametrize("power", [1.1, 1.5, 1.9])
@pytest.mark.parametrize("mean", [0.01, 3, 3000])
def test_the_tweedie_law_is_the_sum_over_its_terms(power, mean):
    rate, shape = mean ** (2 - power) / (2 * (2 - power)), (2 - power) / (power - 1)
    count, tweedie = np.arange(1, 3000)[:, None], law("tweedie", power=power)
    terms, chance = (
        stats.gamma(count * shape, scale=mean / rate / shape),
        stats.poisson(rate).pmf(count),
    )
    y = np.maximum(mean + np.sqrt(2 * mean**power) * np.array([-2, -1, 0, 1, 3]), mean / 20)
    predictor, below = np.full(5, np.log(mean)), np.exp(-rate) + (chance * terms.cdf(y)).sum(axis=0)
    density = (chance * terms.pdf(y)).sum(axis=0)
    np.testing.assert_allclose(tweedie.log_density(y, predictor), np.log(density), atol=1e-6)
    np.testing.assert_allclose(tweedie.log_density(0 * y, predictor), -rate)
    np.testing.assert_allclose(tweedie.cdf(y, predictor), below, atol=3e-3)
    np.testing.assert_allclose(tweedie.cdf(y, tweedie.threshold(y, np.array(0.3))), 0.7, atol=3e-3)


@pytest.mark.parametrize("family", LIKELIHOODS)
def test_the_slopes_of_each_family_are_those_of_its_density(family):
    kind, predictor = LIKELIHOODS[family], np.array([1.0, -3, 0.5])
    own = kind({block.name: 1.4 for block in kind.blocks}, np.full(3, 4))
    y = np.array([0, 1, 4] if kind.is_whole else [0.02, 0.4, 0.97])
    up, middle, down = (own.log_density(y, predictor + step) for step in (1e-4, 0, -1e-4))
    expected = (up - down) / 2e-4, (2 * middle - up - down) / 1e-8
    np.testing.assert_allclose(own.slopes(y, predictor), expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("family", TRUE)
def test_the_fit_has_the_likelihood_of_quadrature_and_calibrated_predictions(family):
    rng = np.random.default_rng(0)
    data = grouped(family, rng.normal(0, 0.7, 30), 300, rng)
    fitted, effect = fit("z ~ a + (1 | g)", data, family=family), np.linspace(-5, 5, 801)
    p = fitted.params
    own = law(family, **p[list(TRUE[family])])
    each = own.log_density(
        data[["z"]].to_numpy(), (p.Intercept + p.a * data[["a"]]).to_numpy() + effect
    )
    joint = pd.DataFrame(each).groupby(data.g).sum() + stats.norm(0, p["g.sd"]).logpdf(effect)
    exact = np.log(integrate.trapezoid(np.exp(joint), effect)).sum()
    assert fitted.log_likelihood == pytest.approx(exact, abs=0.05)
    assert stats.kstest(fitted.loo()["pit"], "uniform").pvalue > 0.01
    new = pd.DataFrame({"a": [-3.0, 1], "g": [0, 99]})
    found, draws = fitted.predict(new, "observation"), fitted.sample(new, 20_000, "observation", 0)
    np.testing.assert_allclose(draws.le(found["q0.95"], axis=0).mean(axis=1), 0.95, atol=0.007)
    if family == "tweedie":
        np.testing.assert_allclose((draws == 0).mean(axis=1), found["p_zero"], atol=0.014)
        assert found["q0.05"][0] == 0


def test_the_estimates_are_those_of_glmmtmb(tmp_path):
    require_r("glmmTMB")
    rng = np.random.default_rng(1)
    tables = {family: grouped(family, rng.normal(0, 0.7, 25), 300, rng) for family in TRUE}
    pd.concat(tables, names=["family"]).to_csv(tmp_path / "data.csv")
    code = """d <- split(read.csv("data.csv"), ~ family)
    for (own in list(glmmTMB::tweedie(), glmmTMB::beta_family())) {
      f <- glmmTMB::glmmTMB(z ~ a + (1 | g), d[[own$family]], own)
      cat(glmmTMB::fixef(f)$cond, sqrt(glmmTMB::VarCorr(f)$cond$g[1]), sigma(f), "\\n")
    }"""
    done = subprocess.run(
        ["Rscript", "-e", code], cwd=tmp_path, capture_output=True, check=True, timeout=120
    )
    for (family, data), line in zip(tables.items(), done.stdout.splitlines(), strict=True):
        table = fit("z ~ a + (1 | g)", data, family=family).summary()
        table = table.loc[["Intercept", "a", "g.sd", next(iter(TRUE[family]))]]
        assert (
            np.abs(table["estimate"] - np.array(line.split(), float)) < 0.15 * table["se"]
        ).all()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_tweedie_fit_does_not_depend_on_the_unit(unit):
    rng = np.random.default_rng(2)
    data = grouped("tweedie", rng.normal(0, 0.7, 20), 200, rng)
    found, expected = (
        fit("z ~ a + (1 | g)", data.assign(z=k * data.z), family="tweedie") for k in (unit, 1)
    )
    names = ["a", "g.sd", "power"]
    np.testing.assert_allclose(found.params[names], expected.params[names], rtol=0.01)


@pytest.mark.parametrize("family", TRUE)
def test_nig_effects_are_recovered(family):
    rng = np.random.default_rng(3)
    v = rng.wald(1, 0.7, 150)
    data = grouped(family, 0.5 * (v - 1) + 0.5 * np.sqrt(v) * rng.normal(size=150), 900, rng)
    fitted = fit("z ~ a + iid(g, noise='nig')", data, family=family, fixed={"g.eta": 0.7})
    truth = pd.Series(TRUE[family] | {"g.sigma": 0.5, "g.mu": 0.5, "a": 0.4})
    table = fitted.summary().loc[truth.index]
    assert fitted.converged
    assert (np.abs(table["estimate"] - truth) < 4 * table["se"]).all()


@pytest.mark.parametrize(("family", "serves"), [("gamma", "tweedie"), ("beta", "binomial")])
def test_a_response_outside_the_support_is_named(family, serves):
    with pytest.raises(ng.InputError, match=rf"\[1, 4\].*{serves}"):
        fit("z ~ 1", {"z": [0, 0.2, 0.5, 0, 0.7, special.expit(1)]}, family=family)


@pytest.mark.filterwarnings("error")
def test_a_tweedie_response_is_simulated_with_its_power():
    mesh, places = ng.mesh_2d([[0, 0], [1, 0], [0, 1]], 1.0, engine="builtin"), np.zeros((4000, 2))
    options = {"family": "tweedie", "sigma": 1e-9, "mean": 1.0, "dispersion": 2.0, "seed": 0}
    zeros = np.mean(ng.simulate(mesh, places, power=1.7, **options) == 0)
    expected = np.exp(-np.exp(0.3) / (2 * 0.3))
    assert abs(zeros - expected) < 4 * np.sqrt(expected / 4000)
    with pytest.raises(ng.InputError, match="power= a number between 1 and 2"):
        ng.simulate(mesh, places, **options)
