# %% [markdown]
# # Working with R
#
# Two R packages are common in this work: fmesher makes triangular meshes, and R-INLA fits Gaussian
# fields on them by integrated nested Laplace approximation (INLA).
#
# A colleague makes a mesh with fmesher. We fit R-INLA's baselines and a normal inverse Gaussian
# (NIG) field on it, and send back `.rds` files, which plain R opens. A part whose R package is
# absent says so and is skipped; `pyspde-ng doctor` tells how to install it.

# %%
import shutil
import subprocess
from importlib.resources import files

import matplotlib.pyplot as plt

import pyspde_ng as ng
import r_bridge


def run_r(code):
    done = subprocess.run(["Rscript", "-e", code], stdout=subprocess.PIPE, text=True, check=True)
    print(done.stdout, end="")


data = ng.datasets.us_precip_1948().sample(800, random_state=1)
ng.write_rds(data, "stations.rds")

# %% [markdown]
# ## An fmesher mesh in
#
# The mesh is made in R, as the colleague would. Reading it needs no R.

# %%
if r_bridge.available("fmesher"):
    run_r("""
        sites <- as.matrix(readRDS("stations.rds")[c("lon", "lat")])
        mesh <- fmesher::fm_mesh_2d_inla(sites, max.edge = c(2, 8), cutoff = 1, offset = c(1, 10))
        saveRDS(mesh, "mesh.rds")
    """)
    mesh = ng.read_mesh("mesh.rds")
else:
    print("Skipped, as fmesher cannot be used here. The built-in mesher takes its place.")
    mesh = ng.mesh_2d(data[["lon", "lat"]], max_edge=(2, 8), cutoff=1, offset=(1, 10))
mesh.plot(points=data[["lon", "lat"]])
plt.show()

# %% [markdown]
# ## INLA baselines
#
# `engine="inla"` gives the same kind of fit, with INLA's posterior intervals. Its priors are of the
# penalised-complexity (PC) kind, each set by one probability. Here the *range*, the distance at
# which the correlation is about 0.14, is below 5 degrees with probability 0.5, and the field's
# standard deviation is above 10 with probability 0.05. Without `priors` they follow the data.
#
# "tGauss" is the Gaussian model of the square root. The estimates of the native engine, which needs
# no R, stand beside INLA's. `kappa` is √8 over the range, `sigma` the scale of the noise that
# drives the field, and `sigma_eps` the standard deviation of the measurement error.

# %%
common = {"formula": "precip ~ 1", "data": data, "mesh": mesh}
fits = {"tGauss": ng.fit(**common, transform="sqrt", engine="native")}
if r_bridge.available("INLA"):
    priors = {"range": (5, 0.5), "sd": (10, 0.05)}
    fits["tGauss, INLA"] = ng.fit(**common, transform="sqrt", engine="inla", priors=priors)
    print(fits["tGauss, INLA"].summary().assign(native=fits["tGauss"].params).round(3))
    fits["Gauss, INLA"] = ng.fit(**common, engine="inla")
else:
    print("Skipped, as INLA cannot be used here.")

# %% [markdown]
# ## One table for all engines
#
# Each tenth of the stations is predicted from the rest. `mae` is the mean absolute error and `crps`
# the continuous ranked probability score, which judges the whole predictive distribution. Both are
# in mm, and lower is better. `crps_diff` is the difference from the first row, with its standard
# error, and `coverage90` the share of stations inside their 90% intervals.

# %%
fits["NIG"] = nig = ng.fit(**common, noise="nig")
scores = ng.compare(fits, folds=10, seed=1)
print(scores[["engine", "mae", "crps", "crps_diff", "crps_diff_se", "coverage90"]].round(3))

# %% [markdown]
# ## Files out
#
# Writing needs no R. `pyspde.R`, which ships with the package, goes along with the results.

# %%
nig.save("nig.rds")
ng.write_rds(scores, "scores.rds")
ng.write_rds(nig.predict(nig.grid(50)), "grid.rds")
shutil.copy(files("pyspde_ng") / "R" / "pyspde.R", "pyspde.R")

# %% [markdown]
# ## Reading them in R
#
# This needs base R alone. In the grid, a cell outside the region is `NA`.

# %%
if shutil.which("Rscript"):
    run_r("""
        source("pyspde.R")
        fit <- read_pyspde("nig.rds")
        print(summary(fit))
        print(readRDS("scores.rds")[c("engine", "crps")])
        print(head(na.omit(readRDS("grid.rds")), 3), digits = 3)
        png("from_r.png", 800, 520, res = 100); plot(fit); invisible(dev.off())
    """)
    plt.figure(figsize=(8, 5.2)).add_axes((0, 0, 1, 1)).imshow(plt.imread("from_r.png"))
    plt.axis("off")
    plt.show()
else:
    print("Skipped, as R is not installed.")

# %% [markdown]
# To fit from within R, use [the R package](../docs/r.md#the-r-package).
