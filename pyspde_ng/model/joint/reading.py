"""From a table and a list of formulas to `JointSites`, and from those to a model."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng import terms
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.formula import dot, input_checks
from pyspde_ng.model import prepare
from pyspde_ng.model.joint.model import JointModel
from pyspde_ng.model.joint.settings import JointSettings, resolve, spelling
from pyspde_ng.model.joint.sites import Effects, JointSites, filled
from pyspde_ng.model.prepare import used_columns
from pyspde_ng.model.sites import response_side
from pyspde_ng.terms.copies import read_times
from pyspde_ng.terms.effect import Source


def read_joint_sites(
    data: Any,
    formula: Sequence[str],
    coords: Any = None,
    crs: Any = None,
    neighbours: Any = None,
    **options: Any,
) -> JointSites:
    """`options` are those of `resolve`."""
    if any(isinstance(text, str) and dot.has_dot(text) for text in formula):
        raise InputError("Among several formulas, a dot is ambiguous. Name the covariates.")
    spatial = options.get("spatial", True)
    is_spatial = isinstance(spatial, Mapping) or spatial
    space, frame = prepare.read_places(data, coords, crs, is_spatial)
    joint, each, rows = resolve(formula, space.coords, **options), {}, {}
    for name, own in joint.each.items():
        each[name], frame = prepare.with_columns(own, frame)
        rows[name] = _rows_of(name, each[name], frame)
        input_checks.check_rows(len(rows[name]), 1, prepare.LEAST_SITES * bool(each[name].fields))
    union = np.unique(np.concatenate([*rows.values()]))
    if lost := len(frame) - len(union):
        warn(f"{lost:,} of {len(frame):,} rows serve no response, and are dropped.", DataWarning)
    columns = [*dict.fromkeys(c for own in each.values() for c in used_columns(own, frame))]
    table, joint = frame.iloc[union][columns].copy(), replace(joint, each=each)
    table.attrs, whole = {}, filled(table)
    read_times(joint.together.fields, whole, space.coords)
    table = whole.where(table.notna())
    texts = [*formula, *joint.varying.values()]
    joint = joint.in_space(space.located(whole, " ".join(texts)))
    rows = {name: np.searchsorted(union, own) for name, own in rows.items()}
    effects = build_effects(joint, Source(whole, frame, neighbours))
    sites = JointSites(joint, table, rows, effects, {})
    for own_sites in sites.each.values():
        prepare.warn_of_columns(own_sites, frame)
    return sites


def _rows_of(name: str, settings: Any, frame: pd.DataFrame) -> np.ndarray:
    """The positions of those that have the response. One that lacks a covariate is warned of."""
    numbered = frame.reset_index(drop=True)
    has = numbered[response_side(settings, frame).columns].notna().all(axis=1)
    if not has.any():
        raise InputError(f"No row has a value of {name!r}. Leave its formula out.")
    return input_checks.complete_rows(numbered[has], used_columns(settings, frame)).index.to_numpy()


def build_effects(joint: JointSettings, source: Source) -> Effects:
    built = terms.build_each(joint.calls, source, joint.together.submodels)
    return dict(zip(map(spelling, joint.calls), built, strict=True))


@prepare.bind.register
def _bind(sites: JointSites, meshes: Sequence[Any], node_data: Any) -> JointModel:
    """Coupled fields both get the finer of their meshes."""
    if sites.joint.coupling:
        meshes = [max(meshes, key=lambda mesh: mesh.n)] * 2
    model = JointModel(*prepare.on_meshes(sites, meshes, node_data))
    for name, own in model.by_response.items():
        prepare.check_estimable(own, model.free_of(name, model.given({})[1]))
    return model
