"""Checks on scalar arguments."""

import math
import secrets
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from pyspde_ng.errors import InputError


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
    if not isinstance(value, Real) or not math.isfinite(value) or (positive and value <= 0):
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
