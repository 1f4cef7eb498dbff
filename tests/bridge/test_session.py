import os
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from resources import require_r

import r_bridge
from r_bridge import RError, RUnavailable, RWarning, session


def without_r(**variables):
    environment = {name: value for name, value in os.environ.items() if name != "R_HOME"}
    return environment | {"PATH": ""} | variables


def test_importing_loads_neither_rpy2_nor_pandas(fresh_python):
    code = """
        import sys, r_bridge
        r_bridge.is_r_object(1)
        print({"rpy2", "pandas", "scipy"} & set(sys.modules))
    """
    assert fresh_python(code).stdout == "set()\n"


@pytest.mark.parametrize(
    ("variables", "remedy"),
    [({}, "apt-get install r-base"), ({"R_HOME": "absent"}, "unset R_HOME")],
)
def test_without_r_each_entry_point_says_so(fresh_python, variables, remedy):
    code = """
        import r_bridge
        assert not r_bridge.available("Matrix")
        findings = r_bridge.diagnose()
        assert not any(finding.ok for finding in findings)
        print(findings[0].remedy)
        try:
            r_bridge.to_r(1)
        except r_bridge.RUnavailable as error:
            print(error)
    """
    done = fresh_python(code, without_r(**variables))
    assert done.stdout.count(remedy) == 2
    assert done.stderr == ""


def test_without_rpy2_the_message_names_the_one_that_suits_r(fresh_python):
    require_r()
    code = """
        import sys, r_bridge
        sys.path[:] = [entry for entry in sys.path if "-packages" not in entry]
        assert not r_bridge.available("base")
        try:
            r_bridge.session.require("base")
        except r_bridge.RUnavailable as error:
            print(error)
    """
    message = fresh_python(code).stdout
    assert "is not installed" in message
    assert all(part in message for part in ("pip install", "rpy2", "3.6."))


def test_a_conda_r_whose_library_does_not_load_asks_for_its_libraries(
    rpy2_installed, fresh_python, tmp_path
):
    if sys.platform != "linux":
        pytest.skip("the remedy is for Linux")
    (tmp_path / "conda-meta").mkdir()
    code = """
        import os, r_bridge
        from r_bridge import installation
        empty = installation.find_r()._replace(home=os.environ["EMPTY_HOME"])
        installation.find_r = lambda: empty
        try:
            r_bridge.session.require("base")
        except r_bridge.RUnavailable as error:
            print(error)
    """
    settings = {"EMPTY_HOME": str(tmp_path / "lib/R"), "RPY2_CFFI_MODE": "ABI"}
    done = fresh_python(code, os.environ | settings)
    assert f"export LD_LIBRARY_PATH={tmp_path / 'lib'}" in done.stdout


def test_an_rpy2_that_fails_at_import_gets_one_message(rpy2_installed, fresh_python):
    code = """
        import sys, r_bridge
        sys.modules.update(_rinterface_cffi_api=None, _rinterface_cffi_abi=None)
        assert not r_bridge.available("base")
        try:
            r_bridge.session.require("base")
        except r_bridge.RUnavailable as error:
            print(error)
    """
    done = fresh_python(code)
    assert "does not work with R" in done.stdout
    assert "pip install" in done.stdout
    assert done.stderr == ""


def test_a_missing_package_is_named_with_its_command(r):
    assert not r_bridge.available("absent")
    with pytest.raises(RUnavailable, match=r'install\.packages\("absent"\)'):
        session.require("absent")


def test_the_diagnosis_agrees_with_what_can_be_used(r):
    findings = r_bridge.diagnose()
    assert [finding.name for finding in findings] == [
        "R",
        "rpy2",
        "fmesher",
        "INLA",
        "Matrix",
        "sf",
        "meshing",
    ]
    assert all(finding.ok for finding in findings[:2])
    for finding in findings[2:-1]:
        assert finding.ok == r_bridge.available(finding.name) == (not finding.remedy)
    assert findings[-1].ok == findings[2].ok


def test_an_inla_whose_program_does_not_run_is_reported(r, tmp_path):
    require_r("INLA")
    session.require("INLA")
    program = r("INLA::inla.getOption('inla.call')")
    r("INLA::inla.setOption(inla.call = path)", path=str(tmp_path / "inla"))
    try:
        assert "does not run" in session.evaluate("package_problem", package="INLA")[0]
    finally:
        r("INLA::inla.setOption(inla.call = path)", path=program)


def test_errors_and_warnings_arrive_as_pythons(r, capfd):
    with pytest.raises(RError, match="non-numeric argument"):
        session.call("log", x="a")
    with pytest.warns(RWarning, match="NaNs produced"):
        assert np.isnan(session.evaluate("log", x=-1.0))
    assert capfd.readouterr() == ("", "")


def test_the_users_workspace_is_neither_used_nor_changed(r):
    r("assign('lapply', function(...) stop('masked'), globalenv())")
    try:
        assert r_bridge.from_r(r_bridge.to_r({"a": 1}))["a"] == 1
        assert list(r("ls(globalenv())")) == ["lapply"]
    finally:
        r("rm('lapply', envir = globalenv())")


def test_many_threads_take_turns(r):
    def round_trip(i):
        frame = pd.DataFrame({"x": np.arange(500) + i, "name": f"thread {i}"})
        return r_bridge.from_r(r_bridge.to_r(frame)).equals(frame)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(round_trip, range(100)))


def test_r_starts_quietly_from_a_thread_and_serves_the_next(rpy2_installed, fresh_python):
    code = """
        import threading, r_bridge
        thread = threading.Thread(target=lambda: print(r_bridge.available("stats")))
        thread.start()
        thread.join()
        print(r_bridge.session.evaluate("sqrt", x=4.0))
    """
    done = fresh_python(code)
    assert (done.stdout, done.stderr) == ("True\n[2.]\n", "")


def test_starting_r_leaves_the_process_as_it_was(rpy2_installed, fresh_python):
    code = """
        import os, signal, subprocess, sys, r_bridge
        signal.signal(signal.SIGINT, lambda *_: print("handled"))
        before = dict(os.environ)
        assert not r_bridge.available("absent") and "rpy2" not in sys.modules
        assert r_bridge.available("stats")
        assert dict(os.environ) == before
        child = subprocess.check_output("echo $LD_LIBRARY_PATH", shell=True, text=True)
        assert child.strip() == before.get("LD_LIBRARY_PATH", "")
        signal.raise_signal(signal.SIGINT)
    """
    assert fresh_python(code).stdout == "handled\n"


def test_ctrl_c_stops_r_and_r_goes_on_working(rpy2_installed, fresh_python):
    code = """
        import os, signal, threading
        from r_bridge import session
        signal.signal(signal.SIGINT, signal.default_int_handler)
        forever = session.call("str2lang", s="repeat sqrt(2)")
        threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
        try:
            session.call("eval", expr=forever)
        except KeyboardInterrupt:
            print(session.evaluate("sqrt", x=4.0))
    """
    assert fresh_python(code).stdout == "[2.]\n"


def test_inside_r_the_bridge_declines_and_r_survives(rpy2_installed):
    require_r("reticulate")
    if not sysconfig.get_config_var("Py_ENABLE_SHARED") and not sys.base_prefix.startswith("/usr"):
        pytest.skip("reticulate needs a Python with a shared library")
    python = """
import r_bridge
answers = [str(r_bridge.available("stats"))]
try:
    r_bridge.session.call("sqrt", x=4.0)
except r_bridge.RUnavailable as error:
    answers.append(str(error))
"""
    code = "cat(reticulate::py_run_string(Sys.getenv('CODE'))$answers)"
    environment = os.environ | {"RETICULATE_PYTHON": sys.executable, "CODE": python}
    done = subprocess.run(["Rscript", "-e", code], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("False Python runs inside R")
