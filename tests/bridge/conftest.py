"""Fixtures for tests against a real R."""

import importlib.util
import subprocess
import sys
import textwrap

import pytest
from resources import require_r

import r_bridge


@pytest.fixture(scope="session")
def rpy2_installed():
    require_r()
    if importlib.util.find_spec("rpy2") is None:
        pytest.skip("rpy2 is not installed")


@pytest.fixture(scope="session")
def r(rpy2_installed):
    """Evaluates R code, with the keyword arguments as its variables."""
    r_bridge.to_r(None)
    from rpy2 import rinterface

    def evaluate(code, **variables):
        function = rinterface.evalr(f"function({', '.join(variables)}) {{ {code} }}")
        return function(**{name: r_bridge.to_r(value) for name, value in variables.items()})

    return evaluate


@pytest.fixture(scope="session")
def holds(r):
    """Whether an R expression is TRUE."""
    return lambda code, **variables: bool(r(f"isTRUE({{ {code} }})", **variables)[0])


@pytest.fixture
def fresh_python():
    """Runs code in a new Python, which must succeed."""

    def run(code, env=None):
        command = [sys.executable, "-c", textwrap.dedent(code)]
        done = subprocess.run(command, env=env, capture_output=True, text=True, timeout=120)
        assert done.returncode == 0, done.stderr
        return done

    return run
