"""`auto` and `blend` on twelve real data sets with a fixed split, beside five rivals.

    python suite.py [NAME...]

PYSPDE_NG_SUITE names a folder with a CSV file for each set, which has `x`, `y`, the response `z`,
covariates, and `test`; and with scores.csv, which has each rival's `crps` by `name` and `rival`.
A score is the CRPS over that of the set's best rival. All runs are on one core.
"""

import os
import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from common import show

import pyspde_ng as ng

warnings.simplefilter("ignore")
FOLDER = Path(os.environ["PYSPDE_NG_SUITE"])
RIVALS = ("gstat_uk", "matern_gp", "qrf", "mgcv", "gpboost_trees")
LEVELS = (np.arange(200) + 0.5) / 200
METHODS = {
    "auto": ng.auto,
    "blend": ng.blend,
    "blend with forests": lambda *given, **options: ng.blend(*given, forest=True, **options),
}


def split(name):
    table = pd.read_csv(FOLDER / f"{name}.csv")
    covariates = [column for column in table if column not in ("x", "y", "z", "test")]
    return (
        f"z ~ {' + '.join(covariates) or 1}",
        table[table["test"] == 0],
        table[table["test"] == 1],
    )


def scores(method, name, rival):
    formula, given, new = split(name)
    start = time.process_time()
    made = METHODS[method](formula, given, new=new, workers=1, progress=False)
    seconds, y = time.process_time() - start, new["z"].to_numpy()
    found = made.predict(new, "observation", quantiles=[*LEVELS, 0.05, 0.95], sweeps=32, workers=1)
    miss = y[:, None] - found.filter(regex="^q").to_numpy()[:, : len(LEVELS)]
    row = {
        "score": 2 * np.mean(miss * (LEVELS - (miss < 0))) / rival,
        "coverage": np.mean((found["q0.05"] <= y) & (y <= found["q0.95"])),
        "CPU seconds": seconds,
        "model": made.candidates["chosen" if method == "auto" else "weight"].idxmax(),
    }
    print(method, name, row, flush=True)
    return row


rivals = pd.read_csv(FOLDER / "scores.csv").query("rival in @RIVALS").groupby("name")["crps"].min()
# The first run would also pay for loading the kernels.
ng.auto("precip ~ 1", ng.datasets.us_precip_1948()[::150], workers=1, progress=False)
names = sys.argv[1:] or rivals.index
rows = {(m, name): scores(m, name, rivals[name]) for m in METHODS for name in names}
table = pd.DataFrame.from_dict(rows, "index")
show("Suite, by set", table)
summary = table.groupby(level=0).agg(
    score=("score", lambda each: np.exp(np.log(each).mean())),
    worst=("score", "max"),
    coverage=("coverage", "mean"),
    seconds=("CPU seconds", "median"),
)
show("Suite", summary)
