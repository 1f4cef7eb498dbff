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
_MODELS: dict[str, dict[str, Any]] = {
    "Gauss": {},
    "tGauss": {"transform": "sqrt"},
    "NIG": {"noise": "nig"},
    "GAL": {"noise": "gal"},
}
_MESH: dict[str, Any] = {"max_edge": (1.0, 5), "cutoff": 0.4, "offset": (1, 8)}
_QUICK_MESH: dict[str, Any] = {"max_edge": (3, 10), "cutoff": 1.2, "offset": (1, 8)}


def run(
    output: Annotated[Path, o.option("For the results.", "FOLDER", "--output", "-o")] = Path(
        "demo-output"
    ),
    quick: Annotated[
        bool, o.option("Try the installation: 500 stations, short chains.", None, "--quick")
    ] = False,
    seed: o.Seed = 1,
    workers: o.Workers = None,
    quiet: o.Quiet = False,
) -> None:
    """Compare four models of US precipitation in April 1948. Needs no R."""
    began, output = time.monotonic(), output.expanduser()
    if output.is_file():
        raise InputError(f"{output} is a file. Give a folder for the results.")
    output.mkdir(parents=True, exist_ok=True)
    files.check_outputs([(output / "comparison.rds", [])])

    def step(line: str) -> None:
        if not quiet:
            say(f"[{time.monotonic() - began:3.0f} s] {line}")

    import pandas as pd

    data = ng.datasets.us_precip_1948()
    data = data.sample(500, random_state=0) if quick else data
    mesh = ng.mesh_2d(data[["lon", "lat"]], engine="builtin", **(_QUICK_MESH if quick else _MESH))
    print(f"US precipitation (mm), April 1948: {len(data):,} stations, {mesh.n:,} mesh nodes.")
    print("The values are NCAR's infilled ones, estimated from other stations.", flush=True)

    how: dict[str, Any] = {"seed": seed, "workers": workers}
    short: dict[str, Any] = {"sweeps": 4} if quick else {}
    fits: dict[str, ng.Fit] = {}
    for name, model in _MODELS.items():
        step(f"fitting {name}" + "; a first run also compiles the kernels" * (not fits))
        settings: dict[str, Any] = model | how | ({"max_iterations": 20} if quick else {})
        fits[name] = ng.fit(
            "precip ~ 1", data, mesh=mesh, engine="native", progress=not quiet, **settings
        )
        fits[name].save(output / f"{name}.rds")
    summaries = {name: fit.summary() for name, fit in fits.items()}
    parameters = pd.concat(summaries, names=["model", "parameter"])
    ng.write_table(parameters, output / "parameters.csv")
    cells = parameters.apply(lambda row: f"{row['estimate']:.4g} ({row['se']:.2g})", axis=1)
    wide = pd.DataFrame({name: cells[name] for name in fits}, summaries["GAL"].index).fillna("")
    wide.loc["converged"] = ["yes" if fit.converged else "NO" for fit in fits.values()]
    print("\nEstimates (standard errors). tGauss is Gaussian on the square-root scale.")
    print(wide.to_string(), flush=True)

    step("cross-validating")
    table = ng.compare(fits, folds=10, baseline="tGauss", progress=not quiet, **how, **short)
    for name in ("comparison.csv", "comparison.rds"):
        ng.write_table(table, output / name)
    print("\nTen-fold cross-validation. Lower scores are better; crps_diff is against tGauss.")
    show_comparison(table)

    step("mapping")
    grid = fits["GAL"].grid()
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
