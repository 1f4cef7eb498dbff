"""Kernels run whatever the state of numba's cache."""

import errno
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest

import pyspde_ng as ng
from pyspde_ng import compiled

SOURCE = """
from pyspde_ng.compiled import njit

@njit(cache=True)
def double(x):
    return 2 * x
"""


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Makes the kernel anew, as another process would. Its cache is in tmp_path."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "kernel.py"), run_name="__main__")["double"]


def is_loaded_from_cache(kernel):
    assert kernel(3) == 6
    return bool(kernel.stats.cache_hits)


def test_a_kernel_is_compiled_once(fresh):
    assert [is_loaded_from_cache(fresh()) for _ in range(2)] == [False, True]


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
def test_a_damaged_cache_is_written_again(fresh, files, tmp_path):
    fresh()(3)
    for file in tmp_path.rglob(files):
        file.write_bytes(file.read_bytes()[:20])
    assert [is_loaded_from_cache(fresh()) for _ in range(2)] == [False, True]


def test_a_full_disk_leaves_no_older_kernel_in_use(fresh, tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    fresh()(3)
    (tmp_path / "kernel.py").write_text(SOURCE.replace("2 * x", "20 * x"))
    monkeypatch.setattr("numba.core.caching.IndexDataCacheFile._save_data", fail)
    assert [fresh()(3) for _ in range(2)] == [60, 60]


@pytest.mark.skipif(os.name != "posix", reason="Windows does not take its cache folder from HOME")
def test_an_install_with_no_writable_folder_and_no_pymetis(tmp_path):
    """A file stands where each cache folder would be made, which stops root too."""
    package, ignore = tmp_path / "pyspde_ng", shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(ng.__file__).parent, package, ignore=ignore)
    for folder in [tmp_path, *(file.parent for file in package.rglob("__init__.py"))]:
        (folder / "__pycache__").touch()
    (tmp_path / "pymetis.py").write_text("raise ImportError")
    blocked = str(tmp_path / "__pycache__")
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], blocked)
    code = """
import numpy as np, pyspde_ng as ng
from pyspde_ng import compiled
from pyspde_ng.linalg import graph
from pyspde_ng.noise.normal import tail_excess
names = [getattr(ng, name) for name in ng.__all__]
print(compiled.cache_folder(), graph.partitioner(), tail_excess(np.random.default_rng(0), 1.0) > 0)
"""
    done = subprocess.run(
        [sys.executable, "-c", code], env=environment, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "None built-in True\n", done.stderr


@pytest.mark.parametrize(("source", "is_kept"), [(SOURCE, False), ("LIMIT = 1", True)])
def test_another_file_renews_the_cache_if_it_holds_kernels(
    fresh, tmp_path, monkeypatch, source, is_kept
):
    other = tmp_path / "package" / "noise" / "other.py"
    other.parent.mkdir(parents=True)
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "package" / "compiled.py"))
    monkeypatch.setattr(compiled, "_source_digest", compiled._source_digest.__wrapped__)
    other.write_text(source)
    fresh()(3)
    other.write_text(source + "\nLIMIT = 2")
    assert is_loaded_from_cache(fresh()) == is_kept
