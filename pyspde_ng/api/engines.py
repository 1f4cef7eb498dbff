"""From the arguments of `fit` to a result.

That function's signature is the list of options. Each is taken, by its name, by `Settings` if it
describes the model, by `Estimation` if it bears on the estimate, or else is one of `INPUTS` or
`LOGISTICS`.
"""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

import r_bridge
from pyspde_ng.engines import inla
from pyspde_ng.engines.default_meshes import Draft, draft
from pyspde_ng.engines.options import Estimation
from pyspde_ng.errors import ConvergenceWarning, InputError, warn
from pyspde_ng.mesh import is_mesh_list
from pyspde_ng.model.joint.reading import read_joint_sites
from pyspde_ng.model.joint.settings import BY_RESPONSE
from pyspde_ng.model.model import Model
from pyspde_ng.model.prepare import read_sites, warn_of_input
from pyspde_ng.model.settings import Settings
from pyspde_ng.model.sites import Sites
from pyspde_ng.results.checks import grave_fault
from pyspde_ng.results.result import Result

INPUTS = ("data", "mesh", "node_data", "neighbours", "coupling")
LOGISTICS = ("progress", "checkpoint", "workers", "executor")


def taken_by(kind: type, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options that are fields of a data class."""
    return {item.name: options[item.name] for item in fields(kind) if item.name in options}


def sites_from(options: Mapping[str, Any]) -> Sites:
    settings, coupling = taken_by(Settings, options), options.get("coupling")
    if isinstance(settings["formula"], list | tuple | np.ndarray):
        if coupling and isinstance(mesh := options["mesh"], Mapping) and not is_mesh_list(mesh):
            raise InputError("Coupled fields have one mesh. Give that as mesh=, and no dict.")
        settings["formula"], neighbours = [*settings["formula"]], options["neighbours"]
        return read_joint_sites(
            options["data"], neighbours=neighbours, coupling=coupling, **settings
        )
    by_response = [name for name in BY_RESPONSE if isinstance(settings.get(name), Mapping)]
    for name in [*by_response, *["coupling"] * (coupling is not None)]:
        raise InputError(
            f"{name}={options[name]!r} is for several responses. Give a list of formulas."
        )
    return read_sites(options["data"], neighbours=options["neighbours"], **settings)


def draft_from(options: Mapping[str, Any], estimation: Estimation, mesher: str = "auto") -> Draft:
    """`mesher` is the engine of default meshes. In a worker it is "builtin", which starts no R."""
    sites = sites_from(options)
    made = draft(sites, options["mesh"], options["node_data"], estimation.start, mesher)
    warn_of_input(made.model, options["mesh"], options["node_data"])
    return made


def by_inla(model: Model, options: Estimation) -> Result | None:
    """None where the native engine is to run. This may start R, so no worker calls it."""
    priors = model.settings.priors
    if options.engine == "inla":
        return inla.fit_inla(model, priors, options.start)
    if options.engine == "auto" and inla.is_automatic(model) and r_bridge.available("INLA"):
        try:
            return inla.fit_inla(model, priors, options.start)
        except r_bridge.RError as error:
            message = f"INLA failed, so the native engine runs: {error}"
            warn(message, r_bridge.RWarning)
    return None


def warn_of_outcome(result: Result) -> None:
    if not result.converged or result.indistinct:
        warn(result.message, ConvergenceWarning)
    elif fault := grave_fault(result):
        warn(f"{fault} check() gives the next step.", ConvergenceWarning)
