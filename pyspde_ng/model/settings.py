"""What the user asked for, apart from the data and the mesh."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pyspde_ng import arguments
from pyspde_ng.errors import InputError
from pyspde_ng.noise import ERRORS, NOISES
from pyspde_ng.observation import transform

VARYING = ("kappa", "sigma", "mu", "drift", "sigma_eps")


@dataclass(frozen=True)
class Settings:
    formula: str
    coords: tuple[str, str]
    noise: str = "gaussian"
    error: str = "gaussian"
    transform: str | None = None
    censored: bool = False
    alpha: int = 2
    varying: dict[str, str] = field(default_factory=dict)
    replicate: str | None = None
    fixed: dict[str, float] = field(default_factory=dict)
    #: The system of the data's coordinates, and the one they are projected to.
    data_crs: str | None = None
    crs: str | None = None

    def __post_init__(self) -> None:
        checked = {
            "coords": tuple(self.coords),
            "noise": arguments.one_of("noise", self.noise, NOISES),
            "error": arguments.one_of("error", self.error, ERRORS),
            "transform": arguments.one_of("transform", self.transform, transform.NAMES),
            "censored": bool(self.censored),
            "alpha": arguments.whole("alpha", self.alpha, 2),
            "varying": {
                arguments.one_of("a key of varying", name, VARYING): text
                for name, text in named("varying", self.varying, '{"sigma": "~ elev"}').items()
            },
            "fixed": named("fixed", self.fixed, '{"kappa": 1.5}'),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.alpha % 2:
            raise InputError(
                f"alpha={self.alpha} is odd. The noise needs an even one: give 2 or 4."
            )
        for name, text in self.varying.items():
            if not isinstance(text, str):
                raise InputError(
                    f'varying[{name!r}] is not a formula. Write it as in "~ elev"; a value is '
                    "held with fixed=."
                )
        if "mu" in self.varying and self.noise == "gaussian":
            raise InputError(
                "mu cannot be identified with Gaussian noise, which has no skewness. "
                'Give noise="nig" or "gal", or take mu out of varying.'
            )
        if self.censored and self.transform == "log":
            raise InputError(
                'The logarithm never reaches zero, so nothing is censored. Use "sqrt" or "boxcox".'
            )


def named(name: str, value: Any, example: str) -> dict[str, Any]:
    if value is None:
        return {}
    if not isinstance(value, Mapping) and not hasattr(value, "to_dict"):
        raise InputError(f"{name} must map names to values, as in {name}={example}.")
    return dict(value)
