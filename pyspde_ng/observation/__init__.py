"""Observation models: the law of y given the linear predictor.

A new one is a file here, and an entry in `OBSERVATIONS`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyspde_ng.core.observation import Observation
from pyspde_ng.observation import continuous

#: Each makes the model from y and any known errors, in standard units, and the user's settings.
OBSERVATIONS: dict[str, Callable[[np.ndarray, np.ndarray | None, Any], Observation]] = {
    "continuous": continuous.from_settings,
}
