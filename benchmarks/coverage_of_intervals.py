"""How often the 95% intervals hold the truth, over 100 simulated data sets for each noise.

    python coverage_of_intervals.py [SITES]

Every fit counts, converged or not. An interval that is missing counts as a miss.
"""

import sys
import time
import warnings

import loky
import numpy as np
import pandas as pd
from common import show

import pyspde_ng as ng

DATA_SETS, SITES = 100, int(sys.argv[1]) if sys.argv[1:] else 1000
TRUTH = {"kappa": 1.0, "sigma": 4.0, "mu": 2.0, "sigma_eps": 0.5}
ETA = {"nig": 0.5, "gal": 0.8}


def trial(mesh, sites, noise, seed):
    warnings.simplefilter("ignore", ng.ConvergenceWarning)
    truth = TRUTH | {"eta": ETA[noise]}
    data = sites.assign(z=ng.simulate(mesh, sites, noise, **truth, seed=seed))
    start = time.process_time()
    fit = ng.fit("z ~ 1", data, mesh=mesh, noise=noise, seed=seed, workers=1, progress=False)
    table, truth = fit.summary(), pd.Series(truth | {"Intercept": 0.0})
    covered = (table["lower"] <= truth[table.index]) & (truth[table.index] <= table["upper"])
    sampled = {"sampled": bool(fit.penalty), "iterations": fit.trace[".iteration"].max()}
    return {
        **covered,
        "converged": fit.converged,
        **sampled,
        "seconds": time.process_time() - start,
    }


def main():
    sites = pd.DataFrame(np.random.default_rng(0).uniform(0, 20, (SITES, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(sites, (1.2, 3), 0.6, (0.5, 3), engine="builtin")
    print(mesh)
    with loky.ProcessPoolExecutor() as pool:
        trials = {
            noise: [pool.submit(trial, mesh, sites, noise, k) for k in range(DATA_SETS)]
            for noise in ETA
        }
        show(
            "Coverage",
            {
                noise: pd.DataFrame([t.result() for t in futures]).mean()
                for noise, futures in trials.items()
            },
        )


if __name__ == "__main__":
    main()
