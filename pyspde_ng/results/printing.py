"""A fit as it is printed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyspde_ng.model.marks import SIDES
from pyspde_ng.model.model import Model
from pyspde_ng.results import summary
from pyspde_ng.results.result import Result

_PENALISED = "A weak penalty shrinks mu and eta towards a Gaussian field. penalty=None drops it."


def _heading(model: Model) -> str:
    """Of one response."""
    settings, words = model.settings, []
    if settings.error != "gaussian":
        words.append(f"{settings.error} errors")
    if settings.error_sd is not None:
        words.append(f"known errors {settings.error_sd}")
    if settings.transform:
        words.append(f"{settings.transform} transform")
    if settings.censored:
        words.append("censored")
    for option in settings.limit_columns:
        count = np.sum(model.sites.marks == SIDES[option])
        words.append(f"{count:,} {option} a limit")
    if label := model.family.label:
        words.append(label if settings.trials is None else f"{label}, in {settings.trials} trials")
    if settings.weights is not None:
        words.append(f"weights {settings.weights}")
    for field in (field for field in model.fields if not field.name):
        noise, *others = replace(field.options, replicate=None).describe().split(", ")
        words = [noise, *words, *others]
    return ": ".join(filter(None, [settings.formula, ", ".join(words)]))


def term_lines(result: Result) -> list[str]:
    """A line on each term that is no field."""
    return [
        f"  {effect.name}: {effect.noise} noise, {effect.describe()}"
        for effect in result.model.effects
    ]


def text(result: Result) -> str:
    model, responses = result.model, result.model.by_response.values()
    size = [" + ".join(f"{len(own.y):,}" for own in responses) + " rows"]
    if areas := model.sites.areas:
        size[0] += f" ({len(areas.rows):,} are areas, which average the linear predictor)"
    if model.fields:
        size.append(" + ".join(f"{field.mesh.n:,}" for field in model.fields) + " nodes")
    table = pd.concat(
        [summary.summarise(result), summary.directions(result), summary.smooths(result)]
    )
    lines = [
        *map(_heading, responses),
        *(f"  {field.name}: {field.options.describe()}" for field in model.fields if field.name),
        *(line for each in model.sites.replicates.values() for line in each.describe()),
        *term_lines(result),
        *model.remarks(),
        f"{', '.join(size)}, {result.engine} engine, "
        f"{'converged' if result.converged else 'NOT CONVERGED'}",
        table[~table.index.str.contains(r":smooth\[")].to_string(float_format="{:.4g}".format),
        _PENALISED if result.penalty else "",
        result.message,
    ]
    return "\n".join(filter(None, lines))
