"""Programs written for a release keep working, and what it saved opens whole.

version_1/ was recorded by commit e3f69bd, and version_2/ by 58143ec. A missing file fails its test.
"""

import json
import shutil
import subprocess
from importlib.resources import files
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from released import cases, cases_2, surface
from resources import require_r

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.engines.options import Estimation
from pyspde_ng.mesh import as_mesh

SAVED = Path(__file__).with_name("version_1")
SECOND = SAVED.with_name("version_2")
#: Each saved fit's file, by its version's folder and its name in that one's predictions.
FITS = {(SAVED, kind): SAVED / f"{kind}.rds" for kind in cases.KINDS}
FITS |= {(SECOND, kind): SECOND / "many" / f"{kind}.rds" for kind in cases_2.KINDS}
FITS |= {(SECOND, f"nig_{kind}"): SECOND / f"nig_{kind}.rds" for kind in cases_2.KINDS}
DATA, MESH = ng.read_table(SAVED / "input.rds"), ng.read_mesh(SAVED / "input.rds")
#: A default that has changed, while the old value is still accepted: function, argument, default.
NEW_DEFAULTS = {("pyspde_ng.fit", "max_iterations"): "None"}
pytestmark = pytest.mark.filterwarnings("ignore::pyspde_ng.ConvergenceWarning")


@pytest.mark.parametrize("folder", [SAVED, SECOND], ids=lambda folder: folder.name)
def test_every_released_call_is_still_accepted(folder):
    assert_accepts(surface.of_python(), folder / "interface.json")


def test_every_released_call_in_r_is_still_accepted():
    require_r()
    assert_accepts(surface.of_r(), SECOND / "r_interface.json")


def assert_accepts(today, path):
    for name, released in json.loads(path.read_text()).items():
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
    plan = Estimation("native", "accelerated", 2, 0, max_iterations=None, start={})
    assert [plan.iterations_for(size) for size in (500, 100_000)] == [3000, 1000]
    assert plan.as_released().iterations_for(500) == 1000


@pytest.mark.parametrize(("folder", "kind"), FITS, ids=[kind for _, kind in FITS])
def test_a_saved_fit_opens_whole(folder, kind, tmp_path):
    saved, expected = rds.read(FITS[folder, kind]), rds.read(folder / "predictions.rds")[kind]
    ng.load(FITS[folder, kind]).save(tmp_path / "again.rds")
    for path in (FITS[folder, kind], tmp_path / "again.rds"):
        fitted = ng.load(path)
        table = fitted.summary().rename_axis(columns=None)
        pd.testing.assert_frame_equal(table, saved["parameters"], rtol=1e-7, check_index_type=False)
        np.testing.assert_allclose(fitted.trace, saved["trace"], rtol=1e-12)
        assert (fitted.message, fitted.converged) == (saved["message"], saved["converged"])
        assert fitted.data.shape == saved["data"].shape
        assert next(iter(fitted.meshes.values())) == as_mesh(saved["mesh"])
    found = cases.predict(fitted, DATA) if folder == SAVED else cases_2.predict(fitted, folder)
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


@pytest.mark.parametrize("kind", cases_2.KINDS)
def test_the_same_call_gives_the_estimate_of_version_2(kind):
    released = ng.load(FITS[SECOND, kind]).summary()
    pd.testing.assert_frame_equal(cases_2.fit(kind, SECOND).summary(), released, rtol=1e-4)


@pytest.mark.parametrize("kind", cases_2.KINDS)
def test_a_checkpoint_of_version_2_resumes(kind, tmp_path):
    path, done = shutil.copy(SECOND / f"checkpoint_{kind}.rds", tmp_path), cases_2.STOPPED_AT
    before = rds.read(path)["trace"]["values"].reshape(2, done, -1)
    cases_2.resume(kind, SECOND, path, 2 * done)
    after = rds.read(path)["trace"]["values"].reshape(2, 2 * done, -1)
    np.testing.assert_array_equal(after[:, :done], before)


@pytest.mark.parametrize("kind", cases_2.KINDS)
def test_a_folder_of_version_2_is_reused(kind, tmp_path):
    shutil.copy(FITS[SECOND, kind], tmp_path)
    assert list(cases_2.fit_many(kind, SECOND, tmp_path).report["status"]) == ["reused"]


def test_r_prints_and_plots_every_saved_fit(tmp_path):
    require_r()
    code = """a <- commandArgs(TRUE); source(a[1]); options(warn = 2); pdf(NULL)
    for (path in a[-1]) {
      fit <- read_pyspde(path); print(summary(fit))
      for (what in c("data", "mesh")) plot(fit, what)
    }"""
    paths = [files("pyspde_ng") / "R/pyspde.R", *FITS.values()]
    done = subprocess.run(["Rscript", "-e", code, *paths], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("kappa ") >= len(FITS)


@pytest.mark.parametrize("kind", ["gaussian_limit", "projected"])
def test_a_grids_cells_become_rows_along_x_first(kind, tmp_path):
    fitted = ng.load(SAVED / f"{kind}.rds")
    grid = fitted.grid(5).assign(a=lambda grid: 2 + 0 * grid["inside"])
    ng.write_rds(fitted.predict(grid), tmp_path / "grid.rds")
    rows = ng.read_table(tmp_path / "grid.rds")
    assert list(rows.columns[:3]) == ["y", "x", "mean"]
    np.testing.assert_array_equal(rows["x"][: grid.sizes["x"]], grid["x"])
