"""INLA's priors and held values, as `priors=` and `fixed=`.

A hyperparameter is INLA's list of `prior`, `param`, `initial` and `fixed`, on its internal scale θ.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyspde_ng.inla_import.scope import numbers

Hyper = Mapping[str, Any]


def kind_of(hyper: Hyper) -> str:
    """The prior's name, of which INLA ignores the letter case and the punctuation."""
    name = re.sub(r"[^a-z0-9]", "", str(hyper.get("prior", "")).lower().partition(":")[0])
    return "normal" if name == "gaussian" else name


def tidy(value: Any) -> float:
    """Without the rounding that a logarithm and its inverse leave."""
    return float(f"{float(value):.12g}")


@dataclass
class Beliefs:
    """What is known of the parameters before the data, by their names here."""

    priors: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    fixed: dict[str, float] = field(default_factory=dict)
    #: For a parameter whose prior is not INLA's: what that was, and what takes its place.
    replaced: dict[str, str] = field(default_factory=dict)

    def normal(self, name: str, mean: float, sd: float) -> None:
        self.priors[name] = ("normal", tidy(mean), tidy(sd))

    def lose(self, name: str, hyper: Hyper) -> None:
        values = ", ".join(f"{value:g}" for value in numbers(hyper.get("param"))[:6])
        prior = str(hyper.get("prior")).partition(":")[0] + (f"({values})" if values else "")
        self.replaced[name] = f"{prior} on the {hyper.get('name', 'parameter')}, by none"

    def positive(self, name: str, hyper: Hyper, power: float = 1.0, factor: float = 1.0) -> None:
        """Of a parameter that is `factor` exp(`power` θ)."""
        kind, given = kind_of(hyper), numbers(hyper.get("param"))
        if hyper["fixed"]:
            self.fixed[name] = tidy(factor * np.exp(power * hyper["initial"]))
        elif kind == "pcprec" and power == -0.5:
            self.priors[name] = (tidy(factor * given[0]), tidy(given[1]))
        elif kind == "normal" and given[1] > 0:
            self.normal(name, np.log(factor) + power * given[0], abs(power) / np.sqrt(given[1]))
        elif kind not in ("flat", "normal"):
            self.lose(name, hyper)

    def sd(self, name: str, hyper: Hyper, factor: float = 1.0) -> None:
        """Where θ is a log precision."""
        self.positive(name, hyper, -0.5, factor)

    def correlation(self, name: str, hyper: Hyper) -> None:
        """Where θ is twice its artanh."""
        kind, given = kind_of(hyper), numbers(hyper.get("param"))
        if hyper["fixed"]:
            self.fixed[name] = tidy(np.tanh(hyper["initial"] / 2))
        elif kind in ("pccor1", "pcrho1"):
            self.priors[name] = (tidy(given[0]), tidy(given[1]))
        elif kind == "normal" and given[1] > 0:
            self.normal(name, given[0] / 2, 0.5 / np.sqrt(given[1]))
        elif kind not in ("flat", "normal"):
            self.lose(name, hyper)

    def under(self, options: Mapping[str, Any]) -> "Beliefs":
        """The same, less what the user's own `priors` and `fixed` speak of."""
        given = {*(options.get("priors") or ()), *(options.get("fixed") or ())}
        given |= {twin for name in given if (twin := _twin(str(name)))}

        def kept(items: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in items.items() if name not in given}

        return Beliefs(kept(self.priors), kept(self.fixed), kept(self.replaced))

    def added_to(self, options: Mapping[str, Any]) -> dict[str, Any]:
        """The options, with these beside the user's own `priors` and `fixed`."""
        own: dict[str, dict[str, Any]] = {"priors": self.priors, "fixed": self.fixed}
        return {**options, **{key: own[key] | dict(options.get(key) or {}) for key in own}}

    def replacements(self) -> str:
        """A warning's text, which is empty if no prior was replaced."""
        each = "; ".join(f"for {name}, {words}" for name, words in self.replaced.items())
        return each and (
            f"Some of INLA's priors have no counterpart here, and are replaced: {each}. Give "
            "priors= to choose others."
        )


def _twin(name: str) -> str | None:
    """The other name for a field's range or scale."""
    owner, dot, own = name.rpartition(".")
    other = {"range": "kappa", "kappa": "range", "sd": "sigma", "sigma": "sd"}.get(own)
    return other and f"{owner}{dot}{other}"
