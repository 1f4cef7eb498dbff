"""`from_inla` on results of R-INLA and inlabru, which models.R makes."""

import subprocess
import warnings
from pathlib import Path

import numpy as np
import pytest
from resources import require_r

import pyspde_ng as ng
from pyspde_ng import rds

SCRIPT = Path(__file__).with_name("models.R")
#: Each has held hyperparameters and Gaussian errors, so INLA's predictions are exact.
EXACT = {
    "stack": "z ~ e * v + I(e^2) + offset(year / 1000) + field('s')",
    "recoded": "z ~ g + field('s')",
    "grouped": "z ~ 1 + field('s', time=t, step=1)",
    "replicated": "z ~ 1 + field('s', replicate=t)",
    "slope": "z ~ e + field('s') + field('s_e', by=e)",
    "centred": "z ~ 1 + field('s')",
    "local": "z ~ e + field('nothing')",
    "line": "z ~ 1 + field('s')",
    "sphere": "z ~ 1 + field('s')",
    "groups": "z ~ e + iid(g) + iid(v, by=e, replicate=t)",
    "series": "z ~ 1 + ar1(year, step=2) + ou(east)",
    "rw1": "z ~ 1 + rw1(year, step=2)",
    "rw2": "z ~ 1 + rw2(year, step=2)",
    "scaled": "z ~ 1 + rw2(year, step=2) + rw1(v, step=1)",
    "cyclic": "z ~ 1 + rw1(year, step=2, period=24) + rw2(v, step=1, period=8)",
    "regions": "z ~ 1 + areal(v)",
    "bru": "z ~ e + I(e^2) + g + offset(log(effort)) + ar1(year, step=2, name='trend') + "
    "field('s', replicate=t)",
    "bru_sum": "z ~ e + e:effort + field('s', time=t, step=1, by=effort)",
}
MODES = ("pc", "tau_kappa", "sd_range", "held_sd", "normals")
FAMILIES = ("poisson", "nbinomial", "binomial", "gamma", "lognormal", "beta", "tweedie", "student")
REFUSED = {
    "besag": r'f\(v\) cannot be carried over. The model "besag"',
    "uneven": r"f\(bin\) .* unevenly spaced",
    "computed": r"f\(inla.group\(e\)\) cannot be carried over",
    "copy": r'f\(t\) .* "copy"',
    "inflated": 'family "zeroinflatedpoisson1"',
    "delta": r'2 likelihoods \(binomial, gamma\).*family="delta_gamma"',
    "limits": 'family "lognormalsurv" .* below= or above=',
    "weighted": "INLA's weights",
    "exchangeable": 'group has the model "exchangeable"',
    "outside": "No field acts on 1 of",
    "averaged": "not points in its mesh",
    "nonlinear": r"exp\(slope\) is not a plain sum",
}
OTHERS = ("opaque", "default", "priors", "rough", "rough_matern", "nodes")
BY_BRU = ("bru", "bru_sum", "nonlinear")


def run_r(folder, *arguments):
    done = subprocess.run(
        ["Rscript", *arguments], cwd=folder, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """Gives the file of a model's result."""
    require_r("INLA")
    folder = tmp_path_factory.mktemp("results")
    run_r(folder, SCRIPT, *sorted({*EXACT, *MODES, *FAMILIES, *REFUSED, *OTHERS} - {*BY_BRU}))

    def path(name):
        if name in BY_BRU and not (folder / f"{name}.rda").exists():
            require_r("inlabru")
            run_r(folder, SCRIPT, *BY_BRU)
        return folder / f"{name}.rda"

    return path


def carried(path, *arguments, **options):
    """The fit, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = ng.from_inla(path, *arguments, **options)
    return fit, " ".join(str(each.message) for each in caught)


def predictor(path):
    """INLA's mean and sd at the 120 observed rows, and then at the 10 others."""
    return rds.read(path)["result"]["summary.linear.predictor"][["mean", "sd"]].to_numpy()[:130].T


@pytest.mark.parametrize("name", EXACT)
def test_the_users_own_rows_get_inlas_predictions(saved, name):
    fit, _ = carried(saved(name))
    assert fit._result.model.settings.formula == EXACT[name]
    d = ng.read_table(saved(name).with_name("data.rds"))
    places = {
        "x": d["east"],
        "y": d["north"],
        "lon": 30 * d["east"] - 150,
        "lat": 15 * d["north"] - 75,
    }
    if name == "bru":
        places = {"X": d["east"], "Y": d["north"]}
    ours, (mean, sd) = fit.predict(d.assign(**places)), predictor(saved(name))
    rounding = 0.05 if name == "sphere" else 0.003  # INLA's triangles are curved, and ours flat
    assert len(fit.data) == 120
    assert np.abs((ours["mean"] - mean) / sd).max() < rounding
    np.testing.assert_allclose(ours["sd"], sd, rtol=rounding)


@pytest.mark.parametrize("name", MODES)
def test_the_priors_give_inlas_posterior_mode(saved, name):
    fit, said = carried(saved(name))
    theirs = rds.read(saved(name))["result"]["mode"]["theta"].to_numpy()
    found = {**fit.params, **fit.summary("matern")["estimate"]}
    log = {key: np.log(abs(value)) for key, value in found.items()}
    own = {
        "pc": lambda: [log["s.range"], log["s.sd"], -2 * log["v.sd"]],
        "tau_kappa": lambda: [-log["s.sigma"], log["s.kappa"]],
        "sd_range": lambda: [log["s.sd"], log["s.range"]],
        "held_sd": lambda: [log["s.range"]],
        "normals": lambda: [
            *(-2 * log["year.sd"], 2 * np.arctanh(found["year.rho"])),
            *(-2 * log["v.sd"], np.log(2) - log["v.range"]),
        ],
    }[name]()
    np.testing.assert_allclose([-2 * log["sigma_eps"], *own], theirs, atol=0.02)
    assert ("replaced" in said) == (name == "held_sd")


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_gives_inlas_coefficients(saved, name):
    # With t errors a standard error is simulated, with an sd of 7%. A mean of five has 3%.
    seeds = range(5 if name == "student" else 1)
    fits = [carried(saved(name), progress=False, seed=seed)[0] for seed in seeds]
    theirs = rds.read(saved(name))["result"]["summary.fixed"]
    for fit in fits:
        gap = (fit.params[["Intercept", "e"]].to_numpy() - theirs["mean"]) / theirs["sd"]
        assert np.abs(gap).max() < 0.3
    se = np.mean([fit.summary().loc["e", "se"] for fit in fits])
    assert se == pytest.approx(theirs["sd"].iloc[1], rel=0.1)


def test_the_priors_of_series_and_regions_are_read(saved):
    assert carried(saved("priors"))[0]._result.model.settings.priors == {
        "sigma_eps": (1, 0.05),
        "year.sd": (1, 0.05),
        "year.rho": (0.5, 0.8),
        "v.sd": (1, 0.01),
        "v.share": (0.5, pytest.approx(2 / 3)),
    }


def test_a_replaced_prior_is_named_unless_the_user_gives_another(saved):
    assert "sigma_eps, loggamma(1, 5e-05)" in carried(saved("default"))[1]
    fit, said = carried(saved("default"), priors={"sigma_eps": (1, 0.1), "sd": (2, 0.1)})
    assert not said
    assert {*fit._result.model.settings.priors} == {"sigma_eps", "sd", "s.range", "Intercept", "e"}


def test_columns_that_no_formula_gives_are_kept_as_they_are(saved):
    fit, said = carried(saved("opaque"))
    assert "`tanh(east)`" in said
    np.testing.assert_allclose(
        fit.predict(fit.data)["mean"], predictor(saved("opaque"))[0][:120], 1e-4
    )


@pytest.mark.parametrize("name", ["rough", "rough_matern"])
def test_a_rough_field_keeps_its_range_and_sd(saved, name):
    fit, said = carried(saved(name))
    assert "alpha = 1.5" in said
    np.testing.assert_allclose(
        fit.summary("matern").loc[["s.range", "s.sd"], "estimate"], [4, 0.8], 1e-3
    )


def test_sites_that_are_indices_of_nodes_lie_at_those_nodes(saved):
    fit, _ = carried(saved("nodes"), ("a", "b"))
    assert {*map(tuple, fit.data[["a", "b"]].to_numpy())} <= {*map(tuple, fit.mesh.vertices)}
    np.testing.assert_allclose(
        fit.predict(fit.data)["mean"], predictor(saved("nodes"))[0][:120], 0, 1e-3
    )


@pytest.mark.parametrize("name", REFUSED)
def test_what_has_no_counterpart_is_refused_by_name(saved, name):
    with pytest.raises(ng.InputError, match=REFUSED[name]):
        ng.from_inla(saved(name))


def test_a_refused_term_can_be_replaced(saved):
    fit, _ = carried(saved("computed"), terms={"inla.group(e)": "s(e)"})
    assert fit._result.model.settings.formula == "z ~ 1 + s(e)"


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("recoded", "rm(known)", "uses 'known', which is not in the result"),
        ("recoded", "known$f$hyper.default$theta1$param[1] <- 2", "has changed since INLA ran"),
        ("nodes", "node <- rev(node)", "does not give INLA's own linear predictor"),
    ],
)
def test_a_variable_that_is_lost_or_has_changed_is_refused(saved, name, change, message, tmp_path):
    run_r(tmp_path, "-e", f"load(commandArgs(TRUE)); {change}; save.image('a.rda')", saved(name))
    with pytest.raises(ng.InputError, match=message):
        ng.from_inla(tmp_path / "a.rda")


@pytest.fixture
def live(saved):
    """R, with the result "pc" and its variables in the workspace."""
    robjects = pytest.importorskip("rpy2.robjects", reason="rpy2 is not installed")
    names = robjects.r["load"](str(saved("pc")), robjects.globalenv)
    yield robjects.globalenv
    robjects.r["rm"](list=names, envir=robjects.globalenv)


def test_a_live_result_finds_its_variables_in_the_workspace(saved, live):
    assert ng.from_inla(live["result"]).params.equals(ng.from_inla(saved("pc")).params)


def test_a_live_spde_object_as_the_mesh_brings_its_priors(saved, live):
    theirs, priors = ng.from_inla(saved("pc")), {"sigma_eps": (0.3, 0.05), "v.sd": (1, 0.05)}
    fit = ng.fit("I(z - 2) ~ 0 + iid(v)", theirs.data, mesh=live["free"], priors=priors)
    np.testing.assert_allclose(fit.params, theirs.params, rtol=1e-4)
