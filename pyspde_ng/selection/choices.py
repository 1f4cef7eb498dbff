"""The steps from one candidate to the next, as far as they suit the data."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

import numpy as np

from pyspde_ng import deadline
from pyspde_ng.formula import dot
from pyspde_ng.formula.neighbours import NEIGHBOURS
from pyspde_ng.linalg.threads import single_thread
from pyspde_ng.model.sites import Sites
from pyspde_ng.selection import covariates
from pyspde_ng.selection.candidates import Candidate
from pyspde_ng.selection.relevance import relevance
from pyspde_ng.selection.trials import Trial
from pyspde_ng.terms.encoding import MOST_LEVELS, Encoding

#: With fewer rows, interactions or a variance that varies are not worth trying; nor is a second
#: field; nor a third.
FOR_VARIANCES, FOR_FIELDS, FOR_THREE_FIELDS = 80, 200, 2000
#: So many levels make a factor a random effect, and so many coefficients are shrunk together.
MANY_LEVELS, MANY_COEFFICIENTS = 8, 6
MOST_SLOPES, MOST_INTERACTING = 3, 40
_FAINT = 0.1  # of the largest weight: a covariate with less is left out of the interactions
_ZEROS = 0.01  # the share of zeros from which they get a probability of their own

#: Changes to a candidate's attributes.
Step = dict[str, Any]
#: From the best trial so far, to steps that can be tried side by side.
Stage = Callable[[Trial], list[Step]]


def _held(sites: Sites, given: Collection[str]) -> set[str]:
    """The attributes of a candidate that are not to be chosen."""
    held, settings, y = {*given}, sites.settings, sites.y
    by_name = held & {"fixed", "start", "priors"}
    if by_name or "error_sd" in held:  # which are in the response's units
        held.add("transform")
    if by_name or {"shrink", "interact"} & {effect.name for effect in sites.effects}:
        held |= {"groups", "shrunk", "interacting"}
    if held & {"fixed", "start"}:
        held |= {"alpha", "variance"}
    of_errors = {"transform", "censored", "error", "below", "above", "weights"}
    if held & of_errors or "sigma_eps" in settings.varying or sites.trend.offsets or sites.areas:
        held.add("family")
    if "varying" in held or {*NEIGHBOURS} & {*sites.data} or not sites.copies.have_neighbours:
        held.add("variance")
    if len(y) < FOR_VARIANCES:
        held |= {"variance", "interacting"}
    named = held & {"varying", "fixed", "start", "node_data"} or settings.names_its_fields
    if named or len(y) < FOR_FIELDS:
        held |= {"scales", "slopes"}
    if not sites.family.has_error:
        held |= {"transform", "censored", "error", "variance", "family"}
    if y.min() < 0:
        held |= {"transform", "family"}
    if settings.transform == "log":  # under which heavy tails leave no mean
        held |= {"noise", "error"}
    if not settings.fields:
        held |= {"anisotropic", "alpha", "scales", "slopes", "variance", "noise"}
    if not sites.space.has_directions:
        held.add("anisotropic")
    return held


class Choices:
    """An option that the user has `given` is left as it is. Only `scored` rows have residuals."""

    def __init__(
        self, sites: Sites, given: Collection[str], scored: np.ndarray, seed: int, end: float
    ) -> None:
        self._end = end
        self._sites, self._y, self._scored, self._seed = sites, sites.y, scored, seed
        self._held, self._covariates = _held(sites, given), covariates.named_covariates(sites)
        #: A richer term in a coordinate would do the field's work, and less well.
        self._apart_from_space = [
            c for c in self._covariates if c.text.strip("`") not in sites.settings.coords
        ]
        noises = [f.noise for f in sites.settings.fields] + [e.noise for e in sites.effects]
        self._is_light = {sites.settings.error, *noises} == {"gaussian"}

    def allowed(self, model: Candidate, steps: list[Step]) -> list[Step]:
        held = self._held | ({"censored", "error", "variance"} if model.family else set())
        return [s for s in steps if not held & {*s} and replace(model, **s) != model]

    @property
    def stages(self) -> list[Stage]:
        """Those that keep a model free of Monte Carlo. The larger gains come first."""
        return [
            self.transforms,
            self.laws,
            self.shrinkage,
            self.smooths,
            self.direction,
            self.second_field,
            self.third_field,
            self.slopes,
            self.interactions,
            self.variances,
            self.rough,
            self.smooth,
        ]

    def transforms(self, best: Trial) -> list[Step]:
        names = ["sqrt", "log"] if self._y.min() > 0 and self._is_light else ["sqrt"]
        return [{"transform": name} for name in names]

    def laws(self, best: Trial) -> list[Step]:
        """Other laws of the response, by the values that it takes."""
        y, is_skewed = self._y, best.candidate.transform is not None
        steps: list[Step] = []
        if y.min() == 0 and np.mean(y == 0) > _ZEROS:
            steps.append({"censored": True})
        elif y.min() > 0 and is_skewed and self._is_light:
            steps.append({"transform": "boxcox"})
        if not self._is_light:
            return steps
        if np.isin(y, (0, 1)).all():
            families = ["binomial"]
        elif (y == np.round(y)).all() and y.min() <= 1:
            families = ["poisson", "negbin"] if y.max() < 50 else ["negbin"]
        elif np.mean(y == 0) > _ZEROS:
            families = ["tweedie", "delta_gamma"]
        elif y.min() > 0 and y.max() < 1:
            families = ["beta"]
        else:  # the gamma law lies between the two that those transforms give
            families = ["gamma"] if y.min() > 0 and is_skewed and best.is_left_skewed else []
        return steps + [{"family": name, "transform": None} for name in families]

    def shrinkage(self, best: Trial) -> list[Step]:
        alone = [c for c in self._covariates if c.is_alone]
        groups = [c.text for c in alone if c.is_factor and c.coefficients + 1 >= MANY_LEVELS]
        rest = [c for c in alone if c.text not in groups and c.coefficients < MOST_LEVELS]
        steps: list[Step] = [{"groups": tuple(groups)}]
        if sum(c.coefficients for c in rest) >= MANY_COEFFICIENTS:
            steps.append({"shrunk": tuple(c.text for c in rest)})
        return steps

    def smooths(self, best: Trial) -> list[Step]:
        if best.residuals is None:
            return []
        curved = covariates.bending(self._apart_from_space, self._scored, best.residuals)
        # The most curved of many covariates is flattered by that choice.
        among = max(sum(c.is_continuous for c in self._apart_from_space), 1)
        return [{"smooths": tuple(curved), "tuned": round(len(curved) * math.log(among), 1)}]

    def direction(self, best: Trial) -> list[Step]:
        return [{"anisotropic": True}]

    def second_field(self, best: Trial) -> list[Step]:
        return [{"scales": 2}]

    def third_field(self, best: Trial) -> list[Step]:
        is_worth = best.candidate.scales == 2 and len(self._y) >= FOR_THREE_FIELDS
        return [{"scales": 3}] if is_worth else []

    def slopes(self, best: Trial) -> list[Step]:
        """Among many covariates, interactions with space do the same for less."""
        numbers = (c for c in self._apart_from_space if not c.is_factor)
        able = [c.text for c in numbers if c.values.nunique() > 5]
        return [{"slopes": (text,)} for text in able] if len(able) <= MOST_SLOPES else []

    def interactions(self, best: Trial) -> list[Step]:
        sites, coords = self._sites, self._sites.settings.coords
        named = [c.text for c in self._apart_from_space[:MOST_INTERACTING]]
        if not named or best.result is None or "interacting" in self._held:
            return []
        is_flat = sites.xy.shape[1] == len(coords) and not sites.areas
        places = [dot.spelled(name) for name in coords if is_flat and "`" not in name]
        if len(texts := named + places) < 2:
            return []
        problem, theta, free = best.result.arrays()
        beta, count = theta[problem.blocks["beta"]] * ~free, problem.observation.submodels
        z = (problem.observation.working_response() - beta @ problem.designs["beta"])[::count]
        encoding = Encoding(texts, sites.data)
        linear = np.hstack(encoding.standardised(sites.data)[: len(named)])
        with single_thread(), deadline.until(self._end):
            found = relevance(z, sites.standard_xy, linear, encoding.ranked(sites.data), self._seed)
        if found.gain < found.parameters / 2 + 1:
            return []
        kept = [
            (float(f"{max(weight, 0.001):.2g}"), text)
            for weight, text in zip(np.minimum(found.weights, 99), texts, strict=True)
            if weight > _FAINT * found.weights.max()
        ]
        return [
            {"interacting": tuple(kept), "tuned": round(best.candidate.tuned + found.parameters, 1)}
        ]

    def variances(self, best: Trial) -> list[Step]:
        """Those with which the sizes of the held-out residuals grow or shrink."""
        if best.result is None or best.residuals is None:
            return []
        if not (steps := self.allowed(best.candidate, [{"variance": n} for n in NEIGHBOURS])):
            return []
        model, sizes = best.result.model, np.abs(best.residuals)
        around = model.sites.neighbours(model.fields[0].replicates, None).at_sites([*NEIGHBOURS])
        return [
            s for s in steps if covariates.go_together(around[s["variance"]][self._scored], sizes)
        ]

    def rough(self, best: Trial) -> list[Step]:
        """Beside a second field, another smoothness costs much and gains little."""
        return [{"alpha": 1.5}] if best.candidate.has_one_field else []

    def smooth(self, best: Trial) -> list[Step]:
        model = best.candidate
        return [{"alpha": 3}] if model.has_one_field and model.alpha == 2 else []

    def tails(self, model: Candidate) -> list[Step]:
        """The steps to the slowest models."""
        # Any other smoothness makes a chain several times slower.
        base: Step = {} if model.alpha == 2 else {"alpha": 2}
        if model.transform in ("log", "boxcox"):  # under which heavy tails give absurd means
            base["transform"] = "sqrt"
        noise = "nig" if model.noise == "gaussian" else "gal"
        return [base | {"noise": noise}, base | {"error": "nig"}]
