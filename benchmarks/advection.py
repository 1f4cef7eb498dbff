"""Fields that drift: a known velocity, Ireland's wind, and the cost beside the AR(1) field.

    python advection.py recovery stationarity wind cost

`wind` needs R with gstat. Times are CPU seconds on one thread.
"""

import itertools
import runpy
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import normal_crps, show
from scipy import linalg

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.core.system import bind_operators
from pyspde_ng.linalg import patterns

drifting = runpy.run_path(Path(__file__).resolve().parents[1] / "tests/time/spectral.py")[
    "drifting"
]
QUIET = {"engine": "native", "progress": False, "workers": 1}
STILL, MOVING = "z ~ field('f', time=t)", "z ~ field('f', time=t, advection=True)"
VELOCITY = ["f.velocity_x", "f.velocity_y"]


def recovery():
    """Five data sets a speed, each with its own direction. The range is 4."""
    rows = {}
    for speed in (0.25, 0.5, 1, 2, 4):
        found = []
        for seed in range(5):
            heading = np.exp(1.3j * (seed + 1))
            data = drifting(speed * np.array([heading.real, heading.imag]), 40, 40, seed)
            table = ng.fit(MOVING, data, **QUIET).summary("matern")
            ratio = table.loc[VELOCITY, "estimate"] @ [1, 1j] / heading / speed
            error = np.hypot(*table.loc[VELOCITY, "se"]) / speed
            found.append([abs(ratio), abs(np.angle(ratio, True)), abs(ratio - 1), error])
            found[-1] += table.loc[["f.rho", "f.sd"], "estimate"].tolist()
        names = ["speed / truth", "degrees off", "error / speed", "se / speed", "rho", "sd"]
        rows[speed] = pd.DataFrame(found, columns=names).median()
        print(speed, rows[speed].round(3).to_dict(), flush=True)
    return rows


def _state_space(fit):
    """The transition, the covariances of the first state and of each innovation, and the output,
    as dense matrices in standard units."""
    problem, theta, _ = fit._result.arrays()
    component, bound = problem.components[0], bind_operators(problem, theta)[0]
    operator, n = bound.operator, fit.mesh.n
    k = patterns.on(operator.pattern, bound.entries)[: 2 * n, : 2 * n].toarray()
    noise = np.diag(problem.value(theta, component.key("sigma"))[:n] * np.sqrt(component.h[:n]))
    first, later = np.linalg.solve(k[:n, :n], noise), np.linalg.solve(k[n:, n:], noise)
    output = np.eye(n)
    if operator.output_pattern is not None:
        output = patterns.on(operator.output_pattern, bound.output)[:n, :n].toarray()
    return -np.linalg.solve(k[n:, n:], k[n:, :n]), first @ first.T, later @ later.T, output


def stationarity():
    """The sd in the middle of the region after many steps, over that of the first step."""
    data, rows = drifting([0, 0], 60, 2), {}
    mesh = ng.mesh_2d(data[["x", "y"]], (1, 2), 0.8, (1, 5), engine="builtin")
    basis = mesh.basis(np.random.default_rng(0).uniform(2, 8, (200, 2)))
    for rho in (0.5, 0.85, 0.97):
        for diffusion in (1e-4, 0.05, 1):
            rows[rho, diffusion] = {}
            for speed in (0, 0.25, 1, 4):
                held = {"range": 4, "sd": 1, "rho": rho, "diffusion": diffusion}
                held |= {"velocity_x": 0.8 * speed, "velocity_y": 0.6 * speed}
                held = {f"f.{name}": value for name, value in held.items()} | {"sigma_eps": 0.2}
                fit = ng.fit(MOVING, data, mesh=mesh, fixed=held, **QUIET)
                transition, first, fresh, output = _state_space(fit)
                last, seen = linalg.solve_discrete_lyapunov(transition, fresh), basis @ output
                ratio = np.trace(seen @ last @ seen.T) / np.trace(seen @ first @ seen.T)
                rows[rho, diffusion][f"speed {speed}"] = np.sqrt(ratio)
    return rows


def _irish_wind():
    """The square root of each day's mean speed in knots, at twelve stations. Lengths are in km."""
    with tempfile.TemporaryDirectory() as folder:
        script = """data(wind, package = "gstat")
        degrees <- function(text) as.numeric(sp::char2dms(as.character(text)))
        saveRDS(list(days = wind, stations = with(wind.loc, data.frame(
          station = as.character(Code), lon = degrees(Longitude), lat = degrees(Latitude)
        ))), "wind.rds")"""
        subprocess.run(["Rscript", "-e", script], cwd=folder, check=True, timeout=60)
        saved = rds.read(f"{folder}/wind.rds")
    days, stations, parts = saved["days"], saved["stations"], ["year", "month", "day"]
    days["date"] = pd.to_datetime(days[parts] + [1900, 0, 0])
    stations["x"] = 111.2 * np.cos(np.radians(53.5)) * (stations.pop("lon") + 8)
    stations["y"] = 111.2 * (stations.pop("lat") - 53.5)
    data = days.drop(columns=parts).melt("date", var_name="station", value_name="knots")
    season = 2 * np.pi * data["date"].dt.dayofyear / 365.25
    data = data.assign(z=np.sqrt(data["knots"]), c=np.cos(season), s=np.sin(season))
    return data.merge(stations).sort_values(["date", "station"], ignore_index=True)


def _next_day(fit, data, fitted_days):
    """Each row's mean and sd given all earlier days, by the Kalman filter of the fit's own model.

    `Fit.predict` gives the same, but from a factorisation for each day.
    """
    count, unit = data["station"].nunique(), fit._result.model.sites.z_unit
    transition, covariance, fresh, output = _state_space(fit)
    seen = unit * fit.mesh.basis(data[["x", "y"]][:count]) @ output
    if "date.rho" in fit.params:  # each station's own series
        (rho, sd), unit = (
            fit.summary("matern").loc[["date.rho", "date.sd"], "estimate"],
            np.eye(count),
        )
        transition, seen = linalg.block_diag(transition, rho * unit), np.c_[seen, sd * unit]
        covariance, fresh = (
            linalg.block_diag(covariance, unit),
            linalg.block_diag(fresh, (1 - rho**2) * unit),
        )
    trend = fit.params.get([f"station[{name}]" for name in data["station"]]).to_numpy()
    trend = trend + data[["c", "s"]] @ fit.params[["c", "s"]]
    mean, found = np.zeros(len(transition)), []
    for residual in (data["z"] - trend).to_numpy().reshape(-1, count):
        spread = seen @ covariance @ seen.T + fit.params["sigma_eps"] ** 2 * np.eye(count)
        found.append(np.c_[seen @ mean, np.sqrt(np.diag(spread))])
        gain = np.linalg.solve(spread, seen @ covariance).T
        mean = transition @ (mean + gain @ (residual - seen @ mean))
        covariance = transition @ (covariance - gain @ spread @ gain.T) @ transition.T + fresh
        covariance = (covariance + covariance.T) / 2
    out = pd.DataFrame(np.vstack(found), columns=["mean", "sd"])
    out["mean"] += trend
    tomorrow = slice(fitted_days * count, (fitted_days + 1) * count)
    own = fit.predict(data[tomorrow], "observation")[["mean", "sd"]]
    np.testing.assert_allclose(out[tomorrow], own, rtol=0.03)  # its sd allows for the trend's error
    return out


def _scores(data, forecasts):
    miss = data["z"] - forecasts["mean"]
    return {
        "rmse": np.sqrt(np.mean(miss**2)),
        "crps": normal_crps(data["z"], forecasts["mean"], forecasts["sd"]),
        "90% cover": np.mean(np.abs(miss) < 1.645 * forecasts["sd"]),
    }


def wind():
    """Fits to 1961-62. Each kind's model is chosen on 1963-70, and then scored on 1971-78."""
    data, rows, chosen = _irish_wind(), {}, {}
    year = data["date"].dt.year
    given, choosing, testing = data[year < 1963], year.between(1963, 1970), year > 1970
    mesh = ng.mesh_2d(given[["x", "y"]][:12], (130, 600), 70, (40, 800), engine="builtin")
    for advection in (False, True):
        candidates = []
        for alpha, own in itertools.product((2, 4), ("", " + ar1(date, replicate=station)")):
            terms = f"field('f', time=date, alpha={alpha}, advection={advection}){own}"
            fit = ng.fit(f"z ~ 0 + station + c + s + {terms}", given, ("x", "y"), mesh, **QUIET)
            forecasts, flow = _next_day(fit, data, 730), fit.summary().filter(VELOCITY, axis=0)
            crps = _scores(data[choosing], forecasts[choosing])["crps"]
            print(terms, fit.log_likelihood, crps, flow[["estimate", "se"]].values, flush=True)
            candidates.append((crps, forecasts, {"terms": terms}))
        _, chosen[advection], row = min(candidates, key=lambda candidate: candidate[0])
        rows[f"advection={advection}"] = row | _scores(data[testing], chosen[advection][testing])
    still, moving = (((data["z"] - each["mean"]) ** 2)[testing] for each in chosen.values())
    for group in (year, data["station"]):
        print(np.sqrt(moving.groupby(group).mean() / still.groupby(group).mean()).round(3))
    return rows


def cost():
    """Whole fits on default meshes, as medians over three data sets."""
    rows = {}
    ng.fit(MOVING, drifting([0.4, -0.3], 20, 3), **QUIET)
    for sites, steps in ((60, 20), (20, 40), (20, 320)):
        found = []
        for seed in range(3):
            data, row = drifting([0.4, -0.3], sites, steps, seed), {}
            for name, formula in (("AR(1)", STILL), ("advected", MOVING)):
                start, fit = time.process_time(), ng.fit(formula, data, **QUIET)
                row |= {name: time.process_time() - start, f"{name} nodes": fit.mesh.n}
            found.append(row | {"ratio": row["advected"] / row["AR(1)"]})
        rows[sites, steps] = pd.DataFrame(found).median()
        print(sites, steps, pd.DataFrame(found).round(2).to_dict("list"), flush=True)
    return rows


if __name__ == "__main__":
    for task in (recovery, stationarity, wind, cost):
        if task.__name__ in sys.argv:
            show(f"advection {task.__name__}", pd.DataFrame.from_dict(task(), "index"))
