# %% [markdown]
# # Several fields: temperatures under clouds
#
# A satellite measured the land's temperature on 4 August 2016, on a grid of 500 by 300 pixels.
# Heaton et al. (2019) hid some pixels under the clouds of another day, and held a contest to
# predict them. This notebook goes from the default fit to a sum of fields that beats the winner.
#
# The data are from MODIS, an instrument on NASA's satellites: `AllSatelliteTemps.RData`, in the
# folder `Data` of github.com/finnlindgren/heatoncomparison. Put your copy in the current folder, or
# in the one that the environment variable `PYSPDE_NG_BENCHMARKS` names.
# A run takes about five minutes.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import stats

import pyspde_ng as ng

pixels = ng.read_table(Path(os.environ.get("PYSPDE_NG_BENCHMARKS", "."), "AllSatelliteTemps.RData"))
pixels = pixels.rename(columns={"Lon": "lon", "Lat": "lat", "MaskTemp": "temp"})
seen = pixels.dropna(subset="temp")
hidden = pixels[pixels["temp"].isna()].dropna(subset="TrueTemp")
print(f"{len(seen):,} pixels to fit, and {len(hidden):,} to predict")

# %% [markdown]
# ## The default: one field
#
# A linear trend, and one *field*: a random surface, here alike in all directions. In the table,
# `sd` is the field's standard deviation, and `sigma_eps` that of the measurement error. Each
# estimate has a standard error `se`, and a 95% interval from `lower` to `upper`.

# %%
fits = {"default": ng.fit("temp ~ lon + lat", seen, engine="native")}
print(fits["default"].summary("matern").round(3))
fits["default"].plot_data()
plt.show()

# %% [markdown]
# The *range* is the distance at which the correlation has fallen to about 0.14. Here it is a small
# part of a degree, because neighbouring pixels dominate the likelihood. But the largest cloud is
# two degrees wide, so inside it this model knows only the trend. The map also has streaks that run
# from south-west to north-east.
#
# ## A direction, and more scales
#
# `anisotropic=True` lets the range depend on the direction. Each `field()` term adds a field with
# its own range. They get their meshes from the data, and go from the shortest range to the longest.

# %%
two = "temp ~ lon + lat + field('local') + field('regional')"
fits["anisotropic"] = ng.fit("temp ~ lon + lat", seen, anisotropic=True)
fits["two fields"] = ng.fit(two, seen, anisotropic=True)
print(fits["two fields"].summary("matern").round(3))
fits["two fields"].check()

# %% [markdown]
# `ratio` is the longest range over the shortest, and `angle` the direction of the longest, in
# degrees counter-clockwise from east. The local field has found the streaks, and the regional one
# reaches across the clouds. The failed check is about detail of a few pixels, which matters little
# under a large cloud. A third field splits the long scales further:

# %%
fits["three fields"] = ng.fit(f"{two} + field('broad')", seen, anisotropic=True)
print(fits["three fields"].summary("matern")["estimate"].round(3).to_string())

# %% [markdown]
# ## The scores
#
# The continuous ranked probability score (CRPS) measures the whole predictive distribution against
# the truth, in degrees. Lower is better, as it is for the root mean square error (RMSE). The
# contest's winner has 0.83 and 1.53.
#
# Do not choose a model on its test set. These four were ranked
# [on the seen pixels alone](../docs/performance.md#satellite-temperatures), with some of them
# hidden under clouds of the same size. Hiding pixels at random would not do: each would have a
# seen neighbour.


# %%
def scores(fit):
    prediction = fit.predict(hidden, kind="observation", quantiles=())
    error, sd = prediction["mean"] - hidden["TrueTemp"], prediction["sd"]
    z = error / sd
    crps = sd * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    covered = (z.abs() < 1.96).mean()
    return {"rmse": np.sqrt((error**2).mean()), "crps": crps.mean(), "95% coverage": covered}


print(pd.DataFrame({name: scores(fit) for name, fit in fits.items()}).T.round(3))

# %% [markdown]
# ## The parts
#
# `part=` predicts one field alone. Under the large cloud the local field is zero, since no pixel
# is within its range, and the longer fields carry the prediction.

# %%
best = fits["three fields"]
grid = best.grid(400).drop_vars("inside")
_, axes = plt.subplots(2, 2, figsize=(11, 6.5), layout="constrained")
best.plot_map("mean", best.predict(grid, quantiles=()), ax=axes[0, 0])
for ax, part in zip(axes.flat[1:], best.meshes, strict=True):
    best.plot_map("mean", best.predict(grid, part=part, quantiles=()), ax=ax)
plt.show()

# %% [markdown]
# Each field can have its own noise and smoothness, as in `field('local', noise='nig')`.
# [Several fields](../docs/fields.md) has the rest: slopes that vary in space, replicates, and known
# errors.
