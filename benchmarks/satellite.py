"""The satellite temperatures of Heaton et al. (2019).

    python satellite.py choose          # scores each structure on the training pixels alone
    python satellite.py score NAME...   # fits all of them, and scores the contest's test set

PYSPDE_NG_BENCHMARKS names the folder with AllSatelliteTemps.RData. The name "GPBoost" runs that
package, if it is installed. Each fit runs in a process of its own, for its time and memory.
"""

import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from common import normal_crps, peak_megabytes, show

import pyspde_ng as ng

TREND = "temp ~ lon + lat"
TWO = "field('local') + field('regional')"
MODELS = {
    "default": (TREND, {}),
    "one anisotropic": (TREND, {"anisotropic": True}),
    "two isotropic": (f"{TREND} + {TWO}", {}),
    "two anisotropic": (f"{TREND} + {TWO}", {"anisotropic": True}),
    "two anisotropic, no trend": (f"temp ~ {TWO}", {"anisotropic": True}),
    "three anisotropic": (f"{TREND} + {TWO} + field('broad')", {"anisotropic": True}),
}
TIME_LIMIT = 1800


def pixels():
    path = Path(os.environ["PYSPDE_NG_BENCHMARKS"], "AllSatelliteTemps.RData")
    return ng.read_table(path).rename(columns={"Lon": "lon", "Lat": "lat", "MaskTemp": "temp"})


def split(task):
    """To choose, the training pixels are hidden under the clouds, turned by half a circle."""
    table = pixels()
    clear = table["temp"].notna().to_numpy()
    if task == "choose":
        return table[clear & clear[::-1]], table[clear & ~clear[::-1]]
    return table[clear], table[~clear].assign(temp=table["TrueTemp"]).dropna(subset="temp")


def by_gpboost(given, new):
    import gpboost

    def arrays(rows):
        return rows[["lon", "lat"]].to_numpy(), np.c_[np.ones(len(rows)), rows[["lon", "lat"]]]

    (sites, trend), (points, new_trend) = arrays(given), arrays(new)
    # One thread, as ours has: idle threads would spin, and count as CPU time.
    options = {"cov_function": "exponential", "gp_approx": "vecchia", "num_parallel_threads": 1}
    model = gpboost.GPModel(gp_coords=sites, **options)
    model.fit(y=given["temp"].to_numpy(), X=trend)
    found = model.predict(gp_coords_pred=points, X_pred=new_trend, predict_var=True)
    return found["mu"], np.sqrt(found["var"]), {}


def by_us(name, given, new):
    formula, options = MODELS[name]
    fit = ng.fit(formula, given, engine="native", **options)
    found = fit.predict(new, "observation", quantiles=())
    nodes = " + ".join(str(mesh.n) for mesh in fit.meshes.values())
    print(f"\n{name}\n{fit.summary('matern')}\n{fit.message}", flush=True)
    return found["mean"].to_numpy(), found["sd"].to_numpy(), {"nodes": nodes}


def run(task, name):
    (given, new), start = split(task), time.process_time()
    mean, sd, more = by_gpboost(given, new) if name == "GPBoost" else by_us(name, given, new)
    seconds, miss = time.process_time() - start, np.abs(mean - new["temp"].to_numpy())
    return {
        "mae": miss.mean(),
        "rmse": np.sqrt(np.mean(miss**2)),
        "crps": normal_crps(new["temp"], mean, sd),
        "interval score": np.mean(2 * 1.96 * sd + 40 * np.maximum(miss - 1.96 * sd, 0)),
        "coverage95": np.mean(miss <= 1.96 * sd),
        "CPU seconds": seconds,
        "GB": peak_megabytes() / 1024,
        **more,
    }


if __name__ == "__main__":
    task, *names = sys.argv[1:]
    rows = {}
    for name in names or MODELS:
        with ProcessPoolExecutor(1) as pool:
            try:
                rows[name] = pool.submit(run, task, name).result(TIME_LIMIT)
            except TimeoutError:
                for process in multiprocessing.active_children():
                    process.kill()
                rows[name] = {"CPU seconds": np.inf}
        print(name, rows[name], flush=True)
    show(f"Satellite, {task}", pd.DataFrame.from_dict(rows, "index"))
