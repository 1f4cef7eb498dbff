"""Default NIG and GAL fits of small data: do they converge, how fast, and how well do they predict?

    python small_data.py simulated [SEEDS]
    python small_data.py real
    python small_data.py waiting    # its results go into docs/performance.md

`crps_ratio` is against the Gaussian fit: at new sites for simulated data, and else by `loo`.
"""

import sys
import warnings

import pandas as pd
import small_sets
from common import cpu_timed, held_out_crps, median_and_worst, publish, show

import pyspde_ng as ng

warnings.simplefilter("ignore")
QUIET = {"engine": "native", "progress": False, "workers": 1}


def trials(name, data, new=None):
    def crps(fit):
        if new is None:
            return fit.loo(progress=False, workers=1)["crps"].mean()
        return held_out_crps(fit, new, new["z"])

    gaussian = crps(ng.fit("z ~ 1", data, **QUIET))
    for noise in ("nig", "gal"):
        fit, seconds = cpu_timed(ng.fit, "z ~ 1", data, noise=noise, **QUIET)
        row = {"data": name, "sites": len(data), "noise": noise, "converged": fit.converged}
        row |= {"sampled": bool(fit.penalty), "iterations": fit.trace[".iteration"].max()}
        row |= {"seconds": seconds, "crps_ratio": crps(fit) / gaussian}
        print(*row.values(), file=sys.stderr, flush=True)
        yield row


def waiting():
    def analysis(seed):
        fit = ng.fit("z ~ 1", data, noise="nig", seed=seed, **QUIET)
        fit.predict(new, workers=1)
        fit.predict(new, "observation", workers=1)
        return fit

    data, new = small_sets.simulated("log-normal", 1, 400)
    extreme, rows = small_sets.extreme(), []
    calls = {
        "a NIG fit of 400 sites, and two predictions": analysis,
        "a NIG fit of 300 sites, whose largest value is 85 times their median": lambda seed: ng.fit(
            "z ~ 1", extreme, noise="nig", seed=seed, **QUIET
        ),
    }
    analysis(0)
    for name, call in calls.items():
        fits, seconds = zip(*(cpu_timed(call, seed) for seed in range(1, 6)), strict=True)
        rows.append([name, f"{sum(fit.converged for fit in fits)}", median_and_worst(seconds)])
    print(*rows, sep="\n")
    publish("small_data.py", rows)


if sys.argv[1] == "waiting":
    waiting()
elif sys.argv[1] == "real":
    show("Small real data", [row for item in small_sets.real().items() for row in trials(*item)])
else:
    cases = [(k, seed) for seed in range(int([*sys.argv, 10][2])) for k in small_sets.KINDS]
    table = pd.DataFrame([r for c in cases for r in trials(c[0], *small_sets.simulated(*c))])
    measures = {"converged": "mean", "sampled": "mean"}
    measures |= {name: ["median", "max"] for name in ("seconds", "crps_ratio")}
    show("Small simulated data", table.groupby(["data", "noise"]).agg(measures))
