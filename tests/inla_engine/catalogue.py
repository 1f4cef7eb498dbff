"""The oracle's models, which a benchmark tabulates, and further ones that are awkward to write."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import pandas as pd

import pyspde_ng as ng

oracle = SimpleNamespace(
    **runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/oracle_models.py"))
)
NONE, COARSE = oracle.NONE, oracle.COARSE
DATA = oracle.table(0)[:300].assign(
    half=lambda d: (d.y > 5).map({True: "north", False: "south"}),
    day=lambda d: 6 * d.t,
    positive=lambda d: d.amount + 1,
)


def islands():
    """Two halves of the lattice that do not touch, and one region that touches none."""
    pairs = oracle.lattice()
    pairs = pairs[((pairs["from"] < 32) == (pairs["to"] < 32)) & (pairs["from"] != 0)]
    return pd.concat([pairs, pd.DataFrame({"from": [0], "to": [0]})])


def at_nodes():
    x, y = oracle.plane(2.0).vertices.T
    return pd.DataFrame({"x": x, "y": y, "bump": (x * y) % 3})


AWKWARD = {
    "no terms": ("plain ~ a", NONE),
    "no coefficients": ("plain ~ 0", COARSE),
    "many coefficients": (
        "series ~ factor(g) + a + ar1(t)",
        NONE | {"priors": {"a": ("normal", 0, 0.1), "t.sd": (1e12, 0.05)}},
    ),
    "a held power": ("positive ~ a", COARSE | {"transform": "boxcox", "fixed": {"power": 0.3}}),
    "a logarithm": ("amount ~ a + offset(b / 9)", COARSE | {"transform": "log"}),
    "an offset of counts": ("count ~ a + offset(log(n))", COARSE | {"family": "poisson"}),
    "a held kappa": ("plain ~ a", COARSE | {"fixed": {"kappa": 0.8, "a": 0.4}}),
    "a held sigma": ("plain ~ a", COARSE | {"fixed": {"sigma": 3}}),
    "a prior on sd beside a held sigma": (
        "plain ~ a",
        COARSE | {"fixed": {"sigma": 3}, "priors": {"sd": (0.3, 0.01)}},
    ),
    "normal priors": (
        "plain ~ a + x + I(x^2)",
        COARSE
        | {
            "priors": {
                "kappa": ("normal", 0, 0.02),
                "sigma_eps": ("normal", -2, 0.1),
                "x": ("normal", 1, 0.1),
                "Intercept": ("normal", 0, 0.5),
            }
        },
    ),
    "a prior on rho": (
        "moving ~ a + field('day', time=step)",
        COARSE | {"priors": {"day.rho": (0.95, 0.9)}},
    ),
    "a held rho": ("moving ~ field('day', time=step)", COARSE | {"fixed": {"day.rho": -0.3}}),
    "a kappa that varies": ("plain ~ a", COARSE | {"varying": {"kappa": "~ y"}}),
    "a drift": ("plain ~ a", COARSE | {"varying": {"drift": "~ 0 + bump"}, "node_data": at_nodes}),
    "a smooth for each half": ("curved ~ half + s(b, by=half)", NONE),
    "a cyclic walk": ("curved ~ rw2(t, period=12) + rw1(step, period=5, by=a)", NONE),
    "walks in copies": ("glide ~ rw2(t, replicate=half)", NONE),
    "a long walk": ("glide ~ rw2(day, step=1)", NONE),
    "series in copies": ("series ~ ar1(t, replicate=half) + ou(when, by=half)", NONE),
    "a prior on the range of a series": (
        "decaying ~ ou(when)",
        NONE | {"priors": {"when.range": (30, 0.05)}},
    ),
    "islands": (
        "regional ~ areal(cell, replicate=half)",
        NONE | {"neighbours": islands, "priors": {"cell.share": (0.5, 0.8)}},
    ),
    "three correlated slopes": ("lines ~ a + (a + b | g)", NONE),
    "a hurdle with terms": (
        "catch ~ a + offset(b / 9) + rw1(t) + (a | g)",
        NONE | {"family": "delta_lognormal"},
    ),
    "an effect of each row": ("clumped ~ a + iid() + (a || g)", NONE | {"family": "poisson"}),
}


def arguments(name):
    return oracle.arguments(*(oracle.MODELS | AWKWARD)[name]) | {"data": DATA}


def fit(name, **options):
    return ng.fit(**arguments(name) | options)
