"""`pyspde-ng to-inla`."""

from pathlib import Path
from typing import Annotated

import typer

import pyspde_ng as ng
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o

EXAMPLES = """\b
Examples:
  pyspde-ng to-inla nig.rds --draws 20 -o matrices.rds
"""


def run(
    fit: Annotated[Path, typer.Argument(help="A saved fit.")],
    output: Annotated[Path, o.output("An R list, as .rds.")],
    draws: Annotated[int, o.option("Of a NIG or GAL field's mixing variances.", "N")] = 0,
    sweeps: o.Sweeps = None,
    seed: o.Seed = 0,
    max_bytes: o.MaxBytes = None,
) -> None:
    """Write a fit's mesh, A, means and precisions, in the classes of fmesher and Matrix."""
    files.check_outputs([(output, [".rds"])], [fit])
    parts = ng.load(fit, max_bytes=max_bytes).to_inla(draws, seed, **o.given(sweeps=sweeps))
    ng.write_rds(parts, output)
