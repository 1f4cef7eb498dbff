"""Normal inverse Gaussian noise: V ~ GIG(−½, η, η h²)."""

import numpy as np
from scipy import special

from pyspde_ng.noise import gig
from pyspde_ng.noise.mixing import NoiseLaw


class Nig(NoiseLaw):
    name = "nig"

    def prior(self, h: np.ndarray, eta: float) -> gig.Gig:
        return gig.Gig(np.full(len(h), -0.5), np.full(len(h), eta), eta * h**2)

    def log_normaliser(self, h: np.ndarray, eta: float) -> np.ndarray:
        return np.log(h) + 0.5 * np.log(eta / (2 * np.pi)) + eta * h

    def slope(self, log_v: np.ndarray, h: np.ndarray, eta: float) -> np.ndarray:
        v = np.exp(log_v)
        root = np.sqrt(eta * v / 2)
        return 1 - 2 * np.sqrt(np.pi) * root * special.erfcx(root * (1 + h / v))

    def move(self, log_v: np.ndarray, h: np.ndarray, eta: float, new: float) -> np.ndarray:
        """The quantile has no closed form, so its slope is integrated by Runge-Kutta."""
        steps = int(np.ceil(abs(np.log(new / eta)) / 0.2))
        for k in range(steps):
            d = np.log(new / eta) / steps
            start, middle, end = eta * np.exp(d * (k + np.array([0, 0.5, 1])))
            k1 = self.slope(log_v, h, start)
            k2 = self.slope(log_v + d / 2 * k1, h, middle)
            k3 = self.slope(log_v + d / 2 * k2, h, middle)
            k4 = self.slope(log_v + d * k3, h, end)
            log_v = log_v + d / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return log_v

    def shape_statistic(
        self, p: np.ndarray, a: np.ndarray, log_b: np.ndarray, h: np.ndarray
    ) -> float:
        """Σ E (V − h)² / V."""
        mean, inverse = (np.exp(gig.log_moment(k, p, a, log_b)) for k in (1, -1))
        return float(np.sum(mean - 2 * h + h**2 * inverse))

    def best_shape(self, statistic: float, h: np.ndarray) -> float:
        return len(h) / statistic

    def paper_form(self, eta: float) -> tuple[str, float, float]:
        return "nu2", eta**2 / 2, 2 / eta
