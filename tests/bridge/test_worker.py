"""fmesher is stopped when it must be, and what goes wrong with it is said."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import psutil
import pytest
from api.stations import wait_until
from resources import require_r

import r_bridge
from pyspde_ng.errors import InputError
from pyspde_ng.mesh import mesh_2d
from r_bridge import RError, RWarning, diagnosis, installation, worker

POINTS = np.random.default_rng(1).random((20, 2))
SLOW = {"max_edge": 0.003}  # About 400,000 nodes, which take fmesher a minute or more.


def pid():
    return worker._workers[os.getpid(), "base"].process.pid


@pytest.fixture
def plain_worker():
    """The process id of a worker that has loaded no package, and so starts quickly."""
    require_r()
    worker.evaluate("base", "list", {}, 10)
    return pid()


def test_numbers_keep_their_shape_and_their_bits(plain_worker):
    sent = {"a": POINTS, "none": np.empty((0, 2)), "one": [np.pi]}
    back = worker.evaluate("base", "list", sent, 10)
    assert set(back) == set(sent)
    for name, values in sent.items():
        np.testing.assert_array_equal(back[name], values, strict=True)


def test_errors_and_warnings_arrive_and_the_worker_lives_on(plain_worker):
    with pytest.raises(RError, match="invalid 'times'"):
        worker.evaluate("base", "rep", {"x": 1, "times": -1}, 10)
    with pytest.warns(RWarning, match="NaNs produced"):
        worker.evaluate("base", "sqrt", {"x": -1}, 10)
    assert pid() == plain_worker


def test_an_r_that_ends_is_an_error(plain_worker):
    threading.Timer(0.05, psutil.Process(plain_worker).kill).start()
    with pytest.raises(RError, match="R ended with status"):
        worker.evaluate("base", "Sys.sleep", {"time": 10}, 20)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_a_call_with_no_time_limit_ends_with_a_python_that_is_killed():
    require_r()
    code = """if True:
        import os, threading
        from r_bridge import worker
        worker.evaluate("base", "list", {}, 10)
        (own,) = worker._workers.values()
        print(own.process.pid, own.folder, flush=True)
        threading.Timer(0.3, os.kill, [os.getpid(), 9]).start()
        worker.evaluate("base", "Sys.sleep", {"time": 30}, float("inf"))"""
    # The output ends once the guard, which inherits it, has done its work.
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=20)
    process_id, folder = done.stdout.split(maxsplit=1)
    assert not os.path.exists(folder.strip())
    with contextlib.suppress(psutil.NoSuchProcess):
        wait_until(lambda: psutil.Process(int(process_id)).status() == psutil.STATUS_ZOMBIE, 5)


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_leaves_no_process_and_no_files(plain_worker):
    folder = worker._workers[os.getpid(), "base"].folder
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGINT]).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            worker.evaluate("base", "Sys.sleep", {"time": 10}, 20)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert not psutil.pid_exists(plain_worker)
    assert not folder.exists()


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can limit another process")
def test_the_system_would_end_a_worker_that_outlived_python(plain_worker):
    assert 20 < psutil.Process(plain_worker).rlimit(psutil.RLIMIT_CPU)[0] < 30


def test_the_time_limit_stops_fmesher_and_the_next_mesh_is_made():
    require_r("fmesher")
    mesh = mesh_2d(POINTS, engine="fmesher")
    running, start = worker._workers[os.getpid(), "fmesher"].process.pid, time.monotonic()
    with pytest.raises(InputError, match=r"time limit of 0\.2 s.*builtin.*timeout"):
        mesh_2d(POINTS, engine="fmesher", timeout=0.2, **SLOW)
    assert time.monotonic() - start < 5
    assert not psutil.pid_exists(running)
    assert mesh_2d(POINTS, engine="fmesher") == mesh


def test_auto_says_when_fmesher_fails(rpy2_installed):
    require_r("fmesher")
    with pytest.warns(RWarning, match="built-in mesher was used.*time limit"):
        assert mesh_2d(POINTS, max_edge=0.02, timeout=0.01).engine == "builtin"


def test_auto_and_the_diagnosis_say_when_fmesher_does_not_load(
    rpy2_installed, fresh_python, tmp_path
):
    (tmp_path / "fmesher").mkdir()  # What an interrupted install leaves.
    (tmp_path / "fmesher" / "DESCRIPTION").write_text("Package: fmesher\nVersion: 0.7.0\n")
    code = """
        from pyspde_ng.mesh import mesh_2d
        from r_bridge import diagnosis, installation
        print(mesh_2d([[0, 0], [1, 0], [0, 1]]).engine)
        print(diagnosis._check(installation.find_r(), "meshing").ok)
    """
    done = fresh_python(code, os.environ | {"R_LIBS": str(tmp_path)})
    assert done.stdout.split() == ["builtin", "False"]
    assert "built-in mesher was used" in done.stderr
    assert "fmesher does not load" in done.stderr


def test_the_diagnosis_tries_fmesher_inside_python(rpy2_installed, fresh_python, monkeypatch):
    """A conda R's packages load in Rscript, but need that R's libraries in another Python."""
    require_r("fmesher")
    if not (libraries := os.environ.get("LD_LIBRARY_PATH")):
        pytest.skip("R's packages need no LD_LIBRARY_PATH here")
    assert r_bridge.available("fmesher")
    monkeypatch.delenv("LD_LIBRARY_PATH")
    finding = diagnosis._check(installation.find_r(), "fmesher")
    code = "import r_bridge as b; print(b.session.evaluate('package_problem', package='fmesher'))"
    assert finding.ok == (fresh_python(code).stdout == "None\n")
    assert finding.ok or finding.remedy.removeprefix("export LD_LIBRARY_PATH=") in libraries
