"""A small simulated network of stations, and quick fits to it."""

import functools
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pyspde_ng as ng

FIELD = {"kappa": 1.0, "sigma": 2.0, "sigma_eps": 0.3}


@functools.cache
def mesh():
    corners = [[0, 0], [10, 0], [10, 10], [0, 10]]
    return ng.mesh_2d(corners, max_edge=(1.5, 4), offset=(0.5, 3), engine="builtin")


def table(seed=0, rows=150, noise="gaussian"):
    """The response z is positive, and rises by 2 with each unit of a."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(0, 10, (rows, 2)), columns=["x", "y"])
    data["a"], data["b"] = rng.uniform(1, 3, rows), rng.normal(size=rows)
    data["g"], data["k"] = rng.choice(["low", "mid", "top"], rows), rng.choice([1, 2, 10], rows)
    shape = {} if noise == "gaussian" else {"mu": 2.0, "eta": 0.3}
    mean = 20 + 2 * data["a"].to_numpy()
    z = ng.simulate(mesh(), data[["x", "y"]], noise, seed=seed, mean=mean, **FIELD, **shape)
    return data.assign(z=z)


def fit(formula="z ~ a", data=None, **options):
    defaults = {"mesh": mesh(), "engine": "native", "workers": 1, "progress": False}
    return ng.fit(formula, table() if data is None else data, **defaults | options)


#: With a start for eta, a chain runs whatever the test of normality would say.
SHORT = {"noise": "nig", "max_iterations": 16, "start": {"eta": 0.5}}


def short_fit(formula="z ~ a", data=None, **options):
    """A Monte Carlo fit that is stopped long before it converges."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.ConvergenceWarning)
        return fit(formula, table(noise="nig") if data is None else data, **SHORT | options)


def start_script(folder, text):
    """Runs `text` as a user's script, in a process group of its own."""
    script = folder / "script.py"
    script.write_text(text)
    return subprocess.Popen(
        [sys.executable, script],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, Path(__file__).parents[1:3]))},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )


def run_script(folder, text):
    with start_script(folder, text) as process:
        try:
            out, err = process.communicate(timeout=180)
        finally:
            process.kill()
    assert process.returncode == 0, err
    return out, err


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
