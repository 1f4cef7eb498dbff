"""`pyspde-ng fit`."""

import inspect
from pathlib import Path
from typing import Annotated, Any

import typer

import pyspde_ng as ng
from pyspde_ng import arguments
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o
from pyspde_ng.cli.console import say
from pyspde_ng.errors import InputError

EXAMPLES = """\b
Examples:
  pyspde-ng fit stations.csv "precip ~ elev" --noise gal -o gal.rds
  pyspde-ng fit stations.rds "precip ~ 1" --coords east,north --mesh mesh.rds -o fit.rds
  pyspde-ng fit stations.csv "precip ~ 1" --transform sqrt --censored --error nig \\
      --varying "sigma=level" --outliers outliers.csv --checkpoint run.rds -o fit.rds
  pyspde-ng fit stations.csv "precip ~ elev" --raster elev=dem.tif -o fit.rds
  pyspde-ng fit pixels.csv "temp ~ field('local') + field('regional')" --anisotropic -o fit.rds
  pyspde-ng fit gauges.csv "rain ~ source" --source satellite=rain.nc -o fit.rds
  pyspde-ng fit daily.csv "pm10 ~ field('day', time=date)" --transform log -o fit.rds
  pyspde-ng fit soil.csv "lead ~ 1" --limits --below lead_below --transform log -o fit.rds
  pyspde-ng fit nests.csv "n ~ offset(log(area))" --family poisson -o fit.rds
  pyspde-ng fit hauls.csv "catch ~ s(depth) + (1 | vessel)" --plot-terms terms.png -o fit.rds
  pyspde-ng fit counties.gpkg "deaths ~ offset(log(births)) + areal(name)" --no-spatial \\
      --family poisson --prior name.sd=1,0.01 -o fit.rds
  pyspde-ng fit soil.csv "lead ~ 1" "worms ~ 1" --for worms.family=poisson -o fit.rds
"""
Pairs = list[str] | None


def run(
    context: typer.Context,
    data: o.Data,
    formula: Annotated[
        list[str], typer.Argument(help='As in R: "precip ~ log(elev)". Or one for each response.')
    ],
    output: Annotated[Path, o.output("The fit, as .rds.")],
    coords: o.Coords = None,
    source: Annotated[
        Pairs,
        o.option("More data: a table, or a raster of cells' averages. Repeatable.", "[NAME=]FILE"),
    ] = None,
    mesh: Annotated[
        Pairs,
        o.option("A mesh, or one field's. Repeatable. By default, from the data.", "[NAME=]FILE"),
    ] = None,
    noise: Annotated[str, o.option("Of the field: gaussian, nig or gal.", "LAW")] = "gaussian",
    spatial: o.Spatial = True,
    neighbours: o.Neighbours = None,
    family: o.Family = None,
    link: o.Link = None,
    trials: o.Trials = None,
    below: o.Below = None,
    above: o.Above = None,
    weights: Annotated[str | None, o.option("Of the rows, as in R.", "COLUMN")] = None,
    transform: Annotated[str | None, o.option("sqrt, log or boxcox.", "NAME")] = None,
    error: Annotated[str, o.option("Of measurements: gaussian, nig or t.", "LAW")] = "gaussian",
    censored: Annotated[bool, o.option("Zeros are censored.", None, "--censored")] = False,
    varying: Annotated[
        Pairs, o.option("For kappa, sigma, mu, drift or sigma_eps. Repeatable.", "NAME=FORMULA")
    ] = None,
    node_data: Annotated[
        Path | None, o.option("The covariates of --varying: a table or a raster.", "[NAME=]FILE")
    ] = None,
    raster: o.Rasters = None,
    replicate: Annotated[str | None, o.option("Labels independent fields.", "COLUMN")] = None,
    of_one: Annotated[
        Pairs, o.option("An option of one response. Repeatable.", "RESPONSE.OPTION=VALUE", "--for")
    ] = None,
    coupling: Annotated[str | None, o.option("Of two responses' fields: type_g.", "NAME")] = None,
    crs: o.Crs = None,
    alpha: Annotated[str, o.option("The smoothness: above 1, or estimate.", "NUMBER")] = "2",
    anisotropic: Annotated[
        bool, o.option("The range depends on the direction.", None, "--anisotropic")
    ] = False,
    error_sd: Annotated[str | None, o.option("Known standard errors.", "COLUMN")] = None,
    fixed: Annotated[Pairs, o.option("Hold a parameter. Repeatable.", "NAME=VALUE")] = None,
    start: Annotated[Pairs, o.option("A starting value. Repeatable.", "NAME=VALUE")] = None,
    engine: Annotated[str, o.option("native, inla or auto.", "NAME")] = "auto",
    prior: o.Priors = None,
    penalty: Annotated[str, o.option("On NIG and GAL fields: pc or none.", "NAME")] = "pc",
    method: Annotated[str, o.option("accelerated or plain.", "NAME")] = "accelerated",
    max_iterations: Annotated[int | None, o.option("Give up after this many.", "N")] = None,
    checkpoint: Annotated[
        Path | None, o.option("Saved as the fit goes. The same command resumes.", "FILE")
    ] = None,
    summary: Annotated[Path | None, o.option("Write the parameter table.", "FILE")] = None,
    form: Annotated[str, o.option("Of that table: spde, matern or paper.", "NAME")] = "spde",
    outliers: Annotated[
        Path | None, o.option("Write each site's outlier score. Needs --error.", "FILE")
    ] = None,
    plot_terms: Annotated[Path | None, o.option("Draw each term.", "FILE")] = None,
    response: Annotated[
        str | None, o.option("Of --outliers and --plot-terms, among several.", "NAME")
    ] = None,
    chains: o.Chains = 2,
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
    """Fit a model to a table, print its parameters and checks, and save it."""
    meshes, rasters = _mesh_files(mesh or []), files.raster_files(raster)
    sources = [(None, data), *files.raster_files(source)]
    layer, node_data = files.raster_files([str(node_data)])[0] if node_data else (None, None)
    arguments.one_of("form", form, ("spde", "matern", "paper"))
    files.check_outputs(
        [
            (output, [".rds"]),
            (summary, files.TABLES),
            (outliers, files.TABLES),
            (checkpoint, []),
            (plot_terms, files.FIGURES),
        ],
        [*meshes.values(), node_data, neighbours, *(path for _, path in sources + rasters)],
    )
    o.warn_if_unused(
        context, not (outliers or plot_terms), "--outliers or --plot-terms", "response"
    )
    if (outliers or plot_terms) and len(formula) > 1 and response is None:
        raise InputError("--outliers and --plot-terms are of one response. Add --response NAME.")
    if outliers is not None and error.lower() == "gaussian" and not of_one:
        raise InputError("Gaussian errors have no outliers. Add --error nig or --error t.")
    read = {name: ng.read_mesh(path, max_bytes=max_bytes) for name, path in meshes.items()}
    rows, columns = files.read_sources(sources, context.params, o.words(coords))
    rows, grids = files.with_rasters(rows, rasters, columns)
    varying_formulas = o.pairs("--varying", varying, "sigma=elev + level")
    nodes: Any = None
    if node_data is not None:
        is_grid = files.is_grid(node_data)
        nodes = files.read_raster(layer, node_data) if is_grid else ng.read_table(node_data)
    elif grids and {*varying_formulas} - {"sigma_eps"}:
        nodes = {name: grid[[name]] for grid in grids for name in grid.data_vars}
    converted = {
        "formula": formula if len(formula) > 1 else formula[0],
        "data": rows,
        "coords": columns,
        "mesh": read.get("", read or None),
        "alpha": o.number_or_word(alpha),
        "error_sd": o.column_or_number(error_sd, rows),
        "trials": o.column_or_number(trials, rows),
        "progress": not quiet,
        "varying": varying_formulas,
        "node_data": nodes,
        "fixed": o.parameters("--fixed", fixed),
        "start": o.parameters("--start", start),
        "priors": o.priors(prior),
        "neighbours": files.read_neighbours(neighbours, max_bytes),
    }
    # Any other option with the name of an argument of `fit` goes to it as it is.
    same = {name: context.params.get(name) for name in inspect.signature(ng.fit).parameters}
    chosen = o.given(**same | converted)
    chosen["penalty"] = o.word_or_none(penalty)
    for name, values in o.by_response(of_one, rows).items():
        from pyspde_ng.model.joint.settings import BY_RESPONSE, response_of

        arguments.one_of("the option of --for", name, BY_RESPONSE)
        chosen[name] = {
            response_of(text): chosen[name] for text in formula if name in chosen
        } | values
    fit = ng.fit(**chosen)
    fit.save(output)
    if summary is not None:
        ng.write_table(fit.summary(form).rename_axis("parameter"), summary)
    if plot_terms is not None:
        files.save_figure(fit.plot_terms(response=response, seed=seed, workers=workers), plot_terms)
    if outliers is not None:
        scores = fit.outliers(seed, response=response, workers=workers)
        from pyspde_ng.api.grids import places_of

        places = places_of(fit._result.model)
        axes = [f"{n}_input" if f"{n}_input" in scores else n for n in places.axes]
        files.write_table(
            files.with_row_numbers(scores),
            outliers,
            axes if fit._result.model.sites.space.has_area else None,
            places.system.crs,
        )
    print(fit, end="\n\n")
    fit.check(workers=workers)
    if not quiet:
        say(f"wrote {output}")


def _mesh_files(items: list[str]) -> dict[str, Path]:
    """By the fields' names. One file for all fields, the last that is given, has no name."""
    plain = [item for item in items if "=" not in item or Path(item).exists()]
    if plain and len(plain) < len(items):
        raise InputError("Give --mesh one file for all fields, or NAME=FILE for each, not both.")
    named = {"": plain[-1]} if plain else o.pairs("--mesh", items, "local=fine.rds")
    return {name: Path(path) for name, path in named.items()}
