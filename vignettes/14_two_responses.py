# %% [markdown]
# # Pressure and temperature together
#
# Where a weather forecast has too high a pressure, it tends to have too low a temperature. So a
# station that measures only one says something of the other. `weather` has both errors, in Pa and
# °C, at 157 stations in the Pacific Northwest (Gneiting, Kleiber and Schlather, 2010).
#
# The data come with the R package RandomFields, which Debian has as `r-cran-randomfields`.

# %%
import subprocess

import matplotlib.pyplot as plt
import pandas as pd

import pyspde_ng as ng

export = "data(weather, package = 'RandomFields'); saveRDS(as.data.frame(weather), 'weather.rds')"
subprocess.run(["Rscript", "-e", export], check=True)
data = ng.read_table("weather.rds")

# %% [markdown]
# ## One model of both
#
# A list of formulas is fitted as one model. Each response gets a field, and temperature also
# follows the field of pressure. The `loading` says by how many °C for each Pa. `cor_eps` is the
# correlation of the two errors at one station.

# %%
formulas = ["pressure ~ 1", "temperature ~ 1"]
both = ng.fit(formulas, data, crs="auto")
print(both.summary("matern").round(3))

# %% [markdown]
# ## Heavy tails
#
# The pressure has [a few sharp peaks](07_when_nig_wins.md), so we give its field NIG noise. An
# option may differ by response.
#
# `coupling="type_g"` ties the two in another way. Each keeps one field with a range of its own,
# and the noises that drive them are correlated, by `cor`.

# %%
shared = {"crs": "auto", "mesh": both.mesh}
heavy = {"pressure": "nig"}
fits = {
    "loading": both,
    "loading, NIG": ng.fit(formulas, data, noise=heavy, **shared),
    "type G, NIG": ng.fit(formulas, data, noise=heavy, coupling="type_g", **shared),
}
print(fits["type G, NIG"].summary("matern").filter(like="temperature.pressure", axis=0).round(2))

# %% [markdown]
# ## What does the other response add?
#
# Each station is predicted from the others, beside a Gaussian fit of that response alone. With
# `hold_out="all"` the station gives nothing, as at a new place. With `"response"` it still gives
# its other measurement. The score is the CRPS, of which lower is better.

# %%
scores = {}
for response, formula in zip(("pressure", "temperature"), formulas, strict=True):
    rivals = {"alone": ng.fit(formula, data, engine="native", **shared)} | fits
    for hold_out in ("all", "response"):
        table = ng.compare(rivals, folds="loo", response=response, hold_out=hold_out)
        scores[response, hold_out] = table["crps"]
print(pd.DataFrame(scores).round(3))

# %% [markdown]
# The other response gains up to 3%, and heavy tails gain more for the pressure. That is usual where
# all stations measure both. Cokriging gains far more where one response is known at many more
# places than the other.
#
# ## The maps

# %%
_, axes = plt.subplots(1, 2, figsize=(10, 4.4), layout="constrained")
for ax, response, units in zip(axes, ("pressure", "temperature"), ("Pa", "°C"), strict=True):
    fits["type G, NIG"].plot_map(response=response, ax=ax, units=units, centred=True)
plt.show()

# %% [markdown]
# [Several responses](../docs/responses.md) has the other options.
