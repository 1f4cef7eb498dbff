"""The `field(...)` terms of a formula. They are read as text, and nothing in them is evaluated."""

import difflib
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from pyspde_ng import arguments
from pyspde_ng.core.component import qualified
from pyspde_ng.core.operator import Operator
from pyspde_ng.errors import InputError
from pyspde_ng.noise import NOISES
from pyspde_ng.operators import OPERATORS, Matern

#: The blocks of a field that `varying` can give covariates.
AT_NODES = ("kappa", "sigma", "mu", "drift")
MAX_FIELDS = 8
MAX_ALPHA = 20
ESTIMATE = "estimate"
_ARGUMENTS = ("name", "noise", "alpha", "anisotropic", "by", "replicate", "time", "operator")
_WORDS = {"TRUE": True, "True": True, "T": True, "FALSE": False, "False": False, "F": False}
_NOTHING = ("NULL", "None")
_PIECE = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|(?<![\w.])field\s*\(|.""", re.S)
_EXAMPLE = "field('local', anisotropic=True)"


@dataclass(frozen=True)
class FieldOptions:
    name: str
    noise: str
    alpha: float | str
    anisotropic: bool
    by: str | None = None  # an expression, as in a formula
    replicate: Any = None
    operator: str = "matern"
    time: Any = None

    def key(self, name: str) -> str:
        return qualified(self.name, name)

    @property
    def kind(self) -> type[Operator]:
        return OPERATORS["anisotropic" if self.anisotropic else self.operator]

    @property
    def is_classic(self) -> bool:
        """Whether it is the paper's field: isotropic, of an even order, with no by or time."""
        plain = not self.by and self.time is None
        return self.kind is Matern and self.alpha in range(2, MAX_ALPHA + 1, 2) and plain

    @property
    def copied_by(self) -> Any:
        """The column whose values each get a copy of the field, if there is one."""
        return self.replicate if self.time is None else self.time

    def check_varying(self, varying: Collection[str]) -> None:
        if self.key("drift") in varying and self.time is not None:
            raise InputError(
                f"{self.key('drift')} would build up from step to step. Put its covariates in "
                "the formula."
            )
        if self.key("mu") in varying and self.noise == "gaussian":
            raise InputError(
                f"{self.key('mu')} cannot be identified with Gaussian noise, which has no "
                'skewness. Give noise="nig" or "gal", or take mu out of varying.'
            )

    def rivals(self, other: "FieldOptions") -> bool:
        """Says whether the two act on the sites alike, so that only their scales differ."""
        return (self.by, self.replicate, self.time) == (other.by, other.replicate, other.time)

    def describe(self) -> str:
        parts = [f"{self.noise} noise", f"alpha {self.alpha}".replace(ESTIMATE, "estimated")]
        parts += ["anisotropic"] * self.anisotropic
        parts += [f"{self.operator} operator"] * (self.operator != "matern")
        parts += [f"by {self.by}"] * bool(self.by)
        parts += [f"AR(1) in {self.time}"] * (self.time is not None)
        return ", ".join(parts + [f"one for each {self.replicate}"] * (self.replicate is not None))


def check_alpha(value: Any) -> float | str:
    """A whole number comes back as an int."""
    if isinstance(value, str) and value.lower() == ESTIMATE:
        return ESTIMATE
    if not isinstance(value, Real) or not 1 < float(value) <= MAX_ALPHA:
        raise InputError(
            f"alpha={value!r} cannot be used. Give a number above 1 and up to {MAX_ALPHA}, such as "
            '1.5 for a rough field or 3 for a smooth one, or "estimate".'
        )
    return int(float(value)) if float(value).is_integer() else float(value)


def _pieces(text: str) -> Iterator[tuple[re.Match[str], int]]:
    """Each quoted text, `field(` or other character, and the depth of parentheses before it."""
    depth = 0
    for piece in _PIECE.finditer(text):
        yield piece, depth
        depth += piece[0].endswith("(") - (piece[0] == ")")


def take_fields(text: str, default: FieldOptions) -> tuple[str, tuple[FieldOptions, ...]]:
    """The right side of a formula without its fields, and the fields."""
    rest, terms, start, inside = "", [], 0, None
    for piece, depth in _pieces(text):
        if piece[0].startswith("field"):
            if depth or text[: piece.start()].rstrip()[-1:] not in "+":
                raise _not_a_term(text)
            rest, inside = rest + text[start : piece.start()], piece.end()
        elif inside is not None and piece[0] == ")" and depth == 1:
            if text[piece.end() :].lstrip()[:1] not in "+-":
                raise _not_a_term(text)
            terms.append(_read(text[inside : piece.start()], default))
            rest, start, inside = rest.rstrip().removesuffix("+"), piece.end(), None
    if inside is not None:
        raise InputError(f"In {text!r}, field( is never closed. Add the missing ) or quote.")
    names = [term.name for term in terms]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two fields are called {repeated[0]!r}. Give each a name of its own.")
    if len(terms) > MAX_FIELDS:
        raise InputError(f"The formula has {len(terms)} fields. Use at most {MAX_FIELDS}.")
    return ((rest + text[start:]).strip().removeprefix("+") or "1") if terms else text, tuple(terms)


def _not_a_term(text: str) -> InputError:
    return InputError(
        f"In {text!r}, field() must be a term of its own, added with +. For a slope that varies "
        "in space, write field('slope', by=elev)."
    )


def _split_arguments(text: str) -> dict[str, str]:
    cuts = [piece.start() for piece, depth in _pieces(text) if piece[0] == "," and not depth]
    items = [text[a + 1 : b].strip() for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]
    found: dict[str, str] = {}
    for k, item in enumerate(filter(None, items)):
        keyed = re.fullmatch(r"([\w.]+)\s*=(?!=)\s*(.*)", item, re.S)
        if not keyed and k:
            raise InputError(
                f"In field({text}), {item} has no name. After the field's name, write each "
                f"argument as in {_EXAMPLE}."
            )
        key, value = keyed.groups() if keyed else ("name", item)
        if key not in _ARGUMENTS:
            near = "".join(
                f" Did you mean {w}?" for w in difflib.get_close_matches(key, _ARGUMENTS, 1)
            )
            raise InputError(
                f"field() has no argument {key!r}.{near} It takes {', '.join(_ARGUMENTS[1:-1])}."
            )
        if key in found or not value:
            raise InputError(f"In field({text}), give {key} once, and with a value.")
        found[key] = value
    return found


def _unquoted(text: str) -> str:
    return text[1:-1] if re.fullmatch(r"""`[^`]*`|"[^"]*"|'[^']*'""", text) else text


def _number(text: str) -> Any:
    try:
        return float(text.removesuffix("L"))
    except ValueError:
        return text


def _read(text: str, default: FieldOptions) -> FieldOptions:
    given = _split_arguments(text)
    words = {key: _unquoted(value) for key, value in given.items()}
    name = words.get("name", "")
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError(
            f"field({text}) needs a name of letters, digits and _, as in {_EXAMPLE}. Its "
            "parameters are then local.kappa and so on."
        )
    readers: dict[str, Any] = {
        "name": str,
        "noise": lambda word: arguments.one_of("noise", word, NOISES),
        "alpha": lambda word: check_alpha(_number(word)),
        "anisotropic": lambda word: arguments.flag("anisotropic", _WORDS.get(word, word)),
        "by": lambda word: word if word == given["by"] else f"`{word}`",
        "replicate": str,
        "time": str,
        "operator": lambda word: arguments.one_of("operator", word, OPERATORS),
    }
    optional = {key for key in ("by", "replicate", "time") if given.get(key) in _NOTHING}
    try:
        read = {k: None if k in optional else readers[k](word) for k, word in words.items()}
    except InputError as error:
        raise InputError(f"In the field {name!r}, {error}") from None
    term = replace(default, **read)  # type: ignore[arg-type]
    if term.operator == "anisotropic":
        term = replace(term, operator="matern", anisotropic=True)
    if term.time is not None and term.replicate is not None:
        raise InputError(
            f"The field {name!r} has both time and replicate. Give it replicate=NULL, or lay the "
            "replicates on one timeline, with long gaps between them."
        )
    other = term.operator != "matern"
    if other and (term.anisotropic or (term.alpha != 2 and not issubclass(term.kind, Matern))):
        raise InputError(
            f"The field {name!r} has the operator {term.operator}, which cannot be anisotropic or "
            "have that alpha. Leave those out."
        )
    return term
