"""Areas as observations: what they gain, and what they cost.

    python area_observations.py gain [DATA_SETS]   gauges and a biased satellite grid
    python area_observations.py nig [DATA_SETS]    the same with NIG noise
    python area_observations.py factor             the Cholesky factor beside large polygons
    python area_observations.py raster             a raster of 100,000 cells, as areas and as points

The Gaussian truth is drawn from the Matérn covariance itself, on 64 × 64 points with no mesh, and a
satellite's cell is the mean of 8 × 8 of them. All parameters are estimated, on the default mesh.
Times are CPU seconds on one thread.
"""

import functools
import sys
import time
import warnings

import geopandas
import numpy as np
import pandas as pd
import shapely
import xarray
from common import normal_crps, show
from scipy import spatial, special

import pyspde_ng as ng
from pyspde_ng.core import problem as problems
from pyspde_ng.core.conditional import Conditional
from pyspde_ng.core.rows import prior_mean_auxiliary
from pyspde_ng.inference import sampler
from pyspde_ng.model.prepare import bind, read_sites

SIDE, CELL, GAUGES = 64, 8, 60
RANGE, BIAS, GAUGE_ERROR, CELL_ERROR = 20.0, 1.0, 0.2, 0.2  # beside a field whose sd is 1
POINTS = pd.DataFrame(np.indices((SIDE, SIDE)).reshape(2, -1).T + 0.5, columns=["y", "x"])
BASIN = shapely.box(6, 10, 30, 50).union(shapely.box(30, 10, 52, 22))
IN_BASIN = shapely.contains_xy(BASIN, POINTS["x"], POINTS["y"])
TWO_ERRORS = {"varying": {"sigma_eps": "~ source"}}


@functools.cache
def matern_root() -> np.ndarray:
    lag = np.maximum(np.sqrt(8) / RANGE * spatial.distance_matrix(POINTS, POINTS), 1e-9)
    return np.linalg.cholesky(lag * special.k1(lag))


def gaussian_truth(seed: int) -> np.ndarray:
    return 5 + matern_root() @ np.random.default_rng([seed, 0]).standard_normal(len(POINTS))


def nig_truth(seed: int) -> np.ndarray:
    """On a mesh with a node at each point."""
    mesh, kappa = ng.mesh_2d(POINTS[["x", "y"]], (1.5, 8), 0.5, (2, 30), engine="builtin"), 0.14
    return ng.simulate(mesh, POINTS[["x", "y"]], "nig", kappa, 0.3, 0.03, 0.006, seed=seed, mean=5)


def observed(truth: np.ndarray, seed: int) -> tuple[pd.DataFrame, xarray.DataArray]:
    rng = np.random.default_rng([seed, 1])
    gauges = POINTS.assign(rain=truth).sample(GAUGES, random_state=rng)
    gauges["rain"] += GAUGE_ERROR * rng.standard_normal(GAUGES)
    cells = POINTS.assign(rain=truth).set_index(["y", "x"])["rain"].to_xarray()
    cells = cells.coarsen(x=CELL, y=CELL).mean()
    return gauges, cells + BIAS + CELL_ERROR * rng.standard_normal(cells.shape)


def scores(fit: ng.Fit, truth: np.ndarray, **options) -> dict[str, float]:
    rows = np.arange(0, len(POINTS), 7)
    shapes = [*shapely.points(POINTS[["x", "y"]].to_numpy()[rows]), BASIN]
    found = fit.predict(geopandas.GeoDataFrame(geometry=shapes).assign(source="gauge"), **options)
    true = np.r_[truth[rows], truth[IN_BASIN].mean()]
    error, covered = found["mean"] - true, (found["q0.05"] <= true) & (true <= found["q0.95"])
    return {
        "rmse": np.sqrt(np.mean(error[:-1] ** 2)),
        "crps": normal_crps(true[:-1], found["mean"][:-1], found["sd"][:-1]),
        "coverage": covered[:-1].mean(),
        "basin error": abs(error.iloc[-1]),
        "basin coverage": float(covered.iloc[-1]),
        "bias": fit.params.get("source[T.satellite]", np.nan),
    }


def gaussian_fits(seed: int) -> dict[str, dict[str, float]]:
    gauges, cells = observed(truth := gaussian_truth(seed), seed)
    centres = cells.to_dataframe().reset_index()
    both = ng.fit("rain ~ source", {"gauge": gauges, "satellite": cells}, **TWO_ERRORS)
    fits = {
        "gauges": ng.fit("rain ~ 1", gauges, engine="native"),
        "satellite": ng.fit("rain ~ 1", cells),
        "satellite, less its true bias": ng.fit("rain ~ 1", cells - BIAS),
        "both, cells as points": ng.fit(
            "rain ~ source", {"gauge": gauges, "satellite": centres}, **TWO_ERRORS
        ),
        "both": both,
    }
    rows = {name: scores(fit, truth) for name, fit in fits.items()}
    return rows | {"both, uncertainty=True": scores(both, truth, uncertainty=True)}


def nig_fits(seed: int) -> dict[str, dict[str, float]]:
    gauges, cells = observed(truth := nig_truth(seed), seed)
    rows, data = {}, {"gauge": gauges, "satellite": cells}
    for noise in ("gaussian", "nig"):
        began = time.process_time()
        fit = ng.fit("rain ~ source", data, noise=noise, progress=False, workers=1, **TWO_ERRORS)
        spent = {"converged": float(fit.converged), "seconds": time.process_time() - began}
        rows[noise] = scores(fit, truth, workers=1) | spent
    return rows


def study(title: str, fits, joint: str, count: int) -> None:
    table = pd.concat({seed: pd.DataFrame(fits(seed)).T for seed in range(count)})
    by_model = table.groupby(level=1, sort=False)
    shares, crps = ["coverage", "basin coverage"], table["crps"].unstack()
    beaten = {f"beaten by {joint}": crps.gt(crps[joint], axis=0).sum()}
    show(f"{title}, medians", by_model.median().drop(columns=shares).assign(**beaten))
    show(f"{title}, coverage", by_model[shares].agg(["mean", "sem"]))


def cpu_time(task, repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        task()
        times.append(time.process_time() - began)
    return float(np.median(times))


def cost(mesh: ng.Mesh, polygons: list) -> dict[str, float]:
    rng = np.random.default_rng(0)
    data = geopandas.GeoDataFrame(geometry=[*shapely.points(rng.random((1000, 2))), *polygons])
    sites = read_sites(data.assign(z=rng.normal(size=len(data))), "z ~ 1", noise="nig")
    problem = bind(sites, [mesh], None).problem
    theta, auxiliary = np.zeros(problem.size), prior_mean_auxiliary(problem)
    theta[problem.blocks["kappa"]], theta[problem.blocks["sigma"]] = np.log(15), np.log(50)
    state = Conditional(problem, theta, auxiliary)
    return {
        "million entries": state.system.cholesky.supernodes.start[-1] / 1e6,
        "factorisation": cpu_time(lambda: Conditional(problem, theta, auxiliary).mean),
        "sweep": cpu_time(lambda: sampler.collapsed_sweep(state, rng, 0)),
    }


def factor() -> None:
    disc, edges = shapely.Point(0.5, 0.5).buffer(0.5), np.linspace(0, 1, 11)
    tiles = [*shapely.box(edges[:-1], edges[:-1, None], edges[1:], edges[1:, None]).ravel()]
    corners, rows, wide = [(0, 0), (1, 0), (1, 1), (0, 1)], {}, problems.WIDE
    for edge in (0.025, 0.008):
        mesh = ng.mesh_2d(corners, (edge, 0.1), edge / 2, (0.01, 0.2), engine="builtin")
        for name, polygons in {"points": [], "a disc": [disc], "100 squares": tiles}.items():
            rows[mesh.n, name] = cost(mesh, polygons)
        if mesh.n < 10_000:
            problems.WIDE = mesh.n
            rows[mesh.n, "a disc, as one row"] = cost(mesh, [disc])
            problems.WIDE = wide
    show("The factor beside polygons", pd.DataFrame(rows).T)


def raster() -> None:
    rng, axis = np.random.default_rng(0), np.arange(316.0)
    waves = rng.normal(0, 0.05, (2, 200))
    x, y = (np.exp(1j * np.outer(axis, each)) for each in waves)
    values = (y * np.exp(2j * np.pi * rng.random(200)) @ x.T).real / 10
    values += 0.3 * rng.standard_normal(values.shape)
    cells, rows = xarray.DataArray(values, {"y": axis, "x": axis}, name="z"), {}
    for name, data in {"points": cells.to_dataframe().reset_index(), "areas": cells}.items():
        began = time.process_time()
        fit = ng.fit("z ~ 1", data, engine="native")
        rows[name] = {"seconds": time.process_time() - began, "nodes": fit.mesh.n, **fit.params}
    show("A raster as points and as areas", pd.DataFrame(rows).T)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    task, *count = sys.argv[1:] or ["gain"]
    if task == "gain":
        study("Gauges and a satellite", gaussian_fits, "both", int(*count or [100]))
    elif task == "nig":
        study("Gauges and a satellite with NIG noise", nig_fits, "nig", int(*count or [10]))
    else:
        {"factor": factor, "raster": raster}[task]()
