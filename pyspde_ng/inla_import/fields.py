"""Terms with an SPDE model, as fields. The rows of A give back the sites."""

import numpy as np
import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.inla_import.rows import same
from pyspde_ng.inla_import.scope import numbers
from pyspde_ng.inla_import.spde import Spde
from pyspde_ng.inla_import.term import Draft, Term
from pyspde_ng.mesh import SphereMesh, globe

_OWN_PRIORS = {"hyper", "prior", "param"}


def field(term: Term) -> str:
    term.allow()
    spde, draft, action = Spde(term.model), term.draft, term.action
    expected, used = (numbers(hypers[0].get("param")) for hypers in (spde.defaults, term.hypers))
    is_same = _OWN_PRIORS & {*term.call.named} or np.array_equal(expected, used[: len(expected)])
    if spde.mesh.n != term.size or not is_same:
        raise InputError("Its SPDE object has changed since INLA ran. Make it again as it was.")
    if term.argument("constr"):
        raise InputError("Its constr = TRUE has no counterpart here.")
    if spde.is_centred:
        term.centre()
    draft.fields.append((term.name, spde.mesh, _positions(term, spde)))
    spde.believe(term.hypers, f"{term.name}.", draft.beliefs)
    arguments = [repr(term.name), *[f"alpha={spde.alpha}"] * (spde.alpha != 2)]
    if spde.alpha != 2:
        draft.notes.append(
            f"The field {term.label} has alpha = {spde.alpha}, which INLA approximates in another "
            "way, so the estimates differ a little."
        )
    if in_time := term.group_model == "ar1":
        if np.ptp(action.replicate):
            raise InputError("It has both an AR(1) group and replicates, and a field takes one.")
        column, step = term.rows.steps(action.group, term.inputs["group"], f"{term.name}_group")
        arguments += [f"time={column}", f"step={step:.15g}"]
        draft.beliefs.correlation(f"{term.name}.rho", term.group_hypers[0])
    return term.written("field", *arguments, in_time=in_time)


def _positions(term: Term, spde: Spde) -> np.ndarray:
    """With NaN in the rows that the field does not touch."""
    basis, touched = term.action.basis, term.action.weight != 0
    points = basis @ spde.mesh.vertices
    try:
        gap = abs(spde.mesh.basis(points[touched]) - basis[touched]).max()
    except InputError:
        gap = np.inf
    if gap > 1e-4:
        raise InputError(
            "Its rows of A are not points in its mesh. They may be averages over areas, or the "
            "SPDE object may have changed since INLA ran."
        )
    points[~touched] = np.nan
    return globe.degrees(points) if isinstance(spde.mesh, SphereMesh) else points


def place(draft: Draft) -> None:
    """Adds the sites' coordinates to the table, and the meshes to the options."""
    if not draft.fields:
        draft.options["spatial"] = False
        return
    rows, (_, mesh, points) = draft.rows, draft.fields[0]
    for name, other_mesh, other in draft.fields[1:]:
        both = ~np.isnan(points[:, 0] + other[:, 0])
        if type(other_mesh) is not type(mesh) or (
            both.any() and not all(map(same, points[both].T, other[both].T))
        ):
            raise InputError(
                f"The fields {draft.fields[0][0]} and {name} see the rows at different places, and "
                "a model here has one set of coordinates. Replace one with terms=, as in "
                f'terms={{"{name}": "s(x)"}}.'
            )
        points = np.where(np.isnan(points), other, points)
    if (lost := np.isnan(points[:, 0])).any():
        raise InputError(
            f"No field acts on {lost.sum():,} of the observed rows, so A does not say where they "
            "are. They lie outside the mesh, or have a weight of zero. Widen the mesh or drop them."
        )
    names = _coordinates(draft, points, isinstance(mesh, SphereMesh))
    if len(names) == 2 and mesh.crs and not isinstance(mesh, SphereMesh):
        rows.table.attrs = {"coords": names, "crs": mesh.crs}
    draft.options |= {"coords": names, "mesh": {name: each for name, each, _ in draft.fields}}


def _coordinates(draft: Draft, points: np.ndarray, on_sphere: bool) -> tuple[str, ...]:
    """The user's `coords`, or else any columns that hold them, or else new ones."""
    rows, given = draft.rows, draft.given.get("coords")
    if given is None:
        usual = ("lon", "lat") if on_sphere else ("x", "y")[: points.shape[1]]
        found = [rows.find(axis, name) for axis, name in zip(points.T, usual, strict=True)]
        taken = {str(column).casefold() for column in rows.table} - {
            str(f).casefold() for f in found
        }
        prefix = "" if taken.isdisjoint(usual) else "site_"
        given = [own or prefix + name for own, name in zip(found, usual, strict=True)]
    if not pd.api.types.is_list_like(given) or len({*given}) != points.shape[1]:
        raise InputError(f"coords= names the coordinates, of which there are {points.shape[1]}.")
    for name, axis in zip(given, points.T, strict=True):
        if name not in rows.table:
            rows.table[name] = axis
        elif not same(rows.table[name], axis):
            raise InputError(
                f"coords= names {name!r}, a variable that is not where A puts the sites. Give "
                "other names."
            )
    return tuple(given)
