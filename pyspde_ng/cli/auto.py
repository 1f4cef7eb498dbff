"""`pyspde-ng auto`."""

from collections.abc import Callable
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

import typer

import pyspde_ng as ng
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o
from pyspde_ng.cli.console import say

EXAMPLES = """\b
Examples:
  pyspde-ng auto stations.csv "precip ~ elev" -o best.rds
  pyspde-ng auto stations.csv "precip ~ 1" --new towns.csv --budget 60 -o best.rds
"""

Formula = Annotated[str, typer.Argument(help='As in R: "precip ~ log(elev) + factor(g)".')]
New = Annotated[Path | None, o.option("The points to be predicted: a table or a raster.", "FILE")]
Budget = Annotated[float | None, o.option("The time that it may take.", "SECONDS")]
Candidates = Annotated[Path | None, o.option("Write the models that it tried.", "FILE")]
Replicate = Annotated[str | None, o.option("Labels independent fields.", "COLUMN")]
ErrorSd = Annotated[str | None, o.option("Known standard errors.", "COLUMN")]
Checkpoint = Annotated[
    Path | None, o.option("Keeps each model that is done. The same command resumes.", "FOLDER")
]


def run(
    context: typer.Context,
    data: o.Data,
    formula: Formula,
    output: Annotated[Path, o.output("The chosen fit, as .rds.")],
    coords: o.Coords = None,
    new: New = None,
    budget: Budget = None,
    candidates: Candidates = None,
    checkpoint: Checkpoint = None,
    raster: o.Rasters = None,
    spatial: o.Spatial = True,
    neighbours: o.Neighbours = None,
    prior: o.Priors = None,
    family: o.Family = None,
    link: o.Link = None,
    trials: o.Trials = None,
    below: o.Below = None,
    above: o.Above = None,
    replicate: Replicate = None,
    error_sd: ErrorSd = None,
    crs: o.Crs = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    quiet: o.Quiet = False,
    table: o.Table = None,
    sep: o.Sep = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
    header: o.Header = None,
    names: o.Names = None,
    text: o.Text = None,
    na: o.Na = None,
    code: o.Code = None,
    flagged: o.Flagged = None,
    limits: o.Limits = False,
    date_format: o.DateFormat = None,
    max_bytes: o.MaxBytes = None,
) -> None:
    """Choose a model by cross-validation, print what was tried, and save the winner."""
    search(ng.auto, SimpleNamespace(**locals()))


def search(function: Callable[..., Any], given: SimpleNamespace) -> None:
    """Runs `auto` or `blend` with the parameters of its command."""
    rasters, new, coords = files.raster_files(given.raster), given.new, o.words(given.coords)
    files.check_outputs(
        [(given.output, [".rds"]), (given.candidates, files.TABLES)],
        [given.data, new, given.neighbours, *(p for _, p in rasters)],
    )
    rows, _ = files.with_rasters(
        files.read_table(given.data, given.context.params), rasters, coords
    )
    names = "budget checkpoint replicate crs workers seed below above family link spatial"
    chosen = o.given(
        **{name: getattr(given, name) for name in names.split()},
        new=new and (files.read_raster(None, new) if files.is_grid(new) else ng.read_table(new)),
        error_sd=o.column_or_number(given.error_sd, rows),
        trials=o.column_or_number(given.trials, rows),
        neighbours=files.read_neighbours(given.neighbours, given.max_bytes),
        priors=o.priors(given.prior) or None,
    )
    made = function(given.formula, rows, coords, progress=not given.quiet, **chosen)
    made.save(given.output)
    if given.candidates is not None:
        ng.write_table(made.candidates, given.candidates)
    shown = made.candidates.drop(columns=["arguments", "validation"])
    print(shown.to_string(float_format="{:.4g}".format, max_colwidth=60), made, sep="\n\n")
    if not given.quiet:
        say(f"wrote {given.output}")
