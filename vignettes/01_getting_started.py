# %% [markdown]
# # Getting started
#
# A *field* is a random surface in which nearby places have similar values. Fitting one to station
# data gives a prediction, with its uncertainty, at every place between the stations.
#
# Precipitation is skewed, and the usual Gaussian field is not. This vignette tries two remedies: a
# Gaussian field for the square root, and a field driven by normal inverse Gaussian (NIG) noise,
# which can have sharp peaks. It compares them on held-out stations and maps the result.

# %%
import matplotlib.pyplot as plt

import pyspde_ng as ng

# %% [markdown]
# ## Data and mesh
#
# The package ships the totals for April 1948, in mm, at 5,906 US stations. Their source, the
# National Center for Atmospheric Research, flags these values as infilled, that is, estimated from
# other stations, so they serve as an example only. We take a sample. For your own data, start from
# `ng.read_table("stations.csv")`.
#
# The field lives on a triangular mesh: fine where the stations are, with a coarse ring that keeps
# the boundary away from them. `max_edge` is the longest side of a triangle and `offset` the margin,
# each for the fine part and then for the ring. Stations closer than `cutoff` share a corner, or
# *node*. If you give no mesh, `ng.fit` chooses one.

# %%
data = ng.datasets.us_precip_1948().sample(2000, random_state=1)
edge = 1.4
mesh = ng.mesh_2d(
    data[["lon", "lat"]], max_edge=(edge, 8), cutoff=0.4 * edge, offset=(1, 10), engine="builtin"
)
mesh.plot(points=data[["lon", "lat"]])
plt.show()

# %% [markdown]
# ## Gaussian baselines
#
# The formula gives the mean, as in R: `~ 1` is a constant, the `Intercept`. `engine="native"` fits
# without R. `check` prints a line for each thing that can go wrong. The parameters are:
#
# | name | meaning |
# |---|---|
# | `kappa` | How fast the correlation falls. It is about 0.14 at the *range*, √8 / `kappa` |
# | `sigma` | The scale of the noise that drives the field |
# | `sigma_eps` | The standard deviation (sd) of the measurement error |
#
# Each has a standard error `se`, and a 95% interval from `lower` to `upper`. `check` finds the
# intervals of this model too narrow at the driest stations, and says what to try.

# %%
common = {"data": data, "mesh": mesh, "engine": "native", "seed": 1}
gauss = ng.fit("precip ~ 1", **common)
root = ng.fit("precip ~ 1", transform="sqrt", **common)
print(root)
root.check()
root.plot_data()
plt.show()

# %% [markdown]
# ## Is a non-Gaussian field worth fitting?
#
# A score test answers from the Gaussian fit alone: it asks whether the likelihood would rise with a
# small step towards heavy tails or skewness. A small p-value says that it would. The map is red
# where the data are sharper than a Gaussian field can be.

# %%
test = ng.nongaussianity(gauss, simulations=99)
print(test)
test.plot()
plt.show()

# %% [markdown]
# ## A NIG field
#
# There are two more parameters: `mu` is the skewness, and a small `eta` means heavy tails. The fit
# is by Monte Carlo expectation-maximisation (EM), which simulates the unseen part of the model
# and stops by its own rule. `mc_error` is the error that the simulation leaves.

# %%
nig = ng.fit("precip ~ 1", noise="nig", **common)
print(nig)

# %% [markdown]
# ## Which predicts best?
#
# `compare` splits the stations into ten *folds*, and predicts each fold from the other nine.
# "tGauss" is our name for the transformed Gaussian model, that of the square root.
#
# | column | meaning |
# |---|---|
# | `mae` | The mean absolute error, in mm |
# | `crps` | The continuous ranked probability score, in mm. Lower is better |
# | `crps_diff`, `crps_diff_se` | The difference from the baseline, and its standard error |
# | `coverage90` | The share of stations inside their 90% intervals |
#
# The CRPS is like the absolute error, but judges the whole predictive distribution. The histograms
# show the probability integral transform (PIT): the predicted chance of less than was measured.

# %%
fits = {"Gauss": gauss, "tGauss": root, "NIG": nig}
table = ng.compare(fits, folds=10, seed=1, baseline="tGauss")
print(table[["mae", "crps", "crps_diff", "crps_diff_se", "coverage90"]].round(3))

_, axes = plt.subplots(1, 3, figsize=(10, 3), sharey=True, layout="constrained")
for ax, (name, fit) in zip(axes, fits.items(), strict=True):
    fit.plot_pit(ax=ax).set_title(name)
plt.show()

# %% [markdown]
# A calibrated model has a flat histogram. A hump means that the intervals are too wide at most
# stations. Here the square root predicts best: evidence against a Gaussian field does not make a
# NIG field of the raw values the better forecast. Nor does that field know that rain is never
# negative; `transform` and `censored` combine with any noise.
#
# ## Predictions
#
# A table of places gives a table, and a grid gives an xarray data set. `q0.05` and `q0.95` are
# quantiles, the ends of a 90% interval, and `p_above_100` is the chance of more than 100 mm.

# %%
places = {"lon": [-122.3, -105.0, -84.4], "lat": [47.6, 39.7, 33.7]}
print(nig.predict(places, exceed=[100]).round(2))

prediction = nig.predict(nig.grid(200))
_, axes = plt.subplots(2, figsize=(7, 6.5), layout="constrained")
nig.plot_map("mean", prediction, ax=axes[0])
nig.plot_map("sd", prediction, ax=axes[1])
plt.show()

# %% [markdown]
# A saved fit opens again here, and with `readRDS` in R.

# %%
nig.save("nig.rds")
print(ng.load("nig.rds").params.round(3))
