"""An SPDE object as `mesh=`, which brings its smoothness and its priors along."""

from collections.abc import Mapping
from typing import Any

import r_bridge
from pyspde_ng.errors import DataWarning, InputError, warn
from pyspde_ng.inla_import.priors import Beliefs
from pyspde_ng.inla_import.source import from_live_r, of_class
from pyspde_ng.inla_import.spde import Spde
from pyspde_ng.model.settings import Settings, named


def _is_spde(obj: Any) -> bool:
    return "inla.spde" in obj.rclass if r_bridge.is_r_object(obj) else of_class(obj, "inla.spde")


def _read(obj: Any) -> Spde:
    try:
        return Spde(from_live_r(obj) if r_bridge.is_r_object(obj) else obj)
    except InputError as error:
        raise InputError(
            f"The SPDE object cannot be used. {error} Or give its mesh alone."
        ) from None


def with_spdes_read(options: dict[str, Any]) -> dict[str, Any]:
    """The options of `fit`, with each SPDE object as a mesh, `alpha`, `priors` and `fixed`."""
    mesh, is_for_all = options.get("mesh"), _is_spde(options.get("mesh"))
    if not is_for_all and not (isinstance(mesh, Mapping) and any(map(_is_spde, mesh.values()))):
        return options
    if not isinstance(options["formula"], str):
        raise InputError("An SPDE object is for one formula. Give its mesh, and priors= by name.")
    options = options | {key: named(key, options.get(key), "{...}") for key in ("priors", "fixed")}
    shared = _read(mesh) if is_for_all else None
    if shared and options.get("alpha", 2) == 2 != shared.alpha:
        options["alpha"] = shared.alpha
    described = {key: options[key] for key in ("alpha", "family", "spatial") if key in options}
    fields = Settings(options["formula"], (), **described).fields
    meshes, beliefs, given = {} if shared else dict(mesh or {}), Beliefs(), dict(options["priors"])
    for field in fields:
        name = field.name or "field"
        if (
            spde := shared or (_read(meshes[name]) if _is_spde(meshes.get(name)) else None)
        ) is None:
            continue
        if field.alpha != spde.alpha:
            raise InputError(
                f"The SPDE object has alpha = {spde.alpha}, and its field has {field.alpha}. Give "
                "both the same, or give the object's mesh alone."
            )
        if spde.is_centred:
            warn(
                "The SPDE object's constr = TRUE is not used: the intercept has the mean.",
                DataWarning,
            )
        meshes[name] = spde.mesh
        spde.believe(spde.defaults, field.key(""), beliefs)
        spoken = {"range", "sd"} & {*options["priors"]} | ({"range"} if field.range else set())
        given |= dict.fromkeys(map(field.key, spoken))
    beliefs = beliefs.under({"priors": given, "fixed": options["fixed"]})
    if message := beliefs.replacements():
        warn(message, DataWarning)
    return beliefs.added_to(options | {"mesh": shared.mesh if shared else meshes})
