"""Swiss rainfall (`sic97`): fit the 100 given sites and predict the other 367, beside gstat.

It needs R with gstat, which also supplies the data.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from common import normal_crps, show, timed

import pyspde_ng as ng

KRIGING = """
suppressMessages({library(sp); library(gstat)}); data(sic97)
new <- sic_full[!sic_full$ID %in% sic_obs$ID, ]
model <- fit.variogram(variogram(rainfall ~ 1, sic_obs), vgm(c("Exp", "Sph", "Mat")))
kriged <- krige(rainfall ~ 1, sic_obs, new, model, debug.level = 0)
rows <- function(d) data.frame(x = coordinates(d)[, 1], y = coordinates(d)[, 2], rain = d$rainfall)
saveRDS(rows(sic_obs), "given.rds")
saveRDS(cbind(rows(new), mean = kriged$var1.pred, sd = sqrt(kriged$var1.var)), "new.rds")
"""


def scores(y, prediction):
    error, sd = prediction["mean"] - y, prediction["sd"]
    return {
        "crps": normal_crps(y, prediction["mean"], sd),
        "rmse": np.sqrt(np.mean(error**2)),
        "coverage90": np.mean(np.abs(error) < 1.645 * sd),
    }


with tempfile.TemporaryDirectory() as folder:
    subprocess.run(["Rscript", "-e", KRIGING], cwd=folder, check=True, timeout=120)
    given, new = (ng.read_table(Path(folder, name)) for name in ("given.rds", "new.rds"))
rows = {"gstat, ordinary kriging": scores(new["rain"], new)}
models = {"default": {}, "anisotropic, alpha estimated": {"anisotropic": True, "alpha": "estimate"}}
for name, options in models.items():
    fit, seconds = timed(ng.fit, "rain ~ 1", given, engine="native", **options)
    prediction = fit.predict(new[["x", "y"]], "observation")
    rows[name] = scores(new["rain"], prediction) | {"seconds": seconds}
print(fit.summary("matern"))
show("Swiss rainfall", pd.DataFrame.from_dict(rows, "index"))
