# %% [markdown]
# # Presence and counts: Pacific cod
#
# A survey off British Columbia noted whether each of 969 trawls caught Pacific cod (Fisheries and
# Oceans Canada). We map the chance of a catch, and then turn to counts.
#
# `pcod_2011.rda` comes with github.com/pbs-assess/sdmTMB. Put your copy in the current folder, or
# in the one that the environment variable `PYSPDE_NG_EXAMPLES` names.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import pyspde_ng as ng

trawls = ng.read_table(Path(os.environ.get("PYSPDE_NG_EXAMPLES", "."), "pcod_2011.rda"))

# %% [markdown]
# ## Presence
#
# Under `family="binomial"`, the trend and the field give the log odds of a catch. The range is
# in km.

# %%
fit = ng.fit("present ~ poly(log(depth), 2)", trawls, coords=("X", "Y"), family="binomial")
print(fit.summary("matern").round(2))

# %% [markdown]
# A prediction is the probability, with its uncertainty. The map holds the depth at 150 m, which
# leaves what the place itself adds.

# %%
chance = fit.predict(fit.grid().assign(depth=150.0))
_, axes = plt.subplots(1, 2, figsize=(11, 4), gridspec_kw={"wspace": 0.45})
fit.plot_data(ax=axes[0])
fit.plot_map("mean", chance, ax=axes[1], vmin=0, vmax=1)
plt.show()

# %% [markdown]
# ## Counts
#
# The survey weighed its catches, so we make up counts at its sites: more in a larger area, and
# more variable than Poisson counts. An `offset` enters with the coefficient 1.

# %%
plots = trawls[["X", "Y"]].assign(area=np.random.default_rng(0).uniform(1, 5, len(trawls)))
truth = {"kappa": 0.06, "sigma": 0.2, "mean": np.log(plots["area"]), "size": 2}
plots["n"] = ng.simulate(fit.mesh, plots[["X", "Y"]], family="negbin", seed=1, **truth)
fits = {
    family: ng.fit("n ~ offset(log(area))", plots, ("X", "Y"), fit.mesh, family=family)
    for family in ("poisson", "negbin")
}
print(fits["negbin"].summary().round(3))

# %% [markdown]
# Each site is predicted from the others. Lower scores are better, and `coverage90` should be 0.9.
# The Poisson model explains the spare variation by too rough a field, and predicts worse.

# %%
scores = ng.compare(fits, folds="loo")
print(scores[["crps", "crps_diff_se", "log_score", "coverage90"]].round(3))

# %% [markdown]
# `kind="observation"` predicts a new count, and the chance that it is zero.
# [Counts and presence](../docs/counts.md) has the rest.

# %%
print(fits["negbin"].predict(plots[:3], kind="observation").round(2))
