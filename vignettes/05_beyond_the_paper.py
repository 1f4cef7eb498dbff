# %% [markdown]
# # Beyond the paper: a better model of precipitation
#
# In the paper, a Gaussian field for the square root has the best CRPS, and with elevation as a
# covariate it is better still. This notebook fits the recommended model beside that baseline, on
# January 1997, and puts it to use. The model was chosen on months of 1961–1990:
# [Performance](../docs/performance.md#monthly-precipitation) shows what each part adds.
#
# A run takes about 15 minutes on two cores. Fits and held-out predictions are saved in `beyond/`.
# Remove that folder after changing the data or the settings.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import spatial

import pyspde_ng as ng

QUICK = os.environ.get("PYSPDE_NG_QUICK") == "1"
FOLDER = Path("beyond-quick" if QUICK else "beyond")
FOLDER.mkdir(exist_ok=True)
pd.set_option("display.width", 120, "display.max_columns", 20, "display.precision", 3)

data = ng.datasets.us_precip(1997, 1)[:: 40 if QUICK else 1]
sites = data[["lon", "lat"]].to_numpy()
if not QUICK and (folder := os.environ.get("PYSPDE_NG_MESHES")):
    mesh = ng.read_mesh(Path(folder) / "us_mesh_31k.rds")  # fmesher's. Any of this size serves.
else:
    edges, cutoff = ((5, 10), 2) if QUICK else ((0.33, 4), 0.11)
    mesh = ng.mesh_2d(sites, edges, cutoff, (1, 8), engine="builtin")

# %% [markdown]
# ## The model
#
# Two covariates come from the elevations of the ten nearest stations. `relief` is how rugged the
# land is, and `exposure` is how far a station lies above or below its surroundings.

# %%
around = data["elev"].to_numpy()[spatial.KDTree(sites).query(sites, k=10)[1]]
data = data.assign(
    relief=np.log(around.std(axis=1) + 10) - 4,
    exposure=np.log(np.abs(data["elev"] - around.mean(axis=1)) + 50) - 4.5,
)

# %% [markdown]
# | part | why |
# |---|---|
# | an anisotropic main field | Storms leave bands |
# | a slope of elevation that varies | Rain rises with height faster on some mountains |
# | a long-range field | It takes the continent's pattern, and frees the main field for the detail |
# | variances that vary | Wet and rugged places are less predictable |
# | NIG errors | A few stations are far off |
# | censored zeros | Dry stations get a probability, not a density |
#
# `level` and `spread` are built in: the mean and the roughness of the nearest other stations.

# %%
terms = "~ level + spread + relief"
MODELS = {
    "baseline": {"formula": "precip ~ elev + field('main')"},
    "recommended": {
        "formula": "precip ~ elev + field('main', anisotropic=True)"
        " + field('slope', by=scale(elev)) + field('long')",
        "varying": {"main.sigma": terms, "sigma_eps": f"{terms} + exposure"},
        "node_data": data[["lon", "lat", "relief"]],
        "error": "nig",
        "censored": True,
    },
}
shared = {"data": data, "mesh": {"main": mesh}, "transform": "sqrt", "engine": "native", "seed": 1}
fits, held_out = {}, {}
for name, model in MODELS.items():
    saved, folds = FOLDER / f"{name}.fit.rds", FOLDER / f"{name}.rds"
    if not folds.exists():
        fit = ng.fit(**shared, **model, max_iterations=8 if QUICK else 1000)
        fit.save(saved)
        ng.write_rds(fit.cross_validate(2 if QUICK else 10, seed=1, sweeps=12), folds)
    fits[name] = ng.load(saved)
    held_out[name] = ng.read_table(folds).set_axis(fits[name].data.index)
best = fits["recommended"]
print(best)

# %% [markdown]
# ## Ten folds
#
# The CRPS is in mm, and lower is better. The last three columns are the share of held-out stations
# inside their 90% intervals: of all, and of the fifths with the lowest and the highest predictions.
# `level` and `spread` are made again without each fold. The parameters come from all the data, for
# the baseline too.


# %%
def scores(table):
    covered = (table["pit"] - 0.5).abs() <= 0.45
    fifth = pd.qcut(table["mean"].rank(method="first"), 5, labels=False)
    driest, wettest = covered[fifth == 0].mean(), covered[fifth == 4].mean()
    return {
        "crps": table["crps"].mean(),
        "all": covered.mean(),
        "driest": driest,
        "wettest": wettest,
    }


print(pd.DataFrame({name: scores(table) for name, table in held_out.items()}).T)
_, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, name in zip(axes, MODELS, strict=True):
    fits[name].plot_pit(held_out[name], ax=ax).set_title(name)
plt.show()

# %% [markdown]
# A flat histogram means that the predictive laws are right.
#
# ## Using the model
#
# The map on the left is the slope's departure from its average, in √mm for one standard deviation
# of elevation, and that on the right the long-range field.
# NIG errors also give each station an outlier score.

# %%
grid = best.grid(30 if QUICK else 300)
_, axes = plt.subplots(1, 2, figsize=(11, 2.8), layout="constrained")
for ax, part in zip(axes, ("slope", "long"), strict=True):
    best.plot_map("mean", best.predict(grid, part=part, quantiles=(), sweeps=4), ax=ax)
plt.show()

flags = best.outliers(sweeps=16)
print(f"{flags['outlier'].sum()} outliers\n{flags.nlargest(5, 'inflation')}")

# %% [markdown]
# A prediction of the whole needs the elevation of each new point. Here is the chance of more than
# 500 mm at three heights above one place in the Sierra Nevada.

# %%
sierra = pd.DataFrame({"lon": -120.0, "lat": 38.5, "elev": [500, 1500, 2500]})
print(best.predict(sierra, exceed=[500], sweeps=16).set_axis(sierra["elev"]))
