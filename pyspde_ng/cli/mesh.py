"""`pyspde-ng mesh`."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import pyspde_ng as ng
from pyspde_ng.cli import files
from pyspde_ng.cli import options as o
from pyspde_ng.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

EXAMPLES = """\b
Examples:
  pyspde-ng mesh stations.csv -o mesh.rds -o mesh.png
  pyspde-ng mesh stations.csv --max-edge 0.7,4 --cutoff 0.3 --offset 1,8 -o mesh.rds
  pyspde-ng mesh stations.rds --boundary border.csv --hole lake.csv --max-edge 0.5 -o mesh.rds
  pyspde-ng mesh buoys.csv --barrier land.gpkg --crs sphere --max-edge 20,100 -o mesh.rds
"""


def run(
    context: typer.Context,
    data: o.Data,
    output: Annotated[list[Path], o.output("An fmesher mesh as .rds, or a .png. Repeatable.")],
    coords: o.Coords = None,
    crs: o.Crs = None,
    max_edge: Annotated[str | None, o.option("The longest edge.", "INNER,OUTER")] = None,
    cutoff: Annotated[float | None, o.option("Closer sites share a node.", "LENGTH")] = None,
    offset: Annotated[str | None, o.option("The margins.", "INNER,OUTER")] = None,
    min_angle: Annotated[float | None, o.option("The smallest angle (21).", "DEGREES")] = None,
    hull: Annotated[str, o.option("convex, nonconvex, or a bay's radius.", "HULL")] = "convex",
    boundary: Annotated[Path | None, o.option("Corners in order, or polygons.", "FILE")] = None,
    hole: Annotated[list[Path] | None, o.option("Likewise. Repeatable.", "FILE")] = None,
    barrier: Annotated[
        str | None, o.option("Land, likewise; or outside, for all beyond --boundary.", "FILE")
    ] = None,
    engine: Annotated[str, o.option("fmesher, builtin or auto.", "NAME")] = "auto",
    max_nodes: Annotated[int | None, o.option("Refuse a larger mesh (500000).", "N")] = None,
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
    """Make a mesh for the sites in a table. Lengths are in the unit of the mesh."""
    formats = (".rds", *files.FIGURES)
    land = None if barrier in (None, "outside") else Path(str(barrier))
    files.check_outputs([(path, formats) for path in output], [data, boundary, land, *(hole or [])])

    from pyspde_ng.formula.input_checks import complete_rows
    from pyspde_ng.mesh.points import as_points
    from pyspde_ng.mesh.systems import SPHERE
    from pyspde_ng.spaces import Plane, Sphere
    from pyspde_ng.spaces.coordinates import find_coordinates, numbers, own_system

    frame = files.read_table(data, context.params)
    columns = find_coordinates(frame, o.words(coords))
    if len(columns) == 1:
        raise InputError("A fit on a line chooses its own nodes. Give --coords to fit instead.")
    own = own_system(frame, columns, crs)
    sites = complete_rows(frame, list(dict.fromkeys(columns)))[list(columns)]
    for name in columns:
        sites[name] = numbers(sites, name)
    sites.attrs = {"coords": columns, "crs": own}
    xy = as_points(sites).east_first().xy
    space = (Sphere if crs == SPHERE else Plane)(columns, own, crs).with_systems(xy)
    sites.attrs["crs"], target = space.data_crs, space.crs
    mesh = ng.mesh_2d(
        sites,
        max_edge=o.lengths("--max-edge", max_edge),
        cutoff=cutoff,
        offset=o.lengths("--offset", offset),
        boundary=None if boundary is None else _region(boundary, columns),
        holes=[_region(path, columns) for path in hole or []],
        barrier=barrier if land is None else _region(land, columns),
        hull=hull if hull.isalpha() else o.numbers("--hull", hull)[0],
        engine=engine,
        crs=target,
        **o.given(min_angle=min_angle, max_nodes=max_nodes),
    )
    for path in output:
        if files.suffix(path) == ".rds":
            ng.write_rds(mesh, path)
        else:
            files.write_figure([partial(mesh.plot, points=sites)], path)
    print(repr(mesh).strip("<>"))


def _region(path: Path, columns: tuple[str, ...]) -> "pd.DataFrame":
    """A file's polygons, or its corners."""
    from pyspde_ng.spaces.coordinates import find_coordinates
    from pyspde_ng.tables.geometry import shape_column

    frame = ng.read_table(path)
    if shape_column(frame) is not None or "coords" in frame.attrs:
        return frame
    try:
        return frame[list(find_coordinates(frame, columns))]
    except InputError:
        return frame if frame.shape[1] == 2 else frame[list(find_coordinates(frame, None))]
