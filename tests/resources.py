"""Files and R packages that some tests need, and that a checkout may lack."""

import functools
import os
import shutil
import subprocess
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("PYSPDE_NG_SHARED", Path(__file__).parents[2] / "shared"))


def shared(name):
    """The path of a reference file. Skips the test where it is absent."""
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not beside the checkout")
    return path


@functools.cache
def _has_r_package(name):
    code = "quit(status = !nzchar(system.file(package = commandArgs(TRUE))))"
    return subprocess.run(["Rscript", "-e", code, name], check=False).returncode == 0


def require_r(*packages):
    """Skips the test unless R and these R packages are installed."""
    if shutil.which("Rscript") is None:
        pytest.skip("R is not installed")
    for name in packages:
        if not _has_r_package(name):
            pytest.skip(f"the R package {name} is not installed")
