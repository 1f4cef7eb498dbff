"""From the user's arguments to Sites, and from those and meshes to a Model."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import arguments, terms
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula import dot, input_checks
from pyspde_ng.formula.predictor import parse
from pyspde_ng.formula.sides import Side
from pyspde_ng.mesh import as_mesh, is_mesh_list
from pyspde_ng.model.marks import SIDES, warn_of_unused_marks
from pyspde_ng.model.misspecification import misspecifications, warn_of_scale
from pyspde_ng.model.model import Model
from pyspde_ng.model.pairs import paired_columns, unbound
from pyspde_ng.model.settings import S, Settings
from pyspde_ng.model.sites import Learnt, Sites, response_side
from pyspde_ng.spaces import Space, holding, space_of
from pyspde_ng.spaces.coordinates import SHAPES, find_coordinates
from pyspde_ng.spaces.sources import read_rows
from pyspde_ng.tables import match_column
from pyspde_ng.tables.geometry import shape_column
from pyspde_ng.terms.copies import read_times
from pyspde_ng.terms.effect import Source
from pyspde_ng.terms.field_options import AT_NODES
from pyspde_ng.terms.nodes import node_table
from pyspde_ng.terms.times import warn_if_coded

LEAST_SITES = 10


def read_sites(
    data: Any,
    formula: str,
    coords: Any = None,
    crs: Any = None,
    neighbours: Any = None,
    **options: Any,
) -> Sites:
    """`options` are those of `Settings`."""
    space, frame = read_places(data, coords, crs, options.get("spatial", True))
    settings, frame = with_columns(Settings(formula, space.coords, **options), frame)
    if dot.has_dot(formula):
        others = _other_columns(settings, frame, paired_columns(formula, frame))
        settings = replace(settings, formula=dot.expanded(settings.formula, others))
    rows = input_checks.complete_rows(frame, used_columns(settings, frame)).copy()
    rows.attrs = {}
    read_times(settings.fields, rows, space.coords)
    input_checks.check_rows(len(rows), *((4, LEAST_SITES) if space.coords else (1, 0)))
    space = space.located(rows, " ".join([settings.formula, *settings.varying.values()]))
    effects = terms.build(settings.calls, Source(rows, frame, neighbours), settings.submodels)
    sites = Sites(settings.in_space(space), rows, learnt=Learnt(effects))
    warn_of_columns(sites, frame)
    return sites


def read_places(data: Any, coords: Any, crs: Any, spatial: Any) -> tuple[Space, pd.DataFrame]:
    """Returns the space of the data, and their table with its coordinates as columns."""
    spatial = arguments.flag("spatial", spatial)
    frame, coords = read_rows(data, coords, spatial)
    names = find_coordinates(frame, coords) if spatial or coords is not None else ()
    return space_of(names, None, crs).read(frame)


def with_columns(settings: S, frame: pd.DataFrame) -> tuple[S, pd.DataFrame]:
    """Returns the options with their columns as the table spells them, and the table with any
    column that the formula adds."""
    names = ("replicate", "error_sd", "trials", *SIDES, "weights")
    given = {name: value for name in names if (value := getattr(settings, name)) is not None}
    matched: dict[str, Any] = {
        name: match_column(frame, value)
        for name, value in given.items()
        if not (name in ("error_sd", "trials") and isinstance(value, Real))
    }
    return unbound(replace(settings, **matched), frame)


def warn_of_columns(sites: Sites, table: pd.DataFrame) -> None:
    """Of those that may not be read as they are meant. `table` is the user's."""
    data = sites.data
    for name, column in data.items():
        if column.dtype.kind == "O" and name != SHAPES:
            input_checks.warn_of_near_copies(
                str(name), levels := dict.fromkeys(column.unique()), levels
            )
    times = [data[column] for column in sites.copies.in_time]
    times += [e.variable(data) for e in sites.effects if e.times(data) is not None]
    times += [data[sites.space.coords[0]]] if sites.space.times(sites.xy) is not None else []
    for column in {each.name: each for each in times}.values():
        warn_if_coded(column)
    for doubt in (text for effect in sites.effects for text in effect.doubts()):
        warn(doubt, DataWarning)
    for name in sites.response_side.columns:
        warn_of_unused_marks(name, sites.settings.limit_columns, table)


def _other_columns(settings: Settings, frame: pd.DataFrame, paired: list[str]) -> list[Any]:
    """All but the response, a geometry, and what a random term or an option has taken."""
    taken = [*response_side(settings, frame).columns, settings.known, shape_column(frame), SHAPES]
    taken += settings.limit_columns.values()
    taken += [*(frame.attrs.get("coords") or ()), *terms.columns_of(settings.calls, frame)]
    taken += [match_column(frame, f.copied_by) for f in settings.fields if f.copied_by is not None]
    return [column for column in frame.columns if column not in [*taken, *paired, settings.weights]]


def used_columns(settings: Settings, frame: pd.DataFrame) -> list[str]:
    columns = [*response_side(settings, frame).columns, *settings.coords]
    for block in ("beta", "sigma_eps"):
        columns += [
            c for c in parse(block, settings.terms_of(block), frame)[0].columns if c in frame
        ]
    # A folder of fits knows its tables by this order: all covariates of fields before their copies.
    columns += [c for f in settings.fields if f.by for c in Side(f.by, frame, True).columns]
    columns += [column for field in settings.fields for column in field.columns(frame)]
    if not isinstance(settings.known, Real | None):
        columns.append(settings.known)
    columns += settings.limit_columns.values()
    if settings.weights is not None:
        columns.append(settings.weights)
    if SHAPES in frame and settings.fields and settings.space.has_area:
        columns.append(SHAPES)
    return list(dict.fromkeys(columns + terms.columns_of(settings.calls, frame)))


def in_space_of(sites: Sites, meshes: Sequence[Any]) -> Sites:
    """A mesh on the sphere takes the sites there. Meshes that are still None are passed over."""
    return sites.in_space(holding(sites.space, meshes))


def given_meshes(settings: Settings, mesh: Any) -> list[Any]:
    """Each field's mesh, or None, from one mesh for all, a dict by the fields' names, or None."""
    names = [term.name or "field" for term in settings.fields]
    if mesh is None or not names:
        return [None] * len(names)
    by_name = isinstance(mesh, Mapping) and not is_mesh_list(mesh)
    if not by_name or not (settings.names_its_fields or "field" in mesh):  # an R list may hold one
        return [as_mesh(mesh)] * len(names)
    if unknown := [name for name in mesh if name not in names]:
        raise InputError(
            f"mesh names {unknown[0]!r}, but the fields are {', '.join(map(repr, names))}. "
            "Give one mesh for all, or a dict by their names."
        )
    return [None if mesh.get(name) is None else as_mesh(mesh[name]) for name in names]


def read_meshes(settings: Settings, mesh: Any) -> Any:
    """The same argument, with a `Mesh` in place of each file or R object."""
    if not settings.fields:
        return mesh
    names, meshes = (term.name for term in settings.fields), given_meshes(settings, mesh)
    return dict(zip(names, meshes, strict=True)) if settings.names_its_fields else meshes[0]


@functools.singledispatch
def bind(sites: Sites, meshes: Sequence[Any], node_data: Any) -> Model:
    model = Model(*on_meshes(sites, meshes, node_data))
    check_estimable(model, model.given({})[1])
    return model


def on_meshes(
    sites: Sites, meshes: Sequence[Any], node_data: Any
) -> tuple[Sites, Sequence[Any], list[pd.DataFrame]]:
    """Returns the sites and the meshes in one system, and the covariates at each mesh's nodes.

    A field gets `node_data` if it is alone, or if one of its parameters varies.
    """
    if meshes:
        space, meshes = holding(sites.space, meshes).with_meshes(sites.data, meshes)
        sites = sites.in_space(space)
    settings, places, tables = sites.settings, sites.places(meshes), []
    for term, mesh in zip(settings.fields, meshes, strict=True):
        used = len(meshes) == 1 or any(term.key(block) in settings.varying for block in AT_NODES)
        tables.append(node_table(node_data if used else None, mesh.vertices, settings, places))
    return sites, meshes, tables


def check_estimable(model: Model, free: np.ndarray) -> None:
    problem, sites = model.problem, model.sites
    input_checks.check_rows(len(sites.y), int((~problem.pooled).sum()), 0)
    columns = dict(zip(sites.trend.names, free[problem.blocks["beta"]].tolist(), strict=True))
    sites.family.check_trend(sites.response, problem.observation, problem.designs["beta"], columns)


def warn_of_input(model: Model, mesh: Any, node_data: Any) -> None:
    if mesh is not None and not model.fields:
        warn("mesh= is not used, since spatial=False.", DataWarning)
    if node_data is not None and not {*model.settings.varying} - {"sigma_eps"}:
        message = "node_data= is not used, since nothing in varying= lies at the nodes."
        warn(message, DataWarning)
    for own in (own for own in model.by_response.values() if own.sites.areas):
        warn_of_scale(own.settings, "They are close only where it varies little in a polygon.")
    for finding, advice in misspecifications(model):
        warn(f"The fit may mislead: {finding}. Next: {advice}.", DataWarning)
