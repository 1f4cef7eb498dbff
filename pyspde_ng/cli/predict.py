"""`pyspde-ng predict`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pyspde_ng as ng
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o
from pyspde_ng.errors import DataWarning, InputError, MissingColumn, OutsideMesh, warn

if TYPE_CHECKING:
    import pandas as pd
    import xarray

EXAMPLES = """\b
Examples:
  pyspde-ng predict fit.rds places.csv --kind observation -o predictions.csv
  pyspde-ng predict fit.rds --grid 400 --exceed 100 -o grid.nc -o map.png
  pyspde-ng predict fit.rds dem.tif -o rain.tif
  pyspde-ng predict fit.rds dem.tif --areas basins.gpkg --by name -o basins.csv
  pyspde-ng predict fit.rds covariates.nc --what q0.95 -o upper.png
  pyspde-ng predict fit.rds cells.csv --by basin --weights area -o basins.csv
  pyspde-ng predict fit.rds cells.csv --total --area 4 --by year -o index.csv -o index.png
  pyspde-ng predict fit.rds --excursion 500 -o region.png
"""


def run(
    context: typer.Context,
    fit: Annotated[Path, typer.Argument(help="A saved fit.")],
    new: Annotated[
        Path | None,
        typer.Argument(help="A table, GeoTIFF or NetCDF; by default, a grid over the sites."),
    ] = None,
    output: Annotated[
        list[Path] | None,
        o.output("A table, .tif, .nc or .png. Repeatable. By default, CSV on stdout."),
    ] = None,
    grid: Annotated[int | None, o.option("Cells along the default grid (200).", "N")] = None,
    raster: o.Rasters = None,
    response: o.Response = None,
    kind: Annotated[
        str, o.option("field, mean, observation; link; or presence and positive.", "KIND")
    ] = "field",
    part: Annotated[str | None, o.option("One term alone, on the model's scale.", "NAME")] = None,
    without: Annotated[
        list[str] | None, o.option("Leave out a term, such as a group. Repeatable.", "NAME")
    ] = None,
    quantiles: Annotated[str, o.option("Probabilities.", "P,P,...")] = "0.05,0.95",
    exceed: Annotated[
        list[str] | None, o.option("Add the probability of a larger value.", "T,T,...")
    ] = None,
    outside: Annotated[
        str,
        o.option("Beyond the mesh: raise, which lets a default one fade; or nan.", "WHAT"),
    ] = "raise",
    uncertainty: Annotated[
        bool, o.option("Allow for that of the parameters.", None, "--uncertainty")
    ] = False,
    average: Annotated[bool, o.option("Average over the points.", None, "--average")] = False,
    by: Annotated[str | None, o.option("Average over each of these areas.", "COLUMN")] = None,
    areas: Annotated[Path | None, o.option("Average over these polygons.", "FILE")] = None,
    weights: Annotated[str | None, o.option("Average with these weights.", "COLUMN")] = None,
    total: Annotated[bool, o.option("Sum the mean times the area.", None, "--total")] = False,
    area: Annotated[str | None, o.option("The cells' areas, or one number.", "COLUMN")] = None,
    excursion: Annotated[
        float | None, o.option("Find the region that exceeds it everywhere.", "LEVEL")
    ] = None,
    probability: Annotated[float, o.option("That of the whole region.", "P")] = 0.9,
    draws: Annotated[int, o.option("The joint draws behind an average.", "N")] = 1000,
    what: Annotated[str, o.option("The columns that a figure maps.", "A,B,...")] = "mean,sd",
    outline: Annotated[
        Path | None, o.option("Polygons for the default grid and the maps.", "FILE")
    ] = None,
    units: Annotated[str | None, o.option("The response's unit, for the maps.", "TEXT")] = None,
    scale: Annotated[
        str, o.option("Of colours: linear, sqrt, log or quantile.", "NAME")
    ] = "linear",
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
    outputs, rasters = output or [], files.raster_files(raster)
    total, is_region = total or area is not None, excursion is not None
    if total + is_region + (average or weights is not None) > 1 or (part and (total or is_region)):
        raise InputError("Give only one of --average, --total, --excursion and --part.")
    average = (
        average
        or total
        or any(each is not None for each in (None if is_region else by, weights, areas))
    )
    on_grid = new is None or files.is_grid(new)
    of_grids = files.FIGURES + (files.GEOTIFF if on_grid and not average else ())
    inputs = [fit, new, areas, outline, *(path for _, path in rasters)]
    files.check_outputs(
        [(path, files.TABLES + files.NETCDF + of_grids) for path in outputs], inputs
    )

    draws_figure = any(files.suffix(path) in files.FIGURES for path in outputs)
    o.warn_if_unused(
        context, not draws_figure, "a figure among the outputs", "what", "units", "scale"
    )
    o.warn_if_unused(context, not (average or is_region), "--average", "draws")
    o.warn_if_unused(context, average and draws_figure, "a map", "what", "scale")
    if is_region and (exceed or not o.is_default(context, "quantiles")):
        raise InputError("--excursion has its own level. Leave --exceed and --quantiles out.")
    o.warn_if_unused(context, not is_region, "--excursion", "probability")

    from pyspde_ng.api import limits
    from pyspde_ng.api.areas import replace_points
    from pyspde_ng.api.names import beside
    from pyspde_ng.api.regions import rows_to_map, with_polygons

    layers = o.words(what) or []
    limits.check("A figure", limits.PANELS, "Give --what fewer columns.", panels=len(layers))
    if draws > limits.MOST["n"]:
        raise InputError(f"--draws {draws} is over the limit of {limits.MOST['n']:,}. Give fewer.")
    if new is not None and grid is not None:
        raise InputError(f"Give either {new} or --grid, not both.")
    how = o.given(
        quantiles=o.numbers("--quantiles", quantiles),
        exceed=[level for item in exceed or [] for level in o.numbers("--exceed", item)],
        kind=None if o.is_default(context, "kind") else kind,
        part=part,
        without=without,
        outside=outside,
        uncertainty=uncertainty,
        seed=seed,
        chains=chains,
        sweeps=sweeps,
        workers=workers,
    )
    model = ng.load(fit, max_bytes=max_bytes)._of(response, part)
    fitted = model._result.model
    parts = fitted.parts(part, without)
    areal = with_polygons(fitted, parts)
    on_regions = areal is not None and new is None and not fitted.fields_in(parts)
    on_grid = on_grid and not on_regions
    formats: tuple[str, ...] = files.TABLES + files.NETCDF
    formats += files.GEOTIFF if on_grid and fitted.sites.space.has_area else ()
    rows = files.read_table(new, context.params) if new and not files.is_grid(new) else None
    has_polygons = replace_points(fitted, rows)
    formats += files.FIGURES if on_grid or areal or has_polygons or average or is_region else ()
    files.check_outputs([(path, formats) for path in outputs], inputs)
    border = None if outline is None else ng.read_table(outline)
    places: Any
    if areal and on_regions:
        places = rows_to_map(fitted, areal, parts)
    elif new is None and rasters and grid is None:
        new, places = rasters[0][1], files.read_raster(*rasters.pop(0))
    elif new is None:
        places = _default_grid(model, grid, parts, border, bool(rasters))
    else:
        places = ng.read_grid(new) if on_grid else rows
    for name, path in rasters:
        places = _with_raster(model, places, files.read_raster(name, path), path)
    # A GeoTIFF is a rectangle, which often reaches beyond the mesh.
    is_clipped = (
        o.is_default(context, "outside") and new is not None and files.suffix(new) in files.GEOTIFF
    )
    places = places if replicate is None else _one_replicate(model, places, replicate, parts)
    regions: Any = by if areas is None else _polygons(areas, by)

    def compute(**changes: Any) -> Any:
        shared = {k: v for k, v in (how | changes).items() if k != "part"}
        if total:
            groups = by.split(",") if by and areas is None else regions
            size = o.column_or_number(area, places)
            table = model.total(places, size, groups, draws, **shared)
            return table.rename_axis([name or "area" for name in table.index.names])
        if excursion is not None:
            shared = {k: v for k, v in shared.items() if k not in ("quantiles", "exceed")}
            found: Any = model.excursion(places, excursion, probability, by, draws, **shared)
            if not on_grid:
                found, notes = beside(places, found), found.attrs
                found.attrs |= notes
            return found
        if average:
            table = model.average(places, regions, weights, draws, **how | changes)
            return table.rename_axis(table.index.name or "area")
        result: Any = model.predict(places, **how | changes)
        return result if on_grid else beside(places, result)

    try:
        result = compute()
    except OutsideMesh as error:
        if (
            not is_clipped
            or not (result := compute(outside="nan"))["p" if is_region else "mean"].notnull().any()
        ):
            raise
        message = f"{str(error).partition('. ')[0]}, and are left without a value."
        warn(message, DataWarning)
    style: dict[str, Any] = {"part": part, "outline": border, "units": units, "scale": scale}
    panels = [partial(model.plot_map, name, result, **style) for name in layers]
    if average:
        panels = [partial(model.plot_total, result, units=units)]
    elif is_region and o.is_default(context, "what"):
        panels = [partial(model.plot_excursion, result, outline=border)]
    # Figures go first: a wrong --what then leaves no file at all.
    for path in sorted(outputs, key=lambda path: files.suffix(path) not in files.FIGURES):
        if files.suffix(path) in files.FIGURES:
            files.write_figure(panels, path)
        else:
            _write(model, result, path, average)
    if not outputs:
        files.print_csv(_rows(result))


def _polygons(path: Path, by: str | None) -> "pd.DataFrame":
    from pyspde_ng.tables import match_column
    from pyspde_ng.tables.geometry import shape_column

    table = ng.read_table(path)
    if (column := shape_column(table)) is None:
        raise InputError(f"{path} holds no polygons. Give a GeoPackage, shapefile or GeoJSON.")
    table.attrs["geometry"] = column
    return files.with_row_numbers(table) if by is None else table.set_index(match_column(table, by))


def _with_raster(fit: "ng.Fit", places: Any, grid: "xarray.Dataset", path: Path) -> Any:
    """A table or a grid, with the values of another grid at its points."""
    from pyspde_ng.api.grids import places_of
    from pyspde_ng.api.raster_files import NO_AVERAGES, layers_at
    from pyspde_ng.spaces.transects import raster_for

    sites = places_of(fit._result.model)
    if hasattr(places, "columns"):
        if sites.shapes(places) is not None:
            raise InputError(NO_AVERAGES)
        found_at = sites.find(places)
        xy = sites.system.points(found_at.xy, found_at.crs, "new points")
        return files.with_layers(places, layers_at(grid, sites, xy), path)
    cells = raster_for(places, sites)
    found = layers_at(grid, sites, sites.system.points(cells.centres(), cells.crs, "grid"))
    shape = [places.sizes[dim] for dim in cells.plane]
    return files.with_layers(
        places, {n: (cells.plane, v.reshape(shape)) for n, v in found.items()}, path
    )


def _default_grid(
    fit: "ng.Fit", cells: int | None, parts: Any, outline: Any, has_rasters: bool
) -> "xarray.Dataset":
    from pyspde_ng.api.grids import covariates, site_coordinates

    model = fit._result.model
    site_coordinates(model)  # which says so if there are none
    lacking = covariates(model, parts)
    if lacking and not has_rasters:
        raise InputError(
            f"The formula needs {', '.join(map(repr, lacking))} at each point. "
            "After the fit, give a table, GeoTIFF or NetCDF file that has that, or leave a term "
            "out with --without."
        )
    return fit.grid(outline=outline, **o.given(cells=cells))


def _one_replicate(fit: "ng.Fit", places: Any, text: str, parts: Any) -> Any:
    from pyspde_ng.formula.labels import label, like_dates
    from pyspde_ng.tables import match_column

    model = fit._result.model
    fields = model.fields_in(parts)
    if not (replicates := [f.replicates for f in fields if f.replicates.column is not None]):
        raise InputError(
            f"This {'part' if parts.part else 'model'} has no replicates. Leave --replicate out."
        )
    column, known = replicates[0].column, replicates[0].labels
    labels = dict(zip((s.removesuffix(".0") for s in known.astype(str)), known, strict=True))
    if text not in labels:
        raise InputError(f"The replicate {text!r} is not in the fit. Use one of {[*labels][:12]}.")
    if hasattr(places, "columns"):
        try:
            given = like_dates(places[match_column(places, column)], known.dtype)
        except MissingColumn:
            return places.assign(**{column: labels[text]})
        if not (chosen_rows := given.map(label, na_action="ignore") == label(labels[text])).any():
            raise InputError(f"No row has {text!r} in {column!r}. Leave --replicate out.")
        return places[chosen_rows]
    column = next((name for name in places.dims if str(name).lower() == column.lower()), column)
    chosen = {column: labels[text]}
    return places.sel(chosen) if column in places.dims else places.assign_coords(chosen)


def _rows(result: Any) -> "pd.DataFrame":
    """A grid's cells are rows, less those outside the region."""
    from pyspde_ng.files.export import cells_as_rows

    if hasattr(result, "columns"):
        return result
    return cells_as_rows(result).dropna(how="all", subset=list(result.data_vars))


def _write(fit: "ng.Fit", result: Any, path: Path, is_average: bool) -> None:
    """With the coordinates that were predicted at, in their system."""
    from pyspde_ng.api.grids import places_of
    from pyspde_ng.spaces.rasters import Raster

    sites = places_of(fit._result.model)
    if is_average or not fit._result.model.sites.space.has_area:
        files.write_table(_rows(result), path)
    elif hasattr(result, "columns"):
        found = sites.find(result)
        names = list(found.names) if all(found.names) else None  # polygons have no such columns
        files.write_table(result, path, names, found.crs or sites.system.crs)
    elif files.suffix(path) in files.TABLES:
        cells = Raster(result, sites.axes, sites.system.crs)
        rows = _rows(result.assign_coords(cells.in_system_units()))
        files.write_table(rows, path, cells.axes, cells.system.crs)
    else:
        ng.write_grid(result, path)
