"""`pyspde-ng blend`."""

from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Annotated

import typer

import pyspde_ng as ng
from pyspde_ng.cli import auto
from pyspde_ng.cli import options as o

EXAMPLES = """\b
Examples:
  pyspde-ng blend soil.csv "zinc ~ dist + elev + soil" --forest -o blend.rds
  pyspde-ng predict blend.rds cells.csv --kind observation -o zinc.csv
"""


def run(
    context: typer.Context,
    data: o.Data,
    formula: auto.Formula,
    output: Annotated[Path, o.output("The blend, as .rds.")],
    coords: o.Coords = None,
    forest: Annotated[bool, o.option("Add quantile forests.", None, "--forest")] = False,
    new: auto.New = None,
    budget: auto.Budget = None,
    candidates: auto.Candidates = None,
    checkpoint: auto.Checkpoint = None,
    raster: o.Rasters = None,
    spatial: o.Spatial = True,
    neighbours: o.Neighbours = None,
    prior: o.Priors = None,
    family: o.Family = None,
    link: o.Link = None,
    trials: o.Trials = None,
    below: o.Below = None,
    above: o.Above = None,
    replicate: auto.Replicate = None,
    error_sd: auto.ErrorSd = None,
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
    """Mix the models that auto tries, print their weights, and save the blend."""
    auto.search(partial(ng.blend, forest=forest), SimpleNamespace(**locals()))
