"""Summer precipitation of NARCCAP (Mearns et al., 2007), as in the paper on ngme2.

    python narccap.py choose          # fits 1979 to 1986, and scores folds of 1987 and 1988
    python narccap.py score NAME...   # fits 1979 to 1988, and scores folds of 1989

Years are replicates, and there is no intercept. PYSPDE_NG_BENCHMARKS names the folder with
precip.data.Rdata, and PYSPDE_NG_MESHES that with narccap_mesh.rds.
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from common import show, timed
from scipy import spatial

import pyspde_ng as ng
from pyspde_ng import rds

LOCAL = "~ rough + spread"
PAIR = {f"{name}.sigma": f"{LOCAL} + smooth(25)" for name in "ab"} | {"sigma_eps": "~ spread"}
MODELS = {
    "gaussian": {},
    "nig": {"noise": "nig"},
    "anisotropic": {"anisotropic": True},
    "local": {"anisotropic": True, "varying": dict.fromkeys(("sigma", "sigma_eps"), LOCAL)},
    # Two directions whose weights vary make a direction that varies.
    "two fields": {
        "formula": "z ~ 0 + field('a') + field('b')",
        "anisotropic": True,
        "varying": PAIR,
        "start": {"a.aniso_2": 0.8, "b.aniso_2": -0.8, "a.kappa": 0.7, "b.kappa": 0.7},
    },
}
SETS_OF_FOLDS = 5
ARCHIVE = rds.read(Path(os.environ["PYSPDE_NG_BENCHMARKS"], "precip.data.Rdata"))
MESH = ng.read_mesh(Path(os.environ["PYSPDE_NG_MESHES"], "narccap_mesh.rds"))
XY, Y = ARCHIVE["loc"], ARCHIVE["Y"][:, :11]


def cells(years):
    """With `rough`: how far a cell departs from its eight neighbours in those years, as a log."""
    near = spatial.KDTree(XY).query(XY, 9)[1]
    departure = Y[:, years] - Y[:, years][near[:, 1:]].mean(axis=1)
    rough = np.log((departure**2).mean(axis=1)[near].mean(axis=1)) / 2
    return pd.DataFrame({"lon": XY[:, 0], "lat": XY[:, 1], "rough": rough - rough.mean()})


def scores(name, fitted, scored, sets):
    options = {"formula": "z ~ 0", "mesh": MESH, "replicate": "year"} | MODELS[name]
    options |= {"node_data": cells(range(fitted))} if "varying" in options else {}

    def fit(years, **more):
        others = ([j for j in range(fitted) if j != k] for k in years)
        tables = [
            cells(o).assign(year=1979 + k, z=Y[:, k]) for k, o in zip(years, others, strict=True)
        ]
        data = pd.concat(tables, ignore_index=True)
        return ng.fit(data=data, engine="native", progress=False, **options, **more)

    model, seconds = timed(fit, range(fitted))
    print(model, flush=True)
    later = fit(scored, fixed=model.params.to_dict())
    tables = [later.cross_validate(10, seed, progress=False) for seed in range(sets)]
    crps = [table["crps"].mean() for table in tables]
    row = {"crps": np.mean(crps), "least": min(crps), "most": max(crps), "seconds": seconds}
    row["coverage90"] = np.mean([(abs(table["pit"] - 0.5) < 0.45).mean() for table in tables])
    print(name, row, flush=True)
    return row


pd.set_option("display.precision", 6)
if sys.argv[1] == "choose":
    names = sys.argv[2:] or [name for name in MODELS if name != "nig"]
    show("NARCCAP, choice", {name: scores(name, 8, [8, 9], 1) for name in names})
else:
    show("NARCCAP", {name: scores(name, 10, [10], SETS_OF_FOLDS) for name in sys.argv[2:]})
