"""A prediction on a table, as the grid or the points that a map draws."""

import hashlib
import math
import re
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pyspde_ng import limits
from pyspde_ng.api import grids
from pyspde_ng.errors import InputError, MissingColumn
from pyspde_ng.formula.labels import like_dates
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.spaces import georeference
from pyspde_ng.spaces.coordinates import SHAPES
from pyspde_ng.tables import as_frame, match_column

if TYPE_CHECKING:
    import xarray

_OFF_CENTRE = 0.05  # of a cell: coordinates are often rounded
_LEAST_FILLED = 0.02  # of a lattice's cells; any whole numbers lie on some lattice
_RESULT = re.compile(r"mean|sd|q0\.|p_")
_REMEDY = "Give it with its coordinates, as in table.join(fit.predict(table))."


class Origin(str):
    """Where a prediction's rows lie, for its `attrs`.

    pandas copies `attrs` in each operation, compares them, and writes them as JSON. So this is
    a short text, which carries the rest along.
    """

    rows: pd.DataFrame  # the coordinates and any replicates
    values: pd.DataFrame  # two of its columns, to tell that a row's label is still its own
    parts: dict[str, Any]

    def __deepcopy__(self, memo: Any) -> Self:
        return self


def noted(prediction: pd.DataFrame, model: Model, new: pd.DataFrame, parts: Parts) -> pd.DataFrame:
    """The prediction, with its `Origin` as `attrs["places"]` where `new` has coordinates."""
    if not model.settings.coords:
        return prediction
    try:
        rows = _places(model, new)
    except InputError:  # a term may be predicted alone, with no coordinates
        return prediction
    values = prediction.iloc[:, :2].copy()
    values.attrs = {}
    origin = Origin(
        f"{len(rows)} rows, {hashlib.sha256(values.to_numpy().tobytes()).hexdigest()[:12]}"
    )
    origin.rows, origin.values, origin.parts = rows, values, dict(parts.attributes)
    prediction.attrs["places"] = origin
    return prediction


def is_prediction(table: Any) -> bool:
    """Whether it is a table with any of the columns that `predict` makes."""
    return isinstance(table, pd.DataFrame) and (
        "places" in table.attrs or any(_RESULT.match(str(name)) for name in table.columns)
    )


def part_of(prediction: Any) -> str | None:
    """The part that a grid or a table was predicted for."""
    attrs = getattr(prediction, "attrs", {})
    return getattr(attrs.get("places"), "parts", attrs).get("part")


def _places(model: Model, table: pd.DataFrame) -> pd.DataFrame:
    """Its coordinates, in their own system and under the fit's names, and its replicates."""
    places = grids.places_of(model)
    found = places.find(table)
    rows = places.table(found.xy).set_axis(table.index)
    for column in model.sites.replicates:
        try:
            rows[column] = table[match_column(table, column)].array
        except MissingColumn:
            continue
    rows.attrs = {"crs": found.crs}
    if (shapes := places.shapes(table)) is not None:
        rows[SHAPES] = shapes
    return rows


def areas_of(model: Model, prediction: Any) -> pd.DataFrame | None:
    """A prediction for polygons, with those and their centres in the fit's own coordinates."""
    if not is_prediction(prediction) or not model.sites.space.has_area:
        return None
    table = as_frame(prediction, shapes=True)
    try:
        rows = _places(model, table)
    except MissingColumn:
        rows = _recalled(prediction)
    if SHAPES not in rows:
        return None
    rows = grids.places_of(model).enter(rows)
    return rows.assign(**{str(n): c.array for n, c in table.items() if n not in rows})


def _recalled(table: pd.DataFrame) -> pd.DataFrame:
    """The places of a prediction's rows, which may have been sorted or selected since."""
    if not isinstance(origin := table.attrs.get("places"), Origin):
        raise InputError(f"The table does not say where its rows lie. {_REMEDY}")
    index, at = origin.rows.index, np.arange(len(table))
    if not index.equals(table.index):
        at = index.get_indexer(table.index) if index.is_unique else np.full(len(table), -1)
    is_same = (
        name in table and np.array_equal(table[name], values.iloc[at], equal_nan=True)
        for name, values in origin.values.items()
    )
    if (at < 0).any() or not any(is_same):
        raise InputError(f"The table's rows are no longer those that were predicted. {_REMEDY}")
    return origin.rows.iloc[at]


def as_grid(model: Model, table: pd.DataFrame, part: str | None) -> "xarray.Dataset":
    """On its lattice if it has one, and otherwise along one dimension of points."""
    import xarray

    attrs = getattr(table.attrs.get("places"), "parts", {"part": part})
    table, places = as_frame(table, shapes=True), grids.places_of(model)
    try:
        rows = _places(model, table)
    except MissingColumn:
        rows = _recalled(table)
    known = rows.notna().all(axis=1).to_numpy()
    if not known.any():
        raise InputError("No row of the prediction has coordinates. Check its columns.")
    rows, table = rows[known], table[known]
    coords, cells = _cells(places.find(rows).xy, places.axes)
    if len(places.axes) == 1:
        coords = {places.axes[0]: places.for_grid([coords[places.axes[0]]])[0]}
    for column in rows.columns[len(places.axes) :].drop(SHAPES, errors="ignore"):
        dtype = model.sites.replicates[column].labels.dtype
        codes, labels = pd.factorize(like_dates(rows[column], dtype))
        coords[column], cells = labels.to_numpy(), {column: codes} | cells
    shape, where = [int(codes.max()) + 1 for codes in cells.values()], tuple(cells.values())
    limits.check_product("The map", limits.MAX_POINTS, "Select fewer rows.", cells=math.prod(shape))
    if len(np.unique(np.ravel_multi_index(where, shape))) < len(table):
        raise InputError(
            "The prediction has several rows at one place, and a map shows one value for each. "
            "Select a row for each place."
        )
    layers = {}
    for name, column in table.select_dtypes(["number", "bool"]).items():
        if name not in coords and name not in cells:
            values = np.full(shape, np.nan)
            values[where] = column.to_numpy(float, na_value=np.nan)
            layers[name] = (tuple(cells), values)
    grid = xarray.Dataset(layers, coords, attrs)
    return georeference.with_system(grid, rows.attrs["crs"])


def _cells(xy: np.ndarray, names: tuple[Any, ...]) -> tuple[dict[Any, Any], dict[Any, np.ndarray]]:
    """The grid's coordinates, and each row's position along each of its dimensions."""
    distinct, which = np.unique(xy, axis=0, return_inverse=True)
    if len(names) == 1:
        return {names[0]: distinct[:, 0]}, {names[0]: which.ravel()}
    x, y = (_lattice(values, len(distinct) / _LEAST_FILLED) for values in xy.T)
    if x and y and len(x[0]) * len(y[0]) * _LEAST_FILLED <= len(distinct):
        return {names[0]: x[0], names[1]: y[0]}, {names[1]: y[1], names[0]: x[1]}
    coords = {name: ("point_", values) for name, values in zip(names, distinct.T, strict=True)}
    return coords, {"point_": which.ravel()}


def _lattice(values: np.ndarray, most: float) -> tuple[np.ndarray, np.ndarray] | None:
    """An evenly spaced axis of at `most` so many cells that holds the values, and their cells."""
    distinct = np.unique(values)
    gaps = np.diff(distinct)
    if not len(gaps := gaps[gaps > 1e-6 * np.ptp(distinct)]):
        return None
    count = np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean()).sum()
    position = (values - distinct[0]) / np.ptp(distinct) * count
    if count > most or np.abs(position - np.round(position)).max() > _OFF_CENTRE:
        return None
    return np.linspace(distinct[0], distinct[-1], int(count) + 1), np.round(position).astype(int)
