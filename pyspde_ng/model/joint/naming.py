"""The names and units of the parameters of several responses."""

from typing import Any

import numpy as np

from pyspde_ng.core.component import qualified
from pyspde_ng.core.problem import Problem
from pyspde_ng.model.joint.stacking import Stacking
from pyspde_ng.model.naming import apart_from
from pyspde_ng.model.units import Parameters


def _loading_units(stacking: Stacking) -> dict[str, float]:
    """A loading's unit is that of its response, over that of the term's first."""
    out = {}
    for component in (c for c in stacking.components if c.name in stacking.uses):
        first, *others = (
            term.units(stacking.models[name].sites.z_unit).response
            for name, term in stacking.uses[component.name].items()
        )
        for loading, unit in zip(component.loadings, others, strict=True):
            out[loading.key] = loading.scale * unit / first
    return out


def name_parameters(stacking: Stacking, problem: Problem) -> Parameters:
    """A term's parameters are those of its first response. The rest get their response's name."""
    size, units = problem.size, _loading_units(stacking)
    names = [key for key, design in problem.designs.items() for _ in design]
    intervals = [problem.members[key].block.interval or (np.nan, np.nan) for key in names]
    middle, half = np.transpose(intervals)
    arrays = {"offset": np.zeros(size), "factor": np.array([units.get(n, 1.0) for n in names])}
    arrays |= {"exponential": np.zeros(size, bool), "above": np.zeros(size)}
    taken, order, couplings = np.zeros(size, bool), [], list[Any]()
    for response, model in stacking.models.items():
        own, index = model.parameters, stacking.positions(response, problem)
        members, is_new = model.problem.members, ~taken[index]
        of_terms = model.problem.mask([key for key in members if members[key].component])
        for name, array in arrays.items():
            array[index[is_new]] = getattr(own, name)[is_new]
        for k in np.flatnonzero(is_new):
            shown = own.names[k] if of_terms[k] else qualified(response, own.names[k])
            names[index[k]] = apart_from(shown, {*np.array(names)[taken]})
        order += [int(index[k]) for k in own.order if is_new[k]]
        couplings += [each.moved(index) for each in own.couplings if is_new[each.first]]
        taken[index] = True
    rounded = all(model.parameters.rounded for model in stacking.models.values())
    order += np.flatnonzero(~taken).tolist()
    return Parameters(
        names, **arrays, middle=middle, half=half, order=order, couplings=couplings, rounded=rounded
    )
