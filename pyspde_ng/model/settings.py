"""What the user asked for, apart from the data and the mesh."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeVar

from pyspde_ng import arguments
from pyspde_ng.errors import InputError
from pyspde_ng.formula import sides
from pyspde_ng.formula.calls import Call, take_calls
from pyspde_ng.likelihoods import CONTINUOUS, Family, family_named, family_names, transform
from pyspde_ng.noise import ERRORS, NOISES
from pyspde_ng.spaces import Space, space_of
from pyspde_ng.terms import EFFECTS
from pyspde_ng.terms.field_options import AT_NODES, FieldOptions, check_alpha, read_fields
from pyspde_ng.terms.term import Submodel


@dataclass(frozen=True)
class Settings:
    """`noise`, `alpha`, `anisotropic` and `replicate` are the defaults of the formula's fields."""

    formula: str
    coords: tuple[str, ...]
    noise: str = "gaussian"
    error: str = "gaussian"
    transform: str | None = None
    censored: bool = False
    alpha: float | str = 2
    varying: dict[str, str] = field(default_factory=dict)
    replicate: str | None = None
    fixed: dict[str, float] = field(default_factory=dict)
    #: The system of the data's coordinates, and the one they are projected to.
    data_crs: str | None = None
    crs: str | None = None
    anisotropic: bool = False
    error_sd: Any = None  # a column, or one number
    #: One of `family_names()`.
    family: str = CONTINUOUS
    trials: Any = None  # a column, or one number
    #: Whether a formula that names no field gets one.
    spatial: bool = True
    priors: dict[str, Any] = field(default_factory=dict)
    #: It becomes a part of `family`, and is then None.
    link: str | None = None
    #: The columns that mark the responses which are limits.
    below: str | None = None
    above: str | None = None
    weights: str | None = None  # a column

    def __post_init__(self) -> None:
        checked = {
            "coords": tuple(self.coords),
            "noise": arguments.one_of("noise", self.noise, NOISES),
            "error": arguments.one_of("error", self.error, ERRORS),
            "transform": arguments.one_of("transform", self.transform, transform.NAMES),
            "censored": _censored(self.censored),
            "alpha": check_alpha(self.alpha),
            "anisotropic": arguments.flag("anisotropic", self.anisotropic),
            "priors": named("priors", self.priors, '{"range": (5, 0.5)}'),
            "spatial": arguments.flag("spatial", self.spatial),
            "family": _with_link(_family(self.family), self.link),
            "link": None,
            "fixed": named("fixed", self.fixed, '{"kappa": 1.5}'),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        object.__setattr__(self, "varying", self._checked_varying())
        if isinstance(self.error_sd, bool):
            raise InputError('error_sd is no switch. Name the column, as in error_sd="se".')
        if isinstance(sd := self.error_sd, Real) and not 0 <= float(sd) < float("inf"):
            raise InputError(
                f"error_sd={sd!r} is negative or not finite. It is a standard deviation: give a "
                "number that is 0 or more, or the name of a column of them."
            )
        self._check_family()
        if self.censored and self.transform == "log":
            raise InputError(
                'The logarithm never reaches zero, so nothing is censored. Use "sqrt" or "boxcox", '
                "or for a detection limit give below=."
            )

    @property
    def response_family(self) -> Family:
        return family_named(self.family)

    @property
    def submodels(self) -> tuple[Submodel, ...]:
        return tuple(map(Submodel._make, enumerate(self.response_family.submodels)))

    @property
    def limit_columns(self) -> dict[str, str]:
        """By the option that names each."""
        given = {"below": self.below, "above": self.above}
        return {option: column for option, column in given.items() if column is not None}

    @property
    def known(self) -> Any:
        """What is known of each row's error or trials: a column, one number, or None."""
        if self.weights_are_trials:
            return self.weights
        return getattr(self, self.response_family.known_option)

    @property
    def weights_are_trials(self) -> bool:
        """Whether the response is the share of so many trials, as it then is for R's glm."""
        takes_trials = "trials" in self.response_family.options
        return takes_trials and self.trials is None and self.weights is not None

    def _check_family(self) -> None:
        taken = self.response_family.options
        if self.trials is not None and ("trials" not in taken or isinstance(self.trials, bool)):
            raise InputError(
                'trials= is a column or a number, for family="binomial". For the effort behind '
                "other counts, add offset(log(effort)) to the formula."
            )
        has_pairs = sides.split(self.formula)[0].startswith("cbind(")
        if has_pairs and ("trials" not in taken or self.trials is not None):
            raise InputError(
                'cbind(successes, failures) is for family="binomial", in place of trials=.'
            )
        continuous = {
            "transform=": self.transform,
            "censored=": self.censored,
            "below=": self.below is not None,
            "above=": self.above is not None,
            "error=": self.error != "gaussian",
            "error_sd=": self.error_sd is not None,
            "sigma_eps": "sigma_eps" in self.varying,
        }
        for name, given in continuous.items():
            if given and name.removesuffix("=") not in taken:
                raise InputError(
                    f"{name} is for a continuous response with an additive error, not "
                    f"family={self.family!r}. Leave it out, since the family has its own link and "
                    "spread."
                )

    def _checked_varying(self) -> dict[str, str]:
        keys = [term.key(name) for term in self.fields for name in AT_NODES] + ["sigma_eps"]
        varying = {
            name if name in keys else arguments.one_of("a key of varying", name, keys): text
            for name, text in named("varying", self.varying, '{"sigma": "~ elev"}').items()
        }
        for name, text in varying.items():
            if not isinstance(text, str):
                raise InputError(
                    f'varying[{name!r}] is not a formula. Write it as in "~ elev"; a value is '
                    "held with fixed=."
                )
        for term in self.fields:
            term.check_varying(varying)
        return varying

    @functools.cached_property
    def _right_side(self) -> tuple[str, list[Call]]:
        return take_calls(sides.split(self.formula)[1], ["field", *EFFECTS])

    @property
    def calls(self) -> list[Call]:
        """The formula's random terms, other than fields."""
        return [call for call in self._right_side[1] if call.function != "field"]

    @functools.cached_property
    def fields(self) -> tuple[FieldOptions, ...]:
        """Those that the formula names, or else one with no name, unless it is not `spatial`."""
        calls = [call for call in self._right_side[1] if call.function == "field"]
        default = FieldOptions("", self.noise, self.alpha, self.anisotropic, None, self.replicate)
        if self.spatial:
            own = read_fields(calls, default) or (default,)
            return tuple(each.within(submodel) for submodel in self.submodels for each in own)
        if calls:
            raise InputError(f"spatial=False leaves no place for {calls[0]}. Drop one of them.")
        for name, plain in {"noise": "gaussian", "alpha": 2, "anisotropic": False}.items():
            if getattr(self, name) != plain:
                raise InputError(
                    f"{name}= describes the fields, and spatial=False leaves none. Leave it out. A "
                    "term takes its own noise, as in ar1(t, noise='nig')."
                )
        if self.replicate is not None:
            raise InputError(
                "With spatial=False, give replicate= to a term, as in ar1(t, replicate=g)."
            )
        return ()

    @property
    def names_its_fields(self) -> bool:
        return any(field.name for field in self.fields)

    @property
    def space(self) -> Space:
        return space_of(self.coords, self.data_crs, self.crs)

    def in_space(self, space: Space) -> "Settings":
        return replace(self, coords=space.coords, data_crs=space.data_crs, crs=space.crs)

    def terms_of(self, key: str) -> str:
        """The right side of a block's formula."""
        if key == "beta":
            return self._right_side[0]
        text = self.varying.get(key, "1")
        text = sides.split(text if "~" in text else f"~ {text}")[1]
        if key == "sigma_eps" and self.weights is not None and self.response_family.has_error:
            return f"{text} + offset(-log(`{self.weights}`) / 2)"
        return text


S = TypeVar("S", bound=Settings)


def _censored(value: Any) -> bool:
    try:
        return value is not None and arguments.flag("censored", value)
    except InputError:
        raise InputError(
            "censored= is True or False, and says that the zeros are censored. For detection "
            "limits, give below= a column that marks the responses which are limits."
        ) from None


def _family(value: Any) -> str:
    """R's name for the default serves too."""
    name = arguments.one_of(
        "family", "gaussian" if value is None else value, ("gaussian", *family_names())
    )
    return CONTINUOUS if name == "gaussian" else name


def _with_link(family: str, link: Any) -> str:
    if link is None:
        return family
    if family != "binomial":
        raise InputError('link= is for family="binomial". Each other family has one link.')
    link = arguments.one_of("link", link, ("logit", "probit", "cloglog"))
    return family if link == "logit" else f"{family}({link})"


def named(name: str, value: Any, example: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping) and not hasattr(value, "to_dict"):
        raise InputError(f"{name} must map names to values, as in {name}={example}.")
    return dict(value)
