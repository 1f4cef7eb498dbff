"""Whether a NIG field's parameters are recovered under families that are not Gaussian.

    python recovery.py [SETS] [FAMILY ...]

Each set has 1,500 sites, and is fitted on the mesh that it was simulated on. Times are CPU seconds
on one thread.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import show

import pyspde_ng as ng

FIELD = {"kappa": 1.0, "sigma": 1.5, "mu": 1.0, "eta": 0.5}
#: The intercept, the options that describe the rows, and the family's own parameters.
FAMILIES = {
    "binomial": (0.0, {"trials": 30}, {}),
    "poisson": (2.0, {}, {}),
    "tweedie": (1.0, {}, {"dispersion": 0.5, "power": 1.5}),
}


def one(family: str, seed: int) -> dict[str, float]:
    mean, options, own = FAMILIES[family]
    sites = pd.DataFrame(np.random.default_rng(seed).uniform(0, 20, (1500, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(sites, (1, 3), 0.6, engine="builtin")
    z = ng.simulate(
        mesh, sites, "nig", seed=seed, mean=mean, family=family, **FIELD, **options, **own
    )
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ng.ConvergenceWarning)
        fit = ng.fit(
            "z ~ 1",
            sites.assign(z=z),
            mesh=mesh,
            noise="nig",
            family=family,
            workers=1,
            progress=False,
            **options,
        )
    truth = pd.Series(FIELD | own | {"Intercept": mean})
    table = fit.summary().loc[truth.index]
    return table["estimate"].to_dict() | {
        "covered": truth.between(table["lower"], table["upper"]).mean(),
        "converged": float(fit.converged),
        "iterations": fit.trace[".iteration"].max(),
        "seconds": time.process_time() - start,
    }


if __name__ == "__main__":
    sets = int(sys.argv[1]) if sys.argv[1:] else 5
    for family in sys.argv[2:] or FAMILIES:
        table = pd.DataFrame([one(family, seed) for seed in range(sets)])
        show(family, table.agg(["median", "mean", "min", "max"]).to_dict())
