"""The public interface as data: each name with its parameters, as [name, kind, default]."""

import dataclasses
import importlib
import inspect
import re
import subprocess
from pathlib import Path

import typer

import pyspde_ng as ng
import r_bridge
from pyspde_ng import rds
from pyspde_ng.cli.app import app
from pyspde_ng.model.settings import Settings

R_PACKAGE = Path(__file__).parents[2] / "r_package"
#: What the manual has users import, to write an operator or to set the burn-in.
PATHS = {
    "core.block": ("BETA", "Block", "Scales", "Units"),
    "core.operator": ("BoundOperator", "Operator", "Values"),
    "linalg.patterns": ("on", "ones_on", "places", "product", "rows_of", "scaled_rows"),
    "operators": ("OPERATORS", "Anisotropic", "Fractional", "Matern", "Recipe"),
    "operators.matern": ("KAPPA", "BoundMatern", "Matern"),
    "prediction.posterior": ("BURN_IN", "Interpolation", "Request", "run_chain"),
}


def _signature(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []

    def default(p):
        return None if p.default is p.empty else re.sub(" at 0x[0-9a-f]+", "", repr(p.default))

    return [[p.name, p.kind.name, default(p)] for p in parameters]


def of_python():
    """Each public name with its parameters, and each command with its arguments and flags."""
    found = {"rds.read": _signature(rds.read)}
    for module in (ng, ng.datasets, r_bridge):
        for name in module.__all__:
            item, path = getattr(module, name), f"{module.__name__}.{name}"
            found[path] = [] if item is ng.Fit else _signature(item)
            if item in (ng.Fit, ng.Mesh):
                members = (member for member in dir(item) if not member.startswith("_"))
                found |= {f"{path}.{m}": _signature(getattr(item, m)) for m in members}
    for path, names in PATHS.items():
        module = importlib.import_module(f"pyspde_ng.{path}")
        found |= {f"pyspde_ng.{path}.{name}": _signature(getattr(module, name)) for name in names}
    found |= {f"settings.{item.name}": [] for item in dataclasses.fields(Settings)}
    for name, command in typer.main.get_command(app).commands.items():
        found[f"pyspde-ng {name}"] = [
            [
                spelling,
                "KEYWORD_ONLY" if spelling.startswith("-") else "POSITIONAL_ONLY",
                None if p.required else repr(p.default),
            ]
            for p in command.params
            for spelling in p.opts
        ]
    return found


def of_r():
    """Each export and S3 method of the R package. Arguments after the dots are by name alone."""
    code = r"""folder <- commandArgs(TRUE); own <- new.env()
    for (file in list.files(file.path(folder, "R"), full.names = TRUE)) sys.source(file, own)
    declared <- parseNamespaceFile(basename(folder), dirname(folder))
    methods <- paste(declared$S3methods[, 1], declared$S3methods[, 2], sep = ".")
    for (name in c(declared$exports, methods)) {
      arguments <- if (is.function(own[[name]])) vapply(formals(own[[name]]), deparse1, "")
      cat(name, rbind(names(arguments), arguments), sep = "\t"); cat("\n")
    }"""
    done = subprocess.run(["Rscript", "-e", code, R_PACKAGE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = {}
    for name, *cells in (line.split("\t") for line in done.stdout.splitlines()):
        kind, found[name] = "POSITIONAL_OR_KEYWORD", []
        for argument, default in zip(cells[::2], cells[1::2], strict=False):
            found[name].append([argument, "VAR" if argument == "..." else kind, default or None])
            kind = "KEYWORD_ONLY" if argument == "..." else kind
    return found
