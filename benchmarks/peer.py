"""Which estimate is right, where ngme2's and ours differ?

    python benchmarks/peer.py [held-out-6k] [held-out-31k] [simulated]

The first two score the estimates that fits.py has saved, on held-out data. `simulated` has both
packages fit data from known parameters, on the 6k mesh.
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
THREADS = {"OPENBLAS_NUM_THREADS": "1", "OMP_THREAD_LIMIT": "2", "OMP_WAIT_POLICY": "passive"}
PATIENCE = 3600  # seconds: with GAL, ngme2 0.6.0 can loop for ever on a NaN


def is_installed():
    check = ["Rscript", "-e", "library(ngme2)"]
    return shutil.which("Rscript") and not subprocess.run(check, capture_output=True).returncode


def ngme2(data, size, noise):
    """Its times and estimates: 500 iterations of two chains, from the Gaussian fit.

    All are NaN if it does not finish.
    """
    start = ng.fit("precip ~ 1", data, mesh=us_mesh(size), engine="native").params
    with tempfile.TemporaryDirectory() as folder:
        table, mesh, output = (Path(folder, name) for name in ("data.csv", "mesh.rds", "out.csv"))
        data[[*COORDS, "precip"]].to_csv(table, index=False)
        ng.write_rds(us_mesh(size), mesh)
        script = Path(__file__).with_name("peer_ngme2.R")
        words = [script, table, mesh, noise, 500, 2, "supernodal", 2, *start, output]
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
    theirs = ngme2(data, "6k", "gal")[PARAMETERS]
    truth = pd.Series(TRUTH | {"Intercept": 75.0})
    show(
        "Known parameters",
        {"truth": truth, "ours": ours["estimate"], "se": ours["se"], "ngme2": theirs},
    )


if __name__ == "__main__":
    parts = {
        "held-out-6k": lambda: held_out("6k"),
        "held-out-31k": lambda: held_out("31k"),
        "simulated": simulated,
    }
    if set(sys.argv[1:]) - set(parts):
        sys.exit(__doc__)
    for part in sys.argv[1:] or parts:
        parts[part]()
