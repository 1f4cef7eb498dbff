"""Runs vignettes/render.py, with its arguments, on a package that makes each job small.

Every line of the vignette runs, but on few rows and coarse meshes, and with short chains. The
results mean nothing, so the page goes to a temporary folder.
"""

import functools
import inspect
import runpy
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import pyspde_ng as ng

ROWS, EDGES_ACROSS = 300, 13
CEILINGS = {"max_iterations": 10, "folds": 2, "sweeps": 4, "cells": 30, "n": 50}
LARGE_FILE = 100_000  # rows. A smaller file is one that the vignette wrote, and is read whole


def thinned(table, rows=ROWS):
    return table.sample(rows, random_state=0).sort_index() if len(table) > rows else table


def cap(given):
    for name, ceiling in CEILINGS.items():
        if isinstance(given.get(name), int):
            given[name] = min(given[name], ceiling)
    if isinstance(given.get("folds"), str):
        given["folds"] = CEILINGS["folds"]
    if given.get("max_iterations", 0) is None:
        given["max_iterations"] = CEILINGS["max_iterations"]
    if "data" in given:
        given["data"] = thinned(given["data"])


def cap_fit(given):
    cap(given)
    if "time=" in given["formula"] and given["mesh"] is None:  # each time has a copy of the mesh
        points = given["data"][list(given["coords"])].drop_duplicates().to_numpy()
        width = np.ptp(points, axis=0).max()
        given["mesh"] = ng.mesh_2d(points, max_edge=width / 3, offset=width / 4)


def coarsen(given):
    if given["max_edge"] is not None:
        diagonal = np.hypot(*np.ptp(np.asarray(given["points"]), axis=0))
        inner, outer = np.broadcast_to(given["max_edge"], 2).tolist()
        factor = max(diagonal / EDGES_ACROSS / inner, 1)
        given["max_edge"] = factor * inner, max(outer, 2 * factor * inner)
        given["cutoff"] = given["cutoff"] and factor * given["cutoff"]


def wrap(owner, name, change_arguments=cap, change_result=lambda result: result):
    original = getattr(owner, name)

    @functools.wraps(original)
    def smaller(*args, **kwargs):
        call = inspect.signature(original).bind(*args, **kwargs)
        call.apply_defaults()
        change_arguments(call.arguments)
        return change_result(original(*call.args, **call.kwargs))

    setattr(owner, name, smaller)


if __name__ == "__main__":
    wrap(ng, "fit", cap_fit)
    wrap(ng, "compare")
    wrap(ng, "auto", lambda given: given.update(budget=0.1))
    for name in ("cross_validate", "loo", "grid", "predict", "outliers", "total", "excursion"):
        wrap(ng.Fit, name)
    wrap(ng, "mesh_2d", coarsen)
    wrap(ng.datasets, "us_precip", change_result=thinned)
    wrap(ng, "read_table", change_result=lambda t: thinned(t, 400) if len(t) > LARGE_FILE else t)
    wrap(Figure, "savefig", lambda given: given["kwargs"].update(dpi=20, bbox_inches=None))
    runpy.run_path(str(Path(__file__).parents[1] / "vignettes/render.py"), run_name="__main__")
