"""Ocean temperatures at 100 dbar, from the Argo floats of early 2016, on the sphere.

    python argo.py choose [NAME...]   # scores each model on a fifth of the training rows
    python argo.py score NAME...      # fits all the training rows, and scores the test rows

A random fifth of the 32,436 rows is the test set. PYSPDE_NG_BENCHMARKS names the folder with
argo2016.RData. The names "GPBoost …" run that package, on positions in three dimensions.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import show
from scipy import stats

import pyspde_ng as ng
from pyspde_ng.mesh import globe

TREND = "temp100 ~ lat + I(lat**2)"
TWO = f"{TREND} + field('local') + field('regional')"
SPREAD = {"local.sigma": "~ spread", "sigma_eps": "~ spread"}
MODELS = {
    "default": (TREND, {}),
    "two fields": (TWO, {}),
    "two fields, variances by spread": (TWO, {"varying": SPREAD}),
}
PEERS = {
    "GPBoost exponential": {"cov_function": "matern", "cov_fct_shape": 0.5},
    "GPBoost Matérn 1.5": {"cov_function": "matern", "cov_fct_shape": 1.5},
    "GPBoost exponential, a range for each axis": {
        "cov_function": "matern_ard",
        "cov_fct_shape": 0.5,
    },
}
#: All predictions are scored from their quantiles at these levels.
LEVELS = (np.arange(50) + 0.5) / 50


def split(task):
    table = ng.read_table(Path(os.environ["PYSPDE_NG_BENCHMARKS"], "argo2016.RData"))
    part = np.random.default_rng(2016).permutation(len(table)) % 25
    if task == "choose":
        return table[part >= 9], table[(part >= 5) & (part < 9)]
    return table[part >= 5], table[part < 5]


def by_gpboost(name, given, new):
    import gpboost

    def arrays(rows):
        positions = globe.positions(rows[["lon", "lat"]].to_numpy()) / globe.RADIUS
        return positions, np.vander(rows["lat"] / 90, 3)

    (sites, trend), (points, new_trend) = arrays(given), arrays(new)
    # One thread, as ours has: idle threads would spin, and count as CPU time.
    options = PEERS[name] | {"gp_approx": "vecchia", "num_parallel_threads": 1}
    model = gpboost.GPModel(gp_coords=sites, **options)
    model.fit(y=given["temp100"].to_numpy(), X=trend)
    found = model.predict(gp_coords_pred=points, X_pred=new_trend, predict_var=True)
    quantiles = found["mu"][:, None] + np.outer(np.sqrt(found["var"]), stats.norm.ppf(LEVELS))
    return found["mu"], quantiles, {}


def by_us(name, given, new):
    formula, options = MODELS[name]
    fit = ng.fit(formula, given, crs="sphere", workers=1, progress=False, **options)
    found = fit.predict(new, "observation", quantiles=LEVELS, workers=1)
    print(f"\n{name}\n{fit}", flush=True)
    nodes = " + ".join(str(mesh.n) for mesh in fit.meshes.values())
    more = {"nodes": nodes, "converged": fit.converged}
    return found["mean"].to_numpy(), found.filter(regex="^q").to_numpy(), more


def run(task, name):
    (given, new), start = split(task), time.process_time()
    mean, quantiles, more = (by_gpboost if name in PEERS else by_us)(name, given, new)
    seconds, y = time.process_time() - start, new["temp100"].to_numpy()
    miss = y[:, None] - quantiles
    crps = 2 * np.mean(miss * (LEVELS - (miss < 0)), axis=1)
    return {
        "rmse": np.sqrt(np.mean((y - mean) ** 2)),
        "mae": np.mean(np.abs(y - mean)),
        "crps": crps.mean(),
        "se of crps": stats.sem(crps),
        "coverage90": np.mean((miss[:, 2] >= 0) & (miss[:, -3] <= 0)),
        "CPU seconds": seconds,
        **more,
    }


if __name__ == "__main__":
    task, *names = sys.argv[1:]
    rows = {}
    for name in names or [*MODELS, *PEERS]:
        rows[name] = run(task, name)
        print(name, rows[name], flush=True)
    show(f"Argo, {task}", pd.DataFrame.from_dict(rows, "index"))
