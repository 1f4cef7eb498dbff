"""CI's list of skipped tests, from the runners to its verdict."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def verdict(folder, shared):
    command = [sys.executable, ROOT / ".ci/check-skips", folder]
    environment = os.environ | {"PYSPDE_NG_SHARED": str(shared)}
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_pytest_s_skips_are_listed_and_an_unexpected_one_fails(tmp_path):
    shutil.copy(ROOT / "tests/conftest.py", tmp_path)
    test = "import pytest\ndef test_a(): pytest.skip('the R package INLA is not installed')"
    (tmp_path / "test_one.py").write_text(test)
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('no_such_thing')")
    (folder := tmp_path / "skips").mkdir()
    environment = os.environ | {"PYSPDE_NG_SKIPS": str(folder / "system")}
    subprocess.run([sys.executable, "-m", "pytest"], cwd=tmp_path, env=environment, check=True)
    done = verdict(folder, tmp_path)
    assert done.returncode == 1
    assert "Skipped in system: the R package INLA is not installed\n    test_one.py::test_a" in (
        done.stdout
    )
    assert "UNEXPECTED SKIP in system: could not import 'no_such_thing'" in done.stdout


@pytest.mark.parametrize(
    ("run", "reason", "has_shared", "status"),
    [
        ("system", "the reference file a.rds is not beside the checkout", False, 0),
        ("system", "the reference file a.rds is not beside the checkout", True, 1),
        ("system", "fmesher cannot be loaded", True, 0),
        ("current-r", "{fmesher} is not installed.", True, 0),
        ("old-fmesher", "the R package fmesher is not installed", True, 1),
        ("system", "R is not installed", True, 1),
    ],
)
def test_what_is_expected_depends_on_the_run(tmp_path, run, reason, has_shared, status):
    (tmp_path / run).write_text(f"a test\t{reason}\n")
    assert verdict(tmp_path, tmp_path if has_shared else tmp_path / "none").returncode == status
