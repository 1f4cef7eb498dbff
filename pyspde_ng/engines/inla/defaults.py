"""The priors that INLA gets for the hyperparameters that the user has given none."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from pyspde_ng.core.problem import Problem
from pyspde_ng.inference import starts, steps
from pyspde_ng.model.model import Model
from pyspde_ng.model.named_priors import named_priors
from pyspde_ng.priors.quantity import QuantityPrior
from pyspde_ng.terms.field import Field

#: A term's sd exceeds so many times the response's with the probability `_RARELY`.
_LARGE_SD, _RARELY = 3.0, 0.05


def with_priors(model: Model, priors: Mapping[str, Any]) -> Problem:
    """Returns the model's problem, with those priors in place of the ones in its settings."""
    own = tuple(prior for prior in model.problem.priors if not isinstance(prior, QuantityPrior))
    named = named_priors(priors, model.problem, model.parameters, model.terms)
    return replace(model.problem, priors=(*own, *named))


def _of_field(model: Model, field: Field, spread: float) -> Iterator[tuple[str, str, tuple]]:
    """A field whose κ or σ varies has no one range and sd."""
    kappa, sigma = map(field.component.key, ("kappa", "sigma"))
    if any(len(model.problem.designs[key]) > 1 for key in (kappa, sigma)):
        return
    if not field.component.borrowed:
        yield kappa, field.key("range"), (model.sites.length / 10, 0.5)
    unit = field.units(model.sites.z_unit).response
    yield sigma, field.key("sd"), (_LARGE_SD * spread * unit, _RARELY)


def _defaults(model: Model) -> Iterator[tuple[str, str, tuple]]:
    """Yields a block's key, with the name and the value that its prior has in `priors=`."""
    problem, parameters = model.problem, model.parameters
    spread = steps.residual_sd(problem)
    guess = parameters.linear(starts.initial(problem, np.full(problem.size, np.nan)))
    for field in model.fields:
        yield from _of_field(model, field, spread)
    for key, (block, component) in problem.members.items():
        is_of_field = component and component.is_field and block.name in ("kappa", "sigma")
        if block.linear or is_of_field or len(problem.designs[key]) > 1:
            continue
        name = parameters.names[k := problem.blocks[key].start]
        if key == "sigma_eps":
            yield key, name, (spread * model.sites.z_unit, _RARELY)
        elif component and name.rpartition(".")[2] == "sd":
            unit = np.exp(parameters.offset[k]) / component.operator.gain
            yield key, name, (_LARGE_SD * spread * unit, _RARELY)
        elif block.link == "log":
            yield key, name, ("normal", guess[k], 2.0)
        else:
            yield key, name, ("normal", 0.0, 1.0)


def completed(model: Model, given: Mapping[str, Any], free: np.ndarray) -> dict[str, Any]:
    """Returns the given priors, and a default for each block that is `free` and has none."""
    problem = with_priors(model, given)
    covered = {key for prior in problem.priors for key in prior.keys}
    added = {
        name: prior
        for key, name, prior in _defaults(model)
        if key not in covered and free[problem.blocks[key]].any()
    }
    return {name: _storable(prior) for name, prior in (added | dict(given)).items()}


def _storable(prior: Any) -> Any:
    numbers = np.array([float(item) for item in list(prior)[-2:]])
    return numbers if len(prior) == 2 else ["normal", *numbers.tolist()]


def chosen_priors(model: Model, used: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a fit's priors that are not defaults, and so owe nothing to its responses."""
    defaults = {name: prior for _, name, prior in _defaults(model)}
    if len(model.fields) == 1:  # earlier releases left the field's name out
        defaults |= {name: defaults.get(model.fields[0].key(name), ()) for name in ("range", "sd")}

    def is_default(name: str, prior: Any) -> bool:
        own = defaults.get(name, ())
        return len(own) == len(prior) and np.allclose(_storable(prior)[-2:], own[-2:], 1e-3, 0)

    return {name: prior for name, prior in used.items() if not is_default(name, prior)}
