"""The calls whose results format version 2 has saved: one for each kind of model that it added.

`python -m released.cases_2 FOLDER`, run in tests/ with that release installed, records them.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from api import stations
from released import cases, surface

import pyspde_ng as ng

QUIET = cases.QUIET
TWO = "z ~ a + field('near', anisotropic=True{}) + field('slope', by=b, alpha=1.5)"
#: Each kind's formula, the name of its mesh, and its options. Heavy tails go in place of {}.
KINDS = {
    "fields": (TWO, "plane", {"error_sd": 0.1}),
    "time": ("z ~ a + field('day', time=day{})", "plane", {}),
    "poisson": ("count ~ a + offset(log(a)) + field('f'{})", "plane", {"family": "poisson"}),
    "negbin": ("count ~ bs(a, 4) + field('f'{})", "plane", {"family": "negbin"}),
    "binomial": ("sick ~ g + field('f'{})", "plane", {"family": "binomial", "trials": "tested"}),
    "sphere": ("z ~ a + field('f'{})", "sphere", {"coords": ("lon", "lat"), "crs": "sphere"}),
    "line": ("z ~ scale(a) + field('f'{})", "line", {"coords": ("x",)}),
    "barrier": ("z ~ a + field('f'{})", "barrier", {}),
}
STOPPED_AT = 8


def inputs():
    rng, data = np.random.default_rng(5), stations.table(noise="nig")
    wall = shapely.box(4.9, -4, 5.1, 6)
    data = data[~shapely.intersects_xy(wall, data.x, data.y)].reset_index(drop=True)
    level = (data.z - data.z.mean()).to_numpy() / data.z.std()
    data = data.assign(
        day=pd.Timestamp("2020-02-27") + pd.to_timedelta(rng.integers(4, size=len(data)), "D"),
        count=rng.poisson(np.exp(1.5 + 0.6 * level) * rng.gamma(6, 1 / 6, len(data))),
        tested=rng.integers(5, 20, len(data)),
        lon=3 * data.x,
        lat=3 * data.y + 20,
    )
    data["sick"] = rng.binomial(data.tested, 1 / (1 + np.exp(-level)))
    sizes = {"engine": "builtin", "cutoff": 1.5, "offset": (0.5, 3)}
    meshes = {
        "plane": stations.mesh(),
        "barrier": ng.mesh_2d(data[["x", "y"]], (2.5, 5), barrier=wall, **sizes),
        "sphere": ng.mesh_2d(
            data[["lon", "lat"]], (700, 1500), 500, crs="sphere", engine="builtin"
        ),
    }
    return data, meshes


def _call(kind, folder, heavy):
    formula, mesh, options = KINDS[kind]
    mesh = np.linspace(-4, 14, 73) if mesh == "line" else ng.read_mesh(folder / f"mesh_{mesh}.rds")
    options = QUIET | {"mesh": mesh, "coords": ("x", "y")} | options
    if heavy:
        options["start"] = {formula.split("'")[1] + ".eta": 1e-6 if kind == "sphere" else 0.5}
    return formula.format(", noise='nig'" * heavy), ng.read_table(folder / "data.rds"), options


def fit(kind, folder):
    formula, data, options = _call(kind, folder, False)
    return ng.fit(formula, data, **options)


def resume(kind, folder, path, iterations):
    formula, data, options = _call(kind, folder, True)
    return ng.fit(formula, data, checkpoint=path, max_iterations=iterations, **options)


def fit_many(kind, folder, many):
    formula, data, options = _call(kind, folder, False)
    return ng.fit_many(formula, {kind: data}, many, **options)


def predict(fitted, folder):
    return fitted.predict(ng.read_table(folder / "data.rds")[:8], "observation", workers=1)


def record(folder):
    for name, found in (("interface", surface.of_python()), ("r_interface", surface.of_r())):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in found.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    (data, meshes), expected = inputs(), {}
    ng.write_rds(data, folder / "data.rds")
    for name, mesh in meshes.items():
        ng.write_rds(mesh, folder / f"mesh_{name}.rds")
    for kind in KINDS:
        expected[kind] = predict(fit_many(kind, folder, folder / "many")[kind], folder)
        heavy = resume(kind, folder, folder / f"checkpoint_{kind}.rds", STOPPED_AT)
        heavy.save(folder / f"nig_{kind}.rds")
        expected[f"nig_{kind}"] = predict(heavy, folder)
    ng.write_rds(expected, folder / "predictions.rds")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    record(Path(sys.argv[1]))
