"""Random effects, smooths and series: what they cost, and ngme2's estimates beside ours.

    python terms.py size crossed ngme2

Times are CPU seconds on one thread, and medians of three. `ngme2` needs that R package.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from scipy import signal

import pyspde_ng as ng

QUIET = {"engine": "native", "workers": 1, "progress": False}
#: By case: ngme2's formula, ours, and the iterations of its vignette.
CASES = {
    "ar1": ('0 + x1 + x2 + f(t, model = "ar1", noise = noise_nig())', "0 + x1 + x2 + ar1(t,", 500),
    "rw1": ('0 + x1 + x2 + f(t, model = "rw1", noise = noise_nig())', "x1 + x2 + rw1(t,", 500),
    "rw2": ('0 + x1 + x2 + f(t, model = "rw2", noise = noise_nig())', "x1 + x2 + rw2(t,", 500),
    "slopes": (
        '1 + x1 + f(~ 0 + x2, model = "re", noise = noise_nig())',
        "x1 + iid(t, by=x2,",
        500,
    ),
}


def cost(formula, data, repeats=3, **options):
    """The last fit, and the median time."""
    seconds = []
    for seed in range(repeats):
        start = time.process_time()
        fit = ng.fit(formula, data, seed=seed, **QUIET | options)
        seconds.append(time.process_time() - start)
        assert fit.converged, fit.message
    return fit, float(np.median(seconds))


def nig(rng, n, mu=-3, sigma=4, eta=0.4):
    v = rng.wald(1, eta, n)
    return mu * (v - 1) + sigma * np.sqrt(v) * rng.normal(size=n)


def survey(rng, rows):
    data = pd.DataFrame(rng.uniform(0, 10, (rows, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(data[:2000], max_edge=(0.15, 1), cutoff=0.075, engine="builtin")
    return data.assign(z=ng.simulate(mesh, data, kappa=1, sigma=3, sigma_eps=0.5, seed=1)), mesh


def beside_a_field(rng, levels_of, repeats=3):
    data, mesh = survey(rng, 100_000)
    data["g"] = levels_of(data)
    data["z"] += rng.normal(0, 0.5, data["g"].max() + 1)[data["g"]]
    return [cost(f, data, repeats, mesh=mesh)[1] for f in ("z ~ 1", "z ~ (1 | g)")]


def size():
    rng, seconds = np.random.default_rng(0), {}
    seconds["a field alone"], seconds["with 10,000 villages"] = beside_a_field(
        rng, lambda data: (10 * data["x"]).astype(int) * 100 + (10 * data["y"]).astype(int)
    )
    data = pd.DataFrame(rng.uniform(size=(5000, 10))).add_prefix("a")
    formula = "z ~ " + " + ".join(f"s({name})" for name in data)
    data["z"] = np.sin(data * np.arange(1, 11)).sum(axis=1) + rng.normal(size=5000)
    seconds["ten smooths"] = cost(formula, data, spatial=False)[1]
    series = signal.lfilter([1], [1, -0.5], nig(rng, 10_000)) + rng.normal(0, 2, 10_000)
    data = pd.DataFrame({"t": np.arange(10_000), "z": series})
    seconds["a NIG AR(1)"] = cost("z ~ ar1(t, noise='nig')", data, spatial=False)[1]
    show("Terms, size", pd.Series(seconds, name="seconds"))


def crossed():
    """Levels that are dealt to the rows at random, so that each occurs all over the map.

    The meshes are the default ones.
    """
    rng, rows = np.random.default_rng(0), {}
    warnings.simplefilter("ignore", ng.DataWarning)
    data, _ = survey(rng, 100_000)
    for count in (0, 100, 1000, 10_000):
        level = rng.integers(count or 1, size=len(data))
        own = data.assign(g=level, z=data["z"] + rng.normal(0, 0.5, count or 1)[level])
        fit, seconds = cost("z ~ (1 | g)" if count else "z ~ 1", own)
        rows[count] = {"seconds": seconds, "nodes": fit.mesh.n, **fit.params}
    show("Terms, crossed", pd.DataFrame(rows).T)


def simulated(case):
    """With the sizes and the parameters of ngme2's vignettes."""
    rng, n = np.random.default_rng(0), 5000 if case == "slopes" else 1000
    data = pd.DataFrame({"t": np.arange(1, n + 1), "x1": rng.uniform(size=n)})
    if case == "slopes":
        data = data.assign(t=np.arange(n) // 10 + 1, x2=rng.normal(size=n))
        slopes = nig(rng, 500, -5, 2, 1)[data["t"] - 1]
        return data.assign(Y=data["x1"] + slopes * data["x2"] + rng.normal(size=n))
    poles = {"ar1": [1, -0.5], "rw1": [1, -1], "rw2": [1, -2, 1]}[case]
    series, data["x2"] = signal.lfilter([1], poles, nig(rng, n)), rng.exponential(size=n)
    return data.assign(Y=2 * data["x2"] - data["x1"] + series + rng.normal(0, 2, n))


def ngme2():
    rows = {}
    for case, (theirs, ours, iterations) in CASES.items():
        fit, seconds = cost(f"Y ~ {ours} noise='nig')", data := simulated(case), spatial=False)
        table = fit.summary().rename(lambda name: name.removeprefix("t."))
        rows[case, "ours"] = {**table["estimate"], "seconds": seconds}
        rows[case, "our se"] = dict(table["se"])
        with tempfile.TemporaryDirectory() as folder:
            data.to_csv(path := Path(folder, "data.csv"), index=False)
            script = Path(__file__).with_name("peer_ngme2_terms.R")
            subprocess.run(
                ["Rscript", script, path, theirs, str(iterations)], check=True, timeout=600
            )
            rows[case, "ngme2"] = dict(pd.read_csv(path).iloc[0])
    columns = ["rho", "sigma", "mu", "eta", "sigma_eps", "seconds"]
    show("Terms, beside ngme2", pd.DataFrame(rows).T[columns])


if __name__ == "__main__":
    cost("Y ~ ar1(t, noise='nig')", simulated("ar1"), 1, spatial=False)  # loads the kernels
    for name in sys.argv[1:]:
        {"size": size, "crossed": crossed, "ngme2": ngme2}[name]()
