"""The delta families, against a fit of each part alone and against glmmTMB."""

import shlex
import subprocess

import numpy as np
import pandas as pd
import pytest
from resources import require_r
from scipy import integrate, special, stats
from terms.covariances import fit, short_fit

import pyspde_ng as ng
from pyspde_ng.cli import main

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(0, 10, (400, 2)), columns=["x", "y"])
MESH = ng.mesh_2d(DATA, (1.5, 4), 1, engine="builtin")
FIELDS = [ng.simulate(MESH, DATA, kappa=0.7, sigma=2, seed=seed) for seed in (1, 2)]
DATA = DATA.assign(a=RNG.normal(size=400), g=np.arange(400) % 20, effort=RNG.uniform(1, 3, 400))
EFFECTS = RNG.normal(0, 0.8, (2, 20))[:, DATA.g]
DATA["z"] = (RNG.random(400) < special.expit(0.5 + DATA.a + FIELDS[0] + EFFECTS[0])) * RNG.gamma(
    2, DATA.effort * np.exp(1 - 0.5 * DATA.a + FIELDS[1] + EFFECTS[1]) / 2
)
NEW = pd.DataFrame({"x": [2.0, 9], "y": [5.0, 1], "a": [-2.0, 1], "g": [3, 99], "effort": [1.0, 2]})
FIELD = {"spatial": True, "mesh": MESH}
FORMULA = "z ~ a + (1 | g) + offset(log(effort))"


@pytest.fixture(scope="module")
def both():
    return fit(FORMULA, DATA, family="delta_gamma", **FIELD)


@pytest.fixture(scope="module")
def parts():
    return {
        "presence": fit("z ~ a + (1 | g)", DATA.assign(z=DATA.z > 0), family="binomial", **FIELD),
        "positive": fit(FORMULA, DATA[DATA.z > 0], family="gamma", **FIELD),
    }


def test_the_estimates_are_those_of_each_part_alone(both, parts):
    expected = pd.concat(
        [p.summary("matern").add_prefix(f"{n}.", axis=0) for n, p in parts.items()]
    )
    found = both.summary("matern").loc[expected.index]
    assert len(both.params) == len(expected)
    assert (np.abs(found["estimate"] - expected["estimate"]) < 0.03 * expected["se"]).all()
    np.testing.assert_allclose(found["se"], expected["se"], rtol=0.03)
    total = sum(part.log_likelihood for part in parts.values())
    assert both.log_likelihood == pytest.approx(total, abs=0.01)


def test_each_part_and_term_is_predicted_as_alone(both, parts):
    for name, part in parts.items():
        pd.testing.assert_frame_equal(both.predict(NEW, name), part.predict(NEW), rtol=0.02)
        for term in ("field", "g", "trend"):
            found = both.predict(NEW, part=f"{name}.{term}")
            pd.testing.assert_frame_equal(found, part.predict(NEW, part=term), atol=0.02)
    each = [part.predict(NEW, without="g")["mean"] for part in parts.values()]
    np.testing.assert_allclose(both.predict(NEW, without="g")["mean"], each[0] * each[1], rtol=0.01)


@pytest.mark.parametrize("kind", ["mean", "observation"])
def test_predictions_are_those_of_the_product_of_the_parts_draws(both, parts, kind):
    first, second = (p.sample(NEW, 40_000, kind, seed) for seed, p in enumerate(parts.values()))
    found = both.predict(NEW, kind, quantiles=(0.05, 0.9), exceed=[2])
    for draws in (first * second, both.sample(NEW, 40_000, kind, 3)):
        assert (np.abs(draws.mean(axis=1) - found["mean"]) < 4 * found["sd"] / 200 + 0.01).all()
        np.testing.assert_allclose(draws.le(found["q0.9"], axis=0).mean(axis=1), 0.9, atol=0.008)
        np.testing.assert_allclose((draws > 2).mean(axis=1), found["p_above_2"], atol=0.012)
        np.testing.assert_allclose((draws == 0).mean(axis=1), found.get("p_zero", 0), atol=0.012)


def test_held_out_scores_are_the_sums_of_the_parts(both, parts):
    folds = pd.Series(np.arange(400) // 7 % 3)
    for method in (lambda f: f.loo(), lambda f: f.cross_validate(folds[f.data.index])):
        found, (first, second) = method(both), (method(p)["log_score"] for p in parts.values())
        np.testing.assert_allclose(found["log_score"], first.add(second, fill_value=0), atol=0.02)
        assert stats.kstest(found["pit"], "uniform").pvalue > 0.01


def test_compare_and_check_say_which_model_suits_the_zeros(both):
    rivals = {"tweedie": {"family": "tweedie"}, "censored": {"transform": "sqrt", "censored": True}}
    fits = {name: fit(FORMULA, DATA, **FIELD, **options) for name, options in rivals.items()}
    table = ng.compare({"delta": both} | fits, "loo")
    assert table["log_score"].idxmin() == "delta"
    assert np.ptp(table["log_score"]) < 0.5
    assert both.check().loc[["coverage", "residuals"], "ok"].all()


@pytest.mark.parametrize("family", ["delta_gamma", "delta_lognormal"])
def test_the_likelihood_is_that_of_quadrature(family):
    fitted, effect = fit("z ~ a + (1 | g)", DATA, family=family), np.linspace(-6, 6, 1201)
    p, z, exact = fitted.params, DATA[["z"]].to_numpy(), 0
    for name in ("presence", "positive"):
        link = p[f"{name}.Intercept"] + p[f"{name}.a"] * DATA[["a"]].to_numpy() + effect
        if name == "presence":
            each = stats.bernoulli(special.expit(link)).logpmf(z > 0)
        elif shape := p.get("positive.shape"):
            each = np.where(z > 0, stats.gamma(shape, scale=np.exp(link) / shape).logpdf(z), 0)
        else:
            sd = p["positive.sigma_eps"]
            each = np.where(z > 0, stats.lognorm(sd, scale=np.exp(link - sd**2 / 2)).logpdf(z), 0)
        joint = pd.DataFrame(each).groupby(DATA.g).sum()
        joint += stats.norm(0, p[f"{name}.g.sd"]).logpdf(effect)
        exact += np.log(integrate.trapezoid(np.exp(joint), effect)).sum()
    assert fitted.log_likelihood == pytest.approx(exact, abs=0.005 * 40)  # for each effect


def test_the_estimates_are_those_of_glmmtmb(tmp_path):
    require_r("glmmTMB")
    DATA.to_csv(tmp_path / "data.csv")
    code = """library(glmmTMB); d <- read.csv("data.csv")
    f <- glmmTMB(z ~ a + (1 | g), d, ziGamma("log"), ziformula = ~ a + (1 | g))
    cat(-fixef(f)$zi, sqrt(VarCorr(f)$zi$g[1]), fixef(f)$cond, sqrt(VarCorr(f)$cond$g[1]), "\\n")
    f <- glmmTMB(log(z) ~ a + (1 | g), d[d$z > 0, ])
    cat(fixef(f)$cond + c(sigma(f)^2 / 2, 0), sqrt(VarCorr(f)$cond$g[1]), "\\n")"""
    done = subprocess.run(
        ["Rscript", "-e", code], cwd=tmp_path, capture_output=True, check=True, timeout=120
    )
    names = [f"{p}.{n}" for p in ("presence", "positive") for n in ("Intercept", "a", "g.sd")]
    for family, line in zip(("gamma", "lognormal"), done.stdout.splitlines(), strict=True):
        theirs = np.array(line.split(), float)
        table = fit("z ~ a + (1 | g)", DATA, family=f"delta_{family}").summary()
        table = table.loc[names[-len(theirs) :]]
        assert (np.abs(table["estimate"] - theirs) < 0.15 * table["se"]).all()


def test_made_up_responses_resemble_the_data(both):
    made_up = pd.concat([both.simulate(seed) for seed in range(20)])
    assert (made_up == 0).mean() == pytest.approx((DATA.z == 0).mean(), abs=0.1)
    assert np.log(made_up[made_up > 0]).mean() == pytest.approx(
        np.log(DATA.z[DATA.z > 0]).mean(), abs=0.4
    )


def test_a_saved_fit_and_the_command_line_predict_the_same(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv", index=False), NEW.to_csv("new.csv", index=False)
    formula = "z ~ s(a, k=5) + (1 | g)"
    fitting = f"fit data.csv '{formula}' --no-spatial --family delta_lognormal -o fit.rds"
    assert main(shlex.split(f"{fitting} --plot-terms terms.png")) == 0
    assert main(shlex.split("predict fit.rds new.csv --kind presence -o out.csv")) == 0
    expected = fit(formula, DATA, family="delta_lognormal").predict(NEW, "presence")
    np.testing.assert_allclose(pd.read_csv("out.csv")["mean"], expected["mean"], rtol=1e-4)


def test_each_part_has_a_panel_for_each_term(both):
    titles = [ax.get_title() for ax in both.plot_terms().axes]
    assert titles == ["presence.field", "positive.field", "presence.g", "positive.g"]


def test_heavy_tails_give_the_predictions_of_each_part_alone():
    held, formula = {"g.sigma": 0.6, "g.mu": 0.5, "g.eta": 0.5}, "z ~ a + iid(g, noise='nig')"
    fixed = {f"{part}.{k}": v for part in ("presence", "positive") for k, v in held.items()}
    fitted = short_fit(formula, DATA, family="delta_gamma", fixed=fixed)
    known = {
        k.removeprefix("positive."): v for k, v in fitted.params.filter(like="positive").items()
    }
    alone = short_fit(formula, DATA[DATA.z > 0], family="gamma", fixed=known)
    found, expected = (
        each.predict(DATA[:20], part=part, sweeps=32)
        for each, part in ((fitted, "positive.g"), (alone, "g"))
    )
    gaps = (found["mean"] - expected["mean"]) / expected["sd"]
    assert gaps.std() < 0.25  # the intercept is held in one, which shifts all levels alike


@pytest.mark.parametrize(
    ("formula", "change", "message"),
    [
        ("z ~ 1", lambda z: z - 1, "negative"),
        ("z ~ 1", lambda z: z + 1, 'no zeros.*"gamma"'),
        ("z ~ 1", lambda z: 1.0 * (z > 0), '"binomial"'),
        ("z ~ factor(g)", lambda z: z * (DATA.g != 3), r"separated.*presence.factor\(g\)"),
        ("z ~ I(a * (k > 0))", lambda z: z * (DATA.g != 3), "do not determine positive"),
        ("z ~ iid()", lambda z: z, "single rows"),
    ],
)
def test_what_cannot_be_fitted_is_named(formula, change, message):
    data = DATA.assign(z=change(DATA.z), k=1.0 * (DATA.g == 3))
    with pytest.raises(ng.InputError, match=message):
        fit(formula, data, family="delta_gamma")


def test_there_is_no_one_link(both):
    with pytest.raises(ng.InputError, match=r'two links.*"presence"'):
        both.predict(NEW, "link")
