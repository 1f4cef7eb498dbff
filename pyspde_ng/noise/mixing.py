"""What the estimator needs to know about a law of mixing variances."""

from abc import ABC, abstractmethod

import numpy as np

from pyspde_ng.noise.gig import Gig


class MixingLaw(ABC):
    """V is GIG, with a size h and a shape η. As η → ∞, V → h and the noise becomes Gaussian."""

    name: str
    #: The noise's variance is σ² (V + floor · h), which keeps Q̂ within double precision.
    floor: float = 0.0

    @abstractmethod
    def prior(self, h: np.ndarray, eta: float) -> Gig: ...

    @abstractmethod
    def log_normaliser(self, h: np.ndarray, eta: float) -> np.ndarray:
        """What turns `gig.log_kernel` into the log density of log V."""

    @abstractmethod
    def slope(self, log_v: np.ndarray, h: np.ndarray, eta: float) -> np.ndarray:
        """d log V / d log η at a fixed quantile."""

    @abstractmethod
    def move(self, log_v: np.ndarray, h: np.ndarray, eta: float, new: float) -> np.ndarray:
        """log V at the same quantiles under the shape `new`."""


class NoiseLaw(MixingLaw):
    """A law that can drive a field: closed under convolution, with E V = h and Var V = h/η."""

    @abstractmethod
    def shape_statistic(
        self, p: np.ndarray, a: np.ndarray, log_b: np.ndarray, h: np.ndarray
    ) -> float:
        """The expectation of η's sufficient statistic, when V is GIG(p, a, b)."""

    @abstractmethod
    def best_shape(self, statistic: float, h: np.ndarray) -> float:
        """The M-step for η."""

    @abstractmethod
    def paper_form(self, eta: float) -> tuple[str, float, float]:
        """The name and value of Wallin and Bolin's shape, and c such that their V is ours / c."""
