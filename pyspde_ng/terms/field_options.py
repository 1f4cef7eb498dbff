"""The `field(...)` terms of a formula, as options."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import pandas as pd

from pyspde_ng import arguments
from pyspde_ng.core.component import qualified
from pyspde_ng.core.operator import Operator
from pyspde_ng.errors import InputError
from pyspde_ng.formula.calls import Call, unquoted
from pyspde_ng.formula.sides import Side
from pyspde_ng.noise import NOISES
from pyspde_ng.operators import OPERATORS, Matern
from pyspde_ng.tables import match_column
from pyspde_ng.terms.term import Submodel

#: The blocks of a field that `varying` can give covariates.
AT_NODES = ("kappa", "sigma", "mu", "drift")
MAX_FIELDS = 8
MAX_ALPHA = 20
ESTIMATE = "estimate"
_ARGUMENTS = (
    "name",
    "noise",
    "alpha",
    "anisotropic",
    "by",
    "replicate",
    "time",
    "step",
    "range",
    "operator",
    "advection",
)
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
    step: float | str | None = None
    #: The name of the field whose κ it shares.
    range: str | None = None
    #: The place of the linear predictor that it is a term of.
    submodel: int = 0
    #: Whether a flow carries it from step to step.
    advection: bool = False

    def within(self, submodel: Submodel) -> "FieldOptions":
        shared = self.range and submodel.key(self.range)
        return replace(self, name=submodel.key(self.name), range=shared, submodel=submodel.place)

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

    def columns(self, table: pd.DataFrame) -> list[str]:
        """Those of its covariate, and that of its copies."""
        own = Side(self.by, table, expression=True).columns if self.by else []
        return own + ([] if self.copied_by is None else [match_column(table, self.copied_by)])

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
        names = "by", "replicate", "time", "submodel"
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def describe(self) -> str:
        parts = [f"{self.noise} noise", f"alpha {self.alpha}".replace(ESTIMATE, "estimated")]
        optional = {
            "anisotropic": self.anisotropic,
            f"{self.operator} operator": self.operator != "matern",
            f"by {self.by}": self.by,
            f"{'advected' if self.advection else 'AR(1)'} in {self.time}": self.time is not None,
            f"the range of {self.range}": self.range,
            f"one for each {self.replicate}": self.replicate is not None,
        }
        return ", ".join(parts + [words for words, holds in optional.items() if holds])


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


def read_fields(calls: Sequence[Call], default: FieldOptions) -> tuple[FieldOptions, ...]:
    """Returns the options of each call of `field()`."""
    fields = tuple(_read(call, default) for call in calls)
    names = [field.name for field in fields]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"Two fields are called {repeated[0]!r}. Give each a name of its own.")
    if len(fields) > MAX_FIELDS:
        raise InputError(f"The formula has {len(fields)} fields. Use at most {MAX_FIELDS}.")
    owners = {field.name: field for field in fields if field.range is None}
    for field in (field for field in fields if field.range is not None):
        if (owner := owners.get(field.range or "")) is None:
            raise InputError(
                f"The field {field.name!r} has range={field.range!r}, which must name another "
                "field with a range of its own. To set a range, hold its kappa with fixed=."
            )
        if field.alpha != owner.alpha or field.alpha == ESTIMATE:
            raise InputError(
                f"The fields {field.name!r} and {owner.name!r} share a range, so they need the "
                "same alpha. Give both one number."
            )
    return fields


def _read(call: Call, default: FieldOptions) -> FieldOptions:
    given = call.arguments(_ARGUMENTS)
    name = unquoted(given.texts.get("name", ""))
    if not re.fullmatch(r"[^\W\d]\w*", name):
        raise InputError(
            f"{call} needs a name of letters, digits and _, as in {_EXAMPLE}. Its "
            "parameters are then local.kappa and so on."
        )
    readers: dict[str, Callable[[str], Any]] = {
        "name": lambda key: name,
        "noise": lambda key: given.choice(key, NOISES, given.texts[key]),
        "alpha": lambda key: check_alpha(given.value(key)),
        "anisotropic": lambda key: arguments.flag(key, given.value(key)),
        "advection": lambda key: arguments.flag(key, given.value(key)),
        "by": given.expression,
        "step": given.value,
        "operator": lambda key: given.choice(key, OPERATORS, given.texts[key]),
    }
    try:
        term = replace(default, **{key: readers.get(key, given.word)(key) for key in given.texts})
    except InputError as error:
        raise InputError(f"In the field {name!r}, {error}") from None
    if term.operator == "anisotropic":
        term = replace(term, operator="matern", anisotropic=True)
    if term.step is not None and term.time is None:
        raise InputError(f"The field {name!r} has step= but no time=. Add that, or leave step out.")
    if term.advection and term.time is None:
        raise InputError(
            f"The field {name!r} has advection but no time=. Add that, or leave advection out."
        )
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
