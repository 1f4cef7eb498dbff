"""What an estimator returns."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Estimate:
    """All in standard units, on the scale of θ."""

    theta: np.ndarray
    covariance: np.ndarray  # zero for parameters that are fixed or at a limit
    mc_error: np.ndarray
    unsettled: np.ndarray  # the parameters that fail the stopping rule
    at_limit: np.ndarray
    trace: np.ndarray  # chains × iterations × parameters
    log_likelihood: float = np.nan  # of Gaussian models alone
    #: The chains' largest difference, over what their Monte Carlo noise explains.
    disagreement: float = np.nan
    #: Why the run ended early, if it did.
    failure: str = ""
