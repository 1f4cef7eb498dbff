"""`pyspde-ng predict`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pyspde_ng as ng
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o
from pyspde_ng.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray

EXAMPLES = """\b
Examples:
  pyspde-ng predict fit.rds places.csv --kind observation -o predictions.csv
  pyspde-ng predict fit.rds --grid 400 --exceed 100 -o grid.nc -o map.png
  pyspde-ng predict fit.rds covariates.nc --what q0.95 -o upper.png
  pyspde-ng predict fit.rds cells.csv --by basin --weights area -o basins.csv
"""


def run(
    context: typer.Context,
    fit: Annotated[Path, typer.Argument(help="A saved fit.")],
    new: Annotated[
        Path | None,
        typer.Argument(help="A table or a .nc grid; by default, a grid over the sites."),
    ] = None,
    output: Annotated[
        list[Path] | None,
        o.output(".csv, .xlsx, .rds, .nc or .png. Repeatable. By default, CSV on stdout."),
    ] = None,
    grid: Annotated[int | None, o.option("Cells along the default grid (200).", "N")] = None,
    kind: Annotated[str, o.option("field, or observation to add its error.", "KIND")] = "field",
    part: Annotated[str | None, o.option("One field alone, on the model's scale.", "NAME")] = None,
    quantiles: Annotated[str, o.option("Probabilities.", "P,P,...")] = "0.05,0.95",
    exceed: Annotated[
        list[str] | None, o.option("Add the probability of a larger value.", "T,T,...")
    ] = None,
    outside: Annotated[str, o.option("Points beyond the mesh: raise or nan.", "WHAT")] = "raise",
    average: Annotated[bool, o.option("Average over the points.", None, "--average")] = False,
    by: Annotated[str | None, o.option("Average over each of these areas.", "COLUMN")] = None,
    weights: Annotated[str | None, o.option("Average with these weights.", "COLUMN")] = None,
    draws: Annotated[int, o.option("The joint draws behind an average.", "N")] = 1000,
    what: Annotated[str, o.option("The columns that a figure maps.", "A,B,...")] = "mean,sd",
    replicate: Annotated[str | None, o.option("Predict this replicate alone.", "LABEL")] = None,
    chains: o.Chains = 2,
    sweeps: o.Sweeps = None,
    seed: o.Seed = 0,
    workers: o.Workers = None,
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
    date_format: o.DateFormat = None,
    max_bytes: o.MaxBytes = None,
) -> None:
    """Predict at points or on a grid, or average over areas."""
    outputs, average = output or [], average or by is not None or weights is not None
    on_grid = new is None or files.suffix(new) in files.NETCDF
    formats = files.TABLES + files.NETCDF + (files.FIGURES if on_grid and not average else ())
    files.check_outputs([(path, formats) for path in outputs], [fit, new])
    if new is not None and grid is not None:
        raise InputError(f"Give either {new} or --grid, not both.")
    if average and kind != "field":
        raise InputError("An average is of the field. Leave --kind out.")
    how = o.given(
        quantiles=o.numbers("--quantiles", quantiles),
        exceed=[level for item in exceed or [] for level in o.numbers("--exceed", item)],
        part=part,
        outside=outside,
        seed=seed,
        chains=chains,
        sweeps=sweeps,
        workers=workers,
    )
    model = ng.load(fit, max_bytes=max_bytes)
    if new is None:
        places: Any = _default_grid(model, grid, part)
    else:
        places = files.read_grid(new) if on_grid else files.read_table(new, context.params)
    places = places if replicate is None else _one_replicate(model, places, replicate)
    result: Any
    if average:
        result = model.average(places, by, weights, draws, **how).rename_axis(by or "area")
    else:
        result = model.predict(places, kind, **how)
        result = result if on_grid else _beside(places, result)
    # Figures go first: a wrong --what then leaves no file at all.
    for path in sorted(outputs, key=lambda path: files.suffix(path) not in files.FIGURES):
        _write(model, result, path, o.words(what) or [])
    if not outputs:
        files.print_csv(_rows(result))


def _default_grid(fit: "ng.Fit", cells: int | None, part: str | None) -> "xarray.Dataset":
    from pyspde_ng.api.grids import covariates

    model = fit._result.model
    if lacking := covariates(model, None if part is None else model.field(part)):
        raise InputError(
            f"The formula needs {', '.join(map(repr, lacking))} at each point. "
            "After the fit, give a table or a NetCDF grid that has that."
        )
    return fit.grid(**o.given(cells=cells))


def _one_replicate(fit: "ng.Fit", places: Any, text: str) -> Any:
    if not (replicates := fit._result.model.sites.replicates):
        raise InputError("This model has no replicates. Leave --replicate out.")
    column, known = next((column, each.labels) for column, each in replicates.items())
    labels = dict(zip((s.removesuffix(".0") for s in known.astype(str)), known, strict=True))
    if text not in labels:
        raise InputError(f"The replicate {text!r} is not in the fit. Use one of {[*labels][:12]}.")
    if hasattr(places, "columns"):
        return (
            places[places[column] == labels[text]]
            if column in places
            else places.assign(**{column: labels[text]})
        )
    chosen = {column: labels[text]}
    return places.sel(chosen) if column in places.dims else places.assign_coords(chosen)


def _beside(places: "pd.DataFrame", prediction: "pd.DataFrame") -> "pd.DataFrame":
    """The new rows' own columns come first, and give way where a name is taken."""
    own = places.rename(columns={name: f"{name}_input" for name in prediction.columns})
    return own.assign(**{name: column.to_numpy() for name, column in prediction.items()})


def _rows(result: Any) -> "pd.DataFrame":
    """A grid's cells are rows, less those outside the region."""
    if hasattr(result, "columns"):
        return result
    return result.to_dataframe().dropna(how="all", subset=list(result.data_vars)).reset_index()


def _write(fit: "ng.Fit", result: Any, path: Path, what: list[str]) -> None:
    if files.suffix(path) in files.FIGURES:
        files.write_figure([partial(fit.plot_map, name, result) for name in what], path)
    elif files.suffix(path) in files.NETCDF:
        files.write_netcdf(result.to_xarray() if hasattr(result, "columns") else result, path)
    else:
        ng.write_table(_rows(result), path)
