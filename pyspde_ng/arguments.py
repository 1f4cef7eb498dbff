"""Checks on scalar arguments."""

import functools
import inspect
import math
import os
import secrets
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral, Real
from typing import Any, ParamSpec, TypeAlias, TypeVar

from pyspde_ng.errors import InputError

P = ParamSpec("P")
R = TypeVar("R")
#: One value for all responses, or one for each by its name.
ByResponse: TypeAlias = R | Mapping[str, R]


def one_of(name: str, value: Any, options: Iterable[str | None]) -> Any:
    """The option that `value` spells, in any letter case."""
    options = list(options)
    folded = value.lower() if isinstance(value, str) else value
    if not isinstance(folded, str | None) or folded not in options:
        raise InputError(
            f"{name}={value!r} is unknown. Give one of {', '.join(map(repr, options))}."
        )
    return folded


def whole(name: str, value: Any, least: int) -> int:
    """Takes 2.0 for 2, since R's numbers are floats."""
    exact = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not exact or value < least:
        raise InputError(f"{name}={value!r} cannot be used. Give a whole number, {least} or more.")
    return int(value)


def number(name: str, value: Any, positive: bool = False) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not math.isfinite(value) or (positive and value <= 0):
        kind = "a positive" if positive else "a finite"
        raise InputError(f"{name}={value!r} cannot be used. Give {kind} number.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    if getattr(value, "ndim", 0) or value not in (True, False):
        raise InputError(f"{name}={value!r} cannot be used. Give True or False.")
    return bool(value)


def seed_from(value: Any) -> int:
    """None gives a new seed each time."""
    return secrets.randbits(31) if value is None else whole("seed", value, 0)


def _name(name: str, value: Any) -> None:
    """A column or a sheet may be known by a number."""
    if isinstance(value, bool) or not isinstance(value, str | Real):
        raise InputError(f"{name}= takes one name or word, and not a {type(value).__name__}.")


def _path(name: str, value: Any) -> None:
    if not isinstance(value, str | os.PathLike):
        raise InputError(f"A {type(value).__name__} is not a path. Give {name}= a file's name.")


def _whole(name: str, value: Any) -> None:
    if not isinstance(value, str):  # a size may have a unit
        whole(name, value, 0)


def _each(check: Callable[[str, Any], Any], name: str, value: Any) -> None:
    for own in value.values() if isinstance(value, Mapping) else [value]:
        if own is not None:
            check(name, own)


_CHECKS: dict[Any, Callable[[str, Any], Any]] = {
    bool: flag,
    str | None: _name,
    bool | Mapping[str, bool]: functools.partial(_each, flag),
    str | Mapping[str, str | None] | None: functools.partial(_each, _name),
    int | None: _whole,
    str | os.PathLike[str]: _path,
}


def typed(*, but: Collection[str] = ()) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Makes a function refuse a switch, name, count or path that is not of its annotated kind.

    None always passes. The arguments in `but` are left to the function's own, better, messages.
    """

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        kinds = {name: each.annotation for name, each in signature.parameters.items()}
        checks = {
            name: _CHECKS[kinds[name]] for name in kinds.keys() - {*but} if kinds[name] in _CHECKS
        }

        @functools.wraps(function)
        def checked(*args: P.args, **kwargs: P.kwargs) -> R:
            for name, value in (dict(zip(kinds, args, strict=False)) | kwargs).items():
                if name in checks and value is not None:
                    checks[name](name, value)
            return function(*args, **kwargs)

        return checked

    return decorate


def one_formula(formula: Any, taker: str) -> None:
    if isinstance(formula, list | tuple):
        raise InputError(f"{taker} takes one formula. For several responses, use fit().")
