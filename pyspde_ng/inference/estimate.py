"""What an estimator returns."""

from dataclasses import dataclass, replace

import numpy as np

_BY_PARAMETER = ("theta", "mc_error", "unsettled", "at_limit", "trace")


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
    #: If it gave up, about how many iterations the stopping rule would have taken.
    needed: int = 0
    #: At a shape that is infinite, the p-value of the test that found its field to be Gaussian.
    p_values: np.ndarray | None = None

    def rearranged(self, index: np.ndarray) -> "Estimate":
        """With θ[index] for θ."""
        return replace(
            self,
            **{name: getattr(self, name)[..., index] for name in _BY_PARAMETER},
            covariance=self.covariance[np.ix_(index, index)],
            p_values=None if self.p_values is None else self.p_values[index],
        )

    def embedded(self, positions: np.ndarray, others: np.ndarray) -> "Estimate":
        """At those positions of a longer θ, whose other entries are known to be as in `others`."""
        arrays = {}
        for name in _BY_PARAMETER:
            own = getattr(self, name)
            arrays[name] = np.zeros((*own.shape[:-1], len(others)), own.dtype)
            if name in ("theta", "trace"):
                arrays[name][...] = others
            arrays[name][..., positions] = own
        covariance = np.zeros((len(others), len(others)))
        covariance[np.ix_(positions, positions)] = self.covariance
        return replace(self, **arrays, covariance=covariance)  # type: ignore[arg-type]
