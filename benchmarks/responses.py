"""Several responses: cokriging beside gstat's, the cost of three, and the type G model.

    python responses.py meuse [CHOICES]    # needs R with sp and gstat
    python responses.py cost
    python responses.py weather            # needs R with RandomFields
    python responses.py argo EXAMPLES      # needs R with ngme2; EXAMPLES has its argo_float.rda

Times are CPU seconds on one thread.
"""

import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import normal_crps, show

import pyspde_ng as ng
from pyspde_ng import rds
from pyspde_ng.mesh import mesh_to_r_list

QUIET: dict[str, Any] = {"engine": "native", "workers": 1, "progress": False}


def in_r(script: str, table: pd.DataFrame, *more: Any) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        given, found = Path(folder, "in.csv"), Path(folder, "out.csv")
        table.to_csv(given, index=False)
        command = ["Rscript", Path(__file__).with_name(script), given, found, *map(str, more)]
        subprocess.run(command, check=True, timeout=1800)
        return pd.read_csv(found)


def of_package(name: str, package: str) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        code = (
            f"data({name}, package = '{package}'); write.csv({name}, 'out.csv', row.names = FALSE)"
        )
        subprocess.run(["Rscript", "-e", code], cwd=folder, check=True, timeout=120)
        return pd.read_csv(Path(folder, "out.csv"))


def cpu(function: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    start = time.process_time()
    return function(*arguments, **options), time.process_time() - start


def meuse(choices: str = "20") -> None:
    """Log lead at 115 sites, from 40 random ones and from log zinc at all 155."""
    whole, scores = of_package("meuse", "sp"), []
    whole = whole[["x", "y"]].join(np.log(whole[["lead", "zinc"]]))
    for seed in range(int(choices)):
        known = whole.index.isin(whole.sample(40, random_state=seed).index)
        rows, new, found = whole.assign(lead=whole["lead"].where(known)), whole[~known], {}
        found["lead alone"] = ng.fit("lead ~ 1", rows[known], **QUIET).predict(new, "observation")
        for sign, table in {"zinc": rows, "-zinc": rows.assign(zinc=-rows["zinc"])}.items():
            fit = ng.fit(["lead ~ 1", "zinc ~ 1"], table, **QUIET)
            found[f"with {sign}"] = fit.predict(new, "observation", response="lead")
            theirs = in_r("peer_gstat.R", table)
            for shape in ("spherical", "exponential"):
                own = theirs.filter(like=shape).set_axis(["mean", "sd"], axis=1)
                found[f"gstat, {shape}, {sign}"] = own
        for name, table in found.items():
            miss = new["lead"].to_numpy() - table["mean"].to_numpy()
            crps = normal_crps(new["lead"], table["mean"], table["sd"])
            covered = np.mean(np.abs(miss) < 1.645 * table["sd"].to_numpy())
            scores.append((name, seed, np.sqrt(np.mean(miss**2)), crps, covered))
    table = pd.DataFrame(scores, columns=["model", "seed", "rmse", "crps", "coverage90"])
    print(table.pivot(index="seed", columns="model", values="rmse").round(3).to_string())
    show("Lead from zinc", table.drop(columns="seed").groupby("model", sort=False).median())


def cost() -> None:
    """Three responses at all sites, each with a field of its own and a part of the earlier ones."""
    mesh, seconds = ng.mesh_2d([[0, 0], [10, 0], [10, 10], [0, 10]], (0.25, 1.5)), []
    for sites, seed in ((n, s) for n in (200, 2000) for s in range(3)):
        rng = np.random.default_rng([seed, 1])
        rows = pd.DataFrame(rng.uniform(0, 10, (sites, 2)), columns=["x", "y"])
        fields = [
            ng.simulate(mesh, rows, seed=3 * seed + k, kappa=kappa, sigma=3.5 * kappa, sigma_eps=0)
            for k, kappa in enumerate((1.0, 1.5, 0.8))
        ]
        errors = rng.multivariate_normal([0] * 3, 0.05 * (1 + np.eye(3)), sites).T
        rows[["a", "b", "c"]] = (
            [[1, 0, 0], [-0.7, 1, 0], [0.5, 0.5, 1]] @ np.array(fields) + errors
        ).T
        ng.fit("a ~ 1", rows[:50], **QUIET)  # loads the kernels
        one, row = cpu(ng.fit, "a ~ 1", rows, **QUIET), {"sites": sites}
        for name, given in {"default meshes": None, "one mesh": one[0].mesh}.items():
            alone = cpu(ng.fit, "a ~ 1", rows, mesh=given, **QUIET)[1]
            three = cpu(ng.fit, ["a ~ 1", "b ~ 1", "c ~ 1"], rows, mesh=given, **QUIET)[1]
            row |= {f"{name}: one": alone, f"{name}: three": three, f"{name}: ratio": three / alone}
        seconds.append(row)
    show("The cost of three responses", pd.DataFrame(seconds).groupby("sites").median().T)


def weather() -> None:
    """Leave-one-out scores, with both responses of a station held out."""
    rows, scores = of_package("weather", "RandomFields"), {}
    options = {"coords": ("lon", "lat"), "crs": "auto"} | QUIET
    mesh = ng.fit("temperature ~ 1", rows, **options).mesh
    formulas = {name: f"{name} ~ 1" for name in ("pressure", "temperature")}
    for noise in ("gaussian", "nig"):
        own = options | {"mesh": mesh, "noise": noise}
        alone = {name: ng.fit(formula, rows, **own) for name, formula in formulas.items()}
        for model, coupling in {
            "separate": None,
            "coregionalised": None,
            "type G": "type_g",
        }.items():
            fit, seconds = None, np.nan
            if model != "separate":
                fit, seconds = cpu(ng.fit, [*formulas.values()], rows, coupling=coupling, **own)
                print(fit, flush=True)
            row = {"seconds": seconds}
            for name in formulas:
                table = (fit or alone[name]).loo(response=name, workers=1, progress=False)
                row |= {
                    f"{name} MAE": table["resid"].abs().mean(),
                    f"{name} CRPS": table["crps"].mean(),
                }
            scores[model, noise] = row
    show("Pressure and temperature", pd.DataFrame(scores).T)


def argo(examples: str, iterations: str = "500") -> None:
    """Salinity and temperature, each over its sd, on one mesh in degrees."""
    rows = ng.read_table(Path(examples, "argo_float.rda"))
    rows = rows.assign(a=rows["sal"] / rows["sal"].std(), b=rows["temp"] / rows["temp"].std())
    mesh = ng.mesh_2d(rows[["lon", "lat"]], (1.5, 5), 0.3, (1, 6), engine="builtin")
    options = {"mesh": mesh, "coupling": "type_g"} | QUIET
    for noise in ("gaussian", "nig"):
        start = {"a.eta": 1, "b.eta": 1} if noise == "nig" else {}  # as ngme2, whatever a test says
        fit, seconds = cpu(ng.fit, ["a ~ 1", "b ~ 1"], rows, noise=noise, start=start, **options)
        print(fit, f"\nin {seconds:.1f} s", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            rds.write(path := Path(folder, "mesh.rds"), mesh_to_r_list(mesh))
            theirs = in_r("peer_ngme2_bivariate.R", rows, path, noise, iterations).iloc[0]
        table = fit.summary()[["estimate", "se"]].T.assign(seconds=[seconds, np.nan]).T
        show(f"Argo floats, {noise}", table.assign(ngme2=theirs))
        if noise == "gaussian":
            held = ng.fit(["a ~ 1", "b ~ 1"], rows, fixed=theirs.drop("seconds"), **options)
            print(f"log-likelihood {fit.log_likelihood:.2f}; at ngme2's {held.log_likelihood:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ng.DataWarning)
    globals()[sys.argv[1]](*sys.argv[2:])
