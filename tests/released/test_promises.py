"""Programs written for a release keep working, and what it saved opens whole.

version_1/ was recorded by commit e3f69bd.
"""

import json
import shutil
import subprocess
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released import cases
from resources import require_r

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.engines.options import Estimation

SAVED = Path(__file__).with_name("version_1")
INTERFACE = json.loads((SAVED / "interface.json").read_text())
KINDS = [kind for kind in cases.KINDS if (SAVED / f"{kind}.rds").exists()]
DATA, MESH = ng.read_table(SAVED / "input.rds"), ng.read_mesh(SAVED / "input.rds")
#: A default that has changed, while the old value is still accepted: function, argument, default.
NEW_DEFAULTS = {("pyspde_ng.fit", "max_iterations"): "None"}
pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


def test_every_released_call_is_still_accepted():
    today = cases.interface()
    for name, released in INTERFACE.items():
        now = today[name]
        released = [[*p[:2], NEW_DEFAULTS.get((name, p[0]), p[2])] for p in released]
        if name.startswith("pyspde-ng"):  # on a command line, 2 and "2" are one default
            now, released = (
                [[*p[:2], p[2] and p[2].strip("'")] for p in x] for x in (now, released)
            )
        assert all(parameter in now for parameter in released), name
        by_position = [p for p in released if p[1].startswith("POSITIONAL")]
        assert [p for p in now if p[1].startswith("POSITIONAL")][: len(by_position)] == by_position
        added = [p for p in now if p not in released and not p[1].startswith("VAR")]
        assert all(default is not None for _, _, default in added), name


def test_the_default_limit_on_iterations_is_never_below_the_released_one():
    plan = Estimation("native", "accelerated", 2, 0, max_iterations=None, start={}, priors={})
    assert [plan.iterations_for(size) for size in (500, 100_000)] == [3000, 1000]
    assert plan.as_released().iterations_for(500) == 1000


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_fit_opens_whole(kind, tmp_path):
    saved, expected = rds.read(SAVED / f"{kind}.rds"), rds.read(SAVED / "predictions.rds")[kind]
    ng.load(SAVED / f"{kind}.rds").save(tmp_path / "again.rds")
    for path in (SAVED / f"{kind}.rds", tmp_path / "again.rds"):
        fitted = ng.load(path)
        pd.testing.assert_frame_equal(
            fitted.summary(), saved["parameters"], rtol=1e-7, check_index_type=False
        )
        np.testing.assert_allclose(fitted.trace, saved["trace"], rtol=1e-12)
        assert (fitted.message, fitted.converged) == (saved["message"], saved["converged"])
        assert fitted.data.shape == saved["data"].shape
        np.testing.assert_array_equal(fitted.mesh.vertices, saved["mesh"]["loc"][:, :2])
    found = cases.predict(fitted, DATA)
    assert list(found.columns) == list(expected.columns)
    # Another CHOLMOD orders the matrix differently, and so takes another random path.
    reach = 1e-6 + 5 * np.hypot(found["mc_error"], expected["mc_error"].to_numpy())
    np.testing.assert_array_less(np.abs(found["mean"] - expected["mean"].to_numpy()), reach)
    exact = not found["mc_error"].any()
    np.testing.assert_allclose(found["sd"], expected["sd"], rtol=1e-6 if exact else 0.25)


@pytest.mark.parametrize("kind", ["gaussian", "alpha4_boxcox", "log_replicates", "varying"])
def test_the_same_call_gives_the_released_estimate(kind):
    released = ng.load(SAVED / f"{kind}.rds").summary()
    found = cases.fit(kind, DATA, MESH).summary()
    pd.testing.assert_frame_equal(found, released, rtol=1e-4, atol=1e-6)


def test_a_checkpoint_resumes(tmp_path):
    path = Path(shutil.copy(SAVED / "checkpoint.rds", tmp_path))
    before = rds.read(path)["trace"]["values"].reshape(2, 40, -1)
    assert cases.resume(DATA, MESH, path, 56).trace[".iteration"].max() > 40
    after = rds.read(path)["trace"]["values"].reshape(2, -1, before.shape[2])
    np.testing.assert_array_equal(after[:, :40], before)
    assert cases.resume(DATA, MESH, path, 64).penalty is None  # as it began, also a second time


def test_a_folder_of_fits_is_reused(tmp_path):
    folder = shutil.copytree(SAVED / "many", tmp_path / "many")
    assert list(cases.fit_many(DATA, MESH, folder).report["status"]) == ["reused"] * 2


def test_r_prints_and_plots_every_saved_fit(tmp_path):
    require_r()
    code = """a <- commandArgs(TRUE); source(a[1]); options(warn = 2); pdf(NULL)
    for (path in a[-1]) {
      fit <- read_pyspde(path); print(summary(fit))
      for (what in c("data", "mesh")) plot(fit, what)
    }"""
    paths = [files("pyspde_ng") / "R/pyspde.R", *(SAVED / f"{kind}.rds" for kind in KINDS)]
    done = subprocess.run(["Rscript", "-e", code, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("sigma_eps ") >= len(KINDS)


@pytest.mark.parametrize("kind", ["gaussian_limit", "projected"])
def test_a_grids_cells_become_rows_along_x_first(kind, tmp_path):
    fitted = ng.load(SAVED / f"{kind}.rds")
    grid = fitted.grid(5).assign(a=lambda grid: 2 + 0 * grid["inside"])
    ng.write_rds(fitted.predict(grid), tmp_path / "grid.rds")
    rows = ng.read_table(tmp_path / "grid.rds")
    assert list(rows.columns[:3]) == ["y", "x", "mean"]
    np.testing.assert_array_equal(rows["x"][: grid.sizes["x"]], grid["x"])
