"""Counts in space and time, from the command line."""

import numpy as np
import pandas as pd
import synthetic
from scipy import special
from typer.testing import CliRunner

import pyspde_ng as ng
from pyspde_ng.cli.app import app


def run(*words):
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == 0, result.output


def test_fit_forecast_and_compare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = synthetic.stations(30, 0).merge(pd.DataFrame({"year": range(2001, 2007)}), "cross")
    chance = special.expit(2 * np.sin(rows["x"] / 2 + rows["year"] / 2))
    rows.assign(n=9, k=np.random.default_rng(0).binomial(9, chance)).to_csv("d.csv", index=False)
    rows[:6].assign(year=2008, n=20).to_csv("new.csv", index=False)
    ng.write_rds(synthetic.square_mesh(2.0), "mesh.rds")
    model = "k ~ field('f', time=year)", "--family", "binomial", "--trials", "n"
    run("fit", "d.csv", *model, "--mesh", "mesh.rds", "-o", "fit.rds")
    run("predict", "fit.rds", "new.csv", "--kind", "observation", "-o", "out.csv")
    run("compare", "fit.rds", "--by", "future", "--folds", 2, "-o", "scores.csv")
    fit = ng.load("fit.rds")
    expected = fit.predict(pd.read_csv("new.csv"), "observation")
    np.testing.assert_allclose(pd.read_csv("out.csv")[expected.columns], expected, rtol=1e-6)
    crps = fit.cross_validate(2, by="future", progress=False)["crps"].mean()
    np.testing.assert_allclose(pd.read_csv("scores.csv")["crps"], crps, rtol=1e-6)
