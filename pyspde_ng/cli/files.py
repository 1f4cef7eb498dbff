"""Reading the commands' inputs, and writing their results in the format of each file's suffix."""

import io
import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyspde_ng as ng
from pyspde_ng.atomic import write_bytes
from pyspde_ng.cli import options
from pyspde_ng.errors import InputError

if TYPE_CHECKING:
    import pandas as pd
    import xarray
    from matplotlib.axes import Axes

TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".rds", ".gpkg", ".geojson", ".parquet")
FIGURES = (".png", ".pdf", ".svg")
NETCDF = (".nc",)
GEOTIFF = (".tif", ".tiff")
_GRIDS = (*NETCDF, *GEOTIFF, ".nc4", ".cdf", ".gtiff")
_AS_GIVEN = ("decimal", "encoding", "header", "flagged", "date_format", "max_bytes")


def suffix(path: Path) -> str:
    return path.suffix.lower()


def check_outputs(
    outputs: Iterable[tuple[Path | None, Sequence[str]]], inputs: Iterable[Path | None] = ()
) -> None:
    """Finds, before any work, a file that has the wrong suffix or could not be written."""
    taken = {os.path.realpath(path.expanduser()) for path in inputs if path is not None}
    for path, suffixes in outputs:
        if path is None:
            continue
        if suffixes and suffix(path) not in suffixes:
            raise InputError(f"Cannot write this result as {path}. Use {', '.join(suffixes)}.")
        target = Path(os.path.realpath(path.expanduser()))
        if str(target) in taken:
            raise InputError(f"{path} is an input, or another output. Choose another name.")
        taken.add(str(target))
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
        try:
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            raise InputError(
                f"Cannot write {path}: {error.strerror}. Choose a folder that exists and is yours."
            ) from error


def read_table(path: Path, given: Mapping[str, Any]) -> "pd.DataFrame":
    """`given` has the command's parameters, with the table options among them."""
    return ng.read_table(
        path,
        given["table"],
        sep={"tab": "\t", r"\t": "\t", "space": " "}.get(given["sep"], given["sep"]),
        names=options.words(given["names"]),
        text=given["text"] or (),
        na_values=given["na"] or (),
        limits=given.get("limits", False),
        codes=options.codes(given["code"]),
        **{name: given[name] for name in _AS_GIVEN},
    )


def read_sources(
    sources: Sequence[tuple[str | None, Path]], given: Mapping[str, Any], coords: Any
) -> tuple["pd.DataFrame", Any]:
    """One table from tables and rasters, and its `coords`. Each is by default named by its file."""
    from pyspde_ng.spaces.sources import read_rows

    read = {
        name or path.stem: read_raster(None, path) if is_grid(path) else read_table(path, given)
        for name, path in sources
    }
    if len(read) < len(sources):
        raise InputError("Two sources have one name. Give each its own, as --source NAME=FILE.")
    if len(read) > 1 or is_grid(sources[0][1]):
        return read_rows(read if len(read) > 1 else read.popitem()[1], coords, True)
    return read.popitem()[1], coords


def read_neighbours(path: Path | None, max_bytes: int | None) -> Any:
    """An .rds file may hold any form of them. Any other is a table of pairs."""
    if path is None:
        return None
    from pyspde_ng import rds

    if suffix(path) == ".rds":
        return rds.read(path, max_bytes=max_bytes)
    return ng.read_table(path, max_bytes=max_bytes)


def is_grid(path: Path) -> bool:
    return suffix(path) in _GRIDS


def raster_files(items: Iterable[str] | None) -> list[tuple[str | None, Path]]:
    """From NAME=FILE or FILE."""
    parts = [
        ("", "", i) if Path(i).exists() or "=" not in i else i.partition("=") for i in items or ()
    ]
    return [(name or None, Path(path)) for name, _, path in parts]


def read_raster(name: str | None, path: Path) -> "xarray.Dataset":
    """An only layer that has no name takes that of its file."""
    from pyspde_ng.api.grids import NAMELESS

    grid = ng.read_grid(path, name=name)
    layers = list(grid.data_vars)
    is_nameless = name is None and len(layers) == 1 and NAMELESS.fullmatch(str(layers[0]))
    return grid.rename({layers[0]: path.stem}) if is_nameless else grid


def with_layers(table: "pd.DataFrame", layers: Mapping[Any, Any], path: Path) -> "pd.DataFrame":
    if both := [name for name in layers if name in table]:
        raise InputError(
            f"Both the table and {path} have {both[0]!r}. Give the raster another name, as in "
            f"--raster NAME={path}, or leave it out."
        )
    return table.assign(**{str(name): values for name, values in layers.items()})


def write_table(table: "pd.DataFrame", path: Path, coords: Any = None, crs: Any = None) -> None:
    """In any of `TABLES` or as NetCDF. `coords` names the columns of east and north, in `crs`."""
    if suffix(path) in NETCDF:
        from pyspde_ng.files import netcdf

        write_bytes(path, netcdf.encode(netcdf.from_table(table, coords, crs), path))
        return
    if suffix(path) in (".gpkg", ".geojson"):
        table = _apart_in_any_case(table, coords or ())
    ng.write_table(table, path, coords=coords, crs=crs)


def _apart_in_any_case(table: "pd.DataFrame", coords: Sequence[Any]) -> "pd.DataFrame":
    """A GIS takes `SD` for `sd`. Coordinates and results, which come last, keep their names."""
    last = {str(name).lower(): name for name in (*table.columns, *coords)}
    alike = [name for name in table.columns if last[str(name).lower()] != name]
    return table.rename(columns={name: f"{name}_input" for name in alike})


def print_csv(table: "pd.DataFrame") -> None:
    """Exactly what a .csv file would hold."""
    from pyspde_ng.tables.writer import write_delimited

    write_delimited(table, sys.stdout, ",")


def titled(title: str, panel: Callable[..., "Axes"]) -> Callable[..., object]:
    from pyspde_ng.plots.canvas import plain

    def draw(ax: "Axes") -> None:
        note = panel(ax=ax).get_title()
        ax.set_title("\n".join(filter(None, (plain(title), note))))

    return draw


def write_figure(panels: Sequence[Callable[..., object]], path: Path, columns: int = 1) -> None:
    """Each panel draws on the `ax` that it is given. Needs no display."""
    from matplotlib.figure import Figure

    from pyspde_ng.api import limits

    limits.check(f"The figure {path}", limits.PANELS, "Draw fewer in one.", panels=len(panels))
    figure, rows = Figure(layout="compressed"), -(-len(panels) // columns)
    for k, panel in enumerate(panels):
        panel(ax=figure.add_subplot(rows, columns, k + 1))
    figure.set_size_inches(7 * columns, 4.2 * rows)
    save_figure(figure, path)


def save_figure(figure: Any, path: Path) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix(path)[1:], dpi=130, bbox_inches="tight")
    write_bytes(path, buffer.getvalue())


def with_row_numbers(sites: "pd.DataFrame") -> "pd.DataFrame":
    """Names each site by its row of the data, counted from 1, unless the rows have names."""
    if sites.index.name is None and sites.index.inferred_type == "integer":
        from pyspde_ng.api.names import giving_way

        sites = sites.rename(columns=giving_way(sites.columns, ["row"]))
        return sites.set_axis((sites.index + 1).rename("row"))
    return sites


def with_rasters(
    rows: Any, rasters: list[tuple[str | None, Path]], coords: list[str] | None
) -> tuple[Any, list[Any]]:
    """The table with each raster's values at its rows, and the rasters."""
    grids = [read_raster(name, path) for name, path in rasters]
    for grid, (_, path) in zip(grids, rasters, strict=True):
        layers = ng.values_at(grid, rows, coords=coords)
        rows = with_layers(rows, {name: v.to_numpy() for name, v in layers.items()}, path)
    return rows, grids
