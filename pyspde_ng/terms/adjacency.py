"""Which regions are neighbours: from their polygons, or from what `neighbours=` gives."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

import r_bridge
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula.labels import as_factor, label
from pyspde_ng.mesh.polygons import as_regions
from pyspde_ng.mesh.systems import as_text
from pyspde_ng.tables import as_frame, is_table
from pyspde_ng.tables.geometry import as_shape, shape_column

#: Polygons that come within this share of the map's side touch.
_SNAP = 1e-8
_FORMS = "Give a table of pairs of ids, a dict of each id's neighbours, a square matrix, or an nb"


class Graph(NamedTuple):
    regions: pd.Index  # as text
    pairs: np.ndarray  # pairs × 2 places among them, each pair once and with the lower first

    @classmethod
    def of(cls, regions: Any, first: np.ndarray, second: np.ndarray) -> "Graph":
        pairs = np.sort(np.c_[first, second].astype(np.int64), axis=1)
        return cls(pd.Index(regions, dtype=object), np.unique(pairs[first != second], axis=0))

    @property
    def matrix(self) -> sparse.csr_array:
        """Regions × regions, with a one for each pair in both orders."""
        ends, count = np.r_[self.pairs, self.pairs[:, ::-1]], len(self.regions)
        return sparse.csr_array((np.ones(len(ends)), tuple(ends.T)), (count, count))


class Numbered(NamedTuple):
    """spdep's nb: each region's neighbours as numbers from 1, or a 0 where it has none."""

    lists: list[np.ndarray]
    names: Sequence[str] = ()  # of the regions, which may be no more than the table's row names


def shapes_by_region(table: pd.DataFrame, ids: pd.Series) -> pd.Series | None:
    """Returns each region's polygon by its label, if the table has any. `ids` has one a row."""
    if (column := shape_column(table)) is None or column == ids.name:
        return None
    parts: dict[str, dict[bytes, Any]] = {}
    for region, shape in zip(as_factor(ids), map(as_shape, table[column]), strict=True):
        if shapely.get_dimensions(shape) == 2 and not shape.is_empty:
            parts.setdefault(region, {})[shape.wkb] = shape
    each = ([*own.values()] for own in parts.values())
    joined = [s[0] if len(s) == 1 else shapely.union_all(shapely.make_valid(s)) for s in each]
    crs = as_text(table.attrs.get("crs"))
    return pd.Series(as_regions(joined, crs), list(parts), object) if parts else None


def touching(shapes: pd.Series) -> Graph:
    """Returns the graph in which polygons that share a point are neighbours."""
    array = shapes.to_numpy()
    side = np.ptp(shapely.total_bounds(array).reshape(2, 2), axis=0).max()
    return Graph.of(shapes.index, *shapely.STRtree(array).query(array, "dwithin", _SNAP * side))


def _of_pairs(first: Any, second: Any) -> Graph:
    """A region whose partner is missing, or is itself, has no neighbour in that pair."""
    first, second = (
        pd.Series(ends, dtype=object).reset_index(drop=True) for ends in (first, second)
    )
    ends = pd.concat([first.where(first.notna(), second), second.where(second.notna(), first)])
    codes, regions = pd.factorize(ends.dropna().map(label))
    return Graph.of(regions, *codes.reshape(2, -1))


def _numberings(count: int) -> list[list[str]]:
    return [[str(k) for k in range(start, start + count)] for start in (1, 0)]


def _check_names(names: list[str], ids: pd.Series) -> None:
    """Names that are shuffled row numbers may be left over from sorting a table."""
    is_shuffled = any(sorted(names) == sorted(n) and names != n for n in _numberings(len(names)))
    found = dict.fromkeys(pd.unique(as_factor(ids)))
    if is_shuffled and [*found] != [name for name in names if name in found]:
        raise InputError(
            "neighbours= names its regions by numbers that are not their places in it, so the "
            "table's ids could mean either. Remove its names to match by place, or give pairs of "
            "ids."
        )


def _in_order(ids: pd.Series, count: int) -> list[str]:
    """The regions that the rows of a matrix, or the items of an nb, stand for."""
    factor = as_factor(ids)
    found = list(pd.unique(factor))
    if numberings := [each for each in _numberings(count) if {*found} <= {*each}]:
        if len(numberings) > 1:
            warn(
                f"neighbours= has no names, and the table has no region 0 or {count}. Its ids are "
                "taken to count from 1. If they count from 0, give pairs of ids.",
                DataWarning,
            )
        return numberings[0]
    if len(found) != count:
        raise InputError(
            f"neighbours= has {count:,} regions with no names, and the table has {len(found):,}, "
            "so some are missing from one. Give pairs of ids, or number the regions from 1."
        )
    if len(ids) > count and found != list(factor.cat.categories):
        warn(
            "neighbours= has no names, so its regions are taken in the order in which the table "
            "first has them. To be sure of that, give pairs of ids.",
            DataWarning,
        )
    return found


def _of_numbered(given: Numbered, ids: pd.Series) -> Graph:
    lists, names = [np.atleast_1d(each) for each in given.lists], list(map(label, given.names))
    if not {*as_factor(ids).cat.categories} <= {*names} or len({*names}) != len(lists):
        names = _in_order(ids, len(lists))
    _check_names(names, ids)
    first, second = np.repeat(np.arange(len(lists)), list(map(len, lists))), np.concatenate(lists)
    if not np.isin(second, np.arange(len(lists) + 1)).all():
        raise InputError(f"neighbours= cannot be read. {_FORMS}.")
    return Graph.of(names, first[second > 0], second[second > 0] - 1)


def read(given: Any, ids: pd.Series) -> Graph:
    """Returns the graph that the user gave. `ids` has the region of each row of the table."""
    if r_bridge.is_r_object(given):
        given = r_bridge.from_r(given)
    if isinstance(given, Numbered):
        return _of_numbered(given, ids)
    if isinstance(given, Mapping):
        lists = {key: [key, *np.atleast_1d(items).tolist()] for key, items in given.items()}
        return _of_pairs(
            [k for k, v in lists.items() for _ in v], [i for v in lists.values() for i in v]
        )
    if is_table(given):
        table = as_frame(given)
        if {*map(label, table.index)} == {*map(label, table.columns)} and len(table) > 2:
            names = [list(map(label, axis)) for axis in table.axes]
            _check_names(names[0], ids)
            square = table.set_axis(names[1], axis=1)[names[0]].to_numpy(float)
            return Graph.of(names[0], *np.nonzero(square))
        given = table.to_numpy(object)
    if isinstance(given, list | tuple | set) and given:
        if any(isinstance(item, np.ndarray) or np.size(item) != 2 for item in given):
            return _of_numbered(Numbered(list(given)), ids)
        given = np.array(list(given), object)
    if getattr(given, "ndim", 0) == 2:
        shape = given.shape
        if shape[1] == 2 and not sparse.issparse(given):
            return _of_pairs(*given.T)
        if shape[0] == shape[1] and given.dtype.kind in "biuf":
            return Graph.of(_in_order(ids, shape[0]), *given.nonzero())
    raise InputError(f"neighbours= cannot be read. {_FORMS}.")
