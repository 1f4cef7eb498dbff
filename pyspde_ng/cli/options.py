"""Options that several commands share, and the reading of their values."""

from pathlib import Path
from typing import Annotated, Any

import typer

from pyspde_ng.errors import DataWarning, InputError, warn


def option(text: str, metavar: str | None = None, *names: str) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


def output(text: str) -> Any:
    return option(text, "FILE", "--output", "-o")


Data = Annotated[Path, typer.Argument(help="A table: text, Excel, R, GIS or Parquet.")]
Coords = Annotated[
    str | None, option("The coordinates' columns, or a line's one; by default, by name.", "X,Y")
]
Crs = Annotated[
    str | None,
    option("Project longitude and latitude: auto or sphere (km), or as EPSG:5070.", "SYSTEM"),
]
Rasters = Annotated[
    list[str] | None,
    option("A covariate from a GeoTIFF or NetCDF file. Repeatable.", "[NAME=]FILE"),
]
Family = Annotated[
    str | None,
    option(
        "poisson, negbin, binomial, beta, gamma, tweedie, delta_gamma or delta_lognormal.", "NAME"
    ),
]
Link = Annotated[str | None, option("Of a binomial: logit, probit or cloglog.", "NAME")]
Trials = Annotated[str | None, option("Of a binomial count; by default 1.", "COLUMN")]
Below = Annotated[str | None, option("Marks values that are detection limits.", "COLUMN")]
Above = Annotated[str | None, option("Marks values that are upper limits.", "COLUMN")]
Spatial = Annotated[bool, option("Whether the model has a field.", None, "--spatial/--no-spatial")]
Neighbours = Annotated[
    Path | None, option("For areal(): a table of pairs of ids, or an nb as .rds.", "FILE")
]
Priors = Annotated[
    list[str] | None,
    option("As range=10,0.1 or elev=normal,0,1. Repeatable.", "NAME=VALUE,P", "--prior"),
]
Response = Annotated[str | None, option("Which one, in a model of several.", "NAME")]
Seed = Annotated[int, option("The same seed gives the same result.", "N")]
Chains = Annotated[int, option("The number of Markov chains.", "N")]
Sweeps = Annotated[int | None, option("Of each chain. More give a smaller Monte Carlo error.", "N")]
Workers = Annotated[int | None, option("The number of processes.", "N")]
Quiet = Annotated[bool, option("Show no progress.", None, "--quiet", "-q")]

Table = Annotated[str | None, option("The sheet, layer or R object, of several.", "NAME")]
Sep = Annotated[str | None, option("The table's separator: a character, tab or space.", "CHAR")]
Decimal = Annotated[str | None, option("The table's decimal mark.", "CHAR")]
Encoding = Annotated[str | None, option("The table's encoding, such as cp1251.", "NAME")]
Header = Annotated[int | None, option("The line of the table's header, from 1.", "N")]
Names = Annotated[str | None, option("Column names, for a table that has none.", "A,B,...")]
Text = Annotated[list[str] | None, option("A column to keep as text. Repeatable.", "COLUMN")]
Na = Annotated[list[str] | None, option("A value that means missing. Repeatable.", "VALUE")]
Code = Annotated[list[str] | None, option("What a code stands for. Repeatable.", "T=0.05")]
Flagged = Annotated[str | None, option("Numbers such as 3.1*: keep or missing.", "WHAT")]
Limits = Annotated[bool, option("Read <0.4 as 0.4, marked in NAME_below.", None, "--limits")]
DateFormat = Annotated[str | None, option("How dates are written, as %d/%m/%y.", "FORMAT")]
MaxBytes = Annotated[int | None, option("How far a compressed file may expand.", "N")]


def words(text: str | None) -> list[str] | None:
    return None if text is None else [word.strip() for word in text.split(",")]


def numbers(name: str, text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"{name} takes numbers, with commas between them, but got {text!r}."
        ) from None


def lengths(name: str, text: str | None) -> float | list[float] | None:
    """One number, or an inner and an outer one."""
    values = None if text is None else numbers(name, text)
    return values[0] if values and len(values) == 1 else values


def number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def column_or_number(text: str | None, table: Any) -> float | str | None:
    return text if text is None or text in table else number_or_word(text)


def word_or_none(text: str) -> str | None:
    return None if text.lower() == "none" else text


def pairs(name: str, items: list[str] | None, example: str) -> dict[str, str]:
    found = {}
    for item in items or []:
        key, _, value = (part.strip() for part in item.partition("="))
        if not key or not value or key in found:
            raise InputError(
                f"{name} takes NAME=VALUE, once for each name, but got {item!r}. "
                f"Write it as {name} {example!r}."
            )
        found[key] = value
    return found


def parameters(name: str, items: list[str] | None) -> dict[str, Any]:
    return {key: lengths(name, text) for key, text in pairs(name, items, "kappa=1.5").items()}


def by_response(items: list[str] | None, table: Any) -> dict[str, dict[str, Any]]:
    """From RESPONSE.OPTION=VALUE, each option's values by the response."""
    found: dict[str, dict[str, Any]] = {}
    for key, text in pairs("--for", items, "count.family=poisson").items():
        response, _, name = key.rpartition(".")
        value = {"true": True, "false": False, "none": None}.get(
            text.lower(), column_or_number(text, table)
        )
        found.setdefault(name.replace("-", "_"), {})[response] = text if text in table else value
    return found


def priors(items: list[str] | None) -> dict[str, Any]:
    given = pairs("--prior", items, "range=10,0.1")
    return {
        name: [number_or_word(w.strip()) for w in text.split(",")] for name, text in given.items()
    }


def codes(items: list[str] | None) -> dict[str, float | None]:
    """The number comes after the last equals sign, as a code may be `<=0.1`."""
    found: dict[str, float | None] = {}
    for item in items or []:
        code, _, value = item.rpartition("=")
        try:
            found[code] = None if value.strip().upper() == "NA" else float(value)
        except ValueError:
            code = ""
        if not code:
            raise InputError(f"--code takes a code and its number or NA, but got {item!r}.")
    return found


def given(**values: Any) -> dict[str, Any]:
    """Those that the user set, so that the others keep the library's defaults."""
    return {name: value for name, value in values.items() if value is not None}


def is_default(context: Any, name: str) -> bool:
    return getattr(context.get_parameter_source(name), "name", "") == "DEFAULT"


def warn_if_unused(context: Any, is_unused: bool, needed: str, *names: str) -> None:
    """Of those among the named options that were given, and do nothing without what is `needed`."""
    if is_unused and (given := [f"--{name}" for name in names if not is_default(context, name)]):
        warn(f"{', '.join(given)} is not used without {needed}.", DataWarning)
