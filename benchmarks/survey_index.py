"""A survey's index of Pacific cod under the Tweedie family, beside sdmTMB's.

    python survey_index.py EXAMPLES REFERENCE

EXAMPLES has pcod.rda and qcs_grid.rda, of sdmTMB. REFERENCE has pcod_mesh.rds, and sdmTMB's index
as pcod_tweedie_index.csv. Times are CPU seconds on one thread, and medians of three. The grid's
depths are clipped to the hauls': far beyond those, the spline's variance dominates the mean.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

import pyspde_ng as ng

FORMULA = (
    "density ~ 0 + factor(year) + s(depth_scaled) + field('place') "
    "+ field('yearly', replicate=year, range='place')"
)

if __name__ == "__main__":
    examples, reference = map(Path, sys.argv[1:])
    hauls, grid = (ng.read_table(examples / f"{name}.rda") for name in ("pcod", "qcs_grid"))
    cells = grid.merge(hauls[["year"]].drop_duplicates(), "cross")
    depths = hauls["depth_scaled"]
    cells["depth_scaled"] = cells["depth_scaled"].clip(depths.min(), depths.max())
    mesh, seconds = ng.read_mesh(reference / "pcod_mesh.rds"), []
    for _ in range(3):
        start = time.process_time()
        fit = ng.fit(FORMULA, hauls, ("X", "Y"), mesh, family="tweedie", workers=1)
        middle = time.process_time()
        index = fit.total(cells, 4, "year", quantiles=(0.025, 0.975), workers=1)
        seconds.append([middle - start, time.process_time() - middle])
    theirs = pd.read_csv(reference / "pcod_tweedie_index.csv", index_col="year")
    print(fit.summary("matern"), f"log-likelihood {fit.log_likelihood:.1f}", sep="\n")
    print("seconds for the fit and the index:", np.median(seconds, axis=0).round(1))
    width = (index["q0.975"] - index["q0.025"]) / (theirs["upr"] - theirs["lwr"])
    show("Survey index", {"ours over sdmTMB's": index["mean"] / theirs["est"], "width": width})
