"""The benchmarks' data, meshes and clocks.

PYSPDE_NG_MESHES names a folder with us_mesh_6k.rds and us_mesh_31k.rds. Without it, meshes of
about those sizes are made here. The data come from `ng.datasets.us_precip`.
"""

import functools
import os
import re
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse, stats

import pyspde_ng as ng
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.inference import sampler
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.model.prepare import bind, read_sites

RESULTS = Path(__file__).parent / "results"
MANUAL = Path(__file__).parents[1] / "docs" / "performance.md"
COORDS = ["lon", "lat"]
#: Near the estimates for January 1997 on the 31k mesh.
TYPICAL = {
    "gal": {
        "kappa": 1.33,
        "sigma": 500,
        "mu": 100,
        "eta": 0.35,
        "sigma_eps": 15.4,
        "Intercept": 75,
    },
    "nig": {
        "kappa": 1.45,
        "sigma": 600,
        "mu": 110,
        "eta": 0.06,
        "sigma_eps": 15.5,
        "Intercept": 75,
    },
}

pd.set_option("display.width", 160, "display.max_columns", 30, "display.precision", 4)


stations = functools.cache(ng.datasets.us_precip)


def january():
    return stations(1997, 1)


@functools.cache
def us_mesh(size):
    if folder := os.environ.get("PYSPDE_NG_MESHES"):
        return ng.read_mesh(Path(folder) / f"us_mesh_{size}.rds")
    edge = {"6k": 0.8, "31k": 0.33}[size]
    return ng.mesh_2d(january()[COORDS], (edge, 4), edge / 3, (1, 8), engine="builtin")


def fit(size, noise, month=(1997, 1), **options):
    options = {"engine": "native", "progress": False} | options
    return ng.fit("precip ~ 1", stations(*month), mesh=us_mesh(size), noise=noise, **options)


def normal_crps(y, mean, sd):
    z = (np.asarray(y) - np.asarray(mean)) / np.asarray(sd)
    each = z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
    return float(np.mean(np.asarray(sd) * each))


def held_out_crps(fit, new, y):
    """Of a fit's predictions of new observations, from their quantiles."""
    levels = (np.arange(50) + 0.5) / 50
    table = fit.predict(new, "observation", quantiles=levels, sweeps=32).filter(regex="^q")
    miss = np.asarray(y)[:, None] - table.to_numpy()
    return float(2 * np.mean(miss * (levels - (miss < 0))))


def timed(function, *arguments, **options):
    start = time.perf_counter()
    return function(*arguments, **options), time.perf_counter() - start


def peak_megabytes():
    """Of this process, on Linux. getrusage would count the parent that it was forked from."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1024


def median_time(function, repeats=9):
    with single_thread():
        function()
        return float(np.median([cpu_timed(function)[1] for _ in range(repeats)]))


def typical_state(data, mesh, noise, sweeps=3):
    """A Conditional at the typical parameters, after a few sweeps."""
    model = bind(read_sites(data, "precip ~ 1", COORDS, noise=noise), [mesh], None)
    problem, theta = model.problem, model.parameters.read("start", TYPICAL[noise])
    state, rng = (
        Conditional(problem, theta, prior_mean_auxiliary(problem)),
        np.random.default_rng(0),
    )
    with single_thread():
        for turn in range(sweeps):
            state = Conditional(problem, theta, sampler.collapsed_sweep(state, rng, turn))
        state.draw(rng)
    return model, state


def bare_factorisation(size):
    """T, in seconds: CHOLMOD's numeric factorisation of Q̂, alone and on one thread."""
    state = typical_state(january(), us_mesh(size), "gal", sweeps=0)[1]
    from sksparse.cholmod import analyze

    matrix = sparse.csc_matrix(sparse.tril((state.matrix.T * state.weight) @ state.matrix))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    factor = analyze(matrix, mode="supernodal", ordering_method="metis")
    return median_time(lambda: factor.cholesky_inplace(matrix), 15)


def publish(key, rows):
    """Writes rows into the table that follows `<!-- key -->` in the manual's page on performance.

    Each row is a list of cells. It replaces the row with the same first cell, or else is added.
    """
    lines = MANUAL.read_text().split("\n")
    first = next(
        k for k in range(lines.index(f"<!-- {key} -->"), len(lines)) if lines[k][:1] == "|"
    )
    end = lines.index("", first)
    table = {line.split("|")[1].strip(): line for line in lines[first:end]}
    table |= {cells[0]: f"| {' | '.join(cells)} |" for cells in rows}
    MANUAL.write_text("\n".join([*lines[:first], *table.values(), *lines[end:]]))


def median_and_worst(values, digits=2):
    """As a cell of a table, to so many significant digits."""
    median, worst = (float(f"{value:.{digits}g}") for value in (np.median(values), max(values)))
    return f"{median:,g} ({worst:,g})"


def cpu_timed(function, *arguments, **options):
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def show(title, table):
    """Prints a result, and keeps it as CSV in results/."""
    table = pd.DataFrame(table)
    print(f"\n{title}\n{table.to_string()}", flush=True)
    RESULTS.mkdir(exist_ok=True)
    table.to_csv(RESULTS / f"{title.lower().replace(',', '').replace(' ', '_')}.csv")
