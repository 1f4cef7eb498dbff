# %% [markdown]
# # NIG and GAL fields
#
# A Matérn field, the usual model of a random surface, is smoothed noise. Its values $w$ at the
# nodes of a triangular mesh solve
#
# $$K w = \mu (V - h) + \sigma \sqrt{V} Z,$$
#
# whose right side is the noise:
#
# | symbol | in code | meaning |
# |---|---|---|
# | $K$ | | The matrix of $\kappa^2 - \Delta$, with $\Delta$ the Laplacian. Its inverse smooths |
# | $\kappa$ | `kappa` | How fast the correlation falls with distance |
# | $Z$ | | A standard normal number at each node |
# | $h$ | | The area that each node stands for |
# | $V$ | | A random variance at each node, with mean $h$ and variance $h/\eta$ |
# | $\sigma$ | `sigma` | The scale of the noise |
# | $\mu$ | `mu` | The skewness |
# | $\eta$ | `eta` | The shape |
#
# With $V = h$ the field is Gaussian. An inverse Gaussian $V$ gives the normal inverse Gaussian
# (NIG) field, and a gamma $V$ the generalised asymmetric Laplace (GAL) field. The smaller $\eta$
# is, the more of the noise comes in a few jumps. With $\mu > 0$ they tend to point upwards.

# %%
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pyspde_ng as ng

square = [(0, 0), (20, 0), (20, 20), (0, 20)]

# %% [markdown]
# ## What they look like
#
# These three fields have the same covariance, since $\sigma^2 + \mu^2/\eta$ is the same in each.
# They differ in all that a variogram, the mean squared difference at each distance, cannot see.

# %%
fine = ng.mesh_2d(square, max_edge=(0.35, 2), offset=(0.5, 5), engine="builtin")
x = np.linspace(0, 20, 120)
cells = np.column_stack([axis.ravel() for axis in np.meshgrid(x, x)])
skewed = {"sigma": 1.0, "mu": 1.0, "eta": 0.25}
laws = {"gaussian": {"sigma": np.sqrt(5)}, "nig": skewed, "gal": skewed}

figure, (maps, histograms) = plt.subplots(
    2, 3, figsize=(10, 5.2), height_ratios=(2, 1), sharey="row", layout="constrained"
)
for (noise, law), top, bottom in zip(laws.items(), maps, histograms, strict=True):
    field = ng.simulate(fine, cells, noise, kappa=1, seed=3, **law)
    image = top.pcolormesh(x, x, field.reshape(len(x), -1), vmin=-2, vmax=4)
    top.set(title=noise, aspect="equal")
    bottom.hist(field, np.linspace(-3, 5, 60), density=True)
    bottom.set_xlabel("value")
figure.colorbar(image, ax=maps, label="value", extend="both")
plt.show()

# %% [markdown]
# ## Recovering the parameters
#
# We observe one field of each kind at random sites, with a measurement error of standard deviation
# `sigma_eps`, and fit it. `se` is an estimate's standard error, and `mc_error` the error that the
# fit's own simulation leaves. The intervals are at 95%, so about one in twenty should miss.
#
# Where the skewness carries most of the variance, as with `sigma` 1 here, GAL's likelihood is
# nearly flat along a ridge in `sigma`, `mu` and `eta`. The fit then reports that those three have
# not converged.

# %%
rng = np.random.default_rng(1)
sites = pd.DataFrame(rng.uniform(0, 20, (1500, 2)), columns=["x", "y"])
edge = 1.1
mesh = ng.mesh_2d(sites, max_edge=(edge, 4), cutoff=edge / 2, offset=(0.5, 5), engine="builtin")
truth = {"kappa": 0.7, "sigma": 2.0, "mu": 1.0, "eta": 0.5, "sigma_eps": 0.2}

fits = {}
for noise in ("nig", "gal"):
    data = sites.assign(z=ng.simulate(mesh, sites, noise, seed=2, **truth))
    fit = ng.fit("z ~ 1", data, mesh=mesh, noise=noise)
    table = fit.summary().assign(truth=pd.Series(truth | {"Intercept": 0.0}))
    print(f"{noise}, converged: {fit.converged}\n{table.round(3)}\n")
    fits[noise] = fit

# %% [markdown]
# The trace shows each parameter's way to its estimate, in two independent runs, or *chains*. The
# same fit can be given as the field's standard deviation and its *range*, the distance at which the
# correlation is about 0.14. `form="paper"` gives the parameters of Wallin and Bolin's paper.

# %%
print(fits["gal"].summary(form="matern").round(3))
fits["gal"].plot_trace()
plt.show()

# %% [markdown]
# ## Where the jumps are
#
# Given the data, $V/h$ is large where the field has a peak that its surroundings do not explain.
# The field is less certain there too, whereas a Gaussian field's standard deviation depends only
# on where the sites are.

# %%
_, axes = plt.subplots(1, 3, figsize=(12, 3.3), layout="constrained")
fits["gal"].plot_data(ax=axes[0], s=8)
fits["gal"].plot_jumps(ax=axes[1])
fits["gal"].plot_map("sd", ax=axes[2])
plt.show()
