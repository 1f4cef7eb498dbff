"""`pyspde-ng compare`."""

from pathlib import Path
from typing import Annotated

import typer

import pyspde_ng as ng
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o
from pyspde_ng.cli.console import show_comparison
from pyspde_ng.errors import InputError

EXAMPLES = """\b
Examples:
  pyspde-ng compare sqrt.rds nig.rds gal.rds -o scores.csv
  pyspde-ng compare tGauss=a.rds GAL=b.rds --blocks 2 --refit -o scores.rds -o pit.png
"""


def run(
    fits: Annotated[
        list[str], typer.Argument(help="Saved fits of the same data, as FILE or NAME=FILE.")
    ],
    output: Annotated[
        list[Path] | None,
        o.output("The table as .csv, .xlsx, .rds or .nc, or PIT histograms as .png. Repeatable."),
    ] = None,
    folds: Annotated[int, o.option("The number of folds.", "N")] = 10,
    loo: Annotated[bool, o.option("Leave out one site at a time.", None, "--loo")] = False,
    blocks: Annotated[
        float | None, o.option("Keep squares of this side together in a fold.", "LENGTH")
    ] = None,
    by: Annotated[
        str | None, o.option("Keep together: site, time or a column. Or future.", "WHAT")
    ] = None,
    refit: Annotated[
        bool, o.option("Estimate the parameters again in each fold.", None, "--refit")
    ] = False,
    baseline: Annotated[
        str | None, o.option("The model to take differences from; by default the first.", "NAME")
    ] = None,
    response: o.Response = None,
    hold_out: Annotated[
        str, o.option("Of several responses at a site: all, or only that response.", "WHAT")
    ] = "all",
    chains: o.Chains = 2,
    sweeps: o.Sweeps = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    quiet: o.Quiet = False,
    max_bytes: o.MaxBytes = None,
) -> None:
    """Cross-validate saved fits on the same folds. Lower scores are better."""
    paths, formats = _named(fits), files.TABLES + files.NETCDF + files.FIGURES
    files.check_outputs([(path, formats) for path in output or []], paths.values())
    models = {
        name: ng.load(path, max_bytes=max_bytes)._of(response) for name, path in paths.items()
    }
    table = ng.compare(
        models,
        "loo" if loo else folds,
        seed,
        blocks=blocks,
        by=by,
        hold_out=hold_out,
        refit=refit,
        baseline=baseline,
        chains=chains,
        workers=workers,
        progress=not quiet,
        **o.given(sweeps=sweeps),
    )
    for path in output or []:
        if files.suffix(path) in files.FIGURES:
            panels = [files.titled(name, fit.plot_pit) for name, fit in models.items()]
            files.write_figure(panels, path, min(len(panels), 2))
        else:
            files.write_table(table, path)
    show_comparison(table)


def _named(fits: list[str]) -> dict[str, Path]:
    paths: dict[str, Path] = {}
    for item in fits:
        name, _, path = item.partition("=")
        if not path or Path(item).exists():
            name, path = Path(item).stem, item
        if name in paths:
            raise InputError(f"Two fits are called {name!r}. Name them, as in first={path}.")
        paths[name] = Path(path)
    return paths
