# %% [markdown]
# # Getting started
#
# Precipitation is skewed, and a Gaussian field is not. This vignette fits the usual remedy, a
# Gaussian field on the square-root scale, and a field driven by normal inverse Gaussian (NIG)
# noise. It compares them on held-out stations and maps the result.

# %%
import os

import matplotlib.pyplot as plt

import pyspde_ng as ng

QUICK = os.environ.get("PYSPDE_NG_QUICK") == "1"

# %% [markdown]
# ## Data and mesh
#
# The package ships the totals for April 1948, in mm, at 5,906 US stations. NCAR flags these values
# as infilled, that is, estimated from other stations, so they serve as an example only. We take a
# sample. For your own data, start from `ng.read_table("stations.csv")`.
#
# The field lives on a triangular mesh: fine where the stations are, with a coarse ring that keeps
# the boundary away from them.

# %%
data = ng.datasets.us_precip_1948().sample(300 if QUICK else 2000, random_state=1)
edge = 4.0 if QUICK else 1.4
mesh = ng.mesh_2d(
    data[["lon", "lat"]], max_edge=(edge, 8), cutoff=0.4 * edge, offset=(1, 10), engine="builtin"
)
mesh.plot(points=data[["lon", "lat"]])
plt.show()

# %% [markdown]
# ## Gaussian baselines
#
# The formula gives the mean, as in R. `check` prints a line for each thing that can go wrong.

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
# A score test answers from the Gaussian fit alone. Its map is red where the data are sharper than
# a Gaussian field can be.

# %%
test = ng.nongaussianity(gauss, simulations=99)
print(test)
test.plot()
plt.show()

# %% [markdown]
# ## A NIG field
#
# There are two more parameters: `mu` is the skewness, and a small `eta` means heavy tails. The fit
# is by Monte Carlo EM, which stops by its own rule; `mc_error` is the error that it leaves.

# %%
nig = ng.fit("precip ~ 1", noise="nig", max_iterations=10 if QUICK else 1000, **common)
print(nig)

# %% [markdown]
# ## Which predicts best?
#
# All models are scored on the same folds, in mm. A lower CRPS is better, and `crps_diff` is the
# paired difference from the baseline, to be judged against its standard error.

# %%
fits = {"Gauss": gauss, "tGauss": root, "NIG": nig}
table = ng.compare(fits, folds=2 if QUICK else 10, seed=1, baseline="tGauss")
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
# A table of places gives a table, and a grid gives an xarray data set.

# %%
places = {"lon": [-122.3, -105.0, -84.4], "lat": [47.6, 39.7, 33.7]}
print(nig.predict(places, exceed=[100]).round(2))

prediction = nig.predict(nig.grid(40 if QUICK else 200))
_, axes = plt.subplots(2, figsize=(7, 6.5), layout="constrained")
nig.plot_map("mean", prediction, ax=axes[0])
nig.plot_map("sd", prediction, ax=axes[1])
plt.show()

# %% [markdown]
# A saved fit opens again here, and with `readRDS` in R.

# %%
nig.save("nig.rds")
print(ng.load("nig.rds").params.round(3))
