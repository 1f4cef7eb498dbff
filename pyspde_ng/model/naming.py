"""The name that each parameter is shown under, its place in the table, and its unit."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from pyspde_ng.core.block import Units
from pyspde_ng.core.problem import Problem
from pyspde_ng.formula.predictor import Predictor
from pyspde_ng.formula.sides import INTERCEPT
from pyspde_ng.model.sites import Sites
from pyspde_ng.model.units import Coupling, Orthogonalisation, Parameters
from pyspde_ng.terms.field import Field

#: A term with such a name is shown in backticks in every model. Others are where they collide.
_RESERVED = ("kappa", "sigma", "mu", "eta", "sigma_eps", "eta_eps", "power", "drift", "beta")
#: The first columns of a trace.
TRACE_COLUMNS = (".chain", ".iteration")


def apart_from(name: str, taken: Collection[str]) -> str:
    """A user's name, in backticks if it is taken."""
    while name in taken:
        name = f"`{name}`"
    return name


def name_parameters(
    problem: Problem, predictors: Mapping[str, Predictor], sites: Sites, fields: Sequence[Field]
) -> Parameters:
    units, rows = {field.name: field.units for field in fields}, []
    ours = {*_RESERVED, *TRACE_COLUMNS, *problem.blocks}
    ours |= {field.term.key(name) for field in fields for name in _RESERVED}
    ours |= {p.shown(term) for p in predictors.values() if p.block != "beta" for term in p.names}
    taken = ours | {*sites.trend.names}
    # What standard units take from the intercept.
    shift = np.log(sites.response_unit) if sites.settings.transform == "log" else 0.0
    for key, (block, component) in problem.members.items():
        unit = block.unit(units[component.name] if component else Units(sites.z_unit, sites.length))
        predictor, logarithmic = predictors.get(key), block.link == "log"
        terms = zip(predictor.names, predictor.scales, strict=True) if predictor else None
        for term, scale in [(INTERCEPT, 1.0)] if terms is None else terms:
            constant = term == INTERCEPT
            if key == "beta":
                name, rank = (apart_from(term, taken) if term in ours else term), 1
                offset = shift if constant else 0.0
            else:
                name = predictor.shown(term) if predictor else key
                rank = 3 if not constant else 0 if block.leading else 2
                offset = np.log(unit) if constant and logarithmic else 0.0
            factor = (1 if logarithmic else unit) / scale
            rows.append((name, offset, factor, constant and logarithmic, block.above, rank))
    names, offsets, factors, exponential, above, ranks = map(np.array, zip(*rows, strict=True))
    order = [
        k for k in np.argsort(ranks, kind="stable").tolist() if names[k] not in sites.trend.offsets
    ]
    couplings: list[Orthogonalisation | Coupling] = [
        Orthogonalisation(slice(block.start, block.start + len(upper)), upper)
        for key, block in problem.blocks.items()
        if key in predictors and (upper := predictors[key].upper) is not None
    ]
    couplings += [_coupling(problem, f) for f in fields if f.term.key("alpha") in problem.blocks]
    correlation = problem.mask(
        [k for k, m in problem.members.items() if m.block.link == "correlation"]
    )
    arrays = offsets, factors, exponential, above, correlation
    return Parameters(names.tolist(), *arrays, order, couplings, not sites.far_from_zero)


def _coupling(problem: Problem, field: Field) -> Coupling:
    key = field.term.key
    return Coupling(
        alpha=problem.blocks[key("alpha")].start,
        shifted=[problem.blocks[key("sigma")].start],
        scaled=np.flatnonzero(problem.mask([key("mu"), key("drift")])).tolist(),
        slope=np.log(field.pivot / field.sites.length),
    )
