"""The calls whose results format version 1 has saved.

`python -m released.cases FOLDER`, run in tests/ with a release installed, records them.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from api import stations
from released import surface

import pyspde_ng as ng
import r_bridge

QUIET = {"engine": "native", "workers": 1, "progress": False}
SHORT = {"max_iterations": 16, "start": {"eta": 0.5}}
RESUMED = {"noise": "nig", "start": {"eta": 0.5}, "seed": 3, "fixed": {"mu": 2.0}}
MANY = {"transform": "sqrt", "varying": {"sigma_eps": "~ b"}, "fixed": {"kappa": 1.0}}
#: Each kind's formula and options.
KINDS = {
    "gaussian": ("z ~ g * a + poly(b, 2)", {}),
    "alpha4_boxcox": ("z ~ a", {"alpha": 4, "transform": "boxcox"}),
    "log_replicates": ("z ~ a", {"transform": "log", "replicate": "k"}),
    "varying": (
        "z ~ a",
        {
            "varying": {"kappa": "~ e", "sigma": "~ smooth(4)", "sigma_eps": "~ level + spread"},
            "node_data": {"e": lambda x, y: np.sin(x)},
        },
    ),
    "awkward_names": ("z ~ alpha + aniso_1 + field", {}),
    "projected": ("z ~ a", {"crs": "auto", "mesh": None}),
    "gaussian_limit": ("smooth ~ a", {"noise": "gal"}),
    "nig_drift": (
        "z ~ a",
        {"noise": "nig", "varying": {"drift": "~ e"}, "node_data": {"e": lambda x, y: np.cos(y)}}
        | SHORT,
    ),
    "gal_plain": ("z ~ a", {"noise": "gal", "method": "plain"} | SHORT),
    "censored_t": (
        "wet ~ a",
        {"transform": "sqrt", "censored": True, "error": "t", "max_iterations": 16},
    ),
    "inla": ("z ~ a", {"engine": "inla"}),
}


def table():
    data = stations.table(noise="nig").assign(smooth=stations.table().z)
    return data.assign(wet=(data.z - 23).clip(0), alpha=data.a, aniso_1=data.b, field=data.g)


def fit(kind, data, mesh):
    formula, options = KINDS[kind]
    return ng.fit(formula, data, ("x", "y"), **QUIET | {"mesh": mesh} | options)


def resume(data, mesh, path, iterations):
    return ng.fit(
        "z ~ a", data, mesh=mesh, checkpoint=path, max_iterations=iterations, **QUIET | RESUMED
    )


def fit_many(data, mesh, folder):
    halves = {"first": data[:75], "second half": data[75:]}
    return ng.fit_many("z ~ a", halves, folder, mesh, **QUIET | MANY)


def predict(fitted, data):
    return fitted.predict(data[:8], "observation", workers=1)


def record(folder):
    data, mesh, expected = table(), stations.mesh(), {}
    lines = (
        f"{json.dumps(name)}: {json.dumps(value)}" for name, value in surface.of_python().items()
    )
    (folder / "interface.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    ng.write_rds({"data": data, "mesh": mesh}, folder / "input.rds")
    data, mesh = ng.read_table(folder / "input.rds"), ng.read_mesh(folder / "input.rds")
    for kind in KINDS:
        if kind != "inla" or r_bridge.available("INLA"):
            fitted = fit(kind, data, mesh)
            fitted.save(folder / f"{kind}.rds")
            expected[kind] = predict(fitted, data)
    ng.write_rds(expected, folder / "predictions.rds")
    resume(data, mesh, folder / "checkpoint.rds", 40)
    fit_many(data, mesh, folder / "many")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
