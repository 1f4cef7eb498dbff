"""What follows the GAL fit of January on the 31k mesh: predictions, draws and validation.

    python benchmarks/prediction.py [points] [folds] [loo] [grid]

Times are CPU seconds with all chains in one process, and go into docs/performance.md. The folds
stay the same over the seeds, so that the CRPS differs by Monte Carlo error alone.
"""

import sys

import numpy as np
import pandas as pd
from common import (
    COORDS,
    RESULTS,
    bare_factorisation,
    cpu_timed,
    fit,
    january,
    median_and_worst,
    peak_megabytes,
    publish,
    show,
)

import pyspde_ng as ng
from pyspde_ng.prediction.folds import make_folds

HOW = {"workers": 1, "progress": False}


def lattice(columns, rows):
    lon, lat = np.meshgrid(np.linspace(-124, -68, columns), np.linspace(26, 49, rows))
    return pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()})


def measured(calls, seeds):
    """Makes the calls in turn for each seed, and returns the last one's results."""
    seconds, units, found = {name: [] for name in calls}, [], {}
    for seed in seeds:
        units.append(bare_factorisation("31k"))
        for name, call in calls.items():
            found[seed], taken = cpu_timed(call, seed)
            seconds[name].append(taken)
    rows = [
        [name, f"{len(units)}", median_and_worst(own), median_and_worst(np.divide(own, units))]
        for name, own in seconds.items()
    ]
    print(*rows, sep="\n")
    publish("prediction.py", rows)
    return found


def points(gal):
    new, how = lattice(40, 25), HOW | {"outside": "nan"}
    calls = {
        "a first prediction, at 1,000 points": lambda k: gal.predict(new, seed=k, **how),
        "a later one": lambda k: gal.predict(new + 0.1, seed=k, **how),
        "then 100 joint draws": lambda k: gal.sample(new, seed=k, **how),
        "then an average, of 1,000 draws": lambda k: gal.average(new, seed=k, **how),
    }
    measured(calls, range(1, 6))


def folds(gal):
    fold = make_folds(january()[COORDS].to_numpy(), 10, None, 1)
    found = measured({"ten folds": lambda k: ng.compare({"GAL": gal}, fold, k, **HOW)}, (1,))
    show("Ten folds", pd.concat(found)[["crps", "crps_mc_error", "coverage90", "var_resid"]])


def loo(gal):
    found = measured({"`loo`": lambda k: gal.loo(seed=k, **HOW)}, (1,))
    show("Leave one out", {k: table[["crps", "reliable"]].mean() for k, table in found.items()})


def grid(gal):
    cells, how = lattice(1250, 800), HOW | {"outside": "nan", "quantiles": ()}
    gal.predict(cells[:1], **how)
    measured(
        {"a later mean and sd, at a million points": lambda _: gal.predict(cells, **how)}, range(3)
    )
    print(f"{peak_megabytes():.0f} MB at most")


if __name__ == "__main__":
    saved = RESULTS / "31k_gal_1.rds"
    fitted = ng.load(saved) if saved.exists() else fit("31k", "gal", seed=1)
    for part in sys.argv[1:] or ["points", "grid", "folds", "loo"]:
        {"points": points, "folds": folds, "loo": loo, "grid": grid}[part](fitted)
