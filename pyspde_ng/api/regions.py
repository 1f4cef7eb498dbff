"""Choropleth maps of a fit whose term `areal()` has polygons."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula.labels import as_factor
from pyspde_ng.mesh import systems
from pyspde_ng.model.model import Model
from pyspde_ng.model.parts import Parts
from pyspde_ng.terms.effect import Effect

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def with_polygons(model: Model, parts: Parts | None = None) -> Effect | None:
    """The first term that has polygons, or that of a part which is taken alone."""
    own = (e for e in model.effects if not (parts and parts.part) or e.name in parts.terms)
    return next((effect for effect in own if effect.shapes is not None), None)


def noted(prediction: pd.DataFrame, model: Model, new: pd.DataFrame) -> pd.DataFrame:
    """A prediction whose `attrs["regions"]` has each row's region, by the text of its index."""
    effect = with_polygons(model)
    if effect and new.index.is_unique and {*effect.variable.columns} <= {*new.columns}:
        known = new.dropna(subset=effect.variable.columns)
        regions = as_factor(effect.variable(known))
        prediction.attrs["regions"] = dict(zip(map(str, known.index), regions, strict=True))
    return prediction


def of_rows(effect: Effect, table: pd.DataFrame) -> pd.Series:
    """The region of each row of a prediction."""
    if {*effect.variable.columns} <= {*table.columns}:
        return as_factor(effect.variable(table)).astype(object)
    if "regions" not in table.attrs:
        raise InputError(
            f"The table does not say which region each row is in. Add the column "
            f"{effect.variable.name!r} to it."
        )
    return pd.Series([table.attrs["regions"].get(str(row)) for row in table.index], dtype=object)


def rows_to_map(model: Model, effect: Effect, parts: Parts) -> pd.DataFrame:
    """A row for each region: from the data, unless the prediction needs nothing but the region."""
    columns = model.columns(parts, False)
    if columns == [effect.variable.name]:
        return effect.values_to_draw().to_frame(columns[0])
    return model.data[list(dict.fromkeys(columns + effect.variable.columns))].drop_duplicates()


def draw(
    effect: Effect, regions: Any, values: Any, label: str, ax: "Axes | None", **style: Any
) -> "Axes":
    """`regions` has a label for each value."""
    from pyspde_ng.plots import maps

    assert effect.shapes is not None
    own = pd.Series(values, pd.Index(regions, dtype=object), float)
    own = own[own.index.notna()]
    if not own.index.is_unique:
        raise InputError(
            f"The region {own.index[own.index.duplicated()][0]!r} has several rows, and a map "
            "shows one value for each. Give prediction= a row for each region, or map part= alone."
        )
    if lacking := int((~own.index.isin(effect.shapes.index)).sum()):
        warn(f"{lacking:,} regions have no polygon in the fit, and are not drawn.", DataWarning)
    degrees = bool(effect.crs and systems.is_geographic(effect.crs))
    plane = maps.Plane(("lon", "lat") if degrees else ("x", "y"), degrees)
    return maps.regions(
        plane, effect.shapes, own.reindex(effect.shapes.index).to_numpy(), label, ax, **style
    )
