# %% [markdown]
# # Beyond the paper: a better model of precipitation
#
# In [Wallin and Bolin's comparison](03_the_paper.md), a Gaussian field for the square root predicts
# monthly precipitation best, and with elevation as a covariate it is better still. This notebook
# fits the recommended model beside that baseline, on January 1997, and puts it to use.
# [Performance](../docs/performance.md#monthly-precipitation) scores both on a finer mesh, and shows
# what each part adds.
#
# A run takes several minutes on two cores.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import spatial

import pyspde_ng as ng

pd.set_option("display.width", 120, "display.max_columns", 20, "display.precision", 3)

data = ng.datasets.us_precip(1997, 1)
sites = data[["lon", "lat"]].to_numpy()
mesh = ng.mesh_2d(sites, max_edge=(0.7, 4), cutoff=0.3, offset=(1, 8), engine="builtin")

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
# | part | in code | why |
# |---|---|---|
# | a main field that reaches further in one direction | `anisotropic=True` | Storms leave bands |
# | a slope of elevation that varies | `by=scale(elev)` | Rain rises faster on some mountains |
# | a long-range field | `field('long')` | It frees the main field for the detail |
# | variances that vary | `varying` | Wet and rugged places are less predictable |
# | normal inverse Gaussian (NIG) errors | `error="nig"` | A few stations are far off |
# | a zero means "at or below zero" | `censored=True` | A dry month gets a probability |
#
# `main.sigma` is the scale of the main field, and `sigma_eps` that of the measurement error. Their
# logarithms are linear in the terms below, which `node_data` gives at the mesh's nodes. `level` and
# `spread` are built in: the mean and the roughness of the nearest other stations.
#
# In the result, a field's `kappa` says how fast its correlation falls with distance, and `aniso_1`
# and `aniso_2` set its direction. The smaller `eta_eps` is, the heavier are the errors' tails.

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
fits = {name: ng.fit(**shared, **model) for name, model in MODELS.items()}
best = fits["recommended"]
print(best)

# %% [markdown]
# ## Ten folds
#
# The stations are split into ten *folds*, and each is predicted from the other nine. The continuous
# ranked probability score (CRPS) judges the whole predictive distribution, in mm. Lower is better.
# The last three columns are the share of held-out stations inside their 90% intervals: of all, and
# of the fifths with the lowest and the highest predictions.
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


held_out = {name: fit.cross_validate(10, seed=1, sweeps=12) for name, fit in fits.items()}
print(pd.DataFrame({name: scores(table) for name, table in held_out.items()}).T)
_, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, name in zip(axes, MODELS, strict=True):
    fits[name].plot_pit(held_out[name], ax=ax).set_title(name)
plt.show()

# %% [markdown]
# The probability integral transform (PIT) is the predicted chance of a value below the one seen. A
# flat histogram means that the predictive distributions are right.
#
# ## Using the model
#
# The map on the left is the slope's departure from its average, in √mm for one standard deviation
# of elevation, and that on the right the long-range field.
# NIG errors also give each station an outlier score: `inflation` is the factor by which its error's
# variance seems larger than usual. `sweeps` is the length of the simulation behind each result.

# %%
grid = best.grid(300)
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
