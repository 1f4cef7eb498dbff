"""The recommended model of monthly precipitation, against the square root with elevation.

    python precipitation.py choose   # adds one part at a time, on three months of 1961-1990
    python precipitation.py score    # the recommended model, on January and June 1997

Ten folds, with the main field on the 31k mesh. Results are kept in results/precipitation/, so a run
that is stopped goes on where it was. Remove that folder after a change to the code.
"""

import sys

import numpy as np
import pandas as pd
from common import RESULTS, show, us_mesh
from scipy import spatial

import pyspde_ng as ng

FOLDER = RESULTS / "precipitation"
TERMS = "~ level + spread + relief"
VARIANCES = {"main.sigma": TERMS, "sigma_eps": TERMS}
EXPOSED = VARIANCES | {"sigma_eps": f"{TERMS} + exposure"}
MAIN, SLOPE = "field('main', anisotropic=True)", "field('slope', by=scale(elev))"
THREE = f"{MAIN} + {SLOPE} + field('long')"
#: The fields and the options. All but the last are Gaussian, and need no Monte Carlo.
MODELS = {
    "baseline": ("field('main')", {}),
    "+ varying variances": ("field('main')", {"varying": VARIANCES}),
    "+ anisotropy": (MAIN, {"varying": VARIANCES}),
    "+ a varying slope": (f"{MAIN} + {SLOPE}", {"varying": VARIANCES}),
    "+ exposure": (f"{MAIN} + {SLOPE}", {"varying": EXPOSED}),
    "+ a long-range field": (THREE, {"varying": EXPOSED}),
    "recommended": (THREE, {"varying": EXPOSED, "error": "nig", "censored": True}),
}


def stations(year, month):
    """`relief` is how rugged the land is, and `exposure` how far a station stands out of it."""
    table = ng.datasets.us_precip(year, month)
    sites = table[["lon", "lat"]].to_numpy()
    around = table["elev"].to_numpy()[spatial.KDTree(sites).query(sites, k=10)[1]]
    return table.assign(
        relief=np.log(around.std(axis=1) + 10) - 4,
        exposure=np.log(np.abs(table["elev"] - around.mean(axis=1)) + 50) - 4.5,
    )


def held_out(year, month, name):
    path = FOLDER / f"{year}-{month} {name}.rds"
    if not path.exists():
        data, (fields, options) = stations(year, month), MODELS[name]
        options = options | {"node_data": data[["lon", "lat", "relief"]]} if options else {}
        formula, mesh = f"precip ~ elev + {fields}", {"main": us_mesh("31k")}
        fit = ng.fit(formula, data, mesh=mesh, transform="sqrt", engine="native", seed=1, **options)
        fit.save(path.with_suffix(".fit.rds"))
        ng.write_rds(fit.cross_validate(seed=1, sweeps=12).assign(converged=fit.converged), path)
    return ng.read_table(path)


def scores(year, month, name):
    table, baseline = held_out(year, month, name), held_out(year, month, "baseline")
    change = 100 * (table["crps"] - baseline["crps"]) / baseline["crps"].mean()
    row = {
        "crps": table["crps"].mean(),
        "change %": change.mean(),
        "se": change.sem(),
        "coverage90": ((table["pit"] - 0.5).abs() <= 0.45).mean(),
        "converged": table["converged"].all(),
    }
    print(year, month, name, row, flush=True)
    return row


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    if sys.argv[1] == "choose":
        months, names = [(1975, 1), (1968, 1), (1985, 6)], list(MODELS)[:-1]
    else:
        months, names = [(1997, 1), (1997, 6)], ["baseline", "recommended"]
    rows = {(*month, name): scores(*month, name) for month in months for name in names}
    show(f"Precipitation, {sys.argv[1]}", pd.DataFrame.from_dict(rows, "index"))
