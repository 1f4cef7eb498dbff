"""Scored candidates, and the rule that chooses among them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import special, stats

from pyspde_ng.results.result import Result
from pyspde_ng.selection.candidates import Candidate

#: In standard errors: the gain that is needed; that needed by a model which fits the data less
#: well, by Akaike's criterion; and that needed by one with a flaw, such as a parameter at a limit.
MARGIN, UNLIKELY_MARGIN, FLAWED_MARGIN = 1, 2.5, 3


@dataclass
class Trial:
    candidate: Candidate
    seconds: float
    result: Result | None = None
    crps: np.ndarray | None = None  # of each scored row; None for a candidate that is out
    pit: np.ndarray | None = None
    note: str = ""
    flawed: bool = False
    notices: list[tuple[type[Warning], str]] = field(default_factory=list)

    @property
    def score(self) -> float:
        return np.nan if self.crps is None else float(self.crps.mean())

    @property
    def parameters(self) -> float:
        return np.nan if self.result is None else int(self.result.free.sum())

    @property
    def aic(self) -> float:
        """Of the response on its own scale. NaN where there is no likelihood, or where zeros have a
        probability which the other candidates lack."""
        if self.result is None or self.candidate.censored:
            return np.nan
        return 2 * (self.parameters - self.result.log_likelihood - self.result.log_jacobian)

    @property
    def has_heavy_tails(self) -> bool:
        """Whether the held-out residuals have more kurtosis than chance would give them."""
        if self.pit is None:
            return True
        normal = special.ndtri(np.clip(self.pit, 1e-12, 1 - 1e-12))
        return bool(stats.kurtosis(normal) > 2 * np.sqrt(24 / len(normal)))

    @property
    def complexity(self) -> float:
        return self.parameters + self.candidate.assumptions / 6


class Judge:
    """`unit` labels the scored rows, and `rows` counts all that were fitted."""

    def __init__(self, unit: np.ndarray, rows: int) -> None:
        self._unit, self._rows = np.unique(unit, return_inverse=True)[1], rows

    def difference(self, first: Trial, second: Trial) -> tuple[float, float]:
        """Of the scores, with its standard error."""
        if first.crps is None or second.crps is None:
            return np.nan, np.nan
        each = first.crps - second.crps
        totals = np.bincount(self._unit, each - each.mean())
        return float(each.mean()), float(totals.std(ddof=1) * np.sqrt(len(totals)) / len(each))

    def _optimism(self, trial: Trial) -> float:
        """Parameters come from all the rows, which flatters a score as it does a likelihood."""
        return trial.parameters / self._rows

    def beats(self, first: Trial, second: Trial) -> bool:
        difference, se = self.difference(first, second)
        margin = UNLIKELY_MARGIN if first.aic > second.aic else MARGIN
        noise = se * (FLAWED_MARGIN if first.flawed > second.flawed else margin)
        flattery = second.score * (self._optimism(first) - self._optimism(second))
        return -difference > max(noise, flattery)

    def chosen(self, trials: Sequence[Trial]) -> Trial:
        """The simplest that no other beats."""
        scored = [trial for trial in trials if trial.crps is not None]
        unbeaten = [t for t in scored if not any(self.beats(other, t) for other in scored)]
        least = min([(t.flawed, t.complexity) for t in unbeaten], default=None)
        equals = [t for t in unbeaten if (t.flawed, t.complexity) == least] or [trials[0]]
        # The likelihood tells like models apart with less noise than the score does.
        exact = np.isfinite([t.aic for t in equals]).all()
        return min(equals, key=lambda t: t.aic if exact else t.score)

    def leader(self, trials: Sequence[Trial]) -> Trial:
        """The best guess, clear or not. Two gains that are each within noise may add up."""
        chosen = self.chosen(trials)
        sound = [t for t in trials if t.crps is not None and not (t.flawed or t.aic > chosen.aic)]
        return min([chosen, *sound], key=lambda t: t.score * (1 + self._optimism(t)))

    def table(self, trials: Sequence[Trial]) -> pd.DataFrame:
        best, columns = self.chosen(trials), ["crps", "crps_diff", "crps_diff_se", "parameters"]
        rows = [(t.score, *self.difference(t, best), t.parameters) for t in trials]
        index = pd.Index([str(trial.candidate) for trial in trials], name="model")
        return pd.DataFrame(rows, index, columns, float).assign(
            seconds=[trial.seconds for trial in trials],
            chosen=[trial is best for trial in trials],
            note=[trial.note for trial in trials],
        )
