"""Default fits of small data: the penalty, and the mesh that is made again."""

import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from api import stations as small
from fields import matern
from resources import require_r
from scipy import optimize
from synthetic import stations

import pyspde_ng as ng
from pyspde_ng.priors.shrinkage import shrinkage

QUIET = {"engine": "native", "workers": 1, "progress": False}


def test_the_penalty_has_the_gradient_of_its_value():
    options = {"varying": {"mu": "~ x", "kappa": "~ y"}, "max_iterations": 2}
    problem, theta, _ = small.short_fit(**options)._result.arrays()
    problem, theta = replace(problem, priors=shrinkage(problem, np.isfinite(theta))), theta + 0.1
    expected = optimize.approx_fprime(theta, lambda t: problem.penalty(t).value)
    np.testing.assert_allclose(problem.penalty(theta).gradient, expected, rtol=1e-4, atol=1e-6)


def test_the_summary_says_whether_there_was_a_penalty(tmp_path):
    shrunk, plain = small.short_fit(), small.short_fit(penalty=None)
    shrunk.save(tmp_path / "fit.rds")
    assert (ng.load(tmp_path / "fit.rds").penalty, plain.penalty) == ("pc", None)
    assert "penal" in repr(shrunk)
    assert "penal" not in repr(plain) + repr(small.fit())


def test_157_forecast_errors_converge(tmp_path):
    require_r("RandomFields")
    code = "data(weather, package = 'RandomFields'); saveRDS(as.data.frame(weather), 'w.rds')"
    subprocess.run(["Rscript", "-e", code], cwd=tmp_path, check=True, timeout=120)
    fitted = ng.fit("pressure ~ 1", ng.read_table(tmp_path / "w.rds"), noise="nig", **QUIET)
    assert fitted.converged
    assert np.isfinite(fitted.params["eta"])


def test_intervals_cover_within_a_dense_cluster():
    covered = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        xy = np.r_[rng.normal(50, 1.5, (500, 2)), rng.uniform(0, 100, (100, 2))]
        sites = pd.DataFrame(xy, columns=["x", "y"])
        field = matern.draw(sites, seed, 10.0)
        data = sites.assign(z=field + rng.normal(0, 0.1, 600))
        found = ng.fit("z ~ 1", data[100:], **QUIET).predict(data[:100])
        covered.append(np.abs(field[:100] - found["mean"]) < 1.645 * found["sd"])
    assert np.mean(covered) > 0.75


@pytest.mark.parametrize("reach", [1.2, 25.0])
def test_the_mesh_suits_a_short_or_a_long_range(reach):
    sites = stations(400, 5)
    error = np.random.default_rng(5).normal(0, 0.05, 400)
    fitted = ng.fit("z ~ 1", sites.assign(z=matern.draw(sites, 5, reach) + error), **QUIET)
    assert fitted.check().loc[["mesh edge", "boundary"], "ok"].all()
