# %% [markdown]
# # When a NIG field wins
#
# `weather` has the errors of a two-day forecast of air pressure, in Pa, at 157 stations in the
# Pacific Northwest (Gneiting, Kleiber and Schlather, 2010). They have both signs, so no square root
# or logarithm applies. Most are moderate, and a few places are far off together. That is the case
# for a field with heavy tails.
#
# The data come with the R package RandomFields, which Debian has as `r-cran-randomfields`.

# %%
import subprocess

import matplotlib.pyplot as plt
import pandas as pd

import pyspde_ng as ng

pd.set_option("display.width", 120, "display.max_columns", 20, "display.precision", 2)

export = "data(weather, package = 'RandomFields'); saveRDS(as.data.frame(weather), 'weather.rds')"
subprocess.run(["Rscript", "-e", export], check=True)
data = ng.read_table("weather.rds")

# %% [markdown]
# ## Is a Gaussian field enough?
#
# We fit ordinary kriging first. `nongaussianity` tests it against heavy tails, and a small p-value
# says that they are worth trying.

# %%
gaussian = ng.fit("pressure ~ 1", data, engine="native")
print(ng.nongaussianity(gaussian))

# %% [markdown]
# ## The NIG field
#
# Normal inverse Gaussian (NIG) noise lets a few places jump while the rest stay calm. The smaller
# the shape `eta` is, the rarer and larger the jumps are. `mu` says whether they lean up or down.

# %%
nig = ng.fit("pressure ~ 1", data, noise="nig")
print(nig)

# %% [markdown]
# Each station is now predicted from all the others. The continuous ranked probability score
# (`crps`) is a mean absolute error of the whole predictive distribution, in Pa. `crps_diff` is the
# difference from the first model's, and `coverage90` the share inside the 90% intervals.

# %%
scores = ng.compare({"Gaussian": gaussian, "NIG": nig}, folds="loo")
print(scores[["crps", "crps_diff", "crps_diff_se", "mae", "coverage90"]])

# %% [markdown]
# ## Why it wins
#
# The Gaussian field has one variance for the whole region. It is too unsure where the stations
# agree, and too sure where they do not. The NIG field is smooth in the calm parts. Its standard
# deviation (sd) is large around the jumps, and at sea, where one could hide between the stations.

# %%
_, axes = plt.subplots(2, 2, figsize=(11, 8), gridspec_kw={"wspace": 0.3, "hspace": 0.3})
for row, (name, fit) in zip(axes, {"Gaussian": gaussian, "NIG": nig}.items(), strict=True):
    maps = fit.predict(fit.grid(80), sweeps=400)
    fit.plot_map("mean", maps, ax=row[0], vmin=-300, vmax=700).set_title(name)
    fit.plot_map("sd", maps, ax=row[1], vmin=0, vmax=250).set_title(name)
plt.show()

# %% [markdown]
# ## Letting `auto` choose
#
# One call makes this comparison, and others. Here `crps_diff` is taken from the winner. Neither
# another smoothness nor a direction gains what heavy tails do, and a model that fits no better than
# a simpler one is not even scored. The scores are a little higher than those above, since they
# allow for parameters that have seen the held-out sites.

# %%
best = ng.auto("pressure ~ 1", data)
print(best.candidates[["crps", "crps_diff", "crps_diff_se", "seconds", "chosen"]].dropna())
