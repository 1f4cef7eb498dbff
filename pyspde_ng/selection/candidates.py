"""The models that `auto` can reach."""

from dataclasses import dataclass
from typing import Any

from pyspde_ng.formula import sides
from pyspde_ng.formula.calls import split_at
from pyspde_ng.model.sites import Sites

SCALES = ("local", "regional", "broad")
_WORDS = {"nig": "NIG", "gal": "GAL", "sqrt": "square root", "log": "log", "boxcox": "Box-Cox"}
_OPTIONS = ("family", "transform", "censored", "anisotropic", "alpha", "noise", "error")


@dataclass(frozen=True)
class Candidate:
    """What is changed in the model that the user gave. Covariates are as the formula has them."""

    transform: str | None = None
    censored: bool = False
    anisotropic: bool = False
    alpha: float = 2  # of the field with the shortest range, as is the noise
    scales: int = 1  # the number of fields that act on all sites alike
    slopes: tuple[str, ...] = ()  # the covariates that get a field each
    variance: str = ""  # the terms in the variances of that field and of the error
    noise: str = "gaussian"
    error: str = "gaussian"
    family: str | None = None
    groups: tuple[str, ...] = ()  # the factors that become random effects
    shrunk: tuple[str, ...] = ()
    smooths: tuple[str, ...] = ()
    interacting: tuple[tuple[float, str], ...] = ()  # each covariate with its weight
    #: The effective number of parameters that were spent on choosing those terms.
    tuned: float = 0.0

    def __str__(self) -> str:
        parts = {
            _WORDS.get(self.transform or "", ""): self.transform,
            str(self.family): self.family,
            "censored": self.censored,
            f"random {' and '.join(self.groups)}": self.groups,
            "shrunk": self.shrunk,
            f"smooth {' and '.join(self.smooths)}": self.smooths,
            "interactions": self.interacting,
            f"{self.scales} fields": self.scales > 1,
            "anisotropic": self.anisotropic,
            f"alpha {self.alpha}": self.alpha != 2,
            f"varying slope of {' and '.join(self.slopes)}": self.slopes,
            f"variances by {self.variance}": self.variance,
            f"{_WORDS.get(self.noise)} field": self.noise != "gaussian",
            f"{_WORDS.get(self.error)} errors": self.error != "gaussian",
        }
        return ", ".join(words for words, holds in parts.items() if holds) or "as given"

    @property
    def is_sampled(self) -> bool:
        return (self.noise, self.error) != ("gaussian", "gaussian")

    @property
    def has_one_field(self) -> bool:
        return self.scales == 1 and not (self.slopes or self.interacting)

    @property
    def assumptions(self) -> int:
        """What counts against it beside its parameters. Monte Carlo counts most: it is slow."""
        changed = self.transform is not None, self.family is not None, self.alpha != 2
        return sum(changed) + self.censored + (self.noise == "gal") + 3 * self.is_sampled

    def suits_meshes_of(self, other: "Candidate") -> bool:
        """A chain is run only once, so it must not begin on a mesh for another smoothness."""
        own, others = ((c.scales, c.slopes, "delta" in (c.family or "")) for c in (self, other))
        return own == others and (self.alpha == other.alpha or not self.is_sampled)

    def _with_covariates(self, formula: str) -> str:
        if replaced := {*self.groups, *self.shrunk}:
            response, terms = sides.split(formula)
            kept = [term for term in split_at(terms, "+") if term not in replaced]
            kept += [f"shrink({' + '.join(self.shrunk)})"] if self.shrunk else []
            formula = f"{response} ~ {' + '.join(kept + [f'(1 | {g})' for g in self.groups])}"
        formula += "".join(f" + s({name})" for name in self.smooths)
        if self.interacting:
            formula += f" + interact({' + '.join(f'{w:g} * {x}' for w, x in self.interacting)})"
        return formula

    def arguments(self, formula: str, sites: Sites) -> dict[str, Any]:
        """Those of `fit`, where they differ from the user's."""
        plain, formula = Candidate(), self._with_covariates(formula)
        out = {n: getattr(self, n) for n in _OPTIONS if getattr(self, n) != getattr(plain, n)}
        first = next((field.name for field in sites.settings.fields), "")
        if self.scales > 1 or self.slopes:
            first, *others = SCALES[: self.scales] if self.scales > 1 else ("main",)
            shared = ", anisotropic=True" if out.pop("anisotropic", False) else ""
            own = "".join(f", {n}={out.pop(n)!r}" for n in ("alpha", "noise") if n in out)
            formula += f" + field({first!r}{own}{shared})"
            formula += "".join(f" + field({name!r}{shared})" for name in others)
            for k, name in enumerate(self.slopes):
                formula += f" + field('slope{k + 1 if k else ''}', by=scale({name}))"
        if self.variance:
            keys = (f"{first}.sigma" if first else "sigma", "sigma_eps")
            out["varying"] = dict.fromkeys(keys, f"~ {self.variance}")
        return {"formula": formula} | out
