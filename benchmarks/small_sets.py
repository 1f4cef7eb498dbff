"""Small data sets, simulated without the package or read from public sources.

The simulated kinds are those that tempt a user to try NIG or GAL noise.
"""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial.distance import cdist

import pyspde_ng as ng

KINDS = ("skewed", "log-normal", "outliers")
NEW = 400


def matern(xy, reach, smoothness):
    d = np.maximum(cdist(xy, xy) * np.sqrt(8 * smoothness) / reach, 1e-9)
    return (
        d**smoothness
        * special.kv(smoothness, d)
        * 2 ** (1 - smoothness)
        / special.gamma(smoothness)
    )


def simulated(kind, seed, sites=None):
    """100 to 500 sites to fit, and others to predict. "gaussian" is the package's plain model."""
    rng = np.random.default_rng([seed, sum(kind.encode())])
    sites = sites or int(rng.choice([100, 150, 200, 300, 500]))
    xy = rng.uniform(0, 100, (sites + NEW, 2))
    smoothness = 1.0 if kind == "gaussian" else rng.choice([0.5, 1.0, 1.5])
    covariance = matern(xy, rng.uniform(20, 50), smoothness) + 1e-8 * np.eye(len(xy))
    field = np.linalg.cholesky(covariance) @ rng.standard_normal(len(xy))
    error = rng.uniform(0.1, 0.4) * rng.standard_normal(len(xy))
    if kind == "skewed":
        z = np.maximum(field + 1.5, 0) ** 2 / 3 + error
    elif kind == "log-normal":
        z = np.exp(rng.uniform(0.6, 1.3) * (field + error))
    elif kind == "outliers":
        z = field + error + (rng.random(len(xy)) < 0.03) * rng.normal(0, 5, len(xy))
    else:
        z = field + error
    table = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "z": z})
    return table[:sites], table[sites:]


def extreme():
    """300 values of a rough log-normal field."""
    rng = np.random.default_rng(0)
    xy = rng.uniform(0, 100, (300, 2))
    root = np.linalg.cholesky(np.exp(-cdist(xy, xy) / 25) + 0.05 * np.eye(300))
    return pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "z": np.exp(1.5 * root @ rng.normal(size=300))}
    )


def from_r(package, name, table):
    """A data set of an installed R package."""
    code = (
        "a <- commandArgs(TRUE); loadNamespace('sp'); data(list = a[2], package = a[1]); "
        "saveRDS(as.data.frame(get(a[3])), a[4])"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.rds")
        command = ["Rscript", "-e", code, package, name, table, path]
        subprocess.run(command, check=True, timeout=120, capture_output=True)
        return ng.read_table(path)


def xyz(table, *columns):
    return table[list(columns)].dropna().set_axis(["x", "y", "z"], axis=1).reset_index(drop=True)


def real():
    """PYSPDE_NG_EXAMPLES names a folder with the data of R-INLA, ngme2 and inlabru."""
    weather = from_r("RandomFields", "weather", "weather")
    sets = {
        "sic97": xyz(from_r("gstat", "sic97", "sic_obs"), "X", "Y", "rainfall"),
        "weather pressure": xyz(weather, "lon", "lat", "pressure"),
        "weather temperature": xyz(weather, "lon", "lat", "temperature"),
    }
    if not (folder := os.environ.get("PYSPDE_NG_EXAMPLES")):
        return sets
    files = ("argo_float.rda", "cienaga.rda", "shrimp.rda", "PRprec.rda", "Piemonte_data_byday.csv")
    argo, lagoon, shrimp, rain, dust = (ng.read_table(Path(folder, name)) for name in files)
    rain["january"] = rain.filter(regex=r"^d01").mean(axis=1)
    lagoon, dust = lagoon[lagoon["measurement"] == 1], dust.groupby("Station.ID").mean(True)
    return sets | {
        "argo salinity": xyz(argo, "lon", "lat", "sal"),
        "argo temperature": xyz(argo, "lon", "lat", "temp"),
        **{f"Ciénaga {v}": xyz(lagoon, "East", "North", v) for v in ("depth", "temp", "oxyg")},
        "shrimp": xyz(shrimp, "X", "Y", "catch"),
        "Paraná, January": xyz(rain, "Longitude", "Latitude", "january"),
        "Piemonte, mean": xyz(dust, "UTMX", "UTMY", "PM10"),
    }
