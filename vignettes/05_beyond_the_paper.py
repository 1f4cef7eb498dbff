# %% [markdown]
# # Beyond the paper: a better model of precipitation
#
# In the paper, a Gaussian field for the square root has the best CRPS. This notebook adds parts to
# that baseline one at a time, chooses a model on months of 1961–1990, and only then scores it on
# 1997.
#
# A full run takes about 25 minutes on two cores. Each result is saved in `beyond/`, so a run that
# is stopped goes on where it was. Remove that folder after changing the data or the settings.

# %%
import itertools
import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import spatial

import pyspde_ng as ng

QUICK = os.environ.get("PYSPDE_NG_QUICK") == "1"
FOLDER = Path("beyond-quick" if QUICK else "beyond")
FOLDER.mkdir(exist_ok=True)
pd.set_option("display.width", 120, "display.max_columns", 20, "display.precision", 3)


def stations(year, month):
    """`relief` is how rugged the land is: the log sd of the ten nearest stations' elevations."""
    table = ng.datasets.us_precip(year, month)[:: 25 if QUICK else 1]
    sites = table[["lon", "lat"]].to_numpy()
    nearest = spatial.KDTree(sites).query(sites, k=10)[1]
    return table.assign(relief=np.log(table["elev"].to_numpy()[nearest].std(axis=1) + 10) - 4)


try:
    sites = stations(1997, 1)[["lon", "lat"]]
except ng.InputError as error:
    print(f"Skipped: {error}")
    raise SystemExit from None


def make_mesh(size, edge):
    """The figures here are from fmesher's meshes. Any mesh of about their size serves."""
    if not QUICK and (folder := os.environ.get("PYSPDE_NG_MESHES")):
        return ng.read_mesh(Path(folder) / f"us_mesh_{size}.rds")
    edges, cutoff = ((5, 10), 2) if QUICK else ((edge, 4), edge / 3)
    return ng.mesh_2d(sites, edges, cutoff, (1, 8), engine="builtin")


coarse, fine = make_mesh("6k", 0.8), make_mesh("31k", 0.33)
print(f"{coarse.n:,} nodes for choosing, and {fine.n:,} for scoring")

# %% [markdown]
# ## The parts
#
# A name with + adds one part to the model before it, and "with" changes one thing in the last of
# those. All have the same mean, so no gain comes from a covariate that the baseline lacks.


# %%
def variances(terms):
    return {"varying": {"sigma": terms, "sigma_eps": terms}}


ROOT = {"transform": "sqrt"}
GAUSSIAN = ROOT | variances("~ level + spread + relief")
FULL = GAUSSIAN | {"error": "nig", "censored": True}
MODELS = {
    "baseline": ROOT,
    "+ level": ROOT | variances("~ level"),
    "+ spread": ROOT | variances("~ level + spread"),
    "+ relief": GAUSSIAN,
    "+ censored zeros": GAUSSIAN | {"censored": True},
    "+ NIG errors": FULL,
    "with t errors": FULL | {"error": "t"},
    "with Box-Cox": FULL | {"transform": "boxcox"},
    "with a NIG field": FULL | {"noise": "nig"},
    "relief + smooth, Gaussian": ROOT
    | variances(f"~ level + spread + relief + smooth({6 if QUICK else 30})"),
}


def fitted(year, month, name, mean="1"):
    path = FOLDER / f"{year}-{month} {name} {mean}.rds"
    if not path.exists():
        data, options, mesh = stations(year, month), MODELS[name], fine if year == 1997 else coarse
        terrain = data[["lon", "lat", "relief"]] if "varying" in options else None
        options = options | {"node_data": terrain, "max_iterations": 8 if QUICK else 300}
        ng.fit(f"precip ~ {mean}", data, mesh=mesh, engine="native", seed=1, **options).save(path)
    return ng.load(path)


def held_out(year, month, name, mean="1", sweeps=8):
    """Each station's prediction from the other nine folds."""
    path = FOLDER / f"{year}-{month} {name} {mean}.folds.rds"
    if not path.exists():
        fit, plan = fitted(year, month, name, mean), {"folds": 2 if QUICK else 10, "sweeps": sweeps}
        table = fit.cross_validate(seed=1, refit="smooth" in name, **plan)
        ng.write_rds(table.assign(converged=fit.converged), path)
    return ng.read_table(path)


def scores(table, baseline):
    """The change in CRPS and its paired standard error, in %, and the 90% intervals' coverage."""
    change = 100 * (table["crps"] - baseline["crps"]) / baseline["crps"].mean()
    covered = (table["pit"] - 0.5).abs() <= 0.45
    fifth = pd.qcut(
        table["q0.95" if table["mean"].isna().any() else "mean"].rank(method="first"),
        5,
        labels=False,
    )
    return {
        "crps": table["crps"].mean(),
        "change %": change.mean(),
        "se": change.sem(),
        "coverage": covered.mean(),
        "driest": covered[fifth == 0].mean(),
        "wettest": covered[fifth == 4].mean(),
        "converged": table["converged"].all(),
    }


# %% [markdown]
# ## Choosing, on two Januaries and a June
#
# Ten folds, and no climatology, which contains these months. `level` and `spread` are made again
# without each fold. The handful of parameters come from all the data, for the baseline too.
# `smooth` has 60 coefficients, enough to learn the held-out stations, so it is refitted in each
# fold.

# %%
for year, month in [(1968, 1), (1975, 1), (1985, 6)][: 1 if QUICK else 3]:
    tables = {name: held_out(year, month, name) for name in MODELS}
    rows = {name: scores(table, tables["baseline"]) for name, table in tables.items()}
    print(f"\n{year}-{month:02}\n{pd.DataFrame.from_dict(rows, 'index')}")

# %% [markdown]
# | part | what it gives |
# |---|---|
# | `level`, `spread` | 1 to 3%, most of it from `spread`. Intervals widen where it is wet |
# | `relief` | About 0.2% in January, and nothing in June |
# | censored zeros | Nothing in CRPS, but they mend the coverage of the driest fifth |
# | NIG errors | A further 0.4 to 2% |
# | t errors, Box-Cox, `smooth` | Nothing that holds from month to month |
# | a NIG field | About 0.1%, for a slower fit that may not converge |
#
# So the [recommended model](../docs/model.md#the-recommended-model-of-monthly-precipitation) is
# "+ NIG errors".
#
# ## Scoring, on 1997
#
# The fine mesh, and the same folds for all models. The Gaussian step shows how much of the gain
# needs no Monte Carlo.

# %%
STEPS = {"baseline": "baseline", "Gaussian step": "+ relief", "recommended": "+ NIG errors"}
MEANS = {"without": "1", "with": "sqrt(climatology)"}
rows = {}
for (label, month), climatology in itertools.product({"January": 1, "June": 6}.items(), MEANS):
    tables = {k: held_out(1997, month, name, MEANS[climatology], 12) for k, name in STEPS.items()}
    for step, table in tables.items():
        rows[label, climatology, step] = scores(table, tables["baseline"])
print(pd.DataFrame.from_dict(rows, "index").rename_axis(["month", "climatology", "model"]))

# %% [markdown]
# The recommended model beats the baseline in all four settings, by seven or more standard errors.
# Its intervals are right overall and at both ends, where the baseline's are too narrow. We aimed
# for a gain of 4% in January, and **with the climatology it falls short of that**: the climatology
# already explains much of the roughness of the western mountains.
#
# ## Using the model
#
# January without the climatology. A flat histogram means that the predictive laws are right.

# %%
best = fitted(1997, 1, STEPS["recommended"])
print(best.summary())
_, axes = plt.subplots(1, 2, figsize=(9, 3), sharey=True, layout="constrained")
for ax, step in zip(axes, ("baseline", "recommended"), strict=True):
    table = held_out(1997, 1, STEPS[step]).set_axis(best.data.index)
    best.plot_pit(table, ax=ax).set_title(step)
plt.show()

# %% [markdown]
# NIG errors give each station an outlier score. The field gives the chance of exceeding a
# threshold, and the average over an area with its uncertainty.

# %%
flags = best.outliers(sweeps=32)
print(f"{flags['outlier'].sum()} outliers\n{flags.nlargest(5, 'inflation')}")

prediction = best.predict(best.grid(30 if QUICK else 300), quantiles=(), exceed=[100], sweeps=16)
_, axes = plt.subplots(1, 2, figsize=(11, 2.8), layout="constrained")
best.plot_map("sd", prediction, ax=axes[0])
best.plot_map("p_above_100", prediction, ax=axes[1])
plt.show()

lon, lat = np.meshgrid(np.linspace(-109, -102, 50), np.linspace(37, 41, 30))
colorado = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()})
colorado["area"] = np.cos(np.radians(colorado["lat"]))
print(best.average(colorado, weights="area", sweeps=16))
