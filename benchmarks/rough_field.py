"""A rough, rotated field from the dense Matérn covariance, against kriging with that covariance.

python rough_field.py [SEEDS]
"""

import sys

import numpy as np
import pandas as pd
from common import normal_crps, show, timed
from scipy import linalg, spatial, special

import pyspde_ng as ng

SITES, NEW = 2000, 1000
TRUTH = {"alpha": 1.5, "range": 0.25, "ratio": 3.0, "angle": 30.0, "sd": 1.0, "sigma_eps": 0.1}


def covariance(xy, truth):
    turn, smoothness = np.radians(truth["angle"]), truth["alpha"] - 1
    axes = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    xy = xy @ axes * truth["ratio"] ** np.array([-0.5, 0.5])
    x = np.sqrt(8 * smoothness) / truth["range"] * spatial.distance.pdist(xy)
    off = (
        2 ** (1 - smoothness)
        / special.gamma(smoothness)
        * x**smoothness
        * special.kv(smoothness, x)
    )
    return truth["sd"] ** 2 * (spatial.distance.squareform(off) + np.eye(len(xy)))


def one(seed, truth=TRUTH):
    rng = np.random.default_rng(seed)
    xy = rng.random((SITES + NEW, 2))
    whole = covariance(xy, truth) + truth["sigma_eps"] ** 2 * np.eye(len(xy))
    z = np.linalg.cholesky(whole) @ rng.standard_normal(len(xy))
    weights = linalg.solve(whole[:SITES, :SITES], whole[:SITES, SITES:], assume_a="pos")
    sd = np.sqrt(np.diag(whole)[SITES:] - (weights * whole[:SITES, SITES:]).sum(axis=0))
    best = normal_crps(z[SITES:], z[:SITES] @ weights, sd)

    data = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z})
    fit, seconds = timed(ng.fit, "z ~ 1", data[:SITES], alpha="estimate", anisotropic=True)
    found = fit.predict(data[SITES:], "observation", quantiles=())
    excess = 100 * (normal_crps(z[SITES:], found["mean"], found["sd"]) / best - 1)
    estimates = fit.summary("matern")["estimate"][list(truth)].to_dict()
    return {"CRPS excess %": excess, **estimates, "nodes": fit.mesh.n, "seconds": seconds}


if __name__ == "__main__":
    table = pd.DataFrame([one(seed) for seed in range(1, 1 + int((sys.argv[1:] or [5])[0]))])
    show("Rough field", pd.concat([table, table.agg(["median", "max"])]))
