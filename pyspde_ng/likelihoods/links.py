"""Links between a response's mean and its linear predictor."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special


class Link(NamedTuple):
    """An increasing map from the mean to the linear predictor, and its inverse."""

    forward: Callable[[np.ndarray], np.ndarray]
    inverse: Callable[[np.ndarray], np.ndarray]


def _log(mean: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(mean, 0))


LOG = Link(_log, lambda predictor: np.exp(np.minimum(predictor, 300.0)))
#: It stops at the largest mean whose counts are still whole numbers in double precision.
LOG_COUNT = Link(_log, lambda predictor: np.exp(np.minimum(predictor, 34.0)))
LOGIT = Link(lambda mean: special.logit(np.clip(mean, 0, 1)), special.expit)
