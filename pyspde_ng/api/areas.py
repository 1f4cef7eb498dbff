"""The areas of an average: which points or cells are in each, and with what weight."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from pyspde_ng.api import grids, limits
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.mesh.polygons import as_polygons
from pyspde_ng.mesh.rings import stated_system
from pyspde_ng.mesh.systems import System
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.spaces.coordinates import numbers
from pyspde_ng.spaces.places import Places
from pyspde_ng.spaces.rasters import Raster, true_area
from pyspde_ng.tables import match_column
from pyspde_ng.tables.geometry import as_shape, geometry_columns, shape_column

EQUAL = object()  # as weights: 1 for each point or cell
WHOLE = 0.999  # the share of an area from which it counts as covered
_OWN_CELLS = 250_000  # for all polygons together, where no grid is given
_SIDE = (6, 100)  # the fewest and most cells along one polygon


class Areas(NamedTuple):
    labels: pd.Index
    weights: sparse.csr_array  # areas × points or cells
    #: Each area's whole weight, with any part that has no point or cell.
    totals: np.ndarray

    def on(self, points: np.ndarray) -> tuple[sparse.csr_array, np.ndarray]:
        """The weights of those points that can be predicted, and the share that they cover."""
        weights = self.weights[:, points]
        if not (weights.data >= 0).all() or not weights.data.any():
            raise InputError(
                "There is nothing to average. Give points, with no negative or missing weight, in "
                "the areas and in the mesh. If there are some, check their coordinate systems."
            )
        with np.errstate(invalid="ignore"):
            share = np.minimum(np.nan_to_num(weights.sum(axis=1) / self.totals), 1)
        if (short := np.flatnonzero(share < WHOLE)).size:
            labels = self.labels[short[:5]].tolist()
            listed = ", ".join(f"{n!r} {s:.1%}" for n, s in zip(labels, share[short], strict=False))
            warn(
                f"The result covers only part of {len(short):,} of {len(share):,} areas "
                f"({listed}). The rest is masked, lacks a value, or is beyond the grid or mesh.",
                DataWarning,
            )
        return weights, share


def are_polygons(obj: Any) -> bool:
    """Whether it is a polygon, or a table, column, dict or list of them."""
    if isinstance(obj, pd.DataFrame):
        column = None if "coords" in obj.attrs else shape_column(obj)
        if column is not None and obj.attrs.get("geometry") == column:
            return True
        obj = None if column is None else obj[column]
    if isinstance(obj, Mapping):
        return bool(obj) and all(map(are_polygons, obj.values()))
    if isinstance(obj, pd.Series | list | tuple):
        return any(map(_has_area, obj))
    return _has_area(obj)


def _has_area(obj: Any) -> bool:
    return isinstance(obj, shapely.Geometry) and shapely.get_dimensions(obj) == 2


def replace_points(model: Model, new: Any) -> bool:
    """Whether `new` is polygons. A table that has the fit's coordinates too is points."""
    if not model.settings.coords and isinstance(new, pd.DataFrame):
        return False
    is_table = isinstance(new, pd.DataFrame) and not geometry_columns(new)
    return are_polygons(new) and not (is_table and all(c in new for c in model.settings.coords))


def _shapes(
    obj: Any, column: Any, system: System, default: str | None, whole: bool = False
) -> pd.Series:
    """A polygon for each label: a table's `column` or index, a dict's key or a list's position."""
    groups: dict[Any, Any] = {}
    if isinstance(obj, pd.DataFrame | pd.Series):
        default = stated_system(obj) or default
    if isinstance(obj, pd.DataFrame):
        labels = obj.index if column is None else pd.Index(obj[match_column(obj, column)])
        obj = pd.Series([as_shape(item) for item in obj[shape_column(obj)]], labels, object)
    if isinstance(obj, pd.Series):
        limits.check("The average", limits.AREAS, "Give fewer.", polygons=len(obj))
        name = obj.index.name
        for label, shape in obj[obj.notna() & obj.index.to_flat_index().notna()].items():
            groups.setdefault(label, []).append(shape)
    else:
        listed = dict(enumerate(obj)) if isinstance(obj, list | tuple) else {"all": obj}
        name, groups = None, dict(obj) if isinstance(obj, Mapping) else listed
        limits.check("The average", limits.AREAS, "Give fewer.", polygons=len(groups))
    shapes = [
        as_polygons(parts, "area", system, default, in_one_piece=whole) for parts in groups.values()
    ]
    return pd.Series(shapes, pd.Index(list(groups), name=name, tupleize_cols=False), object)


def of_labels(frame: pd.DataFrame, grid: grids.Flattened | None, by: Any, weights: Any) -> Areas:
    """A label's area is all its cells, masked or not. With no labels it is those not masked."""
    sizes = _sizes(frame, grid, weights)
    if by is None:
        area, labels = np.where(grid.selected if grid else np.ones(len(sizes)), 0, -1), ["all"]
    else:
        given = grid.column(by) if grid else frame[match_column(frame, by)].to_numpy()
        area, labels = pd.factorize(given, sort=True)
    limits.check("The average", limits.AREAS, "Give by= fewer labels.", areas=len(labels))
    members = np.flatnonzero(area >= 0)
    matrix = sparse.csr_array((sizes[members], (area[members], members)), (len(labels), len(area)))
    return Areas(pd.Index(labels, name=by), matrix, _totals(matrix))


def of_polygons(
    model: Model, frame: pd.DataFrame, grid: grids.Flattened | None, polygons: Any, weights: Any
) -> Areas:
    """A cell counts by the share of it that is in the polygon, and a point wholly or not at all."""
    places = _with_area(model)
    system = grid.raster.system if grid else places.system
    shapes, sizes = _shapes(polygons, None, system, places.system.crs), _sizes(frame, grid, weights)
    if grid and grid.raster.is_rectilinear:
        parts = [_cells_in(shape, grid.raster) for shape in shapes]
        cell = grid.from_plane(np.arange(grid.raster.x.size * grid.raster.y.size))
        area = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
        cells, shares, on_grid = (np.concatenate(each) for each in zip(*parts, strict=True))
        in_plane = sparse.csr_array((shares, (area, cells)), (len(parts), cell.max() + 1))
        matrix = in_plane[:, cell]
    else:
        if grid:
            xy = np.column_stack([grid.flat(grid.raster.x), grid.flat(grid.raster.y)])
        else:
            xy = places.enter(frame)[list(places.axes)].to_numpy()
        tree, on_grid = shapely.STRtree(shapely.points(xy)), np.ones(len(shapes))
        area, members = tree.query(shapes.to_numpy(), "intersects")
        matrix = sparse.csr_array((np.ones(len(area)), (area, members)), (len(shapes), len(xy)))
    matrix.data *= sizes[matrix.indices]
    return Areas(shapes.index, matrix, _totals(matrix) / np.maximum(on_grid, 1e-300))


def of_groups(
    model: Model, frame: pd.DataFrame, grid: grids.Flattened | None, by: Any, weights: Any
) -> Areas:
    """`by` is as for `of_labels` or `of_polygons`, or a list of one such and further columns."""
    is_list = isinstance(by, list | tuple) and len(by) and all(isinstance(c, str) for c in by[1:])
    first, *columns = by if is_list else [by]
    if are_polygons(first):
        chosen = of_polygons(model, frame, grid, first, weights)
    else:
        chosen = of_labels(frame, grid, first, weights)
    for column in columns:
        given = grid.column(column) if grid else frame[match_column(frame, column)].to_numpy()
        (codes, labels), entries = pd.factorize(given, sort=True), chosen.weights.tocoo()
        kept = codes[entries.col] >= 0
        pairs = entries.row[kept].astype(np.int64) * len(labels) + codes[entries.col[kept]]
        found, row = np.unique(pairs, return_inverse=True)
        area, own = np.divmod(found, len(labels))
        matrix = sparse.csr_array(
            (entries.data[kept], (row, entries.col[kept])), (len(found), len(codes))
        )
        index = chosen.labels[area].to_frame(index=False).assign(**{column: labels[own]})
        beyond = (chosen.totals / np.maximum(_totals(chosen.weights), 1e-300))[area]
        chosen = Areas(
            pd.MultiIndex.from_frame(index.rename(columns={0: "area"})),
            matrix,
            _totals(matrix) * beyond,
        )
    return chosen


def own_cells(model: Model, parts: Parts, polygons: Any, by: Any) -> tuple[pd.DataFrame, Areas]:
    """For polygons that come with no grid: a small grid over each."""
    if lacking := grids.covariates(model, parts) + list(model.sites.replicates):
        raise InputError(
            f"An average needs {', '.join(map(repr, lacking))} in each cell. Give a grid that has "
            "that, and the polygons as by=."
        )
    if by is not None and not (isinstance(polygons, pd.DataFrame) and isinstance(by, Hashable)):
        raise InputError("With polygons in the place of points, by= names a column of their table.")
    places = _with_area(model)
    shapes = _shapes(polygons, by, places.system, None, whole=True)
    side, points, sizes = int(np.clip(np.sqrt(_OWN_CELLS / len(shapes)), *_SIDE)), [], []
    for shape in shapes:
        x, y = np.linspace(shape.bounds[:2], shape.bounds[2:], side + 1).T
        row, column, share = _overlaps(shape, np.array([x[:-1], x[1:]]), np.array([y[:-1], y[1:]]))
        points.append(np.column_stack([x[column] + x[column + 1], y[row] + y[row + 1]]) / 2)
        sizes.append(share)
    xy, ends = np.vstack(points), np.cumsum([0, *map(len, sizes)])
    weights = np.concatenate(sizes) * true_area(xy, places.system.crs)
    matrix = sparse.csr_array((weights, np.arange(len(xy)), ends), (len(shapes), len(xy)))
    return places.table(xy), Areas(shapes.index, matrix, _totals(matrix))


def warn_of_pooling(
    model: Model,
    parts: Parts,
    rows: pd.DataFrame,
    grid: grids.Flattened | None,
    weights: sparse.csr_array,
) -> None:
    """Says so if an area holds several times or replicates. `weights` is areas × `rows`."""
    beyond = [dim for dim in grid.sizes if dim not in grid.raster.plane] if grid else []
    starts = weights.indptr[:-1][np.diff(weights.indptr) > 0]
    for name in model.columns(parts, False):
        if name in model.sites.replicates or name in beyond:
            codes = pd.factorize(rows[match_column(rows, name)])[0][weights.indices]
            if (np.maximum.reduceat(codes, starts) > np.minimum.reduceat(codes, starts)).any():
                one = f"grid.sel({name}=...)" if grid else "its rows"
                warn(
                    f"The result pools {len(np.unique(codes)):,} values of {name!r} in an area. "
                    f"For one of them, give {one} alone.",
                    DataWarning,
                )


def _with_area(model: Model) -> Places:
    if not (space := model.sites.space).has_area:
        what = "A line" if space.coords else "A model with no coordinates"
        raise InputError(f"{what} has no polygons. Give points, and a column of labels as by=.")
    return grids.places_of(model)


def _totals(matrix: sparse.csr_array) -> np.ndarray:
    known = sparse.csr_array((np.fmax(matrix.data, 0), matrix.indices, matrix.indptr), matrix.shape)
    return known.sum(axis=1)


def _sizes(frame: pd.DataFrame, grid: grids.Flattened | None, weights: Any) -> np.ndarray:
    if weights is EQUAL:
        return np.ones(len(grid.selected if grid else frame))
    if grid is None:
        return np.ones(len(frame)) if weights is None else numbers(frame, weights)
    if weights is None:
        return np.nan_to_num(grid.from_plane(grid.raster.areas()))
    return numbers(pd.DataFrame({"weights": grid.column(weights)}), "weights")


def _cells_in(shape: Any, raster: Raster) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The cells in the plane, the share of each in the shape, and the shape's share on the grid."""
    (x, y), cells, shares, covered = raster.edges(), [], [], 0.0
    for turn in (0, -360, 360) if raster.system.longitudes else (0,):
        row, column, share = _overlaps(shape, x + turn, y)
        cells.append(row * x.shape[1] + column)
        shares.append(share)
        covered += share @ (np.diff(x, axis=0)[0, column] * np.diff(y, axis=0)[0, row])
    return np.concatenate(cells), np.concatenate(shares), np.array([covered / shape.area])


def _overlaps(shape: Any, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, ...]:
    """The row, column and share of each cell in a shape. `x` and `y` hold the cells' two ends."""
    west, south, east, north = shape.bounds
    columns = np.flatnonzero((x[1] > west) & (x[0] < east))
    rows, found = np.flatnonzero((y[1] > south) & (y[0] < north)), []
    shapely.prepare(shape)
    for run in np.array_split(rows, 1 + len(rows) * len(columns) // 100_000):
        column, row = (index.ravel() for index in np.meshgrid(columns, run))
        boxes = shapely.box(x[0, column], y[0, row], x[1, column], y[1, row])
        share = shapely.contains(shape, boxes).astype(float)
        cut = np.flatnonzero(shapely.intersects(shape, boxes) & (share == 0))
        share[cut] = shapely.area(shapely.intersection(boxes[cut], shape)) / shapely.area(
            boxes[cut]
        )
        found.append((row[share > 0], column[share > 0], share[share > 0]))
    return tuple(np.concatenate(each) for each in zip(*found, strict=True))
