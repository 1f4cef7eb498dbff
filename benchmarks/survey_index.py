"""A survey's index of Pacific cod, beside sdmTMB's.

    python survey_index.py EXAMPLES MESH

EXAMPLES has pcod.rda and qcs_grid.rda, of sdmTMB, and MESH is an fmesher mesh as .rds. R needs
sdmTMB. Times are CPU seconds on one thread, and medians of three runs that take turns.
"""

import os
import subprocess
import sys
import tempfile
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


def by_sdmtmb(examples: Path, mesh: Path, family: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        script, out = Path(__file__).with_name("peer_sdmtmb.R"), Path(folder, "index.csv")
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        command = ["Rscript", script, examples, mesh, family, out]
        subprocess.run(command, env=one_thread, check=True, timeout=900)
        return pd.read_csv(out, index_col="year")


if __name__ == "__main__":
    examples, mesh = map(Path, sys.argv[1:])
    hauls, grid = (ng.read_table(examples / f"{name}.rda") for name in ("pcod", "qcs_grid"))
    cells = grid.merge(hauls[["year"]].drop_duplicates(), "cross")
    for family in ("tweedie", "delta_gamma"):
        seconds = []
        for _ in range(3):
            start = time.process_time()
            fit = ng.fit(FORMULA, hauls, ("X", "Y"), mesh, family=family, workers=1)
            middle = time.process_time()
            index = fit.total(cells, 4, "year", quantiles=(0.025, 0.975), workers=1)
            ours, theirs = time.process_time() - middle, by_sdmtmb(examples, mesh, family)
            seconds.append([middle - start, ours, *theirs[["fitting", "summing"]].iloc[0]])
        print(fit.summary("matern"), f"log-likelihood {fit.log_likelihood:.1f}", sep="\n")
        print("seconds for our fit and index, and sdmTMB's:", np.median(seconds, axis=0).round(1))
        width = (index["q0.975"] - index["q0.025"]) / (theirs["upr"] - theirs["lwr"])
        show(family, {"ours over sdmTMB's": index["mean"] / theirs["est"], "width": width})
