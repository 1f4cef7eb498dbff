"""Start-up time, a worker's memory, the gain from a second worker, ten times the size, and a
million sites.

python benchmarks/footprint.py [startup] [workers] [scale] [million]
"""

import subprocess
import sys
import warnings

import loky
import numpy as np
import pandas as pd
from common import (
    COORDS,
    TYPICAL,
    fit,
    january,
    peak_megabytes,
    show,
    timed,
    typical_state,
    us_mesh,
)

import pyspde_ng as ng
from pyspde_ng.inference import cells, chain, mcem, steps
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.model.prepare import bind, read_sites

SEEDS = range(1, 6)
SMALL_FIT = """
import pyspde_ng as ng
data = ng.datasets.us_precip_1948()[::12]
mesh = ng.mesh_2d(data[["lon", "lat"]], (2.5, 8), 1.2, engine="builtin")
how = {{"mesh": mesh, "engine": "native", "progress": False}}
print(ng.fit("precip ~ 1", data, noise={!r}, seed={}, **how).converged)
"""


def startup():
    programs = {"import": ["import pyspde_ng"] * len(SEEDS)}
    for noise in ("gaussian", "nig", "gal"):
        programs[f"small {noise} fit"] = [SMALL_FIT.format(noise, seed) for seed in SEEDS]
    rows = {}
    for name, codes in programs.items():
        runs = [timed(subprocess.check_output, [sys.executable, "-c", code]) for code in codes]
        printed, seconds = zip(*runs, strict=True)
        rows[name] = {"median seconds": np.median(seconds), "most": max(seconds)}
        rows[name]["not converged"] = sum(b"False" in line for line in printed)
    show("New process", pd.DataFrame.from_dict(rows, "index"))


def workers():
    """The same GAL fit on the 31k mesh. Its Gaussian start is serial, and weighs on a short run."""
    warnings.simplefilter("ignore", ng.ConvergenceWarning)
    us_mesh("31k")
    runs = {"32 iterations": {"max_iterations": 32}, "converged": {}}
    rows = {
        name: {k: timed(fit, "31k", "gal", seed=1, workers=k, **options)[1] for k in (1, 2)}
        for name, options in runs.items()
    }
    show("Workers", pd.DataFrame(rows).rename_axis("workers"))


def _iteration(data, mesh, rounds):
    """In a new process: seconds an iteration, and the peak memory after each round."""
    state = typical_state(data, mesh, "gal", sweeps=2)[1]
    problem, memory = state.problem, []
    region, division = steps.bounds_for(problem, np.ones(problem.size, bool)), cells.divide(state)
    current = chain.Chain(
        state.theta, state.auxiliary, 0 * state.theta, np.random.default_rng(1), 0
    )
    with single_thread():
        for _ in range(rounds):
            (current, _), seconds = timed(
                chain.advance, problem, region, division, current, chain.HOLD, 8
            )
            memory.append(peak_megabytes())
    sizes = {"nodes": mesh.n, "sites": len(data), "iterations": 8 * rounds}
    return sizes | {
        "seconds an iteration": seconds / 8,
        "MB after 8": memory[0],
        "MB at the end": memory[-1],
    }


def scale():
    """The large problem has the small one's density of sites and nodes, over ten times the area."""
    rng = np.random.default_rng(1)
    data = pd.DataFrame(rng.uniform(0, (140, 60), (60_000, 2)), columns=COORDS)
    mesh = ng.mesh_2d(data, (0.29, 4), 0.1, (1, 8), engine="builtin")
    given = {k: v for k, v in TYPICAL["gal"].items() if k != "Intercept"}
    data["precip"] = ng.simulate(mesh, data, "gal", **given, mean=75.0, seed=1)
    rows = {}
    for name, task in {"31k": (january(), us_mesh("31k"), 6), "ten times": (data, mesh, 1)}.items():
        with loky.ProcessPoolExecutor(1) as pool:
            rows[name] = pool.submit(_iteration, *task).result()
    show("Scale", rows)


def million():
    """Random waves with the spectrum of a Matérn field, κ = 0.5, and errors of sd 0.3."""
    rng = np.random.default_rng(1)
    xy, field = rng.uniform(0, 100, (10**6, 2)), 0.0
    for _ in range(200):
        number, (angle, phase) = 0.5 * np.sqrt(1 / rng.random() - 1), rng.uniform(0, 2 * np.pi, 2)
        field += np.cos(number * xy @ [np.cos(angle), np.sin(angle)] + phase) / 10
    data = pd.DataFrame(xy, columns=["x", "y"]).assign(z=field + rng.normal(0, 0.3, len(xy)))
    fitted, seconds = timed(ng.fit, "z ~ 1", data, coords=["x", "y"], engine="native")
    drawn, mapping = timed(lambda: fitted.predict(fitted.grid(1000)))
    row = {"nodes": fitted.mesh.n, "cells": drawn["mean"].size, "fit": seconds, "map": mapping}
    row |= {"MB": peak_megabytes(), **fitted.params}

    model = bind(read_sites(data, "z ~ 1", ["x", "y"], noise="nig"), [fitted.mesh], None)
    problem, theta = (
        model.problem,
        model.parameters.read("start", {**fitted.params, "mu": 0, "eta": 1}),
    )
    region = steps.bounds_for(problem, np.ones(problem.size, bool))
    with single_thread():
        run = mcem.begin(problem, theta, "accelerated", 1, 1)
        start = chain.advance(problem, region, run.cells, run.chains[0], chain.HOLD, 2)[0]
        seconds = timed(chain.advance, problem, region, run.cells, start, chain.HOLD, 8)[1]
    row |= {"NIG iteration": seconds / 8, "MB with NIG": peak_megabytes()}
    show("A million sites", {"found": row})


if __name__ == "__main__":
    for part in sys.argv[1:] or ["startup", "workers", "scale"]:
        {"startup": startup, "workers": workers, "scale": scale, "million": million}[part]()
