"""The models that `auto` can reach, and the steps from one to the next."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyspde_ng.formula.neighbours import NEIGHBOURS
from pyspde_ng.model.sites import Sites

#: With fewer rows, a variance that varies, or another field, is not worth trying.
FOR_VARIANCES, FOR_FIELDS = 80, 200
MOST_SLOPES = 3
SCALES = ("local", "regional", "broad")
_WORDS = {"nig": "NIG", "gal": "GAL", "sqrt": "square root", "log": "log", "boxcox": "Box-Cox"}


@dataclass(frozen=True)
class Candidate:
    """What is added to the model that the user gave."""

    transform: str | None = None
    censored: bool = False
    anisotropic: bool = False
    alpha: float | str = 2  # of the field with the shortest range, as is the noise
    scales: int = 1  # the number of fields that act on all sites alike
    slopes: tuple[str, ...] = ()  # the covariates that get a field each
    variance: str = ""  # the terms in the variances of that field and of the error
    noise: str = "gaussian"
    error: str = "gaussian"

    def __str__(self) -> str:
        parts = [_WORDS.get(self.transform or "", ""), "censored" * self.censored]
        parts += [f"{self.scales} fields" * (self.scales > 1), "anisotropic" * self.anisotropic]
        parts += [f"alpha {self.alpha}".replace("estimate", "estimated") * (self.alpha != 2)]
        parts += [f"varying slope of {name}" for name in self.slopes]
        parts += [f"variances by {self.variance}" * bool(self.variance)]
        parts += [f"{_WORDS[self.noise]} field"] if self.noise != "gaussian" else []
        parts += [f"{_WORDS[self.error]} errors"] if self.error != "gaussian" else []
        return ", ".join(filter(None, parts)) or "as given"

    @property
    def assumptions(self) -> int:
        """What counts against it beside its parameters. Monte Carlo counts most: it is slow."""
        sampled = (self.noise, self.error) != ("gaussian", "gaussian")
        return (self.transform is not None) + (self.alpha == 3) + self.censored + 3 * sampled

    def arguments(self, formula: str, sites: Sites) -> dict[str, Any]:
        """Those of `fit`, where they differ from the user's."""
        plain, names = Candidate(), ("transform", "censored", "anisotropic", "alpha", "noise")
        out = {n: getattr(self, n) for n in (*names, "error")}
        out = {name: value for name, value in out.items() if value != getattr(plain, name)}
        first = next((field.name for field in sites.settings.fields), "")
        if self.scales > 1 or self.slopes:
            first, *others = SCALES[: self.scales] if self.scales > 1 else ("main",)
            shared = ", anisotropic=True" * out.pop("anisotropic", False)
            own = "".join(f", {n}={out.pop(n)!r}" for n in ("alpha", "noise") if n in out)
            formula += f" + field({first!r}{own}{shared})"
            formula += "".join(f" + field({name!r}{shared})" for name in others)
            for k, name in enumerate(self.slopes):
                formula += f" + field('slope{k + 1 if k else ''}', by=scale(`{name}`))"
        if self.variance:
            keys = (f"{first}.sigma" if first else "sigma", "sigma_eps")
            out["varying"] = dict.fromkeys(keys, f"~ {self.variance}")
        return {"formula": formula} | out


#: Each step by its name, as the changes that it makes.
Steps = dict[str, Mapping[str, Any]]


class Choices:
    """The candidates that suit some data. An option that the user has `given` is left as it is."""

    def __init__(self, sites: Sites, given: Collection[str]) -> None:
        self._sites, self._y, held = sites, sites.y, {*given}
        if held & {"error_sd", "fixed", "start", "priors"}:  # which are in the response's units
            held.add("transform")
        if held & {"fixed", "start"}:
            held |= {"alpha", "variance"}
        if "varying" in held or {*NEIGHBOURS} & {*sites.data} or len(sites.y) < FOR_VARIANCES:
            held.add("variance")
        named = held & {"varying", "fixed", "start", "node_data"} or sites.settings.names_its_fields
        if named or len(sites.y) < FOR_FIELDS:
            held |= {"scales", "slopes"}
        if not sites.family.has_error:
            held |= {"transform", "censored", "error", "variance"}
        if not sites.copies.have_neighbours:
            held.add("variance")
        if self._y.min() < 0:
            held.add("transform")
        if self._y.min() != 0:
            held.add("censored")
        if sites.settings.transform == "log":  # under which heavy tails leave no mean
            held |= {"noise", "error"}
        if not sites.settings.fields:
            held |= {"anisotropic", "alpha", "scales", "slopes", "variance", "noise"}
        if not sites.space.has_directions:
            held.add("anisotropic")
        self._held = held

    def _allowed(self, model: Candidate, steps: Steps) -> dict[str, Candidate]:
        made = {name: replace(model, **c) for name, c in steps.items() if not self._held & {*c}}
        return {name: candidate for name, candidate in made.items() if candidate != model}

    def transforms(self, model: Candidate) -> dict[str, Candidate]:
        heavy = self._sites.settings.error != "gaussian"
        heavy |= any(term.noise != "gaussian" for term in self._sites.settings.fields)
        heavy |= any(effect.noise != "gaussian" for effect in self._sites.effects)
        names = ["sqrt", "log", "boxcox"] if self._y.min() > 0 and not heavy else ["sqrt"]
        return self._allowed(model, {name: {"transform": name} for name in names})

    def _covariates(self) -> list[str]:
        """Those whose slope might vary."""
        data, coords = self._sites.data, self._sites.settings.coords
        return [
            name
            for name in self._sites.trend.side.columns
            if isinstance(name, str) and name not in coords and "`" not in name
            if pd.api.types.is_numeric_dtype(data[name]) and data[name].nunique() > 5
        ][:MOST_SLOPES]

    def structures(self, model: Candidate) -> dict[str, Candidate]:
        """Steps that keep the model Gaussian, so that it is fitted exactly; the quickest first."""
        terms = ["level + spread"] if model.variance else ["level", "spread"]
        steps: Steps = {term: {"variance": term} for term in terms}
        steps["anisotropic"] = {"anisotropic": True}
        if model.scales < len(SCALES):
            steps[SCALES[model.scales]] = {"scales": model.scales + 1}
        for name in (name for name in self._covariates() if name not in model.slopes):
            steps[f"slope {name}"] = {"slopes": tuple(sorted([*model.slopes, name]))}
        if model.alpha == 2:
            steps |= {"rough": {"alpha": 1.5}, "smooth": {"alpha": 3}}
        else:
            steps["alpha"] = {"alpha": "estimate"}
        return self._allowed(model, steps)

    def tails(self, model: Candidate, heavy: bool) -> dict[str, Candidate]:
        """Steps to the slowest models. `heavy` says that its residuals call for them."""
        steps: Steps = {"censored": {"censored": True}} if np.mean(self._y == 0) > 0.01 else {}
        # Under a lower power than the square root's, heavy tails give absurd means or none.
        root = {"transform": "sqrt"} if model.transform in ("log", "boxcox") else {}
        if heavy or model.noise != "gaussian":
            steps["errors"] = root | {"error": "nig"}
        if heavy or not root:  # a field's own test of normality is quick
            noise = "nig" if model.noise == "gaussian" else "gal"
            steps[noise] = root | {"noise": noise}
        # Any other smoothness makes a chain several times slower.
        return self._allowed(replace(model, alpha=2), steps)
