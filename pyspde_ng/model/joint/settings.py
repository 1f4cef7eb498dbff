"""A list of formulas, and options that are one value for all or a dict by response."""

import functools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

from pyspde_ng import arguments
from pyspde_ng.core.component import qualified
from pyspde_ng.errors import InputError
from pyspde_ng.formula import sides
from pyspde_ng.formula.calls import Call, split_at, take_calls, unquoted
from pyspde_ng.model.pairs import successes
from pyspde_ng.model.settings import Settings, named
from pyspde_ng.spaces import Space
from pyspde_ng.terms.field_options import AT_NODES, FieldOptions, read_fields

MOST_RESPONSES = 8
COUPLINGS = (None, "type_g")
#: The options of `Settings` that belong to the whole model. Any other may differ by response.
_OF_ALL = ("formula", "coords", "data_crs", "crs", "varying", "fixed", "priors")
BY_RESPONSE = tuple(item.name for item in fields(Settings) if item.name not in _OF_ALL)
#: Those of them that are the defaults of the fields which a response is the first to name.
_OF_FIELDS = ("noise", "alpha", "anisotropic", "replicate")
#: The response of the sites of all responses together, from which the meshes are chosen.
ANY = ".any"


@dataclass(frozen=True)
class SharedSettings(Settings):
    """Those of a formula whose fields have their options from the formula that first names them."""

    shared: tuple[FieldOptions, ...] = ()

    @functools.cached_property
    def fields(self) -> tuple[FieldOptions, ...]:
        return self.shared if _field_calls(self.formula) else super().fields


@dataclass(frozen=True)
class JointSettings:
    each: dict[str, SharedSettings]  # by the response
    coupling: str | None
    varying: dict[str, str]
    fixed: dict[str, float]
    priors: dict[str, Any]
    #: The fields that were added to each response's formula, as text.
    added: dict[str, str]

    @functools.cached_property
    def calls(self) -> list[Call]:
        """Those of all terms that are no fields, each once."""
        found: dict[str, Call] = {}
        for call in (call for own in self.each.values() for call in own.calls):
            found.setdefault(spelling(call), call)
        return [*found.values()]

    @functools.cached_property
    def together(self) -> SharedSettings:
        """Those of one response that has every term. A field's submodel is its first response."""
        every: dict[str, FieldOptions] = {}
        for place, own in enumerate(self.each.values()):
            every |= {f.name: replace(f, submodel=place) for f in own.fields if f.name not in every}
        terms = ["1", *(f"field({name!r})" for name in every), *map(str, self.calls)]
        first = next(iter(self.each.values()))
        return SharedSettings(
            f"`{ANY}` ~ {' + '.join(terms)}",
            first.coords,
            varying={k: v for k, v in self.varying.items() if not k.endswith("sigma_eps")},
            fixed=self.fixed,
            data_crs=first.data_crs,
            crs=first.crs,
            spatial=bool(every),
            priors=self.priors,
            shared=tuple(every.values()),
        )

    def in_space(self, space: Space) -> "JointSettings":
        each: dict[str, Any] = {name: own.in_space(space) for name, own in self.each.items()}
        return replace(self, each=each)

    @property
    def options(self) -> dict[str, Any]:
        """The arguments from which `resolve` makes the same."""
        out = {name: getattr(self.together, name) for name in _OF_ALL}
        for option in BY_RESPONSE:
            values = {name: getattr(own, option) for name, own in self.each.items()}
            out[option] = values if len({*values.values()}) > 1 else values.popitem()[1]
        formulas = [own.formula.removesuffix(self.added[name]) for name, own in self.each.items()]
        return out | {"formula": formulas, "varying": self.varying, "coupling": self.coupling}


def spelling(call: Call) -> str:
    """Returns what two calls of one term have in common."""
    return re.sub(r"\s", "", str(call)).replace('"', "'")


def _field_calls(formula: str) -> list[Call]:
    return take_calls(sides.split(formula)[1], ["field"])[1]


def response_of(formula: Any) -> str:
    if not isinstance(formula, str) or not (left := sides.split(formula)[0]):
        raise InputError(
            f'{formula!r} is not a formula with a response. Write each as in "lead ~ dist".'
        )
    return unquoted(successes(left))


def _of_each(option: str, value: Any, names: Sequence[str]) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return dict.fromkeys(names, value)
    if unknown := [name for name in value if name not in names]:
        raise InputError(
            f"{option}= names {unknown[0]!r}, which is no response. Give one value for all, or a "
            f"dict by {', '.join(map(repr, names))}."
        )
    return dict(value)


def _with_default_fields(
    formulas: dict[str, str], options: dict[str, dict[str, Any]], is_coupled: bool
) -> dict[str, str]:
    """A formula that names no field gets one of its own, and unless coupled all earlier ones."""
    out, earlier = dict(formulas), list[str]()
    for name, formula in formulas.items():
        own = [_field_name(call) for call in _field_calls(formula)]
        if not own and arguments.flag("spatial", options[name].get("spatial", True)):
            word = re.sub(r"^(?=\d|$)", "_", re.sub(r"\W+", "_", name).strip("_"))
            own = [*earlier * (not is_coupled), word + "_" * earlier.count(word)]
            out[name] = " + ".join([formula, *(f"field({each!r})" for each in own)])
        earlier = [*dict.fromkeys(earlier + own)]
    return out


def _field_name(call: Call) -> str:
    items = split_at(call.inside, ",")
    keyed = (found[1] for item in items if (found := re.fullmatch(r"name\s*=\s*(.*)", item)))
    return unquoted(next(keyed, items[0]))


def _fields(
    formulas: dict[str, str], options: dict[str, dict[str, Any]]
) -> dict[str, tuple[FieldOptions, ...]]:
    """Each response's. A later formula gives a field's name alone, or repeats its call."""
    first: dict[str, tuple[str, Call]] = {}
    for response, call in (
        (r, call) for r, text in formulas.items() for call in _field_calls(text)
    ):
        owner, own = first.setdefault(_field_name(call), (response, call))
        is_bare = len(split_at(call.inside, ",")) == 1
        if call is not own and (
            owner == response or (not is_bare and spelling(own) != spelling(call))
        ):
            raise InputError(
                f"{own} and {call} are one field, since they have one name. Give its options in "
                "the first formula that has it, and its name alone in the later ones."
            )
    calls, found = [call for _, call in first.values()], dict[str, FieldOptions]()
    for response in formulas:
        given = {k: v for k, v in options[response].items() if k in _OF_FIELDS}
        default = Settings("z ~ 1", (), **given).fields[0]
        found |= {f.name: f for f in read_fields(calls, default) if first[f.name][0] == response}
    return {r: tuple(found[_field_name(c)] for c in _field_calls(t)) for r, t in formulas.items()}


def _varying(given: dict[str, str], name: str, own: Sequence[FieldOptions]) -> dict[str, str]:
    keys = {field.key(block): field.key(block) for field in own for block in AT_NODES}
    keys[qualified(name, "sigma_eps")] = "sigma_eps"
    return {keys[key]: text for key, text in given.items() if key in keys}


def resolve(
    formula: Sequence[str],
    coords: tuple[str, ...],
    coupling: str | None = None,
    varying: Any = None,
    fixed: Any = None,
    priors: Any = None,
    data_crs: str | None = None,
    crs: str | None = None,
    **by_response: Any,
) -> JointSettings:
    """Returns the settings of each response, from arguments of `fit`."""
    names = [response_of(each) for each in formula]
    if not 2 <= len({*names}) == len(names) <= MOST_RESPONSES:
        raise InputError(
            f"The formulas have the responses {names}. Give from 2 to {MOST_RESPONSES}, each once."
        )
    coupling = arguments.one_of("coupling", coupling, COUPLINGS)
    varying, fixed = named("varying", varying, "{…}"), named("fixed", fixed, '{"Pb.kappa": 1.5}')
    spread = {option: _of_each(option, value, names) for option, value in by_response.items()}
    options = {name: {k: v[name] for k, v in spread.items() if name in v} for name in names}
    formulas = _with_default_fields(dict(zip(names, formula, strict=True)), options, bool(coupling))
    each, unused = {}, dict(varying)
    for name, shared in _fields(formulas, options).items():
        own: dict[str, Any] = {"varying": _varying(varying, name, shared), "shared": shared}
        own |= options[name]
        own["fixed"] = fixed | {str(k).removeprefix(f"{name}."): v for k, v in fixed.items()}
        each[name] = SharedSettings(formulas[name], coords, data_crs=data_crs, crs=crs, **own)
        _check(name, each[name])
        unused = {k: v for k, v in unused.items() if not _varying({k: v}, name, shared)}
    if unused:
        raise InputError(
            f"varying names {min(unused)!r}. With several responses, put the field's or the "
            f"response's name first, as in '{names[0]}.sigma_eps'."
        )
    _check_owners(each, by_response)
    if coupling:
        _check_coupled(each)
    added = {name: formulas[name][len(text) :] for name, text in zip(names, formula, strict=True)}
    return JointSettings(each, coupling, varying, fixed, named("priors", priors, "{…}"), added)


def _check(name: str, settings: Settings) -> None:
    if len(settings.submodels) > 1:
        raise InputError(
            f"{name!r} has family={settings.family!r}, which is two models already. Give its "
            "presence and its positive amounts as two responses."
        )
    if settings.fields and not settings.spatial:
        raise InputError(f"spatial=False leaves no place for the fields of {name!r}. Drop one.")


def _check_owners(each: dict[str, SharedSettings], given: dict[str, Any]) -> None:
    """An option of fields that is given for one response must have a field to act on."""
    seen: set[str] = set()
    for name, own in each.items():
        is_first = bool({field.name for field in own.fields} - seen)
        seen |= {field.name for field in own.fields}
        for option in () if is_first else _OF_FIELDS:
            values = given.get(option)
            taken = {getattr(field, option) for field in own.fields}
            if isinstance(values, Mapping) and name in values and values[name] not in taken:
                raise InputError(
                    f"{option}= is given for {name!r}, which has no field of its own. A shared "
                    "field takes its options from the first response that has it."
                )


def _check_coupled(each: dict[str, SharedSettings]) -> None:
    every = [field for own in each.values() for field in own.fields]
    if [len(own.fields) for own in each.values()] != [1, 1] or every[0].name == every[1].name:
        raise InputError(
            'coupling="type_g" is for two responses with one field each. Give two formulas with '
            "no field() term, or leave coupling out."
        )
    if len({(field.replicate, field.time) for field in every}) > 1:
        raise InputError('With coupling="type_g", give both fields the same replicate and time.')
    if any(key.endswith(".drift") for own in each.values() for key in own.varying):
        raise InputError('coupling="type_g" takes no drift. Put its covariates in the formulas.')
