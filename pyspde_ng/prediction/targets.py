"""From a table of new rows, or the panel of a term, to the points that are predicted."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from pyspde_ng.errors import DataWarning, MissingColumn, OutsideMesh, warn
from pyspde_ng.formula import input_checks
from pyspde_ng.likelihoods import AnyOutcome
from pyspde_ng.likelihoods.expected import ExpectedOutcome
from pyspde_ng.likelihoods.marginal import Outcome
from pyspde_ng.likelihoods.transform import Transform
from pyspde_ng.model.misspecification import warn_of_scale
from pyspde_ng.model.model import Model, Points
from pyspde_ng.model.parts import Parts
from pyspde_ng.prediction import fading, posterior
from pyspde_ng.prediction.predict import Target
from pyspde_ng.prediction.quantity import Quantity
from pyspde_ng.results.result import Result
from pyspde_ng.spaces.coordinates import SHAPES
from pyspde_ng.tables import match_column
from pyspde_ng.terms.effect import Effect, Panel


def _complete(model: Model, new: pd.DataFrame, columns: list[str], parts: Parts) -> np.ndarray:
    """The rows that have all those columns."""
    for effect in (effect for effect in model.effects if effect.name in parts.terms):
        try:
            input_checks.missing(new[:0], effect.columns)
        except MissingColumn as error:
            remedy = "" if parts.part else f' To leave that term out, give without="{effect.part}".'
            raise MissingColumn(f"{error}{remedy}") from None
    rows = np.flatnonzero(~input_checks.missing(new, columns).any(axis=1))
    if lost := len(new) - len(rows):
        message = f"{lost:,} of {len(new):,} rows have missing values, and are predicted as NaN."
        warn(message, DataWarning)
    covariates = [name for name in columns if name not in model.settings.coords]
    if covariates and len(rows):  # warns of codes such as -9999, as the fit does
        input_checks.complete_rows(new.iloc[rows], [match_column(new, c) for c in covariates])
    return rows


def _has_areas(new: pd.DataFrame) -> bool:
    return SHAPES in new and bool(new[SHAPES].astype(str).str.contains("POLYGON").any())


def at_rows(
    results: Sequence[Result],
    new: pd.DataFrame,
    of: Quantity,
    allow_outside: bool,
    is_drawn: bool = True,
) -> Target:
    """Rows with a missing value, or on request those outside the mesh, are left out.

    A part that is taken alone is on the model's scale, as the link is. Unless `is_drawn`, the
    target has each point's own law, but serves no joint draws.
    """
    model, index, parts, with_error = results[0].model, new.index, of.parts, of.with_error
    sites, columns = model.sites, model.columns(parts, with_error)
    xy = np.broadcast_to(model.xy[0], (len(new), model.xy.shape[1]))
    if {*sites.space.coords} & {*columns}:
        has_shapes, new = "geometry" in new.attrs, sites.places(model.meshes).enter(new)
        if has_shapes and SHAPES not in new and all(e.shapes is None for e in model.effects):
            warn(
                "The rows are predicted as points, at their columns of coordinates. For averages "
                "over their polygons, drop those columns.",
                DataWarning,
            )
        xy = sites.space.positions(new)
    rows = _complete(model, new, columns, parts)
    if allow_outside:
        areas = sites.areas_of(new.iloc[rows]) if model.fields_in(parts) else None
        inside = [field.geometry.contains(xy[rows], areas) for field in model.fields_in(parts)]
        rows = rows[np.all([np.ones(len(rows), bool), *inside], axis=0)]
    new, xy = new.iloc[rows], xy[rows]
    if model.fields_in(parts) and not (parts.part or of.kind == "link") and _has_areas(new):
        warn_of_scale(model.settings, "For the response's own, use average().")
    wider = model.extended(new, parts)
    try:
        try:
            points = wider.points(new, xy, with_error, parts)
        except OutsideMesh:
            first = replace(results[0], model=wider)
            wider = fading.continued(first, xy, sites.areas_of(new), parts, is_drawn)
            points = wider.points(new, xy, with_error, parts)
    except OutsideMesh as error:
        raise OutsideMesh(f'{error} Or pass outside="nan".') from None
    if wider is not model:
        model, results = wider, [replace(each, model=wider) for each in results]
    outcomes: list[AnyOutcome | ExpectedOutcome]
    arrays = (each.arrays()[:2] for each in results)
    if parts.part or of.kind == "link":
        field = model.field_alone(parts)
        unit = field.units(sites.z_unit).response if field else sites.z_unit
        points = points._replace(shift=sites.z_shift if parts.trend else 0.0)
        outcomes = [Outcome(Transform(), unit)] * len(results)
    elif of.kind == "mean":
        outcomes = [posterior.expected_of(*a, sites.response_unit) for a in arrays]
    else:
        outcomes = [posterior.outcome_of(*a, sites.response_unit, with_error) for a in arrays]
        if of.kind in model.family.submodels:
            outcomes = [getattr(outcome, of.kind) for outcome in outcomes]
    return Target(results, points, outcomes, index, rows)


def at_panels(results: Sequence[Result], panels: Sequence[tuple[Effect, Panel]]) -> Target:
    """The points of all panels in turn, each of its term alone and on the model's scale."""
    model = results[0].model
    bases = [model.widened({effect.name: p.basis}, len(p.along)) for effect, p in panels]
    trend = np.hstack([model.sites.trend.of_terms(p.trend, len(p.along)) for _, p in panels])
    count, trend = trend.shape[1], model.widened_trend(trend)
    points = Points(sparse.vstack(bases, "csr"), trend, np.zeros((0, count)))
    outcomes = [Outcome(Transform(), model.sites.z_unit)] * len(results)
    return Target(results, points, outcomes, pd.RangeIndex(count), np.arange(count))
