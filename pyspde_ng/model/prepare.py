"""From the user's arguments to Sites, and from those and meshes to a Model."""

import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import pandas as pd

from pyspde_ng.errors import DataWarning, InputError
from pyspde_ng.formula import input_checks
from pyspde_ng.mesh import as_mesh, is_mesh_list, systems
from pyspde_ng.model.mesh_systems import reconcile
from pyspde_ng.model.misspecification import misspecifications
from pyspde_ng.model.model import Model
from pyspde_ng.model.settings import AT_NODES, Settings
from pyspde_ng.model.sites import Sites, response_terms, site_columns
from pyspde_ng.spaces.coordinates import choose_systems, find_coordinates, own_system, with_dates
from pyspde_ng.spaces.places import Places, coordinates_of
from pyspde_ng.tables import as_frame, match_column
from pyspde_ng.terms.nodes import node_table
from pyspde_ng.terms.timeline import as_times


def read_sites(
    data: Any, formula: str, coords: Any = None, crs: Any = None, **options: Any
) -> Sites:
    """`options` are those of `Settings`."""
    frame = as_frame(data)
    for name in ("replicate", "error_sd", "trials"):
        value = options.get(name)
        if value is not None and not (name != "replicate" and isinstance(value, Real)):
            options[name] = match_column(frame, value)
    names = find_coordinates(frame, coords)
    own_crs = own_system(frame, names, crs)
    if (own_crs or crs is not None) and systems.north_first(names):
        names = names[1], names[0]  # every system is used with east first
    if len(names) == 1:
        frame = frame.copy(deep=False)
        frame[names[0]] = with_dates(frame[names[0]])
    settings = Settings(formula, names, **options)
    columns = response_terms(settings, frame).columns + site_columns(settings, frame, True)
    frame = input_checks.complete_rows(frame, list(dict.fromkeys(columns))).copy()
    frame.attrs = {}
    for column in {match_column(frame, t.time) for t in settings.fields if t.time is not None}:
        if names == (column,):
            raise InputError(
                f"{column!r} is both the line and the time of a field on it. A series needs only "
                "coords: leave time= out."
            )
        frame[column] = as_times(frame[column])
    _join_longitudes(frame, settings, own_crs, crs is not None)
    given = coordinates_of(settings, frame)
    on_sphere = crs == systems.SPHERE and len(names) == 2
    input_checks.check_sites(
        systems.project(given, own_crs or systems.WGS84, crs) if on_sphere else given, 4
    )
    data_crs, crs = choose_systems(given, settings.coords, own_crs, crs)
    return Sites(replace(settings, data_crs=data_crs, crs=crs), frame)


def _join_longitudes(
    frame: pd.DataFrame, settings: Settings, own_crs: str | None, is_projected: bool
) -> None:
    """Makes sites on both sides of the longitudes' seam neighbours, in the plane or a formula."""
    places = Places(settings.coords, coordinates_of(settings, frame), own_crs)
    name, lon = places.axes[0], places.sites[:, 0]
    formulas = " ".join([settings.formula, *settings.varying.values()])
    is_covariate = re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", formulas, re.IGNORECASE)
    joined = systems.continuous(lon)
    if not places.system.longitudes or (joined == lon).all():
        return
    if not is_projected and lon.min() < 0:
        raise InputError(
            "The sites lie on both sides of the date line, and coordinates are taken as planar. "
            'Give crs="auto" to project them, or crs="sphere", or shift the longitudes on one '
            "side by 360."
        )
    if is_covariate or not is_projected:
        frame[name] = joined


def given_meshes(settings: Settings, mesh: Any) -> list[Any]:
    """Each field's mesh, or None, from one mesh for all, a dict by the fields' names, or None."""
    names = [term.name or "field" for term in settings.fields]
    if mesh is None:
        return [None] * len(names)
    by_name = isinstance(mesh, Mapping) and not is_mesh_list(mesh)
    if not by_name or not (settings.fields[0].name or "field" in mesh):  # an R list may hold one
        return [as_mesh(mesh)] * len(names)
    if unknown := [name for name in mesh if name not in names]:
        raise InputError(
            f"mesh names {unknown[0]!r}, but the fields are {', '.join(map(repr, names))}. "
            "Give one mesh for all, or a dict by their names."
        )
    return [None if mesh.get(name) is None else as_mesh(mesh[name]) for name in names]


def read_meshes(settings: Settings, mesh: Any) -> Any:
    """The same argument, with a `Mesh` in place of each file or R object."""
    names, meshes = (term.name for term in settings.fields), given_meshes(settings, mesh)
    return dict(zip(names, meshes, strict=True)) if settings.fields[0].name else meshes[0]


def bind(sites: Sites, meshes: Sequence[Any], node_data: Any) -> Model:
    """A field gets `node_data` if it is alone, or if one of its parameters varies."""
    sites, meshes = reconcile(sites, meshes)
    settings, places, tables = sites.settings, Places.of(sites, meshes), []
    for term, mesh in zip(settings.fields, meshes, strict=True):
        used = len(meshes) == 1 or any(term.key(block) in settings.varying for block in AT_NODES)
        tables.append(node_table(node_data if used else None, mesh.vertices, settings, places))
    model = Model(sites, meshes, tables)
    problem = model.problem
    input_checks.check_sites(sites.xy, int((~problem.pooled).sum()))
    free = model.given({})[1][problem.blocks["beta"]].tolist()
    terms = dict(zip(sites.trend.names, free, strict=True))
    sites.family.check_trend(sites.response, problem.observation, problem.designs["beta"], terms)
    return model


def warn_of_input(model: Model, node_data: Any) -> None:
    if node_data is not None and not {*model.settings.varying} - {"sigma_eps"}:
        message = "node_data= is not used, since nothing in varying= lies at the nodes."
        warnings.warn(message, DataWarning, stacklevel=4)
    for finding, advice in misspecifications(model):
        warnings.warn(f"The fit may mislead: {finding}. Next: {advice}.", DataWarning, stacklevel=4)
