"""What a search may spend, so that it begins no candidate that it cannot finish.

With no budget, work is counted in fits of the model as given, and never by the clock. So the result
does not depend on how busy the machine is.
"""

import math
import time

from pyspde_ng.selection.candidates import Candidate
from pyspde_ng.selection.trials import Trial

OUT_OF_TIME = "out of time"
TOO_SLOW = "too slow for so many rows, unless budget= allows it"
#: A search of `ROWS` rows may do so much work, and a smaller one more by this power of their ratio.
ROWS, WORK, GROWTH = 100_000, 14.0, 0.75
_BY_SCALES = {1: 1.0, 2: 1.6, 3: 3.5}
#: A candidate is begun if it would be in time at this share of its foreseen cost.
_HOPE = 0.5


def work(candidate: Candidate) -> float:
    """About how many times as long it takes as the model that was given."""
    factors = (
        (1.2, candidate.anisotropic),
        (3.0, candidate.alpha != 2),
        (3.0, candidate.slopes),
        (2.0, candidate.variance),
        (1.3, candidate.shrunk or candidate.groups),
        (1.5, candidate.smooths),
        (1.5, candidate.interacting),
        (5.0, candidate.family or candidate.censored),
        (1.5, candidate.transform == "boxcox"),
        (15.0, candidate.is_sampled),
    )
    return _BY_SCALES[candidate.scales] * math.prod(factor for factor, holds in factors if holds)


class Allowance:
    """`end` is a reading of `time.time`, or infinite where there is no budget."""

    def __init__(self, rows: int, end: float) -> None:
        self.end, self._total, self._spent = end, WORK * (ROWS / rows) ** GROWTH, 0.0

    def refusal(self, candidate: Candidate, parent: Trial, is_saved: bool) -> str:
        """Why it is not to be begun. If it is, its work is set aside."""
        if self.end < math.inf:
            seconds = parent.seconds * work(candidate) / work(parent.candidate)
            is_late = time.time() + _HOPE * seconds > self.end
            return OUT_OF_TIME if is_late and not is_saved else ""
        if self._spent + work(candidate) > self._total:
            return TOO_SLOW
        self._spent += work(candidate)
        return ""

    def settle(self, trial: Trial) -> None:
        """One that was dropped before it was scored has used about half."""
        if trial.held_out is None:
            self._spent -= work(trial.candidate) / 2
