"""Student's t measurement error: V/h is inverse gamma, with η degrees of freedom."""

import numpy as np
from scipy import special

from pyspde_ng.noise import gamma, gig
from pyspde_ng.noise.mixing import MixingLaw


class Student(MixingLaw):
    name = "t"

    def prior(self, h: np.ndarray, eta: float) -> gig.Gig:
        return gig.Gig(np.full(len(h), -eta / 2), np.zeros(len(h)), eta * h)

    def log_normaliser(self, h: np.ndarray, eta: float) -> np.ndarray:
        return eta / 2 * np.log(eta * h / 2) - special.gammaln(eta / 2)

    def slope(self, log_v: np.ndarray, h: np.ndarray, eta: float) -> np.ndarray:
        return 1 - gamma.slope(np.log(eta * h / 2) - log_v, np.full(len(h), eta / 2))

    def move(self, log_v: np.ndarray, h: np.ndarray, eta: float, new: float) -> np.ndarray:
        half = np.full(len(h), 0.5)
        log_x = gamma.move(np.log(eta * h / 2) - log_v, eta * half, new * half)
        return np.log(new * h / 2) - log_x
