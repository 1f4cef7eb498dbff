"""The f() terms of INLA's formula, from the forms that a model's terms give."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from pyspde_ng.core.component import Component
from pyspde_ng.core.inla_forms import PRECISION, BuiltIn, Response, Written
from pyspde_ng.core.problem import Problem
from pyspde_ng.engines.inla import densities
from pyspde_ng.engines.inla.hypers import Piece, Unknowns
from pyspde_ng.engines.inla.refusal import cannot_fit
from pyspde_ng.linalg import patterns
from pyspde_ng.terms.effect import Effect
from pyspde_ng.terms.field import Field
from pyspde_ng.terms.term import Term


def _keys(problem: Problem, component: Component) -> set[str]:
    """Those of all the blocks that it depends on."""
    owners = {key: owner.name for key, (_, owner) in problem.members.items() if owner}
    own = {key for key, name in owners.items() if name == component.name}
    return own | {component.key(block.name) for block in component.blocks}


def _words(term: Term) -> str:
    if isinstance(term, Field):
        name = f"the field {term.name!r}" if term.name else "a field"
        if term.options.advection:
            return f"the advection of {name}"
        return f"{name} of alpha={term.options.alpha!r} and operator={term.options.operator!r}"
    return f"the term {term.call if isinstance(term, Effect) else term.name}"


def _sharing(problem: Problem, terms: Sequence[Term]) -> list[list[Term]]:
    """Groups of the terms that share parameters, which INLA can do only within one f()."""
    groups: list[list[Term]] = []
    for term in terms:
        own = _keys(problem, term.component)
        near = [g for g in groups if any(own & _keys(problem, other.component) for other in g)]
        groups = [g for g in groups if g not in near] + [[t for g in near for t in g] + [term]]
    return groups


def _built_in(form: BuiltIn, component: Component, unknowns: Unknowns, unit: float) -> Piece | None:
    """Its nodes, and so its σ, are in that `unit`."""
    hypers = [
        hyper._replace(offset=hyper.offset - hyper.slopes.get("sigma", 0) * np.log(unit))
        for hyper in form.hypers
    ]
    hypers += [form.group._replace(name="group")] if form.group else []
    piece = unknowns.hypers(hypers, component.key, _keys(unknowns.problem, component))
    if piece is None:
        return None
    hyper = dict(piece.arguments)
    arguments = {"model": form.model, "size": form.size, "copies": form.copies}
    arguments |= {"group": hyper.pop("group", None), "hyper": hyper, "options": form.options}
    own = component if form.basis is None else replace(component, basis=form.basis, weights=None)
    basis = own.among(unknowns.problem.observation.submodels).weighted_basis
    return piece._replace(arguments=arguments | {"basis": basis})


def _part(term: Term, problem: Problem) -> dict[str, Any]:
    """The arguments of a term's written form."""
    keys, key = _keys(problem, term.component), term.component.key
    for form in (form for form in term.in_inla() if isinstance(form, Written)):
        used = {
            argument: [key(name) for name in names if key(name) in keys]
            for argument, names in form.blocks.items()
        }
        if keys == {each for own in used.values() for each in own}:
            entries = np.arange(1, problem.size + 1)
            blocks = {
                argument: [
                    {"entries": entries[problem.blocks[k]], "design": problem.designs[k]}
                    for k in own
                ]
                for argument, own in used.items()
            }
            return form._asdict() | {"blocks": blocks}
    raise cannot_fit(_words(term))


def _written(terms: Sequence[Term], unknowns: Unknowns, unit: float) -> Piece:
    """One model of all those terms, whose hyperparameters are the free entries of θ themselves."""
    problem, theta = unknowns.problem, unknowns.theta
    components = [problem.component(term.name) for term in terms]
    parts = [_part(term, problem) for term in terms]
    own = problem.mask({key for component in components for key in _keys(problem, component)})
    moving = np.flatnonzero(own & unknowns.free)
    pattern = sparse.block_diag([component.operator.pattern for component in components], "csr")
    options = {
        "theta": theta,
        "moving": moving + 1,
        "graph": patterns.ones_on(sparse.csr_array(pattern.T @ pattern)),
        "has_mean": any(part["blocks"].get("drift") for part in parts),
        "parts": parts,
        "priors": [
            {"weights": weights, "table": densities.table(density, weights @ theta)}
            for weights, density in unknowns.lines_on(own)
        ],
    }
    basis = sparse.hstack([component.weighted_basis for component in components]) / unit
    arguments = {"model": "rgeneric", "size": basis.shape[1], "copies": 1, "options": options}
    return Piece(arguments | {"basis": basis}, [*np.eye(problem.size)[moving]], [*theta[moving]])


def _of_terms(terms: Sequence[Term], unknowns: Unknowns, unit: float) -> Piece:
    """One of INLA's own models where one serves, since those are several times as fast."""
    first, *others = terms
    for form in [] if others else [form for form in first.in_inla() if isinstance(form, BuiltIn)]:
        if piece := _built_in(form, first.component, unknowns, unit):
            return piece
    return _written(terms, unknowns, unit)


def _known(basis: sparse.sparray) -> Piece:
    """Independent standard normal nodes."""
    hyper = {PRECISION.name: {"initial": 0.0, "fixed": True, "prior": "flat"}}
    arguments = {"model": "iid", "size": basis.shape[1], "copies": 1, "hyper": hyper}
    return Piece(arguments | {"basis": basis}, [], [])


def latents(terms: Sequence[Term], response: Response, unknowns: Unknowns) -> list[Piece]:
    """Returns the model's f() terms, which add up in the `response`'s unit."""
    groups = _sharing(unknowns.problem, terms)
    pieces = [_of_terms(group, unknowns, response.unit) for group in groups]
    if response.known_sd is not None:
        pieces.append(_known(sparse.diags_array(response.known_sd / response.unit)))
    # INLA needs some unknown, though all the coefficients may be held.
    return pieces or [_known(sparse.csr_array((len(response.y), 1)))]
