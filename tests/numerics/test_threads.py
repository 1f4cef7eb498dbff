"""`single_thread`, in new processes that load the libraries in different orders."""

import importlib.util
import json
import os
import subprocess
import sys

import pytest
from resources import require_r

SCRIPT = """
import importlib, json, os, sys
importlib.import_module(sys.argv[1])
import threadpoolctl
environment = dict(os.environ)
from pyspde_ng.linalg.cholesky import Cholesky
from pyspde_ng.linalg.threads import single_thread
import numpy as np, psutil
from scipy import sparse

def limits():
    found = threadpoolctl.ThreadpoolController()
    blas = [c.num_threads for c in found.select(user_api="blas").lib_controllers]
    openmp = found.select(user_api="openmp").lib_controllers
    return {"blas": blas, "openmp": [c.dynlib.omp_get_max_active_levels() for c in openmp]}

threadpoolctl.threadpool_limits(2, "blas")
matrix = sparse.csr_array(np.tril(np.eye(600) + 1))
out = {"before": limits()}
with single_thread():
    with single_thread():
        pass
    out["inside"], threads = limits(), psutil.Process().num_threads()
    Cholesky(matrix).factorise(matrix.data)
    out["started"] = psutil.Process().num_threads() - threads
try:
    with single_thread():
        raise KeyError
except KeyError:
    out["after"] = limits()
out["changed"] = sorted({*environment.items()} ^ {*os.environ.items()})
print(json.dumps(out))
"""


@pytest.fixture(scope="module", params=["numpy", "sksparse.cholmod", "rpy2.robjects"])
def report(request):
    package = request.param.split(".")[0]
    if importlib.util.find_spec(package) is None:
        pytest.skip(f"{package} is not installed")
    if package == "rpy2":
        require_r()
    environment = {name: value for name, value in os.environ.items() if "THREAD" not in name}
    command = [sys.executable, "-c", SCRIPT, request.param]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout.splitlines()[-1])


def test_every_library_is_limited(report):
    assert set(report["inside"]["blas"]) == {1}
    assert not any(report["inside"]["openmp"])


def test_a_factorisation_starts_no_thread(report):
    assert report["started"] == 0


def test_the_limits_are_restored(report):
    assert report["after"] == report["before"] != report["inside"]


def test_the_environment_is_left_alone(report):
    assert report["changed"] == []
