# %% [markdown]
# # A survey's index: Pacific cod
#
# A trawl survey of Queen Charlotte Sound has 2,143 hauls from nine years, and over half of them
# caught no cod. The report needs one figure: the biomass in each year, with its uncertainty.
#
# `pcod.rda` and `qcs_grid.rda` are data of Fisheries and Oceans Canada, from the R package sdmTMB.
# Put your copies in the current folder, or in the one that the environment variable
# `PYSPDE_NG_EXAMPLES` names. Densities are in kg a km², and coordinates in km.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt

import pyspde_ng as ng

folder = Path(os.environ.get("PYSPDE_NG_EXAMPLES", "."))
hauls, grid = ng.read_table(folder / "pcod.rda"), ng.read_table(folder / "qcs_grid.rda")
mesh = ng.mesh_2d(hauls[["X", "Y"]], max_edge=(9, 60), cutoff=6, offset=(10, 40))
shared = {"data": hauls, "coords": ("X", "Y"), "mesh": mesh}

# %% [markdown]
# ## Four models
#
# Each year has a level, and depth a curve. A field marks the places that are always good. The
# Tweedie family gives zeros and catches one mean.
#
# A few hauls are a hundred times the usual. So the second model gives the field NIG noise, which
# allows rare, sharp aggregations. Starting `eta` asks for that fit, whatever the test of normality
# would say.

# %%
formula = "density ~ 0 + factor(year) + s(depth_scaled) + field('place')"
fits = {
    "Tweedie": ng.fit(formula, **shared, family="tweedie"),
    "Tweedie, NIG": ng.fit(
        formula, **shared, family="tweedie", noise="nig", start={"place.eta": 0.01}
    ),
}
print(fits["Tweedie, NIG"].summary("matern").filter(like="place", axis=0).round(3))

# %% [markdown]
# Cod also move between the years. The other two models add a field that is new each year. One of
# them has the delta-gamma family: a model for whether any cod is caught, and another for how much.

# %%
yearly = f"{formula} + field('yearly', replicate=year, range='place')"
fits["Tweedie, yearly"] = ng.fit(yearly, **shared, family="tweedie")
fits["delta-gamma, yearly"] = ng.fit(yearly, **shared, family="delta_gamma")

# %% [markdown]
# ## Which predicts best?

# %%
scores = ng.compare(fits, folds=5, sweeps=12)
print(scores[["crps", "crps_diff_se", "log_score", "coverage90"]].round(3))

# %% [markdown]
# Lower scores are better. The NIG field predicts hauls no better than the Gaussian one: on the log
# scale, a Gaussian field already allows very large catches. The delta-gamma model is the best, by
# four standard errors.
#
# ## The index
#
# `total` sums the mean density over the grid's cells of 4 km², here in tonnes. Cells that are
# shallower or deeper than any haul are left out, since the curve of depth is a guess there.

# %%
cells = grid.merge(hauls[["year"]].drop_duplicates(), how="cross")
cells = cells[cells["depth"].between(hauls["depth"].min(), hauls["depth"].max())]
_, axes = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for k, (name, fit) in enumerate(fits.items()):
    index = fit.total(cells, area=4 / 1000, by="year", quantiles=(0.05, 0.5, 0.95), sweeps=32)
    fit.plot_total(index, ax=axes[k // 2], units="tonnes", label=name).set_ylabel("tonnes")
plt.show()

# %% [markdown]
# The lines are medians, and the bands 90% intervals. All four models agree on the low of 2007.
# The NIG field's upper limits are several times as high, since a rare, dense aggregation could lie
# wherever no haul was made. The scores give no reason to believe in those, so the report would
# show the delta-gamma index.
#
# [Totals](../docs/reports.md) has the other options, and [Counts](../docs/counts.md) the families.
