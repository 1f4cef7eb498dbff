"""`pyspde-ng demo`."""

import time
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import pyspde_ng as ng
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o
from pyspde_ng.cli.console import say, show_comparison
from pyspde_ng.errors import InputError

EXAMPLES = """\b
Examples:
  pyspde-ng demo
  pyspde-ng demo --quick -o first-look
"""
_LOCAL = dict.fromkeys(("sigma", "sigma_eps"), "~ level + spread")
_MODELS: dict[str, dict[str, Any]] = {
    "Gauss": {},
    "tGauss": {"transform": "sqrt"},
    "NIG": {"transform": "sqrt", "noise": "nig"},
    "GAL": {"transform": "sqrt", "noise": "gal"},
    "Local": {"transform": "sqrt", "varying": _LOCAL, "error": "nig"},
}
_PRESSURE = """\
1. Where heavy tails help: the errors of a pressure forecast (Pa) at 157 stations.
They have both signs, so no transform applies, and a few places are far off together.
Gauss is ordinary kriging, and NIG has a field with heavy tails."""
_SCORES = """
Each station is predicted from the others. crps is a mean absolute error of the whole predictive
distribution, so lower is better. crps_diff is against Gauss, and coverage90 should be near 0.9."""
_LEGEND = """\
Gauss is ordinary kriging. The others are of the square root: tGauss is the usual baseline, NIG and
GAL have heavy-tailed fields, and Local has variances that follow the data, and NIG errors."""
_MESH: dict[str, Any] = {"max_edge": (1.0, 5), "cutoff": 0.4, "offset": (1, 8)}
_PRESSURE_MESH: dict[str, Any] = {"max_edge": (0.6, 3), "cutoff": 0.15, "offset": (0.7, 5)}
_QUICK_PRESSURE_MESH: dict[str, Any] = {"max_edge": (1.5, 5), "cutoff": 0.6, "offset": (0.7, 5)}
_QUICK_MESH: dict[str, Any] = {"max_edge": (3, 10), "cutoff": 1.2, "offset": (1, 8)}


def _stations(offline: bool) -> tuple[Any, str, str]:
    """The data, their formula and their month."""
    from pyspde_ng.datasets import precipitation

    if not offline:
        try:
            return precipitation.january_1997(), "precip ~ elev", "January 1997"
        except InputError as error:
            say(f"{error} Going on with April 1948, which has no elevation.")
    return precipitation.observed_april_1948(), "precip ~ 1", "April 1948"


def _pressure(output: Path, quick: bool, how: dict[str, Any], progress: bool) -> None:
    """Compares a Gaussian and a NIG field of data that suit the second."""
    from pyspde_ng.datasets.pressure import forecast_errors

    data = forecast_errors()
    sizes = _QUICK_PRESSURE_MESH if quick else _PRESSURE_MESH
    mesh = ng.mesh_2d(data[["lon", "lat"]], engine="builtin", **sizes)
    options: dict[str, Any] = {"progress": progress, "max_iterations": 20 if quick else None} | how
    fits = {
        name: ng.fit("pressure ~ 1", data, mesh=mesh, noise=noise, engine="native", **options)
        for name, noise in (("Gauss", "gaussian"), ("NIG", "nig"))
    }
    how = how | ({"sweeps": 4} if quick else {})
    folds: int | str = 3 if quick else "loo"
    table = ng.compare(fits, folds=folds, baseline="Gauss", progress=progress, **how)
    ng.write_table(table, output / "pressure.csv")
    print(_SCORES)
    shown = table[["crps", "crps_diff", "crps_diff_se", "mae", "coverage90"]]
    print(shown.rename_axis(None).to_string(float_format="{:.2f}".format), end="\n\n", flush=True)
    panels = []
    for name, fit in fits.items():
        maps = fit.predict(fit.grid(30 if quick else 120), **how)
        for what, (low, high) in {"mean": (-300, 700), "sd": (0, 250)}.items():
            draw = partial(fit.plot_map, what, maps, vmin=low, vmax=high)
            panels.append(files.titled(name, draw))
    files.write_figure(panels, output / "pressure.png", 2)


def run(
    output: Annotated[Path, o.option("For the results.", "FOLDER", "--output", "-o")] = Path(
        "demo-output"
    ),
    quick: Annotated[
        bool, o.option("Try the installation: 500 stations, short chains.", None, "--quick")
    ] = False,
    offline: Annotated[
        bool, o.option("Download nothing: use April 1948, which ships.", None, "--offline")
    ] = False,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    quiet: o.Quiet = False,
) -> None:
    """Compare models of a pressure forecast's errors, and of US precipitation. Needs no R."""
    began, output = time.monotonic(), output.expanduser()
    if output.is_file():
        raise InputError(f"{output} is a file. Give a folder for the results.")
    output.mkdir(parents=True, exist_ok=True)
    files.check_outputs([(output / "comparison.rds", [])])

    def step(line: str) -> None:
        if not quiet:
            say(f"[{time.monotonic() - began:3.0f} s] {line}")

    import pandas as pd

    how: dict[str, Any] = {"seed": seed, "workers": workers}
    print(_PRESSURE, flush=True)
    step("fitting and scoring both; a first run also compiles the kernels")
    _pressure(output, quick, how, not quiet)

    data, formula, month = _stations(offline or quick)
    data = data.sample(500, random_state=0) if quick else data
    mesh = ng.mesh_2d(data[["lon", "lat"]], engine="builtin", **(_QUICK_MESH if quick else _MESH))
    print(f"2. Where a transform does most: US precipitation (mm), {month}, from NCAR.")
    print(f"Each model is {formula}, of {len(data):,} stations on {mesh.n:,} nodes.")
    print(_LEGEND, flush=True)

    short: dict[str, Any] = {"sweeps": 4 if quick else 12}
    fits: dict[str, ng.Fit] = {}
    for name, model in _MODELS.items():
        step(f"fitting {name}")
        settings: dict[str, Any] = model | how | ({"max_iterations": 20} if quick else {})
        fits[name] = ng.fit(
            formula, data, mesh=mesh, engine="native", progress=not quiet, **settings
        )
        fits[name].save(output / f"{name}.rds")
    summaries = {name: fit.summary() for name, fit in fits.items()}
    parameters = pd.concat(summaries, names=["model", "parameter"])
    ng.write_table(parameters, output / "parameters.csv")
    cells = parameters.apply(lambda row: f"{row['estimate']:.4g} ({row['se']:.2g})", axis=1)
    order = summaries["GAL"].index.union(summaries["Local"].index, sort=False)
    wide = pd.DataFrame({name: cells[name] for name in fits}, order).fillna("")
    wide.loc["converged"] = ["yes" if fit.converged else "NO" for fit in fits.values()]
    print("\nEstimates (standard errors).")
    print(wide.to_string(), flush=True)

    step("cross-validating")
    table = ng.compare(fits, folds=10, baseline="tGauss", progress=not quiet, **how, **short)
    for name in ("comparison.csv", "comparison.rds"):
        ng.write_table(table, output / name)
    print("\nTen-fold cross-validation. Lower scores are better; crps_diff is against tGauss.")
    show_comparison(table)

    step("mapping")
    grid = fits["GAL"].grid()
    if "elev" in data:
        grid["elev"] = ng.fit("elev ~ 1", data, mesh=mesh, engine="native").predict(grid)["mean"]
    del fits["Gauss"]
    maps = {name: fit.predict(grid, **how, **short) for name, fit in fits.items()}
    files.write_figure([fits["GAL"].plot_data, mesh.plot], output / "data.png", 2)
    for what in ("mean", "sd"):
        top = max(float(layers[what].quantile(0.999)) for layers in maps.values())
        shown = [
            files.titled(name, partial(fit.plot_map, what, maps[name], vmin=0, vmax=top))
            for name, fit in fits.items()
        ]
        files.write_figure(shown, output / f"{what}.png", 2)
    step(f"wrote the fits, tables and maps to {output}")
