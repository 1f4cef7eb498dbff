"""Cross-validation and large grids, for the GAL fit on the 31k mesh.

    python benchmarks/prediction.py [folds] [loo] [grid]

The folds stay the same over the seeds, so that the CRPS differs by Monte Carlo error alone.
"""

import sys

import numpy as np
import pandas as pd
from common import COORDS, RESULTS, bare_factorisation, fit, january, peak_megabytes, show, timed

import pyspde_ng as ng
from pyspde_ng.prediction.folds import make_folds


def folds(gal):
    unit, rows = bare_factorisation("31k"), {}
    fold = make_folds(january()[COORDS].to_numpy(), 10, None, 1)
    for seed in (1, 2, 3):
        table, seconds = timed(ng.compare, {"GAL": gal}, fold, seed, workers=2, progress=False)
        scores = table.loc["GAL", ["crps", "crps_mc_error", "coverage90", "var_resid"]]
        rows[seed] = {"seconds": seconds, "T": seconds / unit, **scores}
    show("Ten folds", rows)


def loo(gal):
    unit, rows = bare_factorisation("31k"), {}
    for seed in (1, 2, 3):
        table, seconds = timed(gal.loo, seed=seed, workers=2, progress=False)
        rows[seed] = {"seconds": seconds, "T": seconds / unit, **table[["crps", "reliable"]].mean()}
    show("Leave one out", rows)


def grid(gal):
    unit, rows = bare_factorisation("31k"), {}
    gal.predict(january()[:1], sweeps=4, workers=2)
    for nx, ny in ((40, 25), (1250, 800)):
        lon, lat = np.meshgrid(np.linspace(-124, -68, nx), np.linspace(26, 49, ny))
        points = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()})
        seconds = timed(gal.predict, points, quantiles=(), outside="nan", workers=2)[1]
        rows[len(points)] = {
            "seconds": seconds,
            "T": seconds / unit,
            "peak MB, this process": peak_megabytes(),
        }
    show("Grid", rows)


if __name__ == "__main__":
    saved = RESULTS / "31k_gal_1.rds"
    fitted = ng.load(saved) if saved.exists() else fit("31k", "gal", seed=1)
    for part in sys.argv[1:] or ["grid", "folds", "loo"]:
        {"folds": folds, "loo": loo, "grid": grid}[part](fitted)
