"""The total of a log-normal site whose samples are 40% below one of two detection limits.

    python detection_limits.py [SITES]

Each simulated site is a square of 40 by 40 cells, of which 200 are sampled. The true total includes
each cell's own fine-scale variation. All parameters are estimated, on the default mesh. Times are
CPU seconds on one thread.
"""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from common import show

import pyspde_ng as ng

CELLS = pd.DataFrame(np.indices((40, 40)).reshape(2, -1).T / 4, columns=["x", "y"])
MESH = ng.mesh_2d(CELLS, (0.35, 2), 0.2, engine="builtin")
#: A range of 2.8 and an sd of 1 on the log scale, beside a fine-scale sd of 0.5.
TRUE = {"kappa": 1.0, "sigma": 3.54, "sigma_eps": 0.5, "transform": "log"}


def one(seed: int) -> dict[str, float]:
    rng = np.random.default_rng([seed, 1])
    site = CELLS.assign(true=ng.simulate(MESH, CELLS, seed=seed, **TRUE))
    data = site.sample(200, random_state=rng)
    limit = rng.choice(site["true"].quantile([0.3, 0.5]), len(data))
    data = data.assign(z=np.maximum(data["true"], limit), nd=data["true"] < limit)
    out = {"share below": data["nd"].mean()}
    for name, formula, below in (("limits", "z ~ 1", "nd"), ("uncensored", "true ~ 1", None)):
        start = time.process_time()
        fit = ng.fit(formula, data, transform="log", below=below, engine="native")
        out[f"{name}: seconds"] = time.process_time() - start
        for uncertainty in (False, True) if below else (False,):
            label = name + ", with uncertainty" * uncertainty
            total = fit.total(CELLS, 1, uncertainty=uncertainty, seed=seed).iloc[0]
            out[f"{label}: covered"] = total["q0.05"] < site["true"].sum() < total["q0.95"]
            out[f"{label}: error"] = total["mean"] / site["true"].sum() - 1
    return out


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.ConvergenceWarning)
    table = pd.DataFrame(map(one, range(int(sys.argv[1]) if sys.argv[1:] else 100))).astype(float)
    show("Totals", table.agg(["mean", "sem", "median"]).T.to_dict())
