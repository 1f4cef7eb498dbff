"""Amounts with zeros, under a log link. With the mean m, the variance is dispersion m^power.

An amount is a sum of gamma variables, whose number is Poisson (Jørgensen, 1987). So its density and
distribution are series over that number (Dunn and Smyth, 2005). Two numbers of terms fix both: the
`rate` that the mean expects, and the `peak` that an amount makes most likely.
"""

import functools
from dataclasses import replace

import numpy as np
from scipy import interpolate, special

from pyspde_ng.core.block import Block
from pyspde_ng.core.inla_forms import Hyper, Law
from pyspde_ng.likelihoods.likelihood import Likelihood, check_support
from pyspde_ng.likelihoods.links import LOG

DISPERSION = Block("dispersion", link="log", limits=lambda _: (1e-15, 1e15))
POWER = Block("power", link="share", above=1.0, limits=lambda _: (1.05, 1.95))
_TERMS = np.arange(61.0)
_LOG_PEAKS = np.arange(-16, 14.1, 0.125)
_PROBITS = np.linspace(-6.5, 6.5, 53)


def _terms(middle: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of terms that count, along a new last axis, and how many each stands for."""
    stride = np.maximum(np.floor(sd / 2), 1)[..., None]
    return np.maximum(np.rint(middle)[..., None] - 30 * stride, 1) + stride * _TERMS, stride


def _probit_below(shape: float, log_peak: np.ndarray, log_rate: np.ndarray) -> np.ndarray:
    """Φ⁻¹ P(Y ≤ y), for gamma terms of that shape."""
    rate, scaled = np.exp(log_rate), shape * np.exp(log_peak + (log_peak - log_rate) / shape)
    count, stride = _terms(rate, np.sqrt(rate))
    chance = stride * np.exp(
        count * log_rate[..., None] - rate[..., None] - special.gammaln(count + 1)
    )
    below = np.exp(-rate) + (chance * special.gammainc(count * shape, scaled[..., None])).sum(-1)
    above = (chance * special.gammaincc(count * shape, scaled[..., None])).sum(axis=-1)
    return np.where(below < above, special.ndtri(below), -special.ndtri(above)).clip(-9, 9)


@functools.lru_cache(32)
def _log_rates(shape: float) -> interpolate.RectBivariateSpline:
    """By the log of the peak and by Φ⁻¹ P(Y ≤ y): the log rate, in the units of `_about`."""
    middle, unit = (each[:, None] for each in _about(_LOG_PEAKS))
    trial = np.sinh(np.linspace(-4.2, 3.4, 96))
    found = _probit_below(shape, _LOG_PEAKS[:, None], middle + unit * trial)
    rows = []
    for probit in found:
        usable = (np.abs(probit) < 9) & (probit < np.minimum.accumulate(np.r_[9, probit[:-1]]))
        rows.append(
            interpolate.PchipInterpolator(probit[usable][::-1], trial[usable][::-1])(_PROBITS)
        )
    return interpolate.RectBivariateSpline(_LOG_PEAKS, _PROBITS, np.array(rows))


def _about(log_peak: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Roughly the middle and the sd of the log rates that suit an amount."""
    middle = np.logaddexp(0, log_peak)
    return middle, np.exp(-middle / 2)


class Tweedie(Likelihood):
    link = LOG
    blocks = (DISPERSION, POWER)
    has_zeros = True
    in_inla = Law("tweedie", (Hyper("p", {"power": 2}), Hyper("phi", {"dispersion": 1})))

    @classmethod
    def blocks_for(cls, y: np.ndarray) -> tuple[Block, ...]:
        """The dispersion has a unit, so it starts from the data's, at the power 1.5."""
        return replace(DISPERSION, start=lambda _: np.log(y.var() / y.mean() ** 1.5 / 2)), POWER

    @property
    def _shape(self) -> float:
        """Of each gamma term."""
        return (2 - self.values["power"]) / (self.values["power"] - 1)

    def _log_rate(self, predictor: np.ndarray) -> np.ndarray:
        rest = 2 - self.values["power"]
        return rest * predictor - np.log(self.values["dispersion"] * rest)

    def _log_peak(self, y: np.ndarray) -> np.ndarray:
        return self._log_rate(np.log(np.maximum(y, 1e-300)))

    def check(self, name: str, y: np.ndarray) -> None:
        check_support(name, y < 0, "negative", "tweedie", "Use the default family")

    def _parts(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rate, and the amount over the terms' scale."""
        power, inverse = self.values["power"], self.link.inverse
        scaled = y * inverse((1 - power) * predictor) / (self.values["dispersion"] * (power - 1))
        return inverse(self._log_rate(predictor)), scaled

    def log_density(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        shape, positive = self._shape, np.where(y > 0, y, 1.0)
        log_peak = self._log_peak(positive)
        count, stride = _terms(np.exp(log_peak), np.sqrt(np.exp(log_peak) / (1 + shape)))
        terms = count * ((1 + shape) * log_peak[..., None] + shape * np.log(shape))
        terms -= special.gammaln(count + 1) + special.gammaln(count * shape)
        series = special.logsumexp(terms + np.log(stride), axis=-1) - np.log(positive)
        return np.where(y > 0, series, 0.0) - sum(self._parts(y, predictor))

    def slopes(self, y: np.ndarray, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (rate, scaled), power = self._parts(y, predictor), self.values["power"]
        up, down = (power - 1) * scaled, (2 - power) * rate
        return up - down, (power - 1) * up + (2 - power) * down

    def _log_rate_at(self, y: np.ndarray, probit: np.ndarray) -> np.ndarray:
        """At which Φ⁻¹ P(Y ≤ y) has that value."""
        log_peak = self._log_peak(y)
        middle, unit = _about(log_peak)
        within = log_peak.clip(_LOG_PEAKS[0], _LOG_PEAKS[-1])
        return middle + unit * _log_rates(self._shape).ev(within, probit)

    def cdf(self, y: np.ndarray, predictor: np.ndarray) -> np.ndarray:
        """By interpolation among the thresholds of each amount."""
        ladder, log_rate = self._log_rate_at(y[..., None], _PROBITS), self._log_rate(predictor)
        shape = np.broadcast_shapes(y.shape, predictor.shape)
        ladder = np.broadcast_to(ladder, (*shape, len(_PROBITS)))
        rung = (ladder > log_rate[..., None]).sum(axis=-1).clip(1, len(_PROBITS) - 1)
        high, low = (np.take_along_axis(ladder, k[..., None], -1)[..., 0] for k in (rung - 1, rung))
        probit = _PROBITS[rung] - (log_rate - low) / (high - low) * (_PROBITS[1] - _PROBITS[0])
        return np.where(y > 0, special.ndtr(probit), np.exp(-self.link.inverse(log_rate)))

    def threshold(self, y: np.ndarray, probability: np.ndarray) -> np.ndarray:
        log_rate = self._log_rate_at(y, -special.ndtri(probability))
        return (log_rate - self._log_rate(np.zeros(1))) / (2 - self.values["power"])

    def moments(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.link.inverse(predictor)
        return mean, self.values["dispersion"] * mean ** self.values["power"]

    def draw(self, rng: np.random.Generator, predictor: np.ndarray) -> np.ndarray:
        rate, inverse_scale = self._parts(np.ones(1), predictor)
        return rng.standard_gamma(self._shape * rng.poisson(rate.clip(0, 1e15))) / inverse_scale

    def first_row(self, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.log(y + 0.1 * y.mean()), np.full(y.shape, 2.0)

    def unbounded_side(self, y: np.ndarray) -> np.ndarray:
        return np.where(y == 0, -1.0, 0.0)
