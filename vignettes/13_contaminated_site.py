# %% [markdown]
# # A contaminated site: cadmium beside the Meuse
#
# The topsoil of a flood plain near Stein, in the Netherlands, was sampled at 155 places. A report
# must say how much cadmium is there, and which ground is polluted. The data are `meuse` and
# `meuse.grid` of the R package sp, which Debian has as `r-cran-sp`.
#
# In 21 samples no cadmium was found. The data give those as 0.2 mg/kg, half of the least value that
# was measured. We write them as a laboratory would, as `<0.4`.

# %%
import subprocess

import matplotlib.pyplot as plt

import pyspde_ng as ng

export = """data(meuse, meuse.grid, package = 'sp')
meuse$cadmium <- ifelse(meuse$cadmium < 0.4, '<0.4', meuse$cadmium)
write.csv(meuse[c('x', 'y', 'dist', 'cadmium')], 'samples.csv', row.names = FALSE)
write.csv(meuse.grid[c('x', 'y', 'dist')], 'cells.csv', row.names = FALSE)"""
subprocess.run(["Rscript", "-e", export], check=True)

samples, cells = ng.read_table("samples.csv", limits=True), ng.read_table("cells.csv")
print(samples.iloc[103:108])

# %% [markdown]
# ## The model
#
# Concentrations are skewed, so the model is for their logarithm, which falls with the distance from
# the river. `below=` names the column that marks the limits. The fit then knows only that those
# values are under 0.4, and no number is made up for them.

# %%
fit = ng.fit("cadmium ~ sqrt(dist)", samples, transform="log", below="cadmium_below")
print(fit.summary("matern").round(2))
checks = fit.check()

# %% [markdown]
# ## The mass
#
# A cell is 40 m square. If its top 20 cm weigh 1,300 kg a cubic metre, each mg/kg there is 0.416 kg
# of cadmium, which serves as the cell's `area`. `total` sums the mean concentration, including the
# variation at scales below the samples' spacing. `uncertainty=True` allows for that of the range
# and the two sds.

# %%
kilograms = 40 * 40 * 0.2 * 1300 / 1e6
print(fit.total(cells, area=kilograms, uncertainty=True).round())

# %% [markdown]
# The warning is of five cells that lie further from the river than any sample. Cadmium is lowest
# there, so they add next to nothing.
#
# ## The polluted ground
#
# Say that the ground counts as polluted above 3 mg/kg. `excursion` finds the largest region that is
# above that *everywhere*, with a probability of 0.9. It is smaller than the set of cells that are
# each likely to be, since among many such cells some are sure to fail.

# %%
region = fit.excursion(cells, above=3, probability=0.9, kind="mean")
hectares = {"all at once": region["inside"].sum(), "each alone": (region["p"] >= 0.9).sum()}
print({name: round(0.16 * int(count)) for name, count in hectares.items()})

_, axes = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
fit.plot_map("mean", fit.predict(cells, kind="mean"), ax=axes[0], units="mg/kg", scale="log")
fit.plot_excursion(region, ax=axes[1])
plt.show()

# %% [markdown]
# [Detection limits](../docs/limits.md) says how such fits are scored, and
# [Totals](../docs/reports.md) has the other options.
