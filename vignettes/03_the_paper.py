# %% [markdown]
# # The paper's comparison
#
# Wallin and Bolin compare four models of US precipitation in January and June 1997: a Gaussian
# field, a Gaussian field for the square root (tGauss), a normal inverse Gaussian (NIG) field and a
# generalised asymmetric Laplace (GAL) field. Each is fitted with and without a climate covariate.
# This notebook repeats all sixteen fits, their cross-validation and the paper's figures.
# [Another vignette](02_nig_and_gal.md) introduces the NIG and GAL fields.
#
# The paper's covariate is PRISM, a gridded map of the normal climate, which we do not have.
# `climatology`, each station's 1961–1990 mean for the month, stands in for it. **It is not PRISM.**
# If you have PRISM, add it as a column in `stations` below, and name that column in `COVARIATE`.
#
# A full run takes about 40 minutes on one core. Every result is saved in `paper/` as it
# finishes, and the fits have checkpoints, so a run that is stopped goes on where it was. Remove
# that folder after changing the data or the settings.

# %%
import itertools
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from scipy import interpolate

import pyspde_ng as ng

COVARIATE = "climatology"
MONTHS, MODELS = {"January": 1, "June": 6}, ["tGauss", "Gauss", "NIG", "GAL"]
FOLDS, SWEEPS = 10, 16
FOLDER = Path("paper")
FOLDER.mkdir(exist_ok=True)
pd.set_option("display.width", 120, "display.max_columns", 20, "display.max_rows", 100)
pd.set_option("display.float_format", "{:.4g}".format)

stations = {name: ng.datasets.us_precip(1997, month) for name, month in MONTHS.items()}

# %% [markdown]
# ## The data and the mesh
#
# Longitude and latitude are taken as planar, as in the paper, whose mesh has 33,235 nodes.


# %%
def make_mesh(table, cutoff=0.1):
    return ng.mesh_2d(
        table[["lon", "lat"]], (0.295, 4), cutoff, (1, 8), hull="nonconvex", engine="builtin"
    )


meshes = {month: make_mesh(table) for month, table in stations.items()}
print(pd.DataFrame({m: {"stations": len(stations[m]), "nodes": meshes[m].n} for m in MONTHS}))
meshes["January"].plot()
plt.show()

# %% [markdown]
# ## Sixteen fits
#
# The square-root model takes the square root of the covariate too, as the paper's does.


# %%
def stored(name, compute, read=ng.read_table, write=ng.write_rds):
    path = FOLDER / f"{name}.rds"
    if not path.exists():
        write(compute(), path)
    return read(path)


def fit(name, data, mesh, covariate, model, **options):
    root = model == "tGauss"
    term = (f"sqrt({COVARIATE})" if root else COVARIATE) if covariate else "1"
    options |= {
        "noise": model if model in ("NIG", "GAL") else "gaussian",
        "transform": "sqrt" if root else None,
    }
    options |= {"checkpoint": FOLDER / f"{name}.checkpoint.rds"}
    return stored(
        name,
        lambda: ng.fit(f"precip ~ {term}", data, mesh=mesh, engine="native", seed=1, **options),
        ng.load,
        ng.Fit.save,
    )


def validate(name, fitted):
    """The row of the comparison table, and each station's held-out prediction."""
    how = {"folds": FOLDS, "seed": 1, "sweeps": SWEEPS}
    sites = stored(f"{name}.sites", lambda: fitted.cross_validate(**how))
    row = stored(f"{name}.scores", lambda: ng.compare({name: fitted}, **how))
    return row.iloc[0], sites.set_axis(fitted.data.index)


fits, scores, held_out = {}, {}, {}
for key in itertools.product((False, True), MONTHS, MODELS):
    covariate, month, model = key
    name = f"{month}-{model}{'-covariate' * covariate}"
    fits[key] = fit(name, stations[month], meshes[month], covariate, model)
    scores[key], held_out[key] = validate(name, fits[key])

_, axes = plt.subplots(1, 2, figsize=(11, 3), layout="constrained")
for ax, month in zip(axes, MONTHS, strict=True):
    fits[False, month, "Gauss"].plot_data(ax=ax).set_title(f"{month} 1997")
plt.show()

runs = {
    k: {"converged": f.converged, "iterations": f.trace[".iteration"].max()}
    for k, f in fits.items()
}
print(
    pd.DataFrame(runs)
    .T.rename_axis(["covariate", "month", "model"])
    .unstack()[["converged", "iterations"]]
)

# %% [markdown]
# ## The paper's table of parameters, beside ours
#
# `summary(form="paper")` converts to the paper's parameters. Its columns are January's four
# models and then June's.
#
# | row | meaning |
# |---|---|
# | `kappa`, κ | How fast the correlation falls with distance |
# | `phi`, φ | The scale of a Gaussian field's noise |
# | `sigma_eps`, σ_ε | The standard deviation of the measurement error |
# | `b1`, `b2` | The intercept, and the covariate's coefficient |
# | `mu`, `sigma` | The skewness and the scale of NIG or GAL noise |
# | `nu2`, ν²; `tau`, τ | The shape of NIG and of GAL noise. Smaller means heavier tails |

# %%
_ = np.nan
PAPER = {
    False: {
        "kappa": [0.79, 0.61, 1.63, 1.50, 0.71, 0.23, 1.5, 1.10],
        "phi": [10.13, 253, _, _, 7.44, 135, _, _],
        "sigma_eps": [1.37, 32.5, 20.3, 23.4, 1.36, 29.0, 25.6, 27.2],
        "b1": [7.57, 5.14, 32, -12.5, 8.26, 3.44, 12.5, -206],
        "mu": [_, _, 5.3e3, 53.5, _, _, 429, 66.8],
        "sigma": [_, _, 5.3e3, 157.6, _, _, 302, 28.5],
        "nu2": [_, _, 4.3e-5, _, _, _, 0.02, _],
        "tau": [_, _, _, 3.6, _, _, _, 5.22],
    },
    True: {
        "kappa": [0.72, 0.79, 1.13, 1.55, 1.18, 1.26, 1.22, 1.47],
        "phi": [4.18, 107.1, _, _, 7.58, 147.8, _, _],
        "sigma_eps": [0.99, 21.6, 17.0, 17.9, 1.29, 27.1, 16.7, 25.6],
        "b1": [-1.10, -5.27, -15.0, -35.0, 0.26, -0.12, -16.3, -86.2],
        "b2": [1.18, 1.36, 1.30, 1.27, 0.99, 1.10, 1.28, 0.84],
        "mu": [_, _, -19.7, 16.2, _, _, 245.7, 43.5],
        "sigma": [_, _, 1868, 79.0, _, _, 1169, 69.0],
        "nu2": [_, _, 4.3e-5, _, _, _, 1.5e-4, _],
        "tau": [_, _, _, 4.0, _, _, _, 5.26],
    },
}
COLUMNS = pd.MultiIndex.from_product([MONTHS, MODELS])


def beside(ours, paper):
    for covariate, rows in paper.items():
        theirs = pd.DataFrame(rows, COLUMNS).T
        mine = pd.DataFrame({key: ours[covariate, *key] for key in COLUMNS}).reindex(theirs.index)
        both = (
            pd.concat({"ours": mine.astype(float), "paper": theirs}).swaplevel().loc[theirs.index]
        )
        print(f"\n{'With' if covariate else 'Without'} the covariate\n{both.to_string(na_rep='')}")


names = {"Intercept": "b1", COVARIATE: "b2", f"sqrt({COVARIATE})": "b2"}
beside({key: f.summary("paper")["estimate"].rename(names) for key, f in fits.items()}, PAPER)

# %% [markdown]
# ## The paper's cross-validation table, beside ours
#
# The stations are split at random into ten *folds*, and each is predicted from the other nine, with
# the parameters from all the data. A *residual* is the prediction less the observation, in mm.
#
# | row | meaning | best |
# |---|---|---|
# | `var_std_resid` | The variance of the residuals over their predicted standard deviations | 1 |
# | `mean_resid` | The residuals' mean | 0 |
# | `var_resid`, `mae` | Their variance, and their mean absolute value | low |
# | `crps` | The continuous ranked probability score (CRPS) of each predictive distribution | low |
# | `energy_score` | Its counterpart for all stations jointly | low |
# | `coverage90` | The share of stations inside their 90% intervals | 0.9 |
#
# The paper's 1.43, for the Gaussian model's mean absolute error, is printed as it stands there.

# %%
PAPER = {
    False: {
        "var_std_resid": [1.42, 1.46, 1.7, 1.38, 0.78, 3.19, 1.10, 1.06],
        "mean_resid": [3.6, 0.13, -1.00, -0.50, 2.12, -0.05, -0.06, 0.18],
        "var_resid": [1423, 1415, 2494, 1436, 1048, 1046, 1087, 1036],
        "mae": [21.5, 20.5, 22.4, 20.3, 22.9, 22.4, 22.7, 22.4],
        "energy_score": [2221, 2190, 2496, 2175, 1925, 1951, 1922, 1874],
        "crps": [15.6, 17.8, 18.0, 16.8, 16.30, 17.48, 17, 16.9],
        "coverage90": [_] * 8,
    },
    True: {
        "var_std_resid": [0.72, 2.02, 1.33, 1.16, 0.88, 2.90, 2.3, 1.02],
        "mean_resid": [0.70, 0.17, -0.28, -0.07, 0.95, 0.01, 0.57, -0.01],
        "var_resid": [520, 575, 873, 569, 962, 967, 1317, 961],
        "mae": [13.7, 1.43, 14.9, 14.1, 21.3, 21.2, 22.7, 21.2],
        "energy_score": [1333, 1385, 1717, 1360, 1834, 1833, 2201, 1809],
        "crps": [10.1, 11.8, 11.8, 11.5, 15.4, 16.4, 17.3, 16.3],
        "coverage90": [_] * 8,
    },
}
beside(scores, PAPER)

# %% [markdown]
# The two Gaussian models can also be held against an independent implementation, which used the
# same covariate, another mesh of 31,350 nodes, and other folds. These are our figures over its:

# %%
INDEPENDENT = {
    (False, "January", "tGauss"): [0.773, 9.783, 1.319, 1376, 20.25, 15.32],
    (True, "January", "tGauss"): [0.820, 4.617, 0.988, 527, 13.90, 10.23],
    (False, "June", "tGauss"): [0.697, 7.235, 1.333, 1032, 22.23, 15.96],
    (True, "June", "tGauss"): [1.101, 7.666, 1.285, 989, 21.52, 15.51],
    (False, "January", "Gauss"): [0.955, 252.0, 31.15, 1387, 20.35, 18.02],
    (True, "January", "Gauss"): [1.144, 129.5, 21.09, 591, 14.78, 12.14],
    (False, "June", "Gauss"): [0.793, 148.2, 28.10, 1032, 22.23, 17.00],
    (True, "June", "Gauss"): [1.102, 156.0, 27.42, 993, 21.61, 16.62],
}
measures = ["kappa", "sigma", "sigma_eps", "var_resid", "mae", "crps"]
ratios = {k: pd.concat([fits[k].params, scores[k]])[measures] / v for k, v in INDEPENDENT.items()}
print(pd.DataFrame(ratios).T.astype(float).rename_axis(["covariate", "month", "model"]))

# %% [markdown]
# ## Where we differ, and why
#
# - **The ranking is the paper's.** The square-root model has the best CRPS in every setting.
#   Without the covariate, NIG and GAL beat the Gaussian model, by much in January and little in
#   June. NIG's CRPS is below the paper's in both months. GAL's is close to the paper's;
#   January's has a Monte Carlo error of 0.1.
# - **The square-root estimates are close to the paper's; the plain Gaussian ones are not.** Ours
#   maximise the exact likelihood, and agree with the independent implementation. The paper's
#   intercepts of 3 to 5 mm lie far below the data's mean, and its standardised variances are well
#   above 1.
# - **Our GAL field is rougher**, with a smaller τ and σ_ε. A likely cause is that the paper's
#   expectation-maximisation (EM) algorithm moves very slowly here, though it looks settled (see
#   [the estimator](../docs/model.md#estimation)). The rougher field has a worse `var_resid`: it
#   may explain a wet station by a jump beside it, which would mislead its held-out neighbours.
# - **The NIG parameters are not comparable.** The paper's variances have ν² h in place of ν² h²,
#   where h is the area that a node of the mesh stands for.
# - **With the covariate** the tables differ also because the climatology is not PRISM.
#
# ## The paper's figures
#
# ### Residuals of the square-root model
#
# With the covariate, and on the square-root scale, where they should be normal. Ours are held out.

# %%
_, axes = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, month in zip(axes, MONTHS, strict=True):
    formula = f"sqrt(precip) ~ sqrt({COVARIATE})"
    fixed = fits[True, month, "tGauss"].params
    root = ng.fit(formula, stations[month], mesh=meshes[month], engine="native", fixed=fixed)
    root.plot_qq(root.cross_validate(FOLDS, seed=1), ax=ax).set_title(month)
plt.show()

# %% [markdown]
# ### Posterior means, without and with the covariate
#
# A posterior mean is the field's expected value given the data.
# The covariate is known only at the stations, so it is interpolated for the maps.


# %%
def make_map(covariate, month, model):
    fitted, table = fits[covariate, month, model], stations[month]
    grid = fitted.grid(300)
    cells = tuple(np.meshgrid(grid.lon, grid.lat))
    grid[COVARIATE] = (
        grid.inside.dims,
        interpolate.griddata(table[["lon", "lat"]], table[COVARIATE], cells),
    )
    name = f"{month}-{model}{'-covariate' * covariate}.map"
    cells = stored(name, lambda: fitted.predict(grid, quantiles=(), sweeps=2 * SWEEPS))
    return cells.set_index(["lat", "lon"]).to_xarray()


maps = {key: make_map(*key) for key in itertools.product((False, True), MONTHS, ("GAL", "tGauss"))}


def panels(rows):
    axes = plt.subplots(rows, 2, figsize=(11, 2.7 * rows), layout="constrained")[1]
    return zip(axes.T, MONTHS, strict=True)


for covariate in (False, True):
    for axes, month in panels(3):
        gal, root = ((covariate, month, model) for model in ("GAL", "tGauss"))
        top = float(maps[gal]["mean"].quantile(0.999))
        for ax, key in zip(axes, (gal, root), strict=False):
            fits[key].plot_map("mean", maps[key], ax=ax, vmin=0, vmax=top).set_title(
                f"{key[2]}, {month}"
            )
        fits[gal].plot_difference(
            fits[root], "mean", maps[gal], maps[root], ax=axes[2], vmin=-40, vmax=40
        )
        axes[2].set_title(f"GAL − tGauss, {month}")
    plt.show()

# %% [markdown]
# ### Posterior standard deviations, with the covariate

# %%
for axes, month in panels(2):
    for ax, model in zip(axes, ("GAL", "tGauss"), strict=True):
        key = True, month, model
        fits[key].plot_map("sd", maps[key], ax=ax, vmin=0, vmax=50).set_title(f"{model}, {month}")
plt.show()

# %% [markdown]
# ### Local standard deviation of the residuals, with the covariate

# %%
for axes, month in panels(2):
    for ax, model in zip(axes, ("GAL", "tGauss"), strict=True):
        key = True, month, model
        fits[key].plot_residual_sd(held_out[key], ax=ax, vmin=0, vmax=70).set_title(
            f"{model}, {month}"
        )
plt.show()

# %% [markdown]
# ### Rao-Blackwellisation
#
# A NIG or GAL field is Gaussian once V, the random variance of the noise at each node, is known.
# The sampler draws a new V in each *sweep*. `predict` averages the mean of the field given V, which
# is called Rao-Blackwellisation, where plain Monte Carlo averages draws of the field.
# That helps where most of the variance is Gaussian, and not where it comes from V, near a jump.
# This figure needs each sweep's values, so it calls the sampler itself, which is not public.

# %%
from pyspde_ng.prediction import posterior  # noqa: E402


def sweep_by_sweep():
    result, sweeps = fits[False, "January", "GAL"]._result, 6 * SWEEPS
    (mesh,) = result.model.meshes
    nodes = mesh.triangles[mesh.locate(result.model.xy)[0], 0][::20]
    request = posterior.Request(nodes, nodes[:0], sweeps, sweeps)
    chain = posterior.run_chain(*result.arrays(), request, np.random.default_rng(1))
    means, draws = chain.mean + chain.beta, chain.field_draws + chain.beta_draws
    order = np.argsort(means.var(axis=1) / draws.var(axis=1))
    series = {
        "means0": means[order[0]],
        "draws0": draws[order[0]],
        "means1": means[order[-1]],
        "draws1": draws[order[-1]],
    }
    return result.model.sites.response_unit * pd.DataFrame(series)


running = stored("rao-blackwell", sweep_by_sweep).expanding().mean()
_, axes = plt.subplots(1, 2, figsize=(10, 3.2), layout="constrained")
for k, title in enumerate(["Most variance given V", "Most variance from V"]):
    axes[k].plot(running[f"draws{k}"], label="Monte Carlo")
    axes[k].plot(running[f"means{k}"], label="Rao-Blackwellised", color="tab:red")
    axes[k].set(title=title, xlabel="sweep", ylabel="running mean, mm")
axes[0].legend()
plt.show()

# %% [markdown]
# ## A node at every station
#
# The paper's square-root model had standardised variances far from 1. It blames interpolation
# between nodes, and reports that a node at every station mends them.

# %%
rerun = {}
for month, table in stations.items():
    mesh = make_mesh(table, cutoff=0)
    for covariate in (False, True):
        name = f"{month}-tGauss{'-covariate' * covariate}-nodes"
        row = validate(name, fit(name, table, mesh, covariate, "tGauss"))[0]
        rerun[month, covariate, "at every station"] = row
        rerun[month, covariate, "as above"] = scores[covariate, month, "tGauss"]
rerun = pd.DataFrame(rerun).T.rename_axis(["month", "covariate", "nodes"])
print(rerun[["var_std_resid", "crps", "coverage90"]].astype(float))

# %% [markdown]
# Here the mesh makes no difference, since the variances are near 1 already. We interpolate the
# Gaussian field and then transform its whole predictive law, measurement error included. That
# needs no node at a place of prediction.
#
# ## Are GAL's intervals too narrow, and why?
#
# With short runs, or *chains*, of the paper's sampler, January's 90% intervals cover about 85%. To
# tell the chains from the model, simulate data from the fitted model, where the model is right by
# construction, and cross-validate with the same chains. The probability integral transform (PIT) is
# the predicted chance of a value below the one seen. Its histogram is flat if the model is right.

# %%
gal = fits[False, "January", "GAL"]
simulated = stations["January"].assign(precip=gal.simulate(seed=1))
truth = fit("simulated", simulated, gal.mesh, False, "GAL", fixed=gal.params)
sites = {"real": held_out[False, "January", "GAL"], "simulated": validate("simulated", truth)[1]}
coverage = {}
for name, table in sites.items():
    covered = (table["pit"] - 0.5).abs() <= 0.45
    fifths = pd.qcut(table["mean"], 5, labels=["driest", "2", "3", "4", "wettest"])
    coverage[name] = {"all": covered.mean(), **covered.groupby(fifths, observed=True).mean()}
print(pd.DataFrame(coverage).T)

_, axes = plt.subplots(1, 2, figsize=(9, 3), layout="constrained")
for ax, (name, table) in zip(axes, sites.items(), strict=True):
    gal.plot_pit(table, ax=ax).set_title(f"{name} data")
plt.show()

# %% [markdown]
# **It is the model.** On simulated data the chains cover about 90% in every fifth, and the PIT is
# flat. On the real data the intervals are too wide where it is dry and much too narrow where it is
# wet. The model's jumps are as likely in one place as in another, and it has one error variance,
# whereas rain varies most where there is most of it. [A sequel](05_beyond_the_paper.md) lets the
# variances follow the data.
