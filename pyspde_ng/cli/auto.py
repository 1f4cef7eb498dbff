"""`pyspde-ng auto`."""

from pathlib import Path
from typing import Annotated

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


def run(
    context: typer.Context,
    data: o.Data,
    formula: Annotated[str, typer.Argument(help='As in R: "precip ~ log(elev) + factor(g)".')],
    output: Annotated[Path, o.output("The chosen fit, as .rds.")],
    coords: o.Coords = None,
    new: Annotated[
        Path | None, o.option("The points to be predicted: a table or a raster.", "FILE")
    ] = None,
    budget: Annotated[float | None, o.option("The time that it may take.", "SECONDS")] = None,
    candidates: Annotated[Path | None, o.option("Write the models that it tried.", "FILE")] = None,
    raster: o.Rasters = None,
    spatial: o.Spatial = True,
    neighbours: o.Neighbours = None,
    prior: o.Priors = None,
    family: o.Family = None,
    link: o.Link = None,
    trials: o.Trials = None,
    below: o.Below = None,
    above: o.Above = None,
    replicate: Annotated[str | None, o.option("Labels independent fields.", "COLUMN")] = None,
    error_sd: Annotated[str | None, o.option("Known standard errors.", "COLUMN")] = None,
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
    rasters = files.raster_files(raster)
    files.check_outputs(
        [(output, [".rds"]), (candidates, files.TABLES)],
        [data, new, neighbours, *(p for _, p in rasters)],
    )
    rows, _ = files.with_rasters(files.read_table(data, context.params), rasters, o.words(coords))
    points = new and (files.read_raster(None, new) if files.is_grid(new) else ng.read_table(new))
    chosen = o.given(
        new=points, budget=budget, replicate=replicate, crs=crs, workers=workers, seed=seed
    )
    chosen |= o.given(error_sd=o.column_or_number(error_sd, rows), below=below, above=above)
    chosen |= o.given(family=family, link=link, trials=o.column_or_number(trials, rows))
    chosen |= o.given(
        spatial=spatial,
        neighbours=files.read_neighbours(neighbours, max_bytes),
        priors=o.priors(prior) or None,
    )
    best = ng.auto(formula, rows, o.words(coords), progress=not quiet, **chosen)
    best.save(output)
    tried = best.candidates
    assert tried is not None
    if candidates is not None:
        ng.write_table(tried, candidates)
    shown = tried.drop(columns=["arguments", "validation"])
    print(shown.to_string(float_format="{:.4g}".format, max_colwidth=60), best, sep="\n\n")
    if not quiet:
        say(f"wrote {output}")
