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
from pyspde_ng.terms.term import Term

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
    problem: Problem, predictors: Mapping[str, Predictor], sites: Sites, terms: Sequence[Term]
) -> Parameters:
    units, rows = {term.name: term.units(sites.z_unit) for term in terms}, []
    ours = {*_RESERVED, *TRACE_COLUMNS, *problem.blocks}
    ours |= {term.key(name) for term in terms for name in _RESERVED}
    shown = {k: c.key(b.shown) if c and b.shown else k for k, (b, c) in problem.members.items()}
    ours |= {*shown.values()}
    ours |= {p.shown(term) for p in predictors.values() if p.block != "beta" for term in p.names}
    taken = ours | {*sites.trend.names}
    for key, (block, component) in problem.members.items():
        unit = block.unit(units[component.name] if component else Units(sites.z_unit, sites.length))
        predictor, logarithmic = predictors.get(key), block.link == "log"
        columns = zip(predictor.names, predictor.scales, strict=True) if predictor else None
        for term, scale in [(INTERCEPT, 1.0)] if columns is None else columns:
            constant = term == INTERCEPT
            if key == "beta":
                name, rank = (apart_from(term, taken) if term in ours else term), 1
                offset = sites.z_shift if constant else 0.0
            else:
                name = predictor.shown(term) if predictor else shown[key]
                rank = 3 if not constant else 0 if block.leading else 2
                offset = np.log(unit) if constant and logarithmic else 0.0
            factor = (1 if logarithmic else unit) / scale
            rows.append((name, offset, factor, constant and logarithmic, block.above, rank))
    names, offsets, factors, exponential, above, ranks = map(np.array, zip(*rows, strict=True))
    hidden = {p.shown(term) for p in predictors.values() for term in p.offsets}
    order = [k for k in np.argsort(ranks, kind="stable").tolist() if names[k] not in hidden]
    couplings: list[Orthogonalisation | Coupling] = [
        Orthogonalisation(slice(block.start, block.start + len(upper)), upper)
        for key, block in problem.blocks.items()
        if key in predictors and (upper := predictors[key].upper) is not None
    ]
    fields = [term for term in terms if isinstance(term, Field)]
    couplings += [_coupling(problem, f) for f in fields if f.key("alpha") in problem.blocks]
    intervals = np.full((problem.size, 2), np.nan)
    for key, (block, _) in problem.members.items():
        intervals[problem.blocks[key]] = block.interval or np.nan
    arrays = offsets, factors, exponential, above, intervals[:, 0], intervals[:, 1]
    return Parameters(names.tolist(), *arrays, order, couplings, not sites.far_from_zero)


def _coupling(problem: Problem, field: Field) -> Coupling:
    key = field.options.key
    return Coupling(
        alpha=problem.blocks[key("alpha")].start,
        shifted=[problem.blocks[key("sigma")].start],
        scaled=np.flatnonzero(problem.mask([key("mu"), key("drift")])).tolist(),
        slope=np.log(field.pivot / field.sites.length),
    )
