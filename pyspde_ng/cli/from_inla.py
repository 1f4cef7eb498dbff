"""`pyspde-ng from-inla`."""

from pathlib import Path
from typing import Annotated

import typer

import pyspde_ng as ng
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o
from pyspde_ng.cli.console import say
from pyspde_ng.errors import InputError
from pyspde_ng.formula.calls import split_at

EXAMPLES = """\b
Examples:
  pyspde-ng from-inla result.rds -o gaussian.rds
  pyspde-ng from-inla result.rds --noise nig -o nig.rds
  pyspde-ng from-inla result.rda --coords east,north --terms "depth=s(depth)" -o fit.rds
"""


def run(
    result: Annotated[Path, typer.Argument(help="What inla() or bru() returned, saved by R.")],
    output: Annotated[Path, o.output("The fit, as .rds.")],
    noise: Annotated[str, o.option("Of the fields: gaussian, nig or gal.", "LAW")] = "gaussian",
    coords: Annotated[str | None, o.option("Names for the coordinates.", "X,Y")] = None,
    terms: Annotated[
        list[str] | None, o.option("A term in place of one of INLA's. Repeatable.", "NAME=TERM")
    ] = None,
    neighbours: o.Neighbours = None,
    prior: o.Priors = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
    quiet: o.Quiet = False,
    max_bytes: o.MaxBytes = None,
) -> None:
    """Fit the model of a result of R-INLA or inlabru, print it, and save it. Needs no R."""
    files.check_outputs([(output, [".rds"])], [result, neighbours])
    fit = ng.from_inla(
        result,
        o.words(coords),
        terms=dict(map(_replacement, terms or ())),
        max_bytes=max_bytes,
        noise=noise,
        priors=o.priors(prior),
        seed=seed,
        progress=not quiet,
        **o.given(workers=workers, neighbours=files.read_neighbours(neighbours, max_bytes)),
    )
    fit.save(output)
    print(fit)
    if not quiet:
        say(f"wrote {output}")


def _replacement(item: str) -> tuple[str, str]:
    """Either side may have an equals sign within parentheses."""
    if len(parts := split_at(item, "=")) != 2:
        raise InputError(f'--terms takes NAME=TERM, as in "depth=s(depth)", but got {item!r}.')
    return parts[0], parts[1]
