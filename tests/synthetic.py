"""Simulated station data, and whether a fit has found the parameters behind them."""

import functools

import numpy as np
import pandas as pd

import pyspde_ng as ng

SIDE = 10.0
FIELD = {"kappa": 1.0, "sigma": 2.0, "sigma_eps": 0.2}
SKEWED = FIELD | {"mu": 1.0, "eta": 0.6}
#: A sound estimator passes this many of its own standard errors once in 2,000 parameters.
REACH = 3.5
POSITIVE = ("kappa", "sigma", "eta", "sigma_eps", "eta_eps", "power", "range", "sd", "ratio")


@functools.cache
def square_mesh(edge=0.9):
    corners = SIDE * np.array([[0, 0], [1, 0], [1, 1], [0, 1.0]])
    return ng.mesh_2d(corners, max_edge=(edge, 3 * edge), offset=(0.3, 2.5), engine="builtin")


def stations(count, seed):
    """Sites x, y with a covariate `elev`."""
    rng = np.random.default_rng([seed, 1])
    table = pd.DataFrame(rng.uniform(0, SIDE, (count, 2)), columns=["x", "y"])
    return table.assign(elev=rng.standard_normal(count))


def observe(sites, seed, mesh=None, **model):
    xy = sites[["x", "y"]].to_numpy()
    return sites.assign(z=ng.simulate(mesh or square_mesh(), xy, seed=seed, **model))


def fit(data, formula="z ~ 1", mesh=None, **options):
    options = {"engine": "native", "workers": 1, "progress": False} | options
    return ng.fit(formula, data, ("x", "y"), mesh or square_mesh(), **options)


def misses(fitted, truth, form="spde"):
    """Each estimate's distance from the truth, in the errors that its 95% interval implies."""
    out = {}
    for name, row in fitted.summary(form).loc[list(truth)].iterrows():
        own = name.rpartition(".")[2]
        scale = (
            np.log if own in POSITIVE else (lambda a: np.log(a - 1)) if own == "alpha" else float
        )
        error = (scale(row["upper"]) - scale(row["lower"])) / (2 * 1.96)
        out[name] = (scale(row["estimate"]) - scale(truth[name])) / error
    return pd.Series(out)


def assert_recovers(fitted, truth, form="spde"):
    assert fitted.converged, fitted.message
    assert not fitted.message, fitted.message
    distance = misses(fitted, truth, form)
    assert (distance.abs() < REACH).all(), f"{distance}\n{fitted}"


def assert_detects(fitted, *names):
    """The errors are small enough for recovery to mean something."""
    table = fitted.summary().loc[list(names)]
    assert (table["estimate"].abs() > 2 * table["se"]).all(), table
