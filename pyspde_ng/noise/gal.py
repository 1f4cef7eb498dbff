"""Generalised asymmetric Laplace noise: V ~ Gamma(shape η h, rate η)."""

import numpy as np
from scipy import optimize, special

from pyspde_ng.noise import gamma, gig
from pyspde_ng.noise.mixing import NoiseLaw


class Gal(NoiseLaw):
    name = "gal"
    floor = 1e-5

    def prior(self, h: np.ndarray, eta: float) -> gig.Gig:
        return gig.Gig(eta * h, np.full(len(h), 2 * eta), np.zeros(len(h)))

    def log_normaliser(self, h: np.ndarray, eta: float) -> np.ndarray:
        return eta * h * np.log(eta) - special.gammaln(eta * h)

    def slope(self, log_v: np.ndarray, h: np.ndarray, eta: float) -> np.ndarray:
        return gamma.slope(log_v + np.log(eta), eta * h) - 1

    def move(self, log_v: np.ndarray, h: np.ndarray, eta: float, new: float) -> np.ndarray:
        return gamma.move(log_v + np.log(eta), eta * h, new * h) - np.log(new)

    def shape_statistic(
        self, p: np.ndarray, a: np.ndarray, log_b: np.ndarray, h: np.ndarray
    ) -> float:
        """Σ E (h log V − V)."""
        mean = np.exp(gig.log_moment(1, p, a, log_b))
        return float(np.sum(h * gig.mean_log(p, a, log_b) - mean))

    def best_shape(self, statistic: float, h: np.ndarray) -> float:
        def score(log_eta: float) -> float:
            return statistic + h @ (log_eta + 1 - special.digamma(np.exp(log_eta) * h))

        middle = -np.log(h.mean())
        return float(np.exp(optimize.brentq(score, middle - 30, middle + 20)))

    def paper_form(self, eta: float) -> tuple[str, float, float]:
        return "tau", eta, 1 / eta
