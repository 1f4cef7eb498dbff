"""ngme2 beside this package: time, and which estimate is right where they differ.

    python benchmarks/peer.py time 6k|31k nig|gal [ITERATIONS]
    python benchmarks/peer.py judge

`time` runs ngme2 with two chains and its fastest settings, from the Gaussian fit. `judge` scores
both estimates on held-out data, and has both packages fit data simulated from known parameters.
"""

import os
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


def ngme2(data, size, noise, iterations=500):
    start = ng.fit("precip ~ 1", data, mesh=us_mesh(size), engine="native").params
    with tempfile.TemporaryDirectory() as folder:
        table, mesh, output = (Path(folder, name) for name in ("data.csv", "mesh.rds", "out.csv"))
        data[[*COORDS, "precip"]].to_csv(table, index=False)
        ng.write_rds(us_mesh(size), mesh)
        script = Path(__file__).with_name("peer_ngme2.R")
        words = [script, table, mesh, noise, iterations, 2, "supernodal", 2, *start, output]
        subprocess.run(
            ["Rscript", *map(str, words)],
            check=True,
            env=os.environ | THREADS,
            stdout=subprocess.DEVNULL,
        )
        return pd.read_csv(output).iloc[0]


def judge():
    fits = {}
    for noise in ("gal", "nig"):
        theirs = pd.read_csv(RESULTS / f"ngme2_6k_{noise}.csv", index_col=0).iloc[:, 0]
        fits[f"ours, {noise}"] = fit("6k", noise)
        fits[f"ngme2's, {noise}"] = fit("6k", noise, fixed=theirs[PARAMETERS[:-1]])
    show(
        "Held out",
        ng.compare(fits, seed=1, sweeps=12, progress=False)[
            ["crps", "crps_diff", "crps_diff_se", "log_score"]
        ],
    )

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
    if sys.argv[1:] == ["judge"]:
        judge()
    elif len(sys.argv) in (4, 5) and sys.argv[1] == "time":
        show(f"ngme2, {sys.argv[2]}, {sys.argv[3]}", ngme2(january(), *sys.argv[2:]))
    else:
        sys.exit(__doc__)
