"""`auto` on sites that it never saw, beside the default fit and gstat's ordinary kriging.

    python auto.py simulated SEEDS [KIND...]   # the kinds of small_sets.py, and "gaussian"
    python auto.py sic97 weather january satellite

It needs R with gstat, and for `weather` with RandomFields.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import satellite
import small_sets
from common import held_out_crps, january, normal_crps, show

import pyspde_ng as ng

warnings.simplefilter("ignore")
KRIGING = """
suppressMessages(library(gstat)); given <- readRDS("given.rds"); at <- ~ x + y
model <- fit.variogram(variogram(z ~ 1, at, given), vgm(c("Exp", "Sph", "Mat")))
saveRDS(krige(z ~ 1, at, given, readRDS("new.rds"), model, debug.level = 0), "kriged.rds")
"""


def by_gstat(given, new):
    with tempfile.TemporaryDirectory() as folder:
        for name, table in (("given.rds", given), ("new.rds", new)):
            ng.write_rds(table, Path(folder, name))
        command = ["Rscript", "-e", KRIGING]
        if subprocess.run(command, cwd=folder, timeout=120, capture_output=True).returncode:
            return np.nan
        kriged = ng.read_table(Path(folder, "kriged.rds"))
    return normal_crps(new["z"], kriged["var1.pred"], np.sqrt(kriged["var1.var"]))


def chosen(formula, data, **options):
    """The fit, and its CPU seconds on one core."""
    start = time.process_time()
    best = ng.auto(formula, data, workers=1, progress=False, **options)
    return best, time.process_time() - start


def scores(formula, given, new, **baseline):
    best, seconds = chosen(formula, given, new=new)
    print(best.candidates.iloc[:, :6].to_string(), best, sep="\n", file=sys.stderr, flush=True)
    y, plain = new[formula.split()[0]], ng.fit(formula, given, engine="native", **baseline)
    return {
        "sites": len(given),
        "seconds": seconds,
        "auto": held_out_crps(best, new, y),
        "baseline": held_out_crps(plain, new, y),
        "gstat": by_gstat(given, new) if formula == "z ~ 1" else np.nan,
        "model": best.candidates["chosen"].idxmax(),
    }


def named(name):
    if name == "sic97":
        given, full = (small_sets.from_r("gstat", "sic97", t) for t in ("sic_obs", "sic_full"))
        tables = given, full[~full["ID"].isin(given["ID"])]
        return scores("z ~ 1", *(small_sets.xyz(t, "X", "Y", "rainfall") for t in tables))
    if name == "weather":  # too small to split: these are scores by leave-one-out
        data = small_sets.real()["weather pressure"]
        best, seconds = chosen("z ~ 1", data)
        print(best.candidates.iloc[:, :6].to_string(), best, sep="\n", file=sys.stderr)
        fits = {"auto": best, "baseline": ng.fit("z ~ 1", data, engine="native")}
        row = ng.compare(fits, folds="loo", workers=1, progress=False)["crps"].to_dict()
        model = best.candidates["chosen"].idxmax()
        return row | {"sites": len(data), "seconds": seconds, "model": model}
    if name == "january":
        unseen = np.random.default_rng(1).random(len(january())) < 0.25
        return scores("precip ~ elev", january()[~unseen], january()[unseen], transform="sqrt")
    return scores(satellite.TREND, *satellite.split("score"))


def reported(name, row):
    print(name, row, flush=True)
    return row


if sys.argv[1] == "simulated":
    kinds = sys.argv[3:] or ["gaussian", *small_sets.KINDS]
    cases = [(kind, seed) for seed in range(int(sys.argv[2])) for kind in kinds]
    rows = {case: reported(case, scores("z ~ 1", *small_sets.simulated(*case))) for case in cases}
    table = pd.DataFrame.from_dict(rows, "index")
    ratios = {f"over {name}": table["auto"] / table[name] for name in ("baseline", "gstat")}
    table = pd.DataFrame(ratios | {"seconds": table["seconds"]})
    show("Auto, simulated", table.groupby(level=0).agg(["median", "mean", "max"]))
else:
    rows = {name: reported(name, named(name)) for name in sys.argv[1:]}
    show("Auto", pd.DataFrame.from_dict(rows, "index"))
