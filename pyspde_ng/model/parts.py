"""Which terms of a model a prediction is of."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from pyspde_ng.errors import InputError
from pyspde_ng.terms.term import Submodel, Term

TREND = "trend"


class Parts(NamedTuple):
    terms: tuple[str, ...]  # the names of those that count
    trend: bool = True  # whether the formula's own columns do
    #: The `part=` that is taken alone, on the model's scale; or the parts that are left out.
    part: str | None = None
    without: tuple[str, ...] = ()
    #: Whether the error, where it is asked for, includes what is known of each row.
    known: bool = True
    #: The place of the one submodel that counts, or None for all.
    submodel: int | None = None

    @property
    def attributes(self) -> dict[str, str]:
        """What a prediction on a grid says of itself."""
        given = {"part": self.part, "without": ", ".join(self.without)}
        return {name: text for name, text in given.items() if text}


def _named(terms: Sequence[Term], argument: str, name: Any, others: Sequence[str]) -> list[Term]:
    """What is left out may go by the name that it has in the formula, for all submodels."""
    found = [
        term
        for term in (terms if isinstance(name, str) and name else ())
        if {name, term.submodel.key(name) if argument == "without" else name}
        & {term.part, term.name}
    ]
    if not found:
        known = ", ".join(map(repr, dict.fromkeys([*(t.part for t in terms), *others])))
        remedy = f"Give one of {known}." if known else "It has none, so leave that out."
        raise InputError(f"{argument}={name!r} is not a field or a term of this model. {remedy}")
    return found


def choose(
    terms: Sequence[Term], submodels: Sequence[Submodel], part: Any = None, without: Any = None
) -> Parts:
    """Returns what the arguments of that name select."""
    without = () if without is None else without
    without = tuple(without if isinstance(without, list | tuple | set) else [without])
    if part is None:
        dropped = [term for each in without for term in _named(terms, "without", each, ())]
        return Parts(tuple(t.name for t in terms if t not in dropped), True, None, without)
    if without:
        raise InputError(
            "part= takes one term alone, so there is none to leave out. Drop without=."
        )
    trends = {submodel.key(TREND): submodel.place for submodel in submodels}
    if isinstance(part, str) and part in trends and all(t.part != part for t in terms):
        return Parts((), True, part, submodel=trends[part])
    found = _named(terms, "part", part, [*trends])
    return Parts(tuple(t.name for t in found), False, part, submodel=found[0].submodel.place)
