"""Scored candidates, and the rule that chooses among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import scipy
from scipy import special

from pyspde_ng.prediction.unseen import HeldOut
from pyspde_ng.results.result import Result
from pyspde_ng.selection.candidates import Candidate

#: In standard errors, the gain that a model needs: where the likelihood is clearly for it; as a
#: rule; and where the likelihood is against it. A flaw, such as a parameter at a limit, adds more.
LIKELY_MARGIN, MARGIN, UNLIKELY_MARGIN, FOR_FLAW = 0, 1, 2, 2
#: A gain must also be this share of the score, and the other over the number of scored rows, which
#: is about what the best of several equal models gains by luck.
LEAST_GAIN, LUCK = 0.002, 2
CLEAR = 10  # a difference in Akaike's criterion
#: Heavy tails are worth their time if the residuals' own law would lower the CRPS by this share,
#: and by the other over the root of their number, below which a gain could not be told from chance.
TAIL_GAIN, TAIL_NOISE = 0.005, 0.25


@dataclass
class Trial:
    candidate: Candidate
    seconds: float
    result: Result | None = None
    held_out: HeldOut | None = None  # None for a candidate that is out
    note: str = ""
    flawed: bool = False
    notices: list[tuple[type[Warning], str]] = field(default_factory=list)

    @property
    def score(self) -> float:
        return np.nan if self.held_out is None else float(self.held_out.crps.mean())

    @property
    def parameters(self) -> float:
        """A shrunken coefficient counts in full, so that shrinking must earn its place."""
        if self.result is None:
            return np.nan
        effects, own = self.result.model.effects, self.candidate
        shrunken = sum(len(e.component.h) for e in effects if own.shrunk and e.part == "shrink")
        return int(self.result.free.sum()) + own.tuned + shrunken

    def evidence_over(self, other: "Trial") -> float:
        """How much lower its AIC is; or where that cannot judge, twice its held-out log score.

        The likelihood of `level` and `spread` cannot, since through them the field's variance at
        a site sees that site's own response. It is NaN where a zero or a count has a probability
        in one model and a density in the other.
        """
        first, second = self.candidate, other.candidate
        if (first.family, first.censored) != (second.family, second.censored):
            return np.nan
        names = "variance", "shrunk", "groups"
        if all(getattr(first, n) == getattr(second, n) for n in names) and self._is_meshed_as(
            other
        ):
            same_scale = first.transform == second.transform
            return other._aic(same_scale) - self._aic(same_scale)
        if self.held_out is None or other.held_out is None:
            return np.nan
        own, others = self.held_out.log_density, other.held_out.log_density
        both = np.isfinite(own) & np.isfinite(others)
        return 2 * (float((own[both] - others[both]).sum()) - first.tuned + second.tuned)

    def _is_meshed_as(self, other: "Trial") -> bool:
        """Where a mesh has few nodes for its rows, the likelihood depends on it."""
        if self.result is None or other.result is None:
            return True
        first, second = self.result.model, other.result.model
        is_fine = all(m.meshes and m.meshes[0].n > 2 * len(m.y) for m in (first, second))
        return is_fine or first.meshes == second.meshes

    def _aic(self, own_scale: bool) -> float:
        if self.result is None:
            return np.nan
        jacobian = 0.0 if own_scale else self.result.log_jacobian
        return 2 * (self.parameters - self.result.log_likelihood - jacobian)

    @property
    def residuals(self) -> np.ndarray | None:
        """Of the held-out rows. They are standard normal if the model is right."""
        if self.held_out is None:
            return None
        pit = self.held_out.pit(np.random.default_rng(0))
        return special.ndtri(np.clip(pit, 1e-15, 1 - 1e-15))

    @property
    def is_left_skewed(self) -> bool:
        z = self.residuals
        return z is not None and bool(scipy.stats.skew(z) < -2 * np.sqrt(6 / len(z)))

    @property
    def tail_gain(self) -> float:
        """By what share the residuals' own law would score better than the nearest normal one."""
        if (z := self.residuals) is None:
            return np.inf
        z, count = np.sort(z - z.mean()) / z.std(), len(z)
        own = z @ (2 * np.arange(count) + 1 - count) / count / (count - 1)
        normal = z * (2 * special.ndtr(z) - 1) + 2 * scipy.stats.norm.pdf(z) - 1 / np.sqrt(np.pi)
        return float(1 - own / normal.mean())

    @property
    def has_heavy_tails(self) -> bool:
        """Whether the held-out residuals call for them, beyond chance and by enough to matter."""
        if (z := self.residuals) is None:
            return True
        least = max(TAIL_GAIN, TAIL_NOISE / np.sqrt(len(z)))
        return bool(scipy.stats.kurtosis(z) > 2 * np.sqrt(24 / len(z)) and self.tail_gain > least)

    @property
    def complexity(self) -> float:
        return self.parameters + self.candidate.assumptions / 6


class Judge:
    """`unit` labels the scored rows."""

    def __init__(self, unit: np.ndarray) -> None:
        self._unit = np.unique(unit, return_inverse=True)[1]

    def difference(self, first: Trial, second: Trial) -> tuple[float, float]:
        """Of the scores, with its standard error."""
        if first.held_out is None or second.held_out is None:
            return np.nan, np.nan
        each = first.held_out.crps - second.held_out.crps
        totals = np.bincount(self._unit, each - each.mean())
        return float(each.mean()), float(totals.std(ddof=1) * np.sqrt(len(totals)) / len(each))

    def _margin(self, first: Trial, second: Trial) -> float:
        evidence = first.evidence_over(second)
        more = FOR_FLAW if first.flawed > second.flawed else 0
        if evidence > CLEAR and first.candidate.is_sampled <= second.candidate.is_sampled:
            return more + LIKELY_MARGIN
        is_doubtful = len(first.candidate.variance) > len(second.candidate.variance)
        return more + (UNLIKELY_MARGIN if evidence < (CLEAR if is_doubtful else 0) else MARGIN)

    def beats(self, first: Trial, second: Trial) -> bool:
        difference, se = self.difference(first, second)
        least = max(LEAST_GAIN, LUCK / len(self._unit)) * second.score
        return -difference > max(se * self._margin(first, second), least)

    def leads(self, first: Trial, second: Trial) -> bool:
        """Whether it is the better guess. Two gains that are each within noise may add up."""
        difference, se = self.difference(first, second)
        return -difference > se * max(self._margin(first, second) - MARGIN, 0)

    def chosen(self, trials: Sequence[Trial]) -> Trial:
        """From the simplest to the richest, each takes the place of the last only by beating it.

        So no model wins merely by being too erratic to be beaten.
        """
        scored = [trial for trial in trials if trial.held_out is not None] or trials[:1]
        best, *others = sorted(scored, key=lambda t: (t.complexity, t.flawed, t.score))
        for other in others:
            if other.complexity == best.complexity and other.flawed <= best.flawed:
                # The likelihood tells equals apart with less noise than the score does.
                is_better = other.evidence_over(best) > 0 and not self.beats(best, other)
            else:
                is_better = other.flawed < best.flawed and not self.beats(best, other)
            best = other if is_better or self.beats(other, best) else best
        return best

    def leader(self, trials: Sequence[Trial]) -> Trial:
        """The best guess, clear or not."""
        chosen = self.chosen(trials)
        return min([chosen, *(t for t in trials if self.leads(t, chosen))], key=lambda t: t.score)

    def table(self, trials: Sequence[Trial]) -> pd.DataFrame:
        best, columns = self.chosen(trials), ["crps", "crps_diff", "crps_diff_se", "parameters"]
        rows = [(t.score, *self.difference(t, best), t.parameters) for t in trials]
        index = pd.Index([str(trial.candidate) for trial in trials], name="model")
        return pd.DataFrame(rows, index, columns, float).assign(
            seconds=[trial.seconds for trial in trials],
            chosen=[trial is best for trial in trials],
            note=[trial.note for trial in trials],
        )
