# %% [markdown]
# # Mapping prevalence: malaria in the Gambia
#
# In 65 villages, 2,035 children were tested for malaria (Thomson and others, 1999). Where are more
# than half of the children infected?
#
# `gambia.csv` is the data set `gambia` of the R package geoR, with x and y in km, the age in years
# and a number for each `village`. Put your copy in the current folder, or in the one that the
# environment variable `PYSPDE_NG_EXAMPLES` names.

# %%
import os
from pathlib import Path

import matplotlib.pyplot as plt

import pyspde_ng as ng

children = ng.read_table(Path(os.environ.get("PYSPDE_NG_EXAMPLES", "."), "gambia.csv"))

# %% [markdown]
# ## The model
#
# A child's log odds of infection have a curve in age, an effect of sleeping under a net, an effect
# of the village, and a field, which nearby villages share. So few villages say little about the
# field, and priors help: a range below 10 km has the chance 0.1, and an sd above 2 the chance 0.05.

# %%
priors = {"range": (10, 0.1), "sd": (2, 0.05), "village.sd": (1, 0.05)}
formula = "pos ~ s(age) + netuse + (1 | village)"
fit = ng.fit(formula, children, family="binomial", priors=priors)
print(fit.summary("matern").round(2))

# %% [markdown]
# The risk rises with age, and nets lower it. `s(age).edf` is 1 for a straight line. Each term has a
# panel, on the scale of the log odds.

# %%
fit.plot_terms()
plt.show()

# %% [markdown]
# ## Does the field help?
#
# We mean to predict villages that were not visited, so whole villages are held out. Lower scores
# are better. `crps` is the Brier score here.

# %%
plain = ng.fit(formula, children, family="binomial", spatial=False)
scores = ng.compare({"with a field": fit, "without": plain}, by="village")
print(scores[["crps", "crps_diff_se", "log_score"]].round(4))

# %% [markdown]
# ## The map
#
# It is for a child of three with no net. `without=` leaves out the village's own effect, and
# `uncertainty=True` allows for the uncertainty of the range and the sds. Far from any village, the
# chance that the prevalence exceeds a half says only that nobody knows.

# %%
cells = fit.grid().assign(age=3.0, netuse=0.0)
risk = fit.predict(cells, without=["village"], exceed=[0.5], uncertainty=True)
_, axes = plt.subplots(2, 1, figsize=(9, 4.4), layout="constrained")
fit.plot_map("mean", risk, ax=axes[0], vmin=0, vmax=1)
fit.plot_map("p_above_0.5", risk, ax=axes[1], vmin=0, vmax=1)
plt.show()

# %% [markdown]
# [Terms](../docs/terms.md) has the other terms, such as series and regions.
