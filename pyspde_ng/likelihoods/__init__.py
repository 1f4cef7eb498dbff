"""Observation models: the law of y given the linear predictor.

A new one is a file here, and an entry in `OBSERVATIONS`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyspde_ng.core.observation import Observation
from pyspde_ng.likelihoods import continuous, counts
from pyspde_ng.likelihoods.count_laws import LAWS
from pyspde_ng.likelihoods.count_marginal import CountMarginal, CountOutcome
from pyspde_ng.likelihoods.marginal import Marginal, Outcome

AnyOutcome = Outcome | CountOutcome
AnyMarginal = Marginal | CountMarginal

#: Each makes the model from y, any known errors or trials, and the user's settings.
OBSERVATIONS: dict[str, Callable[[np.ndarray, np.ndarray | None, Any], Observation]] = {
    "continuous": continuous.from_settings,
    **dict.fromkeys(LAWS, counts.from_settings),
}
