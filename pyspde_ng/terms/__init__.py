"""The random terms of a formula: fields on meshes, and the effects that are listed here."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from pyspde_ng.errors import InputError
from pyspde_ng.formula.calls import Call
from pyspde_ng.registry import Registry
from pyspde_ng.terms.effect import Effect, Source
from pyspde_ng.terms.term import Submodel

#: By the function that a formula calls. lme4's terms are listed under their bars.
EFFECTS = Registry[type[Effect]](
    __name__,
    {
        "|": "grouped.Grouped",
        "||": "grouped.Grouped",
        "ar1": "series.Ar1",
        "areal": "areal.Areal",
        "iid": "iid.Iid",
        "interact": "several.Interact",
        "ou": "series.Ou",
        "rw1": "walk.Rw1",
        "rw2": "walk.Rw2",
        "s": "spline.Spline",
        "shrink": "several.Shrink",
    },
)


@contextmanager
def _within(call: Call) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if str(call) in str(error):
            raise
        raise type(error)(f"In the term {call}: {error}") from None


def columns_of(calls: Sequence[Call], table: pd.DataFrame) -> list[str]:
    """Returns the columns of the table that those calls use."""
    columns = []
    for call in calls:
        with _within(call):
            columns += EFFECTS[call.function].columns_of(call, table)
    return columns


def build(
    calls: Sequence[Call], source: Source, submodels: Sequence[Submodel]
) -> tuple[Effect, ...]:
    """Returns the terms of those calls, for each submodel in turn."""
    return tuple(itertools.chain(*build_each(calls, source, submodels)))


def build_each(
    calls: Sequence[Call], source: Source, submodels: Sequence[Submodel]
) -> list[list[Effect]]:
    """Returns the same, with a list for each call."""
    built = []
    for submodel, call in itertools.product(submodels, calls):
        with _within(call):
            built.append(EFFECTS[call.function].build(call, replace(source, submodel=submodel)))
    if source.neighbours is not None and not any(own[0].takes_neighbours for own in built):
        raise InputError("neighbours= is for a term areal(id). Add one, or leave neighbours out.")
    return built
