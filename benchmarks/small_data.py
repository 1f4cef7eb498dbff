"""Default NIG and GAL fits of small data: do they converge, how fast, and how well do they predict?

    python small_data.py simulated [SEEDS]
    python small_data.py real

`crps_ratio` is against the Gaussian fit: at new sites for simulated data, and else by `loo`.
"""

import sys
import warnings

import pandas as pd
import small_sets
from common import held_out_crps, show, timed

import pyspde_ng as ng

warnings.simplefilter("ignore")
QUIET = {"engine": "native", "progress": False}


def trials(name, data, new=None):
    def crps(fit):
        if new is None:
            return fit.loo(progress=False)["crps"].mean()
        return held_out_crps(fit, new, new["z"])

    gaussian = crps(ng.fit("z ~ 1", data, **QUIET))
    for noise in ("nig", "gal"):
        fit, seconds = timed(ng.fit, "z ~ 1", data, noise=noise, **QUIET)
        row = {"data": name, "sites": len(data), "noise": noise, "converged": fit.converged}
        row |= {"sampled": bool(fit.penalty), "iterations": fit.trace[".iteration"].max()}
        row |= {"seconds": seconds, "crps_ratio": crps(fit) / gaussian}
        print(*row.values(), file=sys.stderr, flush=True)
        yield row


if sys.argv[1] == "real":
    show("Small real data", [row for item in small_sets.real().items() for row in trials(*item)])
else:
    cases = [(k, seed) for seed in range(int([*sys.argv, 10][2])) for k in small_sets.KINDS]
    table = pd.DataFrame([r for c in cases for r in trials(c[0], *small_sets.simulated(*c))])
    measures = {"converged": "mean", "sampled": "mean"}
    measures |= {name: ["median", "max"] for name in ("seconds", "crps_ratio")}
    show("Small simulated data", table.groupby(["data", "noise"]).agg(measures))
