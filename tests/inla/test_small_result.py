"""What can be done with one result of R-INLA: updates, its SPDE object, options and commands."""

import subprocess
from pathlib import Path

import numpy as np
import pytest
from resources import require_r

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.cli.app import main

PRIORS = {"range": (2, 0.1), "sd": (3, 0.05)}


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    require_r("INLA")
    folder, script = tmp_path_factory.mktemp("small"), Path(__file__).with_name("models.R")
    subprocess.run(["Rscript", script, "small"], cwd=folder, check=True, timeout=300)
    return folder / "small.rda"


@pytest.fixture(scope="module")
def result(file):
    return rds.read(file)["result"]


@pytest.fixture(scope="module")
def spde(file):
    return rds.read(file)["free"]


@pytest.fixture(scope="module")
def fit(file):
    return ng.from_inla(file, ("east", "north"))


def test_at_inlas_mode_the_predictions_are_inlas(fit, result):
    precision, reach, sd = np.exp(result["mode"]["theta"])
    kappa = np.sqrt(8) / reach
    held = {
        "s.kappa": kappa,
        "s.sigma": sd * kappa * np.sqrt(4 * np.pi),
        "sigma_eps": precision**-0.5,
    }
    ours, theirs = (
        fit.update(fixed=held).predict(fit.data),
        result["summary.linear.predictor"][:120],
    )
    # INLA also averages over the hyperparameters.
    assert np.abs((ours["mean"] - theirs["mean"].to_numpy()) / ours["sd"]).max() < 0.15


def test_a_variable_that_inla_did_not_use_can_be_added(fit):
    assert "year" in fit.update(". ~ . + year").params


@pytest.mark.parametrize("formula", ["z ~ e", "z ~ e + field('a')"])
def test_an_spde_object_is_its_mesh_and_its_priors(fit, spde, formula):
    common = {"coords": ("east", "north"), "engine": "native"}
    expected = ng.fit(formula, fit.data, mesh=fit.mesh, priors=PRIORS | {"sd": (1, 0.1)}, **common)
    mesh = {"a": spde} if "field" in formula else spde
    found = ng.fit(formula, fit.data, mesh=mesh, priors={"sd": (1, 0.1)}, **common)
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-6)


def test_an_spde_object_of_another_smoothness_is_refused(fit, spde):
    with pytest.raises(ng.InputError, match="has alpha = 2, and its field has 3"):
        fit.update(mesh=spde, alpha=3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": {"u": ""}}, r"f\(\) terms are: 's'"),
        ({"coords": ("e", "north")}, "not where A puts the sites"),
        ({"data": {}}, "comes from the result"),
        ({"nois": "nig"}, "Did you mean noise"),
    ],
)
def test_a_bad_option_is_refused_by_name(file, options, message):
    with pytest.raises(ng.InputError, match=message):
        ng.from_inla(file, **options)


def test_code_in_the_formula_is_refused_and_not_run(file, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code = """load(commandArgs(TRUE)); r <- result
    r$.args$formula <- z ~ 0 + b0 + e + f(s, model = file.create("ran")); saveRDS(r, "r.rds")"""
    subprocess.run(["Rscript", "-e", code, file], check=True, timeout=60)
    with pytest.raises(ng.InputError, match=r'file.create\("ran"\) is R code'):
        ng.from_inla("r.rds")
    assert not Path("ran").exists()


def test_the_commands_go_from_inla_and_back(file, fit, tmp_path):
    saved, parts = str(tmp_path / "fit.rds"), str(tmp_path / "parts.rds")
    assert main(["from-inla", str(file), "--coords", "east,north", "-o", saved]) == 0
    assert main(["to-inla", saved, "-o", parts]) == 0
    np.testing.assert_allclose(rds.read(parts)["mean"], fit.to_inla()["mean"], atol=1e-6)
