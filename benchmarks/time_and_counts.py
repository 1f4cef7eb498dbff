"""Fields in time and counts, beside R-INLA on the same mesh.

    python time_and_counts.py piemonte parana growth counts

PYSPDE_NG_EXAMPLES names the folder with Piemonte_data_byday.csv and PRprec.rda, of R-INLA, and
pcod_2011.rda, of sdmTMB. Times are CPU seconds on one thread, for the fit and the predictions.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import small_sets
from common import held_out_crps, normal_crps, peak_megabytes, show

import pyspde_ng as ng
from pyspde_ng import rds

EXAMPLES = Path(os.environ["PYSPDE_NG_EXAMPLES"])
QUIET = {"engine": "native", "progress": False, "workers": 1}


def by_inla(family, mesh, xy, y, design, **more):
    columns = {"east": xy[:, 0], "north": xy[:, 1], "y": y} | more
    columns |= {f"b{k + 1}": column for k, column in enumerate(np.asarray(design, float).T)}
    with tempfile.TemporaryDirectory() as folder:
        ng.write_rds(
            pd.DataFrame({k: np.asarray(v) for k, v in columns.items()}), f"{folder}/given.rds"
        )
        ng.write_rds(mesh, f"{folder}/mesh.rds")
        command = ["Rscript", Path(__file__).resolve().with_name("peer_inla.R"), family]
        subprocess.run(command, cwd=folder, timeout=3000, check=True)
        return rds.read(f"{folder}/found.rds")


def cpu(function, repeats=3):
    """Its result, and the median time."""
    seconds = []
    for _ in range(repeats):
        start, result = time.process_time(), function()
        seconds.append(time.process_time() - start)
    return result, np.median(seconds)


def piemonte():
    data = ng.read_table(EXAMPLES / "Piemonte_data_byday.csv").dropna()
    terms, coords = ["A", "UTMX", "UTMY", "WS", "TEMP", "HMIX", "PREC", "EMI"], ["UTMX", "UTMY"]
    formula = f"log(PM10) ~ {' + '.join(terms)} + field('day', time=Date)"
    unseen = data["Station.ID"].isin(np.random.default_rng(0).choice(np.arange(1, 25), 6, False))
    mesh = ng.mesh_2d(data[coords].drop_duplicates(), (40, 200), 15, (10, 140), engine="builtin")
    y, rows = np.log(data["PM10"]), {}

    def ours(formula, mesh):
        fit = ng.fit(formula, data[~unseen], coords, mesh, **QUIET)
        return fit, fit.predict(data[unseen], "observation")

    for name, own in (("ours", mesh), ("ours, default mesh", None)):
        (fit, found), seconds = cpu(lambda own=own: ours(formula, own))
        print(fit)
        crps = normal_crps(y[unseen], found["mean"], found["sd"])
        rows[name] = {"nodes": fit.mesh.n, "crps": crps, "seconds": seconds}
    design = np.c_[np.ones(len(data)), (data[terms] - data[terms].mean()) / data[terms].std()]
    step = (data["Date"] - data["Date"].min()).dt.days + 1
    print(rows, flush=True)
    peer = by_inla("gaussian", mesh, data[coords].to_numpy(), y.mask(unseen), design, step=step)
    found = peer["link"][unseen.to_numpy()]
    crps = normal_crps(y[unseen], found["mean"], np.sqrt(found["sd"] ** 2 + 1 / peer["mode"][0]))
    print("R-INLA's mode", peer["mode"])
    rows["R-INLA"] = {"nodes": mesh.n, "crps": crps, "seconds": peer["cpu"]}
    return rows


def parana():
    """The first ten days, at a fifth of the stations that the fit never saw."""
    wide = ng.read_table(EXAMPLES / "PRprec.rda").iloc[:, :13]
    wide["unseen"] = np.random.default_rng(0).random(len(wide)) < 0.2
    data = wide.melt([*wide.columns[:3], "unseen"], var_name="day", value_name="rain").dropna()
    data["day"] = pd.to_datetime("2011" + data["day"].str[1:])
    given, new, rows = data[~data["unseen"]], data[data["unseen"]], {}
    for name, censored in (("square root", False), ("square root, censored", True)):
        options = {"transform": "sqrt", "censored": censored} | QUIET
        fit, seconds = cpu(lambda o=options: ng.fit("rain ~ field('f', time=day)", given, **o), 1)
        print(fit)
        dry = fit.predict(new, "observation", sweeps=16, workers=1).get("p_zero", pd.Series([0]))
        rows[name] = {"crps": held_out_crps(fit, new, new["rain"]), "seconds": seconds}
        rows[name] |= {"dry, predicted": dry.mean(), "dry": (new["rain"] == 0).mean()}
    return rows


def _of_length(steps):
    sites = pd.DataFrame(np.random.default_rng(0).uniform(0, 10, (40, 2)), columns=["x", "y"])
    mesh = ng.mesh_2d(sites, (2, 6), 1, (0.5, 5), engine="builtin")

    def fit(steps):
        rows = sites.merge(pd.DataFrame({"t": range(steps)}), "cross")
        z = ng.simulate(
            mesh, rows[["x", "y"]], kappa=0.5, sigma_eps=0.2, seed=1, time=rows["t"], rho=0.8
        )
        return ng.fit("z ~ field('f', time=t)", rows.assign(z=z), mesh=mesh, **QUIET)

    fit(3)
    before, seconds = peak_megabytes(), cpu(lambda: fit(steps), 1)[1]
    return {"nodes": mesh.n, "seconds": seconds, "added MB": peak_megabytes() - before}


def growth():
    with ProcessPoolExecutor(
        1, multiprocessing.get_context("spawn"), max_tasks_per_child=1
    ) as pool:
        return {steps: pool.submit(_of_length, steps).result() for steps in (100, 1000)}


def _count_sets():
    cod = ng.read_table(EXAMPLES / "pcod_2011.rda")
    cod = cod.assign(x=cod["X"], y=cod["Y"], n=cod["present"], u=cod["depth_scaled"])
    yield "pcod_2011", "binomial", cod[["x", "y", "n", "u"]]
    rng = np.random.default_rng(1)
    xy, u = rng.uniform(0, 100, (1500, 2)), rng.normal(size=1500)
    field = np.linalg.cholesky(small_sets.matern(xy, 25, 1) + 1e-8 * np.eye(1500)) @ rng.normal(
        size=1500
    )
    table, mean = pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "u": u}), np.exp(field + 0.4 * u)
    yield "simulated Poisson", "poisson", table.assign(n=rng.poisson(mean))
    yield "simulated negbin", "negbin", table.assign(n=rng.negative_binomial(3, 3 / (3 + mean)))


def counts():
    """Gaps between the two, in our standard errors and at unseen sites in our predictive sds."""
    rows = {}
    for name, family, data in _count_sets():
        xy, unseen = data[["x", "y"]].to_numpy(), np.arange(len(data)) % 5 == 0
        mesh = ng.mesh_2d(xy, engine="builtin")

        def ours(data=data, unseen=unseen, mesh=mesh, family=family):
            fit = ng.fit("n ~ u + I(u^2)", data[~unseen], mesh=mesh, family=family, **QUIET)
            return fit, fit.predict(data[unseen], "link")

        (fit, found), seconds = cpu(ours)
        design = np.c_[np.ones(len(data)), data["u"], data["u"] ** 2]
        arguments = family.replace("negbin", "nbinomial"), mesh, xy, data["n"].mask(unseen), design
        runs = [by_inla(*arguments) for _ in range(3)]
        names = ["size"] * (family == "negbin") + ["range", "sd", "Intercept", "u", "I(u^2)"]
        table, theirs = fit.summary("matern").loc[names], runs[0]["link"][unseen].to_numpy()
        table["R-INLA"] = np.r_[runs[0]["mode"], runs[0]["beta"]]
        print(table.assign(its_sd=np.r_[np.nan * runs[0]["mode"], runs[0]["beta_sd"]]))
        rows[name] = {
            "estimates, worst": ((table["estimate"] - table["R-INLA"]) / table["se"]).abs().max(),
            "link, worst": ((found["mean"] - theirs[:, 0]) / found["sd"]).abs().max(),
            "ratio of sds": (found["sd"] / theirs[:, 1]).median(),
            "seconds": seconds,
            "R-INLA's": np.median([run["cpu"] for run in runs]),
        }
    return rows


if __name__ == "__main__":
    for task in (piemonte, parana, growth, counts):
        if task.__name__ in sys.argv:
            show(task.__name__, pd.DataFrame.from_dict(task(), "index"))
