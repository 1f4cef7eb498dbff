"""A field's `range` and `sd` among the values to hold or to start from, as its κ and σ."""

from collections.abc import Collection, Mapping, Sequence

from pyspde_ng import arguments
from pyspde_ng.errors import InputError
from pyspde_ng.terms.field import Field
from pyspde_ng.terms.term import Derived


def as_parameters(
    argument: str,
    values: Mapping[str, float],
    fields: Sequence[Field],
    names: Collection[str],
    held: Mapping[str, float],
) -> dict[str, float]:
    """Returns `values` by the `names` of the model's parameters, which a covariate may share.

    `held` has the values that another argument gives.
    """
    out = dict(values)
    found = [(field, each) for field in fields for each in field.derived()]
    for field, each in sorted(found, key=lambda pair: not _is_range(pair[1])):
        if each.name not in out or each.name in names:
            continue
        value = arguments.number(f"{argument}[{each.name!r}]", out.pop(each.name), positive=True)
        _check(argument, field, each, {*out}, {*out, *held})
        known = {**out, **held, each.replaces: 1.0}
        at_one = float(each.function(*(arguments.number(k, known[k]) for k in each.inputs)))
        out[each.replaces] = at_one / value if _is_range(each) else value / at_one
    return out


def _is_range(derived: Derived) -> bool:
    """The range falls as 1 / κ, and the sd of a Gaussian field rises as σ."""
    return derived.replaces == derived.inputs[0]


def _check(argument: str, field: Field, each: Derived, own: set[str], known: set[str]) -> None:
    given = f"{argument} names {each.name!r}"
    if each.replaces in own:
        raise InputError(f"{given} and {each.replaces!r}, which say the same. Give one of them.")
    if varying := [key for key in each.inputs if key in field.sites.settings.varying]:
        raise InputError(f"{given}, but {varying[0]} varies. Give {each.replaces} in its place.")
    if not _is_range(each) and field.noise != "gaussian":
        raise InputError(f"{given}, which mu and eta add to. Give {each.replaces} in its place.")
    if lacking := [key for key in each.inputs if key not in {*known, each.replaces}]:
        raise InputError(
            f"{given}, which also depends on {lacking[0]}. Give "
            f"{'the range' if lacking[0] == each.inputs[0] else lacking[0]} too, or "
            f"{each.replaces} in its place."
        )
