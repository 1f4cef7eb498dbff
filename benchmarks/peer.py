"""Which estimate is right, where ngme2's and ours differ?

    python benchmarks/peer.py [held-out-6k] [held-out-31k] [simulated] [fine] [fine-peer]

The first two score the estimates that fits.py has saved, on held-out data. `simulated` has both
packages fit data from known parameters, on the 6k mesh. `fine` has us fit NIG data from three
values of κ on the 31k mesh, and `fine-peer` has both fit the south-west on a mesh as fine.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from common import COORDS, RESULTS, fit, january, show, us_mesh

import pyspde_ng as ng

PARAMETERS = ["kappa", "sigma", "mu", "eta", "sigma_eps", "Intercept"]
TRUTH = {"kappa": 0.87, "sigma": 315.0, "mu": 42.0, "eta": 0.14, "sigma_eps": 29.4}
FINE = {"kappa": 1.65, "sigma": 660.0, "mu": 127.0, "eta": 0.056, "sigma_eps": 14.8}
THREADS = {"OPENBLAS_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "2", "OMP_WAIT_POLICY": "passive"}
PATIENCE = 3600  # seconds: with GAL, ngme2 0.6.0 can loop for ever on a NaN


def is_installed():
    check = ["Rscript", "-e", "library(ngme2)"]
    return shutil.which("Rscript") and not subprocess.run(check, capture_output=True).returncode


def ngme2(data, mesh, noise):
    """Its times and estimates: 500 iterations of two chains, from the Gaussian fit.

    All are NaN if it does not finish.
    """
    start = ng.fit("precip ~ 1", data, mesh=mesh, engine="native").params
    with tempfile.TemporaryDirectory() as folder:
        table, saved, output = (Path(folder, name) for name in ("data.csv", "mesh.rds", "out.csv"))
        data[[*COORDS, "precip"]].to_csv(table, index=False)
        ng.write_rds(mesh, saved)
        script = Path(__file__).with_name("peer_ngme2.R")
        words = [script, table, saved, noise, 500, 2, "supernodal", 2, *start, output]
        try:
            subprocess.run(
                ["Rscript", *map(str, words)],
                check=True,
                env=os.environ | THREADS,
                stdout=subprocess.DEVNULL,
                timeout=PATIENCE,
            )
        except subprocess.SubprocessError as error:
            print(f"ngme2 did not finish. {error}")
            return pd.Series(float("nan"), ["wall_seconds", *PARAMETERS])
        return pd.read_csv(output).iloc[0]


def held_out(size):
    for noise in ("gal", "nig"):
        saved = RESULTS / f"ngme2_{size}_{noise}.csv"
        theirs = pd.read_csv(saved, index_col=0).iloc[:, 0] if saved.exists() else None
        if theirs is None or theirs.isna().any():
            print(f"No estimate in {saved}. Install ngme2, and run fits.py {size} {noise}.")
            continue
        fits = {
            "ours": ng.load(RESULTS / f"{size}_{noise}_1.rds"),
            "ngme2's": fit(size, noise, fixed=theirs[PARAMETERS[:-1]], seed=1),
        }
        table = ng.compare(fits, seed=1, sweeps=12, progress=False)
        show(f"Held out, {size}, {noise}", table[["crps", "crps_diff", "crps_diff_se"]])


def simulated():
    y = ng.simulate(us_mesh("6k"), january()[COORDS], "gal", **TRUTH, mean=75.0, seed=1)
    data = january().assign(precip=y)
    ours = ng.fit("precip ~ 1", data, mesh=us_mesh("6k"), noise="gal", progress=False).summary()
    theirs = ngme2(data, us_mesh("6k"), "gal")[PARAMETERS]
    truth = pd.Series(TRUTH | {"Intercept": 75.0})
    show(
        "Known parameters",
        {"truth": truth, "ours": ours["estimate"], "se": ours["se"], "ngme2": theirs},
    )


def _simulated_fit(mesh, sites, truth, seed):
    data = sites.assign(precip=ng.simulate(mesh, sites, "nig", **truth, mean=75.0, seed=seed))
    options = {"engine": "native", "penalty": None, "progress": False}
    return data, ng.fit("precip ~ 1", data, mesh=mesh, noise="nig", **options).summary()


def fine():
    rows = {}
    for seed, kappa in enumerate([1.48, 1.65, 1.82] * 2):
        truth = FINE | {"kappa": kappa}
        found = _simulated_fit(us_mesh("31k"), january()[COORDS], truth, seed)[1]
        rows[seed] = {"true kappa": kappa, **found.loc["kappa", ["estimate", "se"]]}
    real = fit("31k", "nig", start=FINE | {"kappa": 1.8}, penalty=None).summary()
    rows["January, from 1.8"] = dict(real.loc["kappa", ["estimate", "se"]])
    show("Kappa on the fine mesh", pd.DataFrame.from_dict(rows, "index"))


def fine_peer():
    """With the 31k mesh's density of nodes and sites, on a part of the country."""
    sites = january()[COORDS].query("lon < -104 and lat < 38.5")
    mesh = ng.mesh_2d(sites, (0.33, 4), 0.11, (0.7, 4), engine="builtin")
    data, ours = _simulated_fit(mesh, sites, FINE, 1)
    theirs = ngme2(data, mesh, "nig")[PARAMETERS]
    print(f"{len(sites)} sites and {mesh.n} nodes")
    truth = pd.Series(FINE | {"Intercept": 75.0})
    show("Fine mesh", {"truth": truth, "ours": ours["estimate"], "se": ours["se"], "ngme2": theirs})


if __name__ == "__main__":
    parts = {
        "held-out-6k": lambda: held_out("6k"),
        "held-out-31k": lambda: held_out("31k"),
        "simulated": simulated,
        "fine": fine,
        "fine-peer": fine_peer,
    }
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()
